"""Find the source and the target under a header: a named pair, else known names, else the first two columns."""

import itertools
import re

from ingest.detect.evidence import counts_up, overlap, unfitness
from ingest.detect.sample import Sample
from ingest.detect.words import NO_VERTEX, ROW_ID, Pair, counting_stem, is_row_index, pairs_in, plain, rank
from ingest.errors import quoted
from ingest.layout import ENDS
from ingest.times import is_date, is_time
from ingest.where import wanted_values

_TRIPLES = (["h", "r", "t"], ["s", "p", "o"], ["s", "r", "o"])
_STEMS = (
    "|(node|vertex|user)?(id)?",
    "(node|vertex|user)?name",
    ".*id",
    ".*(key|code|address|addr|ip|account|host|idh)",
    ".*",
)


def find_named_ends(sample: Sample) -> None:
    """Give out the ends that the header names. An end that the user picked brings its partner."""
    roles = sample.roles
    pairs = [
        pair
        for pair in pairs_in(sample.names)
        if roles[pair.source] in (None, "source") and roles[pair.target] in (None, "target")
        if all(end not in roles or roles[index] == end for end, index in zip(ENDS, pair[:2], strict=True))
    ]
    if set(ENDS) <= set(roles) or counting_stem(sample.names) is not None:
        return
    known = [_best_known(sample, end) for end in ENDS]
    if sample.names[:3] == ["u", "v", "key"] and not any(roles[:2]) and not set(ENDS) & set(roles):
        known, pairs = [0, 1], []  # OSMnx, whose `from` and `to` are those of the way
    elif [plain(name) for name in sample.names[:3]] in _TRIPLES and not any(roles[:3]) and not set(ENDS) & set(roles):
        known, pairs = [0, 2], []
    elif None in known and all(index is None or sample.names[index] in ("u", "v") for index in known):
        known = [roles.index(end) if end in roles else None for end in ENDS]  # the `v` of `i,j,v` is a value
    pairs = sorted((pair for pair in pairs if _is_fit(sample, pair)), key=lambda pair: (_order(sample, pair), pair))
    if pairs and (None in known or _order(sample, pairs[0])[:2] <= (False, 0) or _are_vague(sample, known)):
        _refuse_tie(sample, pairs)
        known = [pairs[0].source, pairs[0].target]
    for end, index in zip(ENDS, known, strict=True):
        if index is not None:
            roles[index] = end


def _best_known(sample: Sample, end: str) -> int | None:
    if end in sample.roles:
        return sample.roles.index(end)
    ranked = sorted((place, i) for i in sample.free() if (place := rank(end, sample.names[i])) is not None)
    return next((index for _, index in ranked if not _is_period(sample, index)), None)


def _is_period(sample: Sample, index: int) -> bool:
    """Whether a column called start, end, from or to holds times, and other columns could be the ends."""
    cells, name = sample.cells(index), plain(sample.names[index])
    test = is_time if name in ("start", "end") and len(sample.names) > 3 else is_date
    return name in ("start", "end", "from", "to") and len(sample.names) > 2 and bool(cells) and all(map(test, cells))


def _are_vague(sample: Sample, columns: list[int | None]) -> bool:
    """`start` and `end` may be anything's, and a `source` without a `target` may be where the data came from."""
    names = {plain(sample.names[index]) for index in columns if index is not None}
    return bool(names & {"start", "end"}) or any(unfitness(sample, index or 0) for index in columns)


def _is_fit(sample: Sample, pair: Pair) -> bool:
    if NO_VERTEX.fullmatch(pair.stem) and pair.stem not in ("index", "label"):
        return False
    return not any(unfitness(sample, index) or _is_period(sample, index) for index in pair[:2])


def _order(sample: Sample, pair: Pair) -> tuple[bool, int, bool, int]:
    has_gaps = any(2 * len(sample.cells(index)) < len(sample.rows) for index in pair[:2])
    tier = next(place for place, stem in enumerate(_STEMS) if re.fullmatch(stem, pair.stem))
    is_vague = not pair.stem and plain(sample.names[pair.source]) in ("start", "parent", "departure", "pickup")
    return has_gaps, len(_STEMS) if is_vague else tier, not pair.is_telling, pair.rank


def _refuse_tie(sample: Sample, pairs: list[Pair]) -> None:
    best = pairs[0]
    for other in pairs[1:]:
        is_level = _order(sample, other)[:3] == _order(sample, best)[:3] and _order(sample, best)[1] > 0
        if is_level and other[:2] != best[:2]:
            cause = f"the ends could be {sample.listed(best[:2])} or {sample.listed(other[:2])}"
            first, second = (sample.option(source=pair.source, target=pair.target) for pair in (best, other))
            raise sample.refusal(cause, f"pass {first} or {second}")


def default_ends(sample: Sample, columns: list[int]) -> list[int]:
    """The first of `columns` for the ends that have no column yet. Raises if the cells speak against them."""
    missing = [end for end in ENDS if end not in sample.roles]
    columns = [index for index in columns if not is_row_index(sample.names[index])]
    if len(columns) < len(missing):
        cause = f"the header {quoted(','.join(sample.names))} has no source and target columns"
        raise sample.refusal(cause, sample.reading.or_name_columns())
    taken, others = columns[: len(missing)], columns[len(missing) :]
    rivals = [i for i in others if not unfitness(sample, i) and not NO_VERTEX.fullmatch(plain(sample.names[i]))]
    for index in taken if len(sample.names) > 2 else ():
        if why := unfitness(sample, index) or _doubt(sample, index, taken, rivals, bool(others)):
            better = [i for i in taken if i != index and not unfitness(sample, i)] + rivals
            names = f"{sample.reading.columns_flag} source=NAME,target=NAME"
            option = sample.option(**dict(zip(missing, better, strict=False))) if len(better) >= len(missing) else names
            cause = f"cannot tell which columns are the ends among {sample.listed()}: {sample.listed([index])} {why}"
            raise sample.refusal(cause, f"name them, as in {option}")
    return taken


def _doubt(sample: Sample, index: int, taken: list[int], rivals: list[int], has_others: bool) -> str:
    """Why other columns are likelier ends than this one, if they are."""
    cells, name = sample.cells(index), plain(sample.names[index])
    ends = taken + [i for i, role in enumerate(sample.roles) if role in ENDS]
    partner = next(i for i in ends if i != index)
    if not has_others:
        return ""
    if rivals and index in wanted_values(sample.reading.options.where, sample.names):
        return "chooses the rows"
    if rivals and NO_VERTEX.fullmatch(name):
        return "is no name for a vertex"
    shared = overlap(sample, index, partner)
    best = max((overlap(sample, *pair) for pair in itertools.combinations([partner, *rivals[:8]], 2)), default=0.0)
    never_recurs = len(set(cells)) == len(cells) and not shared
    if (rivals and ROW_ID.fullmatch(name) and len(set(cells)) == len(cells)) or (
        rivals and counts_up(cells) and (not shared or best > shared)
    ):
        return "numbers the rows"
    if never_recurs and index == taken[0] and name.endswith(("id", "hash")):
        return "never recurs"
    if rivals and all(map(is_time, cells)) and not any(map(is_time, sample.cells(partner))) and cells:
        return "holds times"
    return "shares no name with the other end, as other columns do" if not shared and best >= 0.3 else ""
