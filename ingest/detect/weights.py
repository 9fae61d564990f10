"""Find the weight and the direction of each row. A column whose name claims one of these is used, or refused."""

import re

from ingest import directions
from ingest.detect.sample import Sample, mostly
from ingest.detect.words import DURATION, LENGTH, SURE, is_number, plain, rank
from ingest.errors import quoted
from ingest.layout import ENDS
from ingest.operations import plain_word
from ingest.values import SPAN, UNCALCULATED

_VAGUE = ("value", "val", "score", "rating", "strength")  # these may head words, and then claim nothing
_LIKELY = re.compile(
    r".*(amount|amt|paid|price|total|sum|(?<!ac)count|qty|quantity|volume|flow|frequency|freq|capacity|bytes|fare|similarity|"
    r"weight|cost|length|distance|duration|value|score|km|miles|meters|metres|seconds|minutes|hours)(usd|eur|gbp)?"
)
_BASE64 = re.compile(r"(?:[A-Za-z0-9+/]{4})*[A-Za-z0-9+/]{2}[A-Za-z0-9+/=]{2}")
_BACK = "reversed|reverse|rev|backwards|backward|back|bwd|bw|opposite|inverse|return|ba|tf|r"
_FORTH = "forwards|forward|fwd|fw|ab|ft"


def find_weight(sample: Sample) -> None:
    for place, index in sample.named("weight"):
        cells = sample.cells(index)
        is_vague = plain(sample.called(index)) in _VAGUE
        if (
            place < SURE["weight"]
            or mostly(cells, _is_measure)
            or (cells and (not is_vague or _is_base64(sample, index)))
        ):
            _check_measure(sample, index)
            sample.roles[index] = "weight"
            break
    if "weight" in sample.roles and _is_base64(sample, index := sample.roles.index("weight")):
        cause = (
            f"the column {sample.listed([index])} holds decimals in base64, such as {quoted(sample.cells(index)[0])}"
        )
        raise sample.refusal(cause, "set the connector's decimal.handling.mode to double, or pass --unweighted")


def _is_measure(cell: str) -> bool:
    """Whether a cell is meant as a number, though it may have a unit or marks that cannot be read."""
    return is_number(cell) or cell == UNCALCULATED or bool(re.match(r"[-+]?[$€£]? ?[0-9]|PT?[0-9]", cell))


def _is_base64(sample: Sample, index: int) -> bool:
    if "Debezium" not in sample.reading.summary.format or sample.reading.options.unweighted:
        return False
    cells = sample.cells(index)
    is_marked = any(re.search(r"[=+/]|[A-Z].*[A-Z0-9]", cell) and not is_number(cell) for cell in cells)
    return is_marked and all(map(_BASE64.fullmatch, cells))


def _check_measure(sample: Sample, index: int) -> None:
    """Refuse a column that holds no weights at all, and one that measures something else than the core file's."""
    options, cells, name = sample.reading.options, sample.cells(index), sample.listed([index])
    if options.unweighted or sample.reading.purpose == "pairs":
        return
    use, skip = sample.option(weight=index), sample.option(skip=index)
    is_sure = (rank("weight", sample.called(index)) or 0) < SURE["weight"]  # its bad cells are reported by line
    if cells and not is_sure and not any(map(_is_weight, cells)) and not _is_base64(sample, index):
        cause = f"the column {name} is named like a weight, but holds {quoted(cells[0])}"
        raise sample.refusal(cause, f"write plain numbers in it, or pass {skip}")
    settled = next((other for other, role in options._core_roles or () if role == "weight"), None)
    kinds = {_kind_of(each) for each in (settled or "", sample.called(index))}
    if settled and (index in sample.left_by_core or kinds == {"length", "duration"}):
        cause = f"the graph's weights are {quoted(settled, 30)}, and this file has {name} instead"
        raise sample.refusal(cause, f"pass {skip}, or {use} to mix the two, or read the core file with that weight")


def _is_weight(cell: str) -> bool:
    return is_number(re.sub(r"(?<=\d)[,.' \xa0\u202f](?=\d{3})", "", cell)) or bool(
        re.fullmatch(f"{SPAN}|{UNCALCULATED}", cell)
    )


def _kind_of(name: str) -> str:
    return "length" if re.fullmatch(LENGTH, plain(name)) else "duration" if re.fullmatch(DURATION, plain(name)) else ""


