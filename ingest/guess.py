"""Work out the columns of a table, and whether its names are integers, from its header and first rows.

Without a header, the first shape that fits every row wins. If none does but one fits most, that one is taken, so
that the odd line out is reported as a bad line, by its number and only when its batch is reached.
"""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ingest.column_names import assign_ends, is_number, note_unused, roles_by_name
from ingest.errors import InputError, quoted
from ingest.layout import ENDS, Layout
from ingest.reading import Reading
from ingest.text.head import Row
from ingest.times import is_time
from ingest.values import ANY_OPS, BINARY_OPS, OP_WORDS, is_integer_name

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
    roles = roles_by_name(names, [row.fields for row in rows])
    known = set(roles) - {"skip"}
    widths = {len(row.fields) for row in rows}
    if not known and names and names[0] and (len(names) > 2 or widths - {2}):
        try:
            layout = _by_shape(reading, rows)
        except InputError:
            if max(widths) > len(names):
                raise
        else:
            if layout.roles[0] == "source" or len(names) not in widths:
                reading.summary.note(f"the header's names are unknown, so the columns are {','.join(layout.roles)}")
                return layout
    if not assign_ends(roles, names):
        cause = f"the header {quoted(','.join(names))} has no source and target columns"
        raise reading.error(cause, line, reading.or_name_columns())
    if not known.issuperset(ENDS):
        source, target = (quoted(names[roles.index(end)]) for end in ENDS)
        reading.summary.note(f"the header names no source and target, so {source} and {target} are taken for them")
    note_unused(reading, names, roles)
    if reading.purpose == "pairs":
        roles = [role if role in ENDS else "skip" for role in roles]
    return Layout(tuple(roles), ("op", "weight") if reading.purpose == "updates" else ())


def given_layout(reading: Reading, rows: list[Row], width: int = 0) -> Layout:
    """The columns that the user named. Any further ones in the first rows are left out."""
    roles = tuple(reading.options.columns or ())
    if "time" in roles:
        after = roles.index("time") + 1
        if rows and all(len(row.fields) > len(roles) and _TESTS["clock"](row.fields[after]) for row in rows):
            roles = (*roles[:after], "clock", *roles[after:])
    extra = max([width, *(len(row.fields) for row in rows)]) - len(roles)
    if extra > 0:
        reading.summary.note(f"{reading.columns_flag} names {len(roles)} columns, and the {extra} after are not used")
    return Layout(roles + ("skip",) * extra, ("op", "weight"))


def _by_shape(reading: Reading, rows: list[Row]) -> Layout:
    if not rows:
        return Layout(ENDS)
    # A separator at the start of every line makes an empty first column.
    margin = min(next(i for i, cell in enumerate(row.fields) if cell) for row in rows)
    rows = [row._replace(fields=row.fields[margin:]) for row in rows]
    shape = _best_shape(reading, rows)
    if shape is _WEIGHTED:
        _note_odd_weights(reading, rows)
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
    best = shapes[counts.index(max(counts))]
    if updates and 2 * counts[0] >= len(rows):  # its lines would also pass for text names with a weight
        return _LETTERS
    if 2 * max(counts) >= len(rows):
        return best
    odd = next(row for row in rows if not best.fits(row.fields))
    if updates and all(_WEIGHTED.fits(row.fields) for row in rows):
        cause = f"expected 1 (insert) or 0 (delete) in column 3, found {quoted(odd.fields[2])}"
        remedy = "the core graph has no weights; if that column holds some, pass --update-columns source,target,weight"
        raise reading.error(cause, odd.line or None, remedy)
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


def _note_odd_weights(reading: Reading, rows: list[Row]) -> None:
    cells = [row.fields[2] for row in rows if len(row.fields) > 2]
    if not reading.options.unweighted and any(is_time(cell) or re.fullmatch("[0-9]{9,}", cell) for cell in cells):
        remedy = f"if they are times, pass {reading.columns_flag} source,target,time"
        reading.summary.note(f"column 3 is read as weights, though some look like timestamps; {remedy}")
    if len(rows) > 2 and all(row.fields[0].lower() in ANY_OPS and is_number(row.fields[-1]) for row in rows):
        remedy = f"if it holds operations, pass {reading.columns_flag} op,source,target"
        if len(rows) >= _OP_FIRST_ROWS or not is_number(rows[0].fields[0]):
            reading.summary.note(f"column 1 is read as the source; {remedy}")


def has_text_names(reading: Reading, layout: Layout, rows: list[Row]) -> bool:
    """Whether the names are text. A stray word in a file that began with integers is a bad line instead."""
    if reading.options.text_names or reading.options.integer_names:
        return reading.options.text_names
    places = [layout.roles.index(end) for end in ENDS]
    names = [[row.fields[i] for i in places if i < len(row.fields) and row.fields[i]] for row in rows]
    texts = [[name for name in pair if not is_integer_name(name)] for pair in names]
    odd = [(row, found[0]) for row, found in zip(rows, texts, strict=True) if found]
    digits = [(row, name) for row, name in odd if re.fullmatch("-?[0-9]+", name)]
    if not odd or not (texts[0] or 2 * len(odd) > len(rows) or len(digits) == len(odd)):
        return False
    row, name = odd[0]
    if len(digits) == len(odd):
        why = "has a leading zero" if name.lstrip("-").startswith("0") else "does not fit in 64 bits"
        reading.summary.note(f"names are taken as text, because {quoted(name)} on line {row.line} {why}")
    elif 2 * len(odd) <= len(rows) or is_number(name):
        reading.summary.note(f"names are taken as text, because {quoted(name)} on line {row.line} is no integer")
    return True
