"""Give a table's columns their roles.

Without a header, their shape decides. With one, the rules in `_by_header` run in order, and each takes only columns
that are still free. A rule whose evidence is mixed refuses the file and gives the option that settles it.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ingest import dates, directions
from ingest.detect import shapes
from ingest.detect.ends import default_ends, find_named_ends
from ingest.detect.evidence import overlap, refuse_unlikely_ends
from ingest.detect.op_column import find_operations, holds_deletion_times, refuse_unused_operations, spellings_for
from ingest.detect.sample import Sample, mostly
from ingest.detect.weights import find_directions, find_weight, likely_weight
from ingest.detect.words import SURE, is_number, is_row_index, plain
from ingest.errors import InputError, quoted
from ingest.layout import ENDS, TWO_SIDED, Layout
from ingest.operations import SQL_SERVER_OPS, plain_word
from ingest.reading import Reading
from ingest.text.rows import Row
from ingest.times import is_date, is_time
from ingest.values import SPAN
from ingest.where import canonical, wanted_values


def guess_layout(
    reading: Reading,
    names: Sequence[str] | None,
    rows: list[Row],
    line: int | None = None,
    fixed: Mapping[str, int] | None = None,
) -> Layout:
    """The columns of a table, given its header's `names` (on `line`) if it has any, and roles that its format fixes."""
    reading.header = reading.names = tuple(names or ())
    given, first, reading.has_rows = reading.options.columns, reading.settled, bool(rows)
    if first is not None and (not names or first.header in (reading.header, ())):
        reading.names = first.names
        return replace(first.layout)
    rows = chosen_rows(reading, rows)
    if isinstance(given, tuple):
        layout = shapes.given_layout(reading, rows, len(names or ()))
    elif names is None and not given:
        if reading.partition:
            refuse_unused_operations(_sample(reading, [], [Row(0, [])], None))
        layout = shapes.by_shape(reading, rows)
    else:
        own = [""] * max((len(row.fields) for row in rows), default=2) if names is None else names
        sample = _sample(reading, own, rows, line)
        layout, names, rows = _by_header(sample, fixed or {}), sample.names, sample.rows
        layout.width = len(own) if reading.partition else None
        reading.names = tuple(names)
    _settle_spellings(reading, layout, names or (), rows)
    return layout


def chosen_rows(reading: Reading, rows: list[Row]) -> list[Row]:
    """The rows that `where` lets through, since only those need to fit. All, if it lets none through."""
    conditions = wanted_values(reading.options.where, reading.header).items()
    return [row for row in rows if all(canonical(row.cell(i)) in wanted for i, wanted in conditions)] or rows


def _sample(reading: Reading, names: Sequence[str], rows: list[Row], line: int | None) -> Sample:
    """The values in a part's folder names, as in `op=delete/`, count as further columns."""
    extra = {name: value for name, value in reading.partition.items() if name not in names}
    if extra:
        rows = [row._replace(fields=[*map(row.cell, range(len(names))), *extra.values()]) for row in rows]
    return Sample(reading, [*names, *extra], rows, line)


def _by_header(sample: Sample, fixed: Mapping[str, int]) -> Layout:
    reading = sample.reading
    _take_picks(sample)
    for role, index in fixed.items():
        if role not in sample.roles and sample.roles[index] is None:
            sample.roles[index] = role
    _take_core_roles(sample)
    are_given = bool(set(ENDS) & set(sample.roles))
    find_named_ends(sample)
    are_named = set(ENDS) <= set(sample.roles)
    find_weight(sample)
    _find_time(sample)
    _find_key(sample)
    if not any(sample.roles) and (layout := _by_shape_alone(sample)):
        return layout
    find_operations(sample)
    _take_first_columns(sample)
    if not are_given and reading.purpose != "pairs":
        refuse_unlikely_ends(sample, (sample.roles.index("source"), sample.roles.index("target")), are_named)
    if reading.settled is None:
        find_directions(sample)
    watched = refuse_unused_operations(sample)
    _refuse_duration_as_time(sample)
    version = _find_version(sample)
    used = {version, *wanted_values(reading.options.where, sample.names)}
    if (unused := [i for i in sample.free() if sample.names[i] and i not in used]) and reading.purpose != "pairs":
        advice = f"give them a role with {reading.columns_flag}"
        if (likely := likely_weight(sample)) is not None:
            advice = f"to weigh the edges by {sample.listed([likely])}, pass {sample.option(weight=likely)}"
        reading.summary.note(f"columns not used: {sample.listed(unused)}; {advice}")
    kept = ENDS if reading.purpose == "pairs" else sample.roles
    roles = tuple(role if role and role in kept else "skip" for role in sample.roles)
    may_delete = reading.purpose == "updates" or "op" in roles
    clocked = shapes.with_clock(roles, sample.rows)
    if len(clocked) > len(roles):
        watched = {index + (index > roles.index("time")): watch for index, watch in watched.items()}
        version = version and version + (version > roles.index("time"))
    optional = ("op", "weight") if may_delete else ()
    return Layout(clocked, optional, watched=watched, version=version, two_sided=_has_two_sides(sample))


