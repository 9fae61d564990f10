"""Work out the columns of a table from its header and first rows.

Without a header, the first shape that fits every row wins. If none does but one fits most, that one is taken, so
that the odd line out is reported as a bad line, by its number and only when its batch is reached.
"""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ingest.column_names import assign_ends, date_column, is_number, is_row_index, note_unused, roles_by_name
from ingest.errors import InputError, quoted
from ingest.layout import ENDS, Layout
from ingest.reading import Reading
from ingest.text.rows import Row
from ingest.times import is_time
from ingest.values import ANY_OPS, BINARY_OPS, OP_WORDS, SIGNED_OPS, is_integer_name

_OP_FIRST_ROWS = 100
_TESTS: dict[str, Callable[[str], object]] = {
    "source": bool,
    "target": bool,
    "weight": is_number,
    "op": BINARY_OPS.__contains__,
    "time": is_time,
    "clock": re.compile(r"[0-9]{2}:[0-9]{2}[-+0-9:.,Z]*").fullmatch,
}


class _Shape(NamedTuple):
    roles: tuple[str, ...]
    optional: tuple[str, ...] = ()

    def fits(self, fields: list[str]) -> bool:
        if self.roles[0] == "op":
            op = OP_WORDS.get(fields[0].lower())
            sizes = () if op is None else (2,) if op > 1 else (3, 4)
            return len(fields) in sizes and all(map(is_integer_name, fields[1:3])) and all(map(is_number, fields[3:]))
        if not len(self.roles) - len(self.optional) <= len(fields) <= len(self.roles):
            return False
        return all(_TESTS[role](cell) for role, cell in zip(self.roles, fields, strict=False))


_LETTERS = _Shape(("op", *ENDS, "weight"), ("weight",))
_MIXED = _Shape((*ENDS, "op"), ("op",))
_WEIGHTED = _Shape((*ENDS, "weight"))


def _timed(*roles: str) -> list[_Shape]:
    return [_Shape((*ENDS, *roles, "time")), _Shape((*ENDS, *roles, "time", "clock"))]


_SHAPES = {
    "core": [_Shape(ENDS), *_timed(), *_timed("weight"), _WEIGHTED],
    "updates": [_LETTERS, _MIXED, *_timed(), *_timed("op"), *_timed("weight"), _Shape((*ENDS, "weight", "op"))],
    "pairs": [_Shape(ENDS)],
}


def guess_layout(reading: Reading, names: Sequence[str] | None, rows: list[Row], line: int | None = None) -> Layout:
    """The columns of a table, given its header's `names` (on `line`) if it has any."""
    if reading.options.columns is not None:
        return given_layout(reading, rows, len(names or ()))
    if names is None:
        return _by_shape(reading, rows)
    roles = roles_by_name(names, [row.fields for row in rows], reading.purpose == "updates")
    known = set(roles) - {"skip"}
    if not known and (layout := _under_unknown_names(reading, names, rows)):
        return layout
    if not assign_ends(roles, names):
        cause = f"the header {quoted(','.join(names))} has no source and target columns"
        raise reading.error(cause, line, reading.or_name_columns())
    if not known.issuperset(ENDS):
        source, target = (quoted(names[roles.index(end)]) for end in ENDS)
        reading.summary.note(f"the header names no source and target, so {source} and {target} are taken for them")
    _pair_date_with_clock(roles, names, rows)
    note_unused(reading, names, roles)
    if reading.purpose == "pairs":
        roles = [role if role in ENDS else "skip" for role in roles]
    may_delete = reading.purpose == "updates" or "op" in roles
    return Layout(_with_clock(tuple(roles), rows), ("op", "weight") if may_delete else ())


def _under_unknown_names(reading: Reading, names: Sequence[str], rows: list[Row]) -> Layout | None:
    """The columns by their shape, leaving out a data frame's row numbers; None if the first two are all there is."""
    kept = [index for index, name in enumerate(names) if not is_row_index(name)]
    if len(kept) < len(names):
        trimmed = (row._replace(fields=[row.fields[i] for i in kept if i < len(row.fields)]) for row in rows)
        rows = [row for row in trimmed if any(row.fields)]
    widths = {len(row.fields) for row in rows}
    if not rows or (len(kept) <= 2 and widths == {2}):
        return None
    try:
        layout = _by_shape(reading, rows)
    except InputError:
        if max(widths) > len(names):
            raise
        return None
    if layout.roles[0] == "skip" and len(kept) in widths:
        return None
    if len(kept) < len(names):
        roles = dict(zip(kept, layout.roles, strict=False))
        layout.roles = tuple(roles.get(index, "skip") for index in range(len(names)))
        layout.least_fields = 0
    reading.summary.note(f"the header's names are unknown, so the columns are {','.join(layout.roles)}")
    return layout


def _with_clock(roles: tuple[str, ...], rows: list[Row]) -> tuple[str, ...]:
    """`roles`, with one more if a blank parts every date from its time of day."""
    if "time" in roles and "clock" not in roles and rows:
        after = roles.index("time") + 1
        if all(len(row.fields) > after and _TESTS["clock"](row.fields[after]) for row in rows):
            spills = all(len(row.fields) > len(roles) for row in rows)
            return (*roles[:after], "clock", *roles[after:]) if spills else roles
    return roles


def _pair_date_with_clock(roles: list[str], names: Sequence[str], rows: list[Row]) -> None:
    """Where the column called time holds only the time of day, take the one called date with it."""
    if "time" in roles and rows and (date := date_column(names, roles)) is not None:
        clock = roles.index("time")
        if all(len(row.fields) > clock and _TESTS["clock"](row.fields[clock]) for row in rows):
            roles[date], roles[clock] = "time", "clock"


