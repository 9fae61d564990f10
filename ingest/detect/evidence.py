"""Ends must look like ends. A header proposes a pair; if columns that were left out look more like one, refuse.

Nothing counts against a pair by itself, since vertices may be few, or numbered like years, or of two kinds. It takes a
flaw in the pair and a rival without it.
"""

import itertools
import re
from collections import Counter

from ingest.detect.sample import Sample
from ingest.detect.words import NO_VERTEX, ROW_ID, is_number, is_row_index, pairs_in, plain, rank
from ingest.times import is_date
from ingest.values import is_integer_name

Ends = tuple[int, int]

_RIVALS = 12
_IDENTIFIER = re.compile(
    r".*(id|key|no|nr|number|account|acct|party|user|customer|person|member|node|vertex|address|wallet|name)[12ab]?"
)
_MOMENT = re.compile(r"t.{0,5}|.*(onset|begin|start|since|first|step|tick|round|frame|time).*")
_STILL_OPEN = re.compile(r"(?i)^(present|now|current|ongoing|today|null|na|-|)$")
_PERIOD = re.compile(r"(valid|active|effective)?(start|end|begin|from|to)")


def unfitness(sample: Sample, index: int) -> str:
    """Why the cells of a column are no vertices, if they are not."""
    cells = sample.cells(index)
    if sample.rows and not cells:
        return "is empty"
    if cells and all(is_date(cell) or re.fullmatch(r"\d?\d:\d\d(:\d\d)?", cell) for cell in cells):
        return "holds times"
    if not all(map(is_number, cells)):
        return ""
    fractions = sum(not is_integer_name(cell) and not cell.lstrip("+-").isdigit() for cell in cells)
    return "holds fractions" if 2 * fractions > len(cells) else ""


def counts_up(cells: list[str]) -> bool:
    numbers = [int(cell) for cell in cells if re.fullmatch("[0-9]{1,18}", cell)]
    return len(numbers) == len(cells) > 2 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def overlap(sample: Sample, first: int, second: int) -> float:
    """The share of two columns' distinct values that both hold."""
    one, other = sample.distinct(first), sample.distinct(second)
    return len(one & other) / max(len(one | other), 1)


def refuse_unlikely_ends(sample: Sample, ends: Ends, is_named: bool) -> None:
    """`is_named` says that the header's words proposed the ends, and not just their place."""
    others = (index for index in sample.free()[: 8 * _RIVALS] if index not in ends)
    rivals = list(itertools.islice((index for index in others if _may_be_vertices(sample, index)), _RIVALS))
    if not rivals:
        return
    pairs = [pair for pair in itertools.combinations(rivals, 2) if not _describes(sample, ends, pair)]
    pairs = [pair for pair in pairs if _share_of_loops(sample, pair) < 0.8]
    pairs.sort(key=lambda pair: -overlap(sample, *pair))
    found = _as_periods(sample, ends, pairs, is_named) or _as_codes(sample, ends, pairs, is_named)
    if found := found or _with_one_stranger(sample, ends, rivals, is_named):
        why, rival = found
        rival = next((pair[:2] for pair in pairs_in(sample.names) if set(pair[:2]) == set(rival)), rival)
        first, second = (sample.option(source=source, target=target) for source, target in (rival, ends))
        cause = f"the ends could be {sample.listed(rival)} rather than {sample.listed(ends)}, {why}"
        raise sample.refusal(cause, f"pass {first} or {second}")


def _may_be_vertices(sample: Sample, index: int) -> bool:
    name, cells, distinct = sample.names[index], sample.cells(index), sample.distinct(index)
    if is_row_index(name) or NO_VERTEX.fullmatch(plain(name)) or rank("weight", name) is not None:
        return False
    if 10 * len(cells) < 9 * len(sample.rows) or distinct <= {"0", "1", "true", "false", "?"}:
        return False
    if len(distinct) < 2 and len(cells) > 3:
        return False
    numbers_rows = len(distinct) == len(cells) and (ROW_ID.fullmatch(plain(name)) or counts_up(cells))
    return not (numbers_rows and (len(cells) > 8 or ROW_ID.fullmatch(plain(name)))) and not unfitness(sample, index)


def _is_identifier(sample: Sample, index: int) -> bool:
    return bool(_IDENTIFIER.fullmatch(plain(sample.names[index])))


def _is_no_measure(sample: Sample, index: int, ends: Ends) -> bool:
    """Counts and other whole measures share values too. They tend to follow the ends, and ids to come before."""
    return index < max(ends) or _is_identifier(sample, index) or not all(map(is_number, sample.distinct(index)))


def _size(sample: Sample, pair: Ends) -> int:
    return len(sample.distinct(pair[0]) | sample.distinct(pair[1]))


def _share_of_loops(sample: Sample, pair: Ends) -> float:
    return sum(row.cell(pair[0]) == row.cell(pair[1]) for row in sample.rows) / len(sample.rows)


def _comes_in_runs(sample: Sample, index: int) -> bool:
    """Whether a column has few values only because the rows are grouped by it."""
    return sum(1 for _ in itertools.groupby(sample.cells(index))) <= 2 * len(sample.distinct(index))


def _span_alike(sample: Sample, pair: Ends) -> bool:
    """Whether two columns have about as many values, and if those are numbers, reach about as far."""
    sizes = [len(sample.distinct(index)) for index in pair]
    tops = [max((int(cell[:18]) for cell in sample.distinct(index) if cell.isdecimal()), default=0) for index in pair]
    return max(sizes) <= 2 * min(sizes) and max(tops) <= 1.25 * min(tops)


