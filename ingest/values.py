"""Turn a column of cells into names, weights or operations, and find the first cell that is none.

A column holds int64 or float64 values where the parser or the file had numbers, and Arrow strings otherwise.
"""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ingest.arrow_buffers import string_buffers, strings_from, strings_of, to_arrow, to_numpy
from ingest.batch import Op
from ingest.errors import quoted
from ingest.faults import RAISING, Faults
from ingest.reading import WIDE_INTEGER

# "12" and "12.0" are the integer 12, as is the 1.2e+01 of numpy and R; "012" and "+12" are text.
WHOLE = r"(0|-?[1-9][0-9]*)(\.0+)?"
_WHOLE = re.compile(WHOLE)
# So are awk's 1.23457e+06 and a spreadsheet's 1.23E+11: they have lost digits, and may stand for several vertices.
_ALL_DIGITS = "|".join(rf"\.[0-9]{{{power},}}[eE]\+{power:02}" for power in range(16))
SCIENTIFIC = rf"-?[0-9]((\.[0-9]{{1,3}})?e\+[0-9][0-9]|{_ALL_DIGITS})"
EXACT_FLOATS = 2.0**53
UNCALCULATED = "=UNCALCULATED"  # stands for a formula of a sheet that was saved without its result
_FEW_CELLS = 128
_FLOAT = r"(?i)[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|nan|inf|infinity)"
# As Python, pandas and PostgreSQL write a length of time. 5:30 is none: it could count hours or minutes.
SPAN = r"(?:(?P<d>[0-9]{1,9}) days?[,.]? )?(?P<h>[0-9]{1,9}):(?P<m>[0-5][0-9]):(?P<s>[0-5][0-9](?:\.[0-9]+)?)"


class Column(NamedTuple):
    """Cells, and a mask of the empty ones if there are any. An empty numeric cell holds 0."""

    values: Any
    absent: np.ndarray | None = None
    is_milliseconds: bool = False  # since 1970, by the file's own type

    @staticmethod
    def of_strings(strings: Any) -> "Column":
        offsets, _ = string_buffers(strings)
        absent = offsets[1:] == offsets[:-1]
        return Column(strings, absent if absent.any() else None)

    @staticmethod
    def of_numbers(numbers: Any, kind: str) -> "Column":
        """From an Arrow array of the type `kind`, whose nulls are the empty cells."""
        if not numbers.null_count:
            return Column(to_numpy(numbers, kind))
        absent = to_numpy(numbers.is_null(), np.bool_)
        return Column(np.where(absent, 0, to_numpy(numbers, kind)), absent)

    @staticmethod
    def empty(rows: int, kind: str | None) -> "Column":
        values = strings_from(np.zeros(rows + 1, np.int64), b"") if kind is None else np.zeros(rows, kind)
        return Column(values, np.ones(rows, np.bool_))

    @property
    def is_text(self) -> bool:
        return not isinstance(self.values, np.ndarray)

    def take(self, rows: np.ndarray) -> "Column":
        absent = None if self.absent is None or not self.absent[rows].any() else self.absent[rows]
        return self._replace(
            values=self.values.take(to_arrow(rows)) if self.is_text else self.values[rows], absent=absent
        )

    def cell(self, row: int) -> str:
        """A cell as a message shows it."""
        return quoted(self.values[row].as_py() if self.is_text else str(self.values[row]))

    def present(self) -> tuple[Any, np.ndarray | None]:
        """The strings that are not empty, and their rows unless that is all of them."""
        if self.absent is None:
            return self.values, None
        rows = np.flatnonzero(~self.absent)
        return self.values.take(to_arrow(rows)), rows


def first_true(mask: np.ndarray) -> int | None:
    return int(mask.argmax()) if mask.any() else None


def matches(strings: Any, pattern: str) -> np.ndarray:
    if len(strings) <= _FEW_CELLS:  # Arrow compiles the pattern anew at each call
        fits = re.compile(pattern).fullmatch
        return np.array([fits(cell) is not None for cell in strings.to_pylist()], np.bool_)
    import pyarrow.compute as pc

    return to_numpy(pc.match_substring_regex(strings, f"^(?:{pattern})$"), np.bool_)


def replaced(strings: Any, pattern: str, replacement: str) -> Any:
    import pyarrow.compute as pc

    return pc.replace_substring_regex(strings, pattern, replacement) if len(strings) else strings


def parses(strings: Any, rows: np.ndarray | None, kind: Any, into: np.ndarray) -> bool:
    """Whether all of `strings` are of Arrow type `kind`. If so, their values go into those `rows` of `into`."""
    import pyarrow as pa

    try:
        into[slice(None) if rows is None else rows] = to_numpy(strings.cast(kind), into.dtype)
    except pa.ArrowInvalid:
        return False
    return True