def _take_core_roles(sample: Sample) -> None:
    """A column that the core file has too means what it meant there, wherever it stands."""

    def numbered(names: Sequence[str]) -> list[tuple[str, int]]:
        seen, found = Counter[str](), []
        for name in map(plain, names):
            seen[name] += 1
            found.append((name, seen[name]))
        return found

    core = [pair for pair in sample.reading.options._core_roles or () if pair != TWO_SIDED]
    if not core or sample.reading.settled is not None:
        return
    places = {name: index for index, name in enumerate(numbered(sample.names)) if name[0]}
    shared = [(places.get(name), role) for name, (_, role) in zip(numbered([n for n, _ in core]), core, strict=True)]
    found = {role: index for index, role in shared if index is not None and sample.roles[index] is None}
    has_ends = set(ENDS) <= found.keys() and not set(ENDS) & set(sample.roles)
    for role in (*ENDS * has_ends, "weight", "reverse_weight", "two_way"):
        if role in found and role not in sample.roles:
            sample.roles[found[role]] = role
    sample.left_by_core = {index for index, role in shared if role == "skip" and index is not None}


def _find_version(sample: Sample) -> int | None:
    found = (index for index in sample.free() if plain(sample.names[index]) == "commitversion")
    return next((i for i in found if "op" in sample.roles and mostly(sample.cells(i) or ["0"], str.isdigit)), None)


def _has_two_sides(sample: Sample) -> bool:
    """Whether a graph database's header declares two spaces of ids, and an id stands in both."""
    reading, ends = sample.reading, [sample.roles.index(end) for end in ENDS]
    spaces = {found[1] for index in ends if (found := re.search(r":(?:START|END)_ID\((.+)\)", sample.names[index]))}
    if len(spaces) < 2:
        return False
    if reading.settled is not None:
        return bool(reading.settled.layout.two_sided)
    core = reading.options._core_roles
    if TWO_SIDED in core if core else overlap(sample, *ends) and not reading.options.integer_names:
        reading.summary.note("the ends are ids of two kinds: sources are named L1, L2, ... and targets R1, R2, ...")
        return True
    reading.summary.note("the header declares two kinds of ids; a source and a target with one id are one vertex")
    return False


def _take_picks(sample: Sample) -> None:
    """The user's choice by name, and for what that leaves open, the core file's. A settled layout has both."""
    reading = sample.reading
    picks = [(reading.options.columns, True), (reading.options.core_columns, False)]
    if reading.settled is not None:
        picks = [(reading.settled.picks(), True)]
    for named, is_required in picks:
        for role, names in named.items() if isinstance(named, dict) else ():
            for name in names if role == "skip" else [names]:
                index = _place(sample, name, is_required)
                if index is None and is_required and (reading.settled is None or role != "skip"):
                    known = f"its columns are {sample.listed()}" if any(sample.names) else "it has no header"
                    cause = f"there is no column {quoted(name)} for the {role}: {known}"
                    raise sample.refusal(cause, f"give {reading.columns_flag} a column's name or number")
                if index is not None and sample.roles[index] is None and (role == "skip" or role not in sample.roles):
                    sample.roles[index] = role


def _place(sample: Sample, name: str, may_be_number: bool) -> int | None:
    """The column called exactly `name`, or so but for case and marks, or with that number."""
    for form in (str, plain, lambda text: re.sub(r"^(payload\.)?((after|before|data)\.)?", "", text)):
        found = [index for index, other in enumerate(sample.names) if form(other) == form(name) != ""]
        if len(found) > 1:
            raise sample.refusal(f"several columns are called {quoted(name)}", "give the column's number instead")
        if found:
            return found[0]
    is_place = may_be_number and re.fullmatch("[1-9][0-9]{0,4}", name) and int(name) <= len(sample.names)
    return int(name) - 1 if is_place else None