def _describes(sample: Sample, ends: Ends, pair: Ends) -> bool:
    """Whether two columns hold something of each end, such as its label or its zone."""
    facts = {(row.cell(end), row.cell(index)) for row in sample.rows for end, index in zip(ends, pair, strict=True)}
    if len(facts) > len({name for name, _ in facts}):
        return False
    is_named_so = all(plain(sample.names[end]) in plain(sample.names[i]) for end, i in zip(ends, pair, strict=True))
    return is_named_so or len(facts) < 2 * len(sample.rows)


def _as_periods(sample: Sample, ends: Ends, pairs: list[Ends], is_named: bool) -> tuple[str, Ends] | None:
    """Years or steps, of which the second is never before the first. A sorted edge list is like that too."""
    cells = [(row.cell(ends[0]), _STILL_OPEN.sub("9999", row.cell(ends[1]))) for row in sample.rows]
    spans = [(int(start), int(end)) for start, end in cells if re.fullmatch(r"\d{1,18},\d{1,18}", f"{start},{end}")]
    if 2 * len(spans) <= len(sample.rows) or 20 * sum(start > end for start, end in spans) > len(spans):
        return None
    names = {plain(sample.names[end]) for end in ends}
    if is_named and not all(map(_PERIOD.search, names)):
        return None
    are_years = all(1500 <= start <= 2100 and (end <= 2100 or end == 9999) for start, end in spans)
    are_instants = 2 * sum(start == end for start, end in spans) > len(spans) > 1
    is_vague = not is_named or not all(re.search("from|to|node|vertex|id$", name) for name in names)
    may_be_times = is_vague and (is_named or len(set(spans)) < len(spans) or any(map(_MOMENT.fullmatch, names)))
    for pair in pairs:
        are_ids = all(_is_identifier(sample, index) for index in pair)
        is_no_measure = all(_is_no_measure(sample, index, ends) for index in pair)
        shared, come_first = overlap(sample, *pair), max(pair) < min(ends)
        if (are_years or are_instants) and (is_no_measure or shared >= 0.3):
            return f"which hold {'years' if are_years else 'the same number in most rows'}", pair
        is_rich = _size(sample, pair) >= min(0.7 * _size(sample, ends), 10)
        are_ends = is_no_measure or (may_be_times and _share_of_loops(sample, pair) <= 0.02)
        if (shared >= 0.3 and is_rich and are_ends) or (come_first and are_ids and is_vague and len(spans) > 1):
            return "which look like the start and end of a period", pair
    return None


def _as_codes(sample: Sample, ends: Ends, pairs: list[Ends], is_named: bool) -> tuple[str, Ends] | None:
    """A handful of banks or currencies, beside two columns of one kind that have more values."""
    if is_named and all(
        rank(role, sample.names[end]) is not None for role, end in zip(("source", "target"), ends, strict=True)
    ):
        return None
    size = _size(sample, ends)
    for pair in pairs:
        if not all(_is_no_measure(sample, index, ends) for index in pair):
            continue
        are_alike = _are_named_alike(sample, pair) or _are_written_alike(sample, pair)
        has_far_more = are_alike and min(len(sample.distinct(index)) for index in pair) >= 4 * size
        come_first = max(pair) < min(ends) and not any(_is_identifier(sample, end) for end in ends)
        if has_far_more or (overlap(sample, *pair) >= 0.3 and (come_first or _size(sample, pair) >= 1.25 * size)):
            return f"which hold only {size:,} different values", pair
    return None


def _are_named_alike(sample: Sample, pair: Ends) -> bool:
    first, second = (re.sub(r"[\W\d_]", "", sample.names[index].lower()) for index in pair)
    return first == second


def _are_written_alike(sample: Sample, pair: Ends) -> bool:
    """Whether two columns share some names, and most of their cells have one pattern of letters and digits."""
    patterns = [
        Counter(re.sub("[A-Za-z]+", "a", re.sub("[0-9]", "0", cell)) for cell in sample.distinct(index))
        for index in pair
    ]
    return overlap(sample, *pair) > 0 and patterns[0].most_common(1)[0][0] == patterns[1].most_common(1)[0][0]


def _with_one_stranger(sample: Sample, ends: Ends, rivals: list[int], is_named: bool) -> tuple[str, Ends] | None:
    """One end is a channel or a relation: it has few values, and another column shares more with the other end."""
    shared = overlap(sample, *ends)
    for (stranger, kept), rival in itertools.product((ends, ends[::-1]), rivals):
        if _share_of_loops(sample, (kept, rival)) >= 0.8:  # a copy of that end, such as its label
            continue
        few, many, better = len(sample.distinct(stranger)), len(sample.distinct(rival)), overlap(sample, kept, rival)
        is_apart = not shared and few <= many and better >= 0.3 and _is_no_measure(sample, rival, ends)
        is_handful = 4 * few <= min(many, len(sample.distinct(kept))) and better > max(2 * shared, 0.02)
        is_handful = is_handful and _span_alike(sample, (kept, rival)) and not _comes_in_runs(sample, stranger)
        # A few hubs share names with the other end too, so there it takes more than the header's word.
        if is_apart or (is_handful and (not is_named or (not shared and _is_no_measure(sample, rival, ends)))):
            why = f"as {sample.listed([stranger])} shares {'few names' if shared else 'no name'} with the other end"
            return why, (rival, kept) if stranger == ends[0] else (kept, rival)
    return None