def unparsed(strings: Any, rows: np.ndarray | None, kind: Any, into: np.ndarray, wants_all: bool) -> np.ndarray:
    """Like `parses`, but gives the rows that fail. Unless it `wants_all`, it leaves off at the first."""
    if parses(strings, rows, kind, into):
        return np.empty(0, np.int64)
    rows, bad = np.arange(len(strings)) if rows is None else rows, list[int]()
    spans = [(0, len(strings))]
    while spans and (wants_all or not bad):
        begin, end = spans.pop()
        if end - begin < len(strings) and parses(strings[begin:end], rows[begin:end], kind, into):
            continue
        if end - begin == 1:
            bad.append(rows[begin])
        else:
            step = -((begin - end) // 16)
            spans += [(start, min(start + step, end)) for start in reversed(range(begin, end, step))]
    return np.array(bad, np.int64)


def parse_ordinary(strings: Any, kind: str, into: np.ndarray) -> np.ndarray:
    """Parse the cells that are plain numbers, if most are, and give the rows of the others that are not empty.

    So a few odd cells do not send a whole column through patterns, which are several times slower than a cast.
    """
    offsets, characters = string_buffers(strings)
    letters, lengths = characters[offsets[0] : offsets[-1]], np.diff(offsets)
    is_foreign = letters - np.uint8(ord("0")) > 9
    if kind == "float64":
        is_foreign &= letters - np.uint8(ord("-")) > 1
    places = np.flatnonzero(is_foreign)
    if len(letters) and 4 * len(places) <= len(strings) + 64:
        is_odd = lengths == 0
        if kind == "int64":
            is_odd |= (lengths > 18) | ((characters.take(offsets[:-1], mode="clip") == ord("0")) & (lengths > 1))
        is_odd[np.searchsorted(offsets, places + offsets[0], "right") - 1] = True
        if not is_odd.any():
            if parses(strings, None, kind, into):
                return places
        elif parses(_with_nulls(strings, is_odd), None, kind, into):
            into[is_odd] = 0
            return np.flatnonzero(is_odd & (lengths > 0))
    return np.flatnonzero(lengths)


def _with_nulls(strings: Any, is_null: np.ndarray) -> Any:
    import pyarrow as pa

    offsets, characters = string_buffers(strings)
    buffers = [to_arrow(~is_null).buffers()[1], pa.py_buffer(offsets), pa.py_buffer(characters)]
    return pa.Array.from_buffers(pa.large_string(), len(strings), buffers)


def with_nulls(column: Column) -> Any:
    """The cells as strings, with null for the empty ones."""
    strings = as_text(column.values)
    return strings if column.absent is None else _with_nulls(strings, column.absent)


def is_integer_name(text: str) -> bool:
    """The rule of `integers`, for one cell."""
    if _WHOLE.fullmatch(text):
        if len(text) < 19:
            return True
        digits = text.partition(".")[0]
        return len(digits) <= 20 and -(2**63) <= int(digits) < 2**63
    return bool(re.fullmatch(SCIENTIFIC, text)) and float(text).is_integer() and abs(float(text)) < EXACT_FLOATS


def integers(column: Column, complaint: str, remedy: str, faults: Faults = RAISING) -> np.ndarray:
    """The cells as int64. `complaint` is the cause to give for one that is no integer, with {} for the cell."""
    if not column.is_text and column.values.dtype == np.int64:
        return column.values
    result = np.zeros(len(column.values), np.int64)
    if column.is_text:
        odd = parse_ordinary(column.values, "int64", result)
        if not len(odd):
            return result
        strings = column.values if len(odd) == len(result) else column.values.take(to_arrow(odd))
        if parse_plain_integers(strings, odd, result):
            return result
        whole = matches(strings, WHOLE)
        digits = replaced(strings.filter(to_arrow(whole)), r"\.0+$", "")
        wide = unparsed(digits, odd[whole], "int64", result, faults.wants_all)
        faults.add(wide, lambda row: f"the integer {column.cell(row)} {WIDE_INTEGER}", remedy)
        floats = np.where(whole, 0.0, np.nan)
        rows = np.flatnonzero(matches(strings, SCIENTIFIC))
        parses(strings.take(to_arrow(rows)), rows, "float64", floats)
    else:
        odd, floats = np.arange(len(result)), column.values
    bad = (floats != np.rint(floats)) | (np.abs(floats) >= EXACT_FLOATS)
    faults.add(odd[bad], lambda row: complaint.format(column.cell(row)), remedy)
    result[odd] += np.where(bad, 0, floats).astype(np.int64)
    return result


def parse_plain_integers(strings: Any, rows: np.ndarray | None, into: np.ndarray) -> bool:
    """Whether all of `strings` are written like 12, or all like 12.0. A cast is several times faster than a pattern."""
    offsets, characters = string_buffers(strings)
    if not len(strings):
        return True
    starts, lengths = offsets[:-1], np.diff(offsets)
    if lengths.min() > 2 and (characters[offsets[1:] - 2] == ord(".")).all():
        if (characters[offsets[1:] - 1] != ord("0")).any():
            return False
        strings, lengths = strings.view("large_binary"), lengths - 2
        import pyarrow.compute as pc

        strings = pc.binary_slice(strings, 0, -2).view("large_string")
    first = characters[starts]
    if (negative := first == ord("-")).any():
        first = characters.take(starts + negative, mode="clip")
    if not ((first - ord("1") < 9) | ((first == ord("0")) & (lengths == 1))).all():
        return False
    # A cast is slow to fail, so try a few cells first.
    return parses(strings[:8], None, "int64", into[: min(8, len(strings))].copy()) and parses(
        strings, rows, "int64", into
    )


def as_text(values: Any) -> Any:
    """Integer names as the text that spells them."""
    return to_arrow(values).cast("large_string") if isinstance(values, np.ndarray) else values


def grouped(marks: str) -> str:
    """The pattern of a number whose thousands are set off by one of `marks`."""
    decimal_marks = {".": ",", ",": "."}.get(marks, ".,")
    return rf"[-+]?[1-9][0-9]{{0,2}}([{marks}][0-9]{{3}})+([{decimal_marks}][0-9]+)?"


def without_thousands(column: Column, marks: str) -> Column:
    if not marks or not column.is_text:
        return column
    import pyarrow.compute as pc

    is_grouped = to_arrow(matches(column.values, grouped(marks)))
    return column._replace(values=pc.if_else(is_grouped, replaced(column.values, f"[{marks}]", ""), column.values))


def prefixed(letter: str, names: Any) -> Any:
    import pyarrow.compute as pc

    prefix, nothing = strings_of([letter, ""])
    return pc.binary_join_element_wise(prefix, as_text(names), nothing)


def weights(column: Column, decimal_marks: str, remedy: str, faults: Faults = RAISING) -> np.ndarray:
    """The cells as finite float64, with NaN for the empty ones. A length of time such as 1:05:30 counts seconds."""

    def remedy_for(row: int) -> str:
        if re.fullmatch(r"'[-+]?[0-9][0-9.,' ]*[0-9]'|'[-+]?[.,]+[0-9.,]*[0-9]'", column.cell(row)):
            return "write all weights with the same decimal mark, best a point, and with no thousands marks"
        return remedy

    if column.is_text:
        result, strings = np.zeros(len(column.values)), column.values
        if decimal_marks == ",":  # a point is then a thousands mark or a mistake: make it fail
            strings = replaced(strings, r"\.", "?")
        if "," in decimal_marks:
            strings = replaced(strings, ",", ".")
        odd = parse_ordinary(strings, "float64", result)
        if len(odd) and not parses(strings := strings.take(to_arrow(odd)), odd, "float64", result):
            odd = odd[~_parse_numbers_and_spans(strings, odd, result)]
            faults.add(odd, lambda row: f"expected a weight, found {column.cell(row)}", remedy_for)
    else:
        result = column.values.astype(np.float64, copy=column.absent is not None)
    unbounded = "correct the line, or pass --unweighted to ignore weights"
    faults.add(~np.isfinite(result), lambda row: f"the weight {column.cell(row)} is not a finite number", unbounded)
    if column.absent is not None:
        result[column.absent] = np.nan
    return result


def _parse_numbers_and_spans(strings: Any, rows: np.ndarray, into: np.ndarray) -> np.ndarray:
    """Which of the strings are numbers or lengths of time. Their values go into those `rows` of `into`."""
    import pyarrow.compute as pc

    is_number, is_span = matches(strings, _FLOAT), matches(strings, SPAN)
    good = is_number | is_span
    failed = unparsed(strings.filter(to_arrow(is_number)), rows[is_number], "float64", into, wants_all=True)
    good[np.searchsorted(rows, failed)] = False
    if is_span.any():
        parts = pc.extract_regex(strings.filter(to_arrow(is_span)), f"^{SPAN}$").flatten()
        numbers = (to_numpy(replaced(part, "^$", "0").cast("float64"), np.float64) for part in parts)
        into[rows[is_span]] = sum(part * unit for part, unit in zip(numbers, (86_400, 3600, 60, 1), strict=True))
    return good


def refuse_negative(values: np.ndarray, ops: np.ndarray | None = None, faults: Faults = RAISING) -> None:
    """The weight of an insertion may not be negative."""
    faults.add(
        values < 0 if ops is None else (values < 0) & (ops == Op.INSERT.value),
        lambda row: f"the weight {values[row]:g} is negative, which shortest paths and weighted PageRank cannot take",
        "pass --unweighted to ignore weights, or run without sssp and --pagerank-weighted",
    )


def coded(strings: Any, code_of: Callable[[str], Any], dtype: Any) -> np.ndarray:
    """`code_of` each string, with one call for each distinct one."""
    if len(strings) <= 16:
        return np.array([code_of(word) for word in strings.to_pylist()], dtype)
    offsets, characters = string_buffers(strings)
    letters = characters[offsets[0] : offsets[-1]]
    if len(letters) == len(strings) and (offsets[1:] > offsets[:-1]).all():  # one byte each, so ASCII: no hashing
        codes, present = np.zeros(128, dtype), np.flatnonzero(np.bincount(letters))
        codes[present] = [code_of(chr(letter)) for letter in present]
        return codes.take(letters)
    encoded = strings.dictionary_encode()
    codes = np.array([code_of(word) for word in encoded.dictionary.to_pylist()], dtype)
    return codes.take(to_numpy(encoded.indices, np.int32))