def likely_weight(sample: Sample) -> int | None:
    """A column that was left out and could well be the weight."""
    found = (index for index in sample.free() if _LIKELY.fullmatch(plain(sample.names[index])))
    likely = next((index for index in found if mostly(sample.cells(index), _is_weight)), None)
    return None if "weight" in sample.roles or sample.reading.options.unweighted else likely


def _stem(words: str, name: str) -> str | None:
    """What is left of a name without one of `words` at its start or end."""
    found = re.fullmatch(f"(?:{words})(.+)", plain(name)), re.fullmatch(f"(.+?)(?:{words})", plain(name))
    stems = [match[1] for match in found if match]
    return next((stem for stem in stems if rank("weight", stem) is not None), stems[0] if stems else None)


def claims_direction(name: str) -> bool:
    """Whether a name alone says that its column gives or withholds the way back."""
    stem = _stem(_BACK.removesuffix("|return|ba|tf|r"), name)
    return directions.is_flag(plain(name)) or (
        stem is not None and stem not in _VAGUE and rank("weight", stem) is not None
    )


def find_directions(sample: Sample) -> None:
    if {"reverse_weight", "two_way"} & set(sample.roles) or sample.reading.purpose == "pairs":
        return
    free = [index for index in sample.free() if index not in sample.left_by_core]
    if (
        sample.reading.summary.unit != "edge" and "networkx" not in sample.reading.summary.format
    ):  # those list all edges
        _find_reverse_weight(sample, free)
        if "reverse_weight" not in sample.roles:
            _find_two_way(sample, free)


def _find_reverse_weight(sample: Sample, free: list[int]) -> None:
    """It is named as the weight is, with a word for the way back."""
    backs = {stem: index for index in reversed(free) if (stem := _stem(_BACK, sample.called(index)))}
    if "weight" not in sample.roles:
        for index in free:
            if (stem := _stem(_FORTH, sample.called(index))) in backs and rank("weight", stem) is not None:
                sample.roles[index] = "weight"
                break
    if "weight" in sample.roles:
        name = sample.called(sample.roles.index("weight"))
        back = backs.get(plain(name), backs.get(_stem(_FORTH, name) or ""))
        if back is not None and any(map(_is_measure, sample.cells(back) or ["0"])):
            sample.roles[back] = "reverse_weight"
            return
    for index in backs.values():
        if claims_direction(sample.called(index)) and sample.cells(index):
            cause = f"the column {sample.listed([index])} looks like the weight of the way back, and matches no weight"
            raise sample.refusal(cause, f"pass {sample.option(reverse_weight=index)} or {sample.option(skip=index)}")


def _find_two_way(sample: Sample, free: list[int]) -> None:
    for index in free:
        name, cells = plain(sample.called(index)), sample.cells(index)
        words = {plain_word(cell) for cell in sample.distinct(index)}
        if not cells or not (directions.is_flag(name) or directions.are_directions(name, words)):
            continue
        ways = directions.ways_for(name, words)
        if not mostly(cells, lambda cell, ways=ways: plain_word(cell) in ways):
            cause = f"the column {sample.listed([index])} is named like a direction, but holds {quoted(cells[0])}"
            raise sample.refusal(cause, f"write true and false in it, or pass {sample.option(skip=index)}")
        if not _lists_both_ways(sample, index, ways):
            sample.roles[index] = "two_way"
        return


def _lists_both_ways(sample: Sample, index: int, ways: dict[str, int]) -> bool:
    """Whether the flag only describes links that have a row for each way, as in OSMnx's tables."""
    names = [plain(name) for name in sample.names]
    if {"u", "v"} <= set(names) and {"key", "osmid", "reversed"} & set(names):
        return True
    if sample.reading.purpose == "updates" and "op" in sample.roles:
        return False
    source, target = map(sample.roles.index, ENDS)
    rows = [row for row in sample.rows if ways.get(plain_word(row.cell(index))) == directions.BOTH]
    pairs = {(row.cell(source), row.cell(target)) for row in rows if row.cell(source) != row.cell(target)}
    mirrored = sum(pair[::-1] in pairs for pair in pairs)
    is_cut = len(sample.rows) > 500 and "oneway" in names[index]  # the other row may lie beyond the sample
    return bool(pairs) and mirrored >= (0.2 if is_cut else 1) * len(pairs)