def _find_time(sample: Sample) -> None:
    found = [
        index
        for place, index in sample.named("time")
        if (cells := sample.cells(index)) or not sample.rows
        if place < SURE["time"] or mostly(cells, lambda cell: is_number(cell) or is_time(cell))
    ]
    if not found and "time" not in sample.roles and sample.reading.options.needs_times:
        dated = [index for index in sample.free() if mostly(sample.cells(index), is_time)]
        if len(dated) > 1 and set(ENDS) <= set(sample.roles):
            cause = f"the time could be any of {sample.listed(dated)}"
            raise sample.refusal(cause, f"name it, as in {sample.option(time=dated[0])}")
        found = dated if set(ENDS) <= set(sample.roles) else []
    if found:
        _refuse_clock_number(sample, found[0])
        sample.roles[found[0]] = "time"
    if "time" in sample.roles and sample.rows:
        time = sample.roles.index("time")
        days = [index for index in sample.free() if plain(sample.names[index]) in ("date", "day")]
        if days and mostly([row.cell(time) for row in sample.rows], shapes.is_clock):
            sample.roles[days[0]], sample.roles[time] = "time", "clock"


def _refuse_clock_number(sample: Sample, index: int) -> None:
    """Beside a column of dates, 1015 is likelier a time of day than a count of seconds."""
    options, cells = sample.reading.options, sample.cells(index)
    if (
        not options.needs_times
        or options.time_format == "unix"
        or not mostly(cells, re.compile(r"\d{1,6}(\.\d+)?").fullmatch)
    ):
        return
    numbers = [float(cell) for cell in cells if re.fullmatch(r"\d{1,6}(\.\d+)?", cell)]
    are_clocks = max(numbers) >= 100 and all(number % 100 < 60 and number < 240_000 for number in numbers)
    is_outlasted = (options._window or 0) >= max(86_400_000, 10_000 * (max(numbers) - min(numbers)))
    for other in sample.free() if are_clocks or is_outlasted or numbers != sorted(numbers) else ():
        is_compact = re.search("(?i)date|day", sample.names[other]) and dates.compact_format(sample.cells(other))
        if is_compact or mostly(sample.cells(other), is_date):
            cause = (
                f"{sample.listed([index])} holds numbers such as {cells[0]}, and {sample.listed([other])} holds dates"
            )
            remedy = f"pass {sample.option(time=other)}, or {sample.option(time=index)} if the numbers are seconds"
            raise sample.refusal(cause, remedy)


def _find_key(sample: Sample) -> None:
    """A column called `key` tells parallel edges apart if the graph has keys, or if it counts 0, 1, 2 within a pair."""
    index = next((index for index in sample.free() if plain(sample.names[index]) == "key"), None)
    if index is None or "key" in sample.roles:
        return
    if sample.reading.options.core_keyed:
        sample.roles[index] = "key"
    if "key" in sample.roles or not set(ENDS) <= set(sample.roles):
        return
    cells = [re.sub(r"\.0$", "", cell) for cell in sample.cells(index)]
    if not cells or not all(re.fullmatch("[0-9]{1,4}", cell) for cell in cells):
        return
    by_pair: dict[frozenset[str], set[int]] = defaultdict(set)
    for row, cell in zip((row for row in sample.rows if row.cell(index)), cells, strict=True):
        by_pair[frozenset(row.cell(sample.roles.index(end)) for end in ENDS)].add(int(cell))
    counting = sum(max(keys) == len(keys) - 1 for keys in by_pair.values())
    # Updates name only some of a pair's keys, so there it is enough that they are small and do not number the rows.
    are_small = max(map(int, cells)) < 10 and (len(by_pair) < 4 or len(set(cells)) < len(cells))
    if 2 * counting > len(by_pair) or (sample.reading.purpose == "updates" and are_small):
        sample.roles[index] = "key"


def _by_shape_alone(sample: Sample) -> Layout | None:
    """Under unknown names, the columns by their shape, leaving out row numbers; None if no shape fits."""
    reading, names = sample.reading, sample.names
    kept = [index for index, name in enumerate(names) if not is_row_index(name)]
    rows = sample.rows
    if len(kept) < len(names):
        trimmed = (row._replace(fields=[row.fields[i] for i in kept if i < len(row.fields)]) for row in rows)
        rows = [row for row in trimmed if any(row.fields)]
    widths = {len(row.fields) for row in rows}
    if not rows or (len(kept) <= 2 and widths == {2}):
        return None
    trial = Sample(reading, names, sample.rows, sample.line)
    find_operations(trial)
    if "op" in trial.roles and trial.roles.index("op") != kept[0]:
        return None
    try:
        layout = shapes.by_shape(reading, rows)
    except InputError:
        if max(widths) > len(names):
            raise
        return None
    if layout.roles[0] == "skip" and len(kept) in widths:
        return None
    if layout.roles[0] == "source":
        source, target = default_ends(sample, kept[: max(widths)])
        if wanted_values(reading.options.where, names).keys() & set(kept[2:]):
            return None  # a column that chooses the rows is no weight
        if reading.purpose != "pairs":
            refuse_unlikely_ends(sample, (source, target), is_named=False)
    if len(kept) < len(names):
        roles = dict(zip(kept, layout.roles, strict=False))
        layout.roles = tuple(roles.get(index, "skip") for index in range(len(names)))
        layout.least_fields = 0
    reading.summary.note(f"the header's names are unknown, so the columns are {','.join(layout.roles)}")
    return layout


