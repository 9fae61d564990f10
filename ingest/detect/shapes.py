"""Work out the columns of a table without a header, from the shape of its first rows.

The first shape that fits every row wins. If none does but one fits most, that one is taken, so
that the odd line out is reported as a bad line, by its number and only when its batch is reached.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

from ingest.dates import compact_format
from ingest.detect.words import is_number
from ingest.errors import quoted
from ingest.layout import ENDS, Layout
from ingest.operations import ANY_OPS, BINARY_OPS, OP_WORDS, SIGNED_OPS, plain_word, word_spellings
from ingest.reading import Reading
from ingest.text.rows import Row
from ingest.times import is_date, is_time
from ingest.values import is_integer_name

is_clock = re.compile(r"[0-9]{1,2}:[0-9]{2}[-+0-9:.,Z]*( ?[AaPp][Mm])?").fullmatch
_WORDS = word_spellings(()) | word_spellings("r")
_OP_FIRST_ROWS = 100
_TESTS: dict[str, Callable[[str], object]] = {
    "source": bool,
    "target": bool,
    "weight": is_number,
    "op": BINARY_OPS.__contains__,
    "time": is_time,
    "clock": is_clock,
    "word": lambda cell: plain_word(cell) in _WORDS,
}


class _Shape(NamedTuple):
    roles: tuple[str, ...]
    optional: tuple[str, ...] = ()

    def fits(self, fields: list[str]) -> bool:
        if self.roles[0] == "op":
            op, timed = _WORDS.get(fields[0].lower()), self.roles[-1] == "time"
            sizes = () if op is None else (len(self.roles),) if timed else (2,) if op > 1 else (3, 4)
            rest = zip(self.roles[3:], fields[3:], strict=False)
            named = len(fields) in sizes and all(map(is_integer_name, fields[1:3]))
            return named and all(_TESTS[role](cell) for role, cell in rest)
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
    "updates": [
        *(_Shape(("op", *ENDS, "time")), _LETTERS, _Shape(("op", *ENDS, "weight", "time"))),
        *(_MIXED, *_timed(), *_timed("op"), *_timed("weight"), _Shape((*ENDS, "time", "op"))),
        *(_Shape((*ENDS, "weight", "op")), _Shape((*ENDS, "word")), *_timed("word"), _Shape((*ENDS, "weight", "word"))),
    ],
    "pairs": [_Shape(ENDS)],
}


def with_clock(roles: tuple[str, ...], rows: list[Row]) -> tuple[str, ...]:
    """`roles`, with one more if a blank parts each date from its time of day."""
    if "time" in roles and "clock" not in roles and rows:
        after = roles.index("time") + 1
        if 2 * sum(len(row.fields) > len(roles) and bool(is_clock(row.cell(after))) for row in rows) > len(rows):
            return (*roles[:after], "clock", *roles[after:])
    return roles


def given_layout(reading: Reading, rows: list[Row], width: int = 0) -> Layout:
    """The columns that the user named. Any further ones in the first rows are left out."""
    roles = with_clock(tuple(reading.options.columns or ()), rows)
    extra = max([width, *(len(row.fields) for row in rows)]) - len(roles)
    if extra > 0:
        reading.summary.note(f"{reading.columns_flag} names {len(roles)} columns, and the {extra} after are not used")
    return Layout(roles + ("skip",) * extra, ("op", "weight"))


def by_shape(reading: Reading, rows: list[Row]) -> Layout:
    if not rows:
        return Layout(ENDS)
    # A separator at the start of every line makes an empty first column.
    margin = 0 if rows[0].fields[0] else min(next(i for i, cell in enumerate(row.fields) if cell) for row in rows)
    if margin:
        rows = [row._replace(fields=row.fields[margin:]) for row in rows]
    # A line that may be half written must not turn the times above it into weights.
    is_cut = len(rows) > 1 and rows[-1].line == reading.last_line.number and any(map(is_time, rows[0].fields[2:]))
    rows = rows[:-1] if is_cut else rows
    _refuse_time_first(reading, rows)
    shape = _best_shape(reading, rows)
    roles = tuple("op" if role == "word" else role for role in shape.roles)
    spellings = BINARY_OPS
    if "word" in shape.roles or roles[0] == "op":
        spellings = word_spellings(row.cell(roles.index("op")) for row in rows)
    if "weight" in roles and (role := _role_of_odd_weights(reading, roles, rows)) != "weight":
        roles = tuple(role if other == "weight" else other for other in roles)
        spellings = SIGNED_OPS if role == "op" else spellings
    elif shape is _MIXED and reading.options.core_weighted and all(row.fields[2:] == ["1"] for row in rows):
        reading.summary.note("column 3 is read as 1 = insert; for weights, pass --update-columns source,target,weight")
    least = 0 if shape.optional else margin + len(roles) - (roles[-1] == "time" and not reading.options.needs_times)
    return Layout(("skip",) * margin + roles, shape.optional, least, spellings, named_time=False)


def _refuse_time_first(reading: Reading, rows: list[Row]) -> None:
    """Refuse `time u v`: the first column holds dates, or rises and shares no names while the next two do."""
    if reading.purpose == "pairs" or any(len(row.fields) < 3 for row in rows):
        return
    first, second, third = ([row.fields[index] for row in rows] for index in range(3))
    if not all(is_date(cell) for cell in first):
        if not all(re.fullmatch(r"[0-9]+(\.[0-9]+)?", cell) for cell in first):
            return
        numbers, names = list(map(float, first)), set(second) | set(third)
        are_ends = len(names) >= 20 and 3 * len(set(second) & set(third)) > len(names)
        rises_apart = numbers == sorted(numbers) and 10 * len(set(first) & names) < len(set(first))
        if not (are_ends and rises_apart) and not (all(map(is_time, first)) and (rises_apart or are_ends)):
            return
    if not any(map(is_time, second)):
        cause = f"column 1 looks like times or row numbers, as in {quoted(first[0])}"
        rest = ",weight" * (len(rows[0].fields) > 3)
        remedy = f"pass {reading.columns_flag} time,source,target{rest}, or source,target,weight if it holds vertices"
        raise reading.error(cause, rows[0].line or None, remedy)


def _best_shape(reading: Reading, rows: list[Row]) -> _Shape:
    options, shapes = reading.options, _SHAPES[reading.purpose]
    updates = reading.purpose == "updates"
    if reading.had_weights and all(_WEIGHTED.fits(row.fields) and not _LETTERS.fits(row.fields) for row in rows):
        return _WEIGHTED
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
        if options.core_weighted is not False or options.unweighted or _are_signs([row.cell(2) for row in rows]):
            shapes = [*shapes, _WEIGHTED]
    counts = [sum(shape.fits(row.fields) for row in rows) for shape in shapes]
    best = max(zip(counts, shapes, strict=True), key=lambda pair: (pair[0], pair[1].fits(rows[0].fields)))[1]
    if updates and 2 * counts[shapes.index(_LETTERS)] >= len(
        rows
    ):  # its lines would also pass for text names with a weight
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

    if all(len(row.fields) > 2 for row in rows) and _are_signs([row.fields[0] for row in rows]):
        remedy = "pass --update-columns op,source,target (add ,weight if there is one), or source,target,weight"
        raise reading.error("every line starts with 1 or -1, which could be an operation", rows[0].line or None, remedy)
    if len(rows) >= _OP_FIRST_ROWS and all(op_first(row.fields) for row in rows):
        cause = "every line starts with 0 or 1, which could be an operation or a vertex"
        remedy = "pass --update-columns op,source,target, or --update-columns source,target,weight"
        raise reading.error(cause, rows[0].line or None, remedy)


def _role_of_odd_weights(reading: Reading, roles: tuple[str, ...], rows: list[Row]) -> str:
    """The role of the column that has the place of the weights. Raises if it could well be either of two."""
    index, options, flag = roles.index("weight"), reading.options, reading.columns_flag
    cells = [row.fields[index] for row in rows if len(row.fields) > index]
    listed, line = ",".join(role for role in roles if role != "clock"), rows[0].line or None
    if roles == _WEIGHTED.roles and compact_format(cells) and (len(cells) > 2 or options.needs_times):
        return "time"
    if not options.unweighted and any(is_time(cell) or (len(cell) > 8 and cell.isdigit()) for cell in cells):
        remedy = f"if they are times, pass {flag} {listed.replace('time', 'skip').replace('weight', 'time')}"
        if all(map(is_time, cells)):
            raise reading.error(f"column {index + 1} could hold weights or times", line, f"{remedy}, else {listed}")
        reading.summary.note(f"column {index + 1} is read as weights, though some look like timestamps; {remedy}")
    if reading.purpose == "updates" and "op" not in roles and _are_signs(cells):
        if options.core_weighted is False and not options.unweighted:
            return "op"
        cause = f"the 1s and -1s of column {index + 1} could be operations or weights"
        raise reading.error(cause, line, f"pass {flag} {listed.replace('weight', 'op')} or {flag} {listed}")
    if roles == _WEIGHTED.roles and len(rows) > 2 and all(row.fields[0].lower() in ANY_OPS for row in rows):
        is_word, remedy = not is_number(rows[0].fields[0]), f"if it holds operations, pass {flag} op,source,target"
        if is_word and all(is_integer_name(row.cell(1)) for row in rows):
            raise reading.error("column 1 could hold operations or vertices", line, f"{remedy}, else {listed}")
        if is_word or len(rows) >= _OP_FIRST_ROWS:
            reading.summary.note(f"column 1 is read as the source; {remedy}")
    return "weight"


def _are_signs(cells: list[str]) -> bool:
    return bool({"-1", "+1"} & set(cells)) and set(cells) <= SIGNED_OPS.keys()