def given_layout(reading: Reading, rows: list[Row], width: int = 0) -> Layout:
    """The columns that the user named. Any further ones in the first rows are left out."""
    roles = _with_clock(tuple(reading.options.columns or ()), rows)
    extra = max([width, *(len(row.fields) for row in rows)]) - len(roles)
    if extra > 0:
        reading.summary.note(f"{reading.columns_flag} names {len(roles)} columns, and the {extra} after are not used")
    return Layout(roles + ("skip",) * extra, ("op", "weight"))


def _by_shape(reading: Reading, rows: list[Row]) -> Layout:
    if not rows:
        return Layout(ENDS)
    # A separator at the start of every line makes an empty first column.
    margin = 0 if rows[0].fields[0] else min(next(i for i, cell in enumerate(row.fields) if cell) for row in rows)
    if margin:
        rows = [row._replace(fields=row.fields[margin:]) for row in rows]
    shape = _best_shape(reading, rows)
    if "weight" in shape.roles:
        _note_odd_weights(reading, shape.roles, rows)
    elif shape is _MIXED and reading.options.core_weighted and all(row.fields[2:] == ["1"] for row in rows):
        reading.summary.note("column 3 is read as 1 = insert; for weights, pass --update-columns source,target,weight")
    spellings = OP_WORDS if shape is _LETTERS else BINARY_OPS
    least = 0 if shape.optional else margin + len(shape.roles)
    return Layout(("skip",) * margin + shape.roles, shape.optional, least, spellings, named_time=False)


def _best_shape(reading: Reading, rows: list[Row]) -> _Shape:
    options, shapes = reading.options, _SHAPES[reading.purpose]
    updates = reading.purpose == "updates"
    if updates and all(row.fields[0].lower() in OP_WORDS for row in rows):
        named = [cell for row in rows for cell in row.fields[1:3]]
        too_short = not options.integer_names and not any(_LETTERS.fits(row.fields) for row in rows)
        if options.text_names or too_short or 2 * sum(map(is_integer_name, named)) <= len(named):
            cause = f"with text names, {quoted(rows[0].fields[0])} could be an operation or a vertex"
            remedy = "pass --update-columns op,source,target (add ,weight if there is one), or source,target"
            raise reading.error(cause, rows[0].line or None, remedy)
    for shape in shapes:
        if all(shape.fits(row.fields) for row in rows):
            return shape
    if updates:
        _refuse_op_first(reading, rows)
        if options.core_weighted is not False or options.unweighted:
            shapes = [*shapes, _WEIGHTED]
    counts = [sum(shape.fits(row.fields) for row in rows) for shape in shapes]
    best = max(zip(counts, shapes, strict=True), key=lambda pair: (pair[0], pair[1].fits(rows[0].fields)))[1]
    if updates and 2 * counts[0] >= len(rows):  # its lines would also pass for text names with a weight
        return _LETTERS
    if 2 * max(counts) >= len(rows):
        return best
    odd = next(row for row in rows if not best.fits(row.fields))
    if updates and all(_WEIGHTED.fits(row.fields) for row in rows):
        cause = f"expected 1 (insert) or 0 (delete) in column 3, found {quoted(odd.fields[2])}"
        remedy = "the core graph has no weights; if that column holds some, pass --update-columns source,target,weight"
        raise reading.error(cause, odd.line or None, remedy)
    if odd.fields[2:] and odd.fields[2].startswith("{"):
        remedy = f"save it with networkx's data=['weight'], or pass {reading.columns_flag} source,target to ignore them"
        raise reading.error("the line ends in a dictionary of edge attributes", odd.line or None, remedy)
    cause = f"cannot tell what the columns of {quoted(odd.text)} are, if this is an edge list at all"
    hint = "; for a METIS file pass --format metis" if reading.purpose == "core" and is_number(odd.fields[0]) else ""
    raise reading.error(cause, odd.line or None, reading.or_name_columns() + hint)


def _refuse_op_first(reading: Reading, rows: list[Row]) -> None:
    def op_first(fields: list[str]) -> bool:
        return len(fields) == 3 and fields[0] in BINARY_OPS and all(map(is_integer_name, fields))

    if len(rows) >= _OP_FIRST_ROWS and all(op_first(row.fields) for row in rows):
        cause = "every line starts with 0 or 1, which could be an operation or a vertex"
        remedy = "pass --update-columns op,source,target, or --update-columns source,target,weight"
        raise reading.error(cause, rows[0].line or None, remedy)


def _note_odd_weights(reading: Reading, roles: tuple[str, ...], rows: list[Row]) -> None:
    """Say so if a column that is taken for weights could well be something else."""
    index, note, flag = roles.index("weight"), reading.summary.note, reading.columns_flag
    cells = {row.fields[index] for row in rows if len(row.fields) > index}
    listed = ",".join(role for role in roles if role != "clock")
    if not reading.options.unweighted and any(is_time(cell) or (len(cell) > 8 and cell.isdigit()) for cell in cells):
        remedy = f"if they are times, pass {flag} {listed.replace('time', 'skip').replace('weight', 'time')}"
        note(f"column {index + 1} is read as weights, though some look like timestamps; {remedy}")
    if reading.purpose == "updates" and "op" not in roles and "-1" in cells and cells <= SIGNED_OPS.keys():
        remedy = f"if they insert and delete, pass {flag} {listed.replace('weight', 'op')}"
        note(f"the 1s and -1s of column {index + 1} are read as weights; {remedy}")
    ops_first = roles == _WEIGHTED.roles and len(rows) > 2 and all(row.fields[0].lower() in ANY_OPS for row in rows)
    if ops_first and (len(rows) >= _OP_FIRST_ROWS or not is_number(rows[0].fields[0])):
        note(f"column 1 is read as the source; if it holds operations, pass {flag} op,source,target")