def _take_first_columns(sample: Sample) -> None:
    if not (missing := [end for end in ENDS if end not in sample.roles]):
        return
    if not any(sample.names):  # columns picked by number
        sample.names = [str(index + 1) for index in range(len(sample.names))]
    for end, index in zip(missing, default_ends(sample, sample.free()), strict=True):
        sample.roles[index] = end
    source, target = (sample.listed([sample.roles.index(end)]) for end in ENDS)
    sample.reading.summary.note(f"the header names no source and target, so {source} and {target} are taken for them")


def _refuse_duration_as_time(sample: Sample) -> None:
    """Small numbers under `time` that do not rise like a clock may be the weights."""
    reading, roles = sample.reading, sample.roles
    options = reading.options
    if "time" not in roles or "weight" in roles or options.needs_times or options.unweighted or options.time_format:
        return
    index = roles.index("time")
    cells, picked = sample.cells(index), [each for each in (options.columns, options.core_columns) if each]
    if plain(sample.names[index]) not in ("time", "timems", "times") or any("time" in each for each in picked):
        return
    are_spans = "clock" not in roles and all(re.fullmatch(SPAN, cell) for cell in cells)
    if not cells or reading.purpose == "pairs" or options.core_weighted is False:
        return
    if not are_spans and not all(map(is_number, cells)):
        return
    numbers = [
        float(re.sub(r"\D", "", cell.partition(".")[0]) if are_spans else cell.replace(",", ".")) for cell in cells
    ]
    if are_spans and max(numbers) >= 60_000:  # past six in the morning
        return
    rises = numbers == sorted(numbers) and (len(set(numbers)) >= 5 or numbers[0] in (0, 1))
    if max(numbers) < 10**7 and not rises:
        cause = f"the column {sample.listed([index])} could hold durations or moments, as in {quoted(cells[0])}"
        remedy = f"pass {sample.option(weight=index)} for weights, or {sample.option(time=index)}"
        if options.needs_times is not None:
            raise sample.refusal(cause, remedy)
        reading.summary.note(f"{cause}, and is read as moments; {remedy}")


def _settle_spellings(reading: Reading, layout: Layout, names: Sequence[str], rows: list[Row]) -> None:
    """Work out from the first rows how operations and times are written."""

    options = reading.options

    def column(role: str) -> tuple[str, list[str]]:
        index = layout.roles.index(role)
        return "".join(names[index : index + 1]), [row.cell(index) for row in rows if row.cell(index)]

    if "op" in layout.roles and layout.spellings is shapes.ANY_OPS:
        layout.spellings = spellings_for(*column("op"), names)
        layout.filled_deletes = holds_deletion_times(*column("op"))
        if layout.filled_deletes and reading.purpose == "core":
            reading.summary.note(f"rows that have a time under {quoted(column('op')[0], 30)} are left out")
        if layout.spellings is SQL_SERVER_OPS and "4" in column("op")[1] and "3" not in column("op")[1]:
            remedy = "if an update can change an edge's ends, export with the row filter 'all update old'"
            reading.summary.note(f"the updates come without their old rows; {remedy}")
    if "two_way" in layout.roles:
        name, cells = column("two_way")
        layout.ways = directions.ways_for(plain(name.rpartition(".")[2]), set(map(plain_word, cells)))
        if reading.settled is not None:
            layout.ways = reading.settled.layout.ways
    if "time" in layout.roles:
        name, cells = column("time")
        layout.whole_times = bool(cells) and all(cell.isdigit() for cell in cells)
        first = next((row.line for row in rows if row.cell(layout.roles.index("time"))), None)
        if reading.settled is not None and "time" in reading.settled.layout.roles:
            layout.date_format = reading.settled.layout.date_format
            return
        try:
            layout.date_format = dates.format_of(
                cells, options.time_format, name, options._window or options._jump_milliseconds
            )
        except dates.UnclearDatesError as error:
            if reading.options.needs_times:
                raise reading.error(error.args[0], first or None, error.args[1]) from None
            if error.args[2]:
                reading.lose_times(f"{error.args[0]}; {error.args[1]}")
            elif reading.options.needs_times is None:
                reading.summary.note(f"{error.args[0]}, and are read as seconds; {error.args[1]}")
