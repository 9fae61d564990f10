"""Turn a column of cells into names, weights or operations, and find the first cell that is none.

A column holds int64 or float64 values where the parser or the file had numbers, and Arrow strings otherwise.
"""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ingest.arrow_buffers import string_buffers, strings_from, to_arrow, to_numpy
from ingest.batch import Op
from ingest.errors import quoted
from ingest.reading import WIDE_INTEGER, RowError

# "12" and "12.0" are the integer 12, as is the 1.2e+01 of numpy and R; "012" and "+12" are text.
WHOLE = r"(0|-?[1-9][0-9]*)(\.0+)?"
_WHOLE = re.compile(WHOLE)
# So are awk's 1.23457e+06 and a spreadsheet's 1.23E+11: they have lost digits, and may stand for several vertices.
_ALL_DIGITS = "|".join(rf"\.[0-9]{{{power},}}[eE]\+{power:02}" for power in range(16))
SCIENTIFIC = rf"-?[0-9]((\.[0-9]{{1,3}})?e\+[0-9][0-9]|{_ALL_DIGITS})"
EXACT_FLOATS = 2.0**53


class Column(NamedTuple):
    """Cells, and a mask of the empty ones if there are any. An empty numeric cell holds 0."""

    values: Any
    absent: np.ndarray | None = None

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

    def first(self, rows: int) -> "Column":
        return Column(self.values[:rows], None if self.absent is None else self.absent[:rows])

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
    import pyarrow.compute as pc

    return to_numpy(pc.match_substring_regex(strings, f"^(?:{pattern})$"), np.bool_)


def replaced(strings: Any, pattern: str, replacement: str) -> Any:
    import pyarrow.compute as pc

    return pc.replace_substring_regex(strings, pattern, replacement)


def parse(strings: Any, rows: np.ndarray | None, kind: Any, into: np.ndarray) -> int | None:
    """Parse `strings` as Arrow type `kind` into those `rows` of `into`. Returns the first row that fails, if any."""
    import pyarrow as pa

    try:
        into[slice(None) if rows is None else rows] = to_numpy(strings.cast(kind), into.dtype)
    except pa.ArrowInvalid:
        good, bad = 0, len(strings)
        while bad - good > 1:
            middle = (good + bad) // 2
            try:
                strings[good:middle].cast(kind)
                good = middle
            except pa.ArrowInvalid:
                bad = middle
        return good if rows is None else int(rows[good])
    return None


def is_integer_name(text: str) -> bool:
    """The rule of `integers`, for one cell."""
    if _WHOLE.fullmatch(text):
        if len(text) < 19:
            return True
        digits = text.partition(".")[0]
        return len(digits) <= 20 and -(2**63) <= int(digits) < 2**63
    return bool(re.fullmatch(SCIENTIFIC, text)) and float(text).is_integer() and abs(float(text)) < EXACT_FLOATS


def integers(column: Column, complaint: str, remedy: str) -> np.ndarray:
    """The cells as int64. `complaint` is the cause to give for one that is no integer, with {} for the cell."""
    values, size = column.values, len(column.values)
    if not column.is_text and values.dtype == np.int64:
        return values
    result = np.zeros(size, np.int64)
    if column.is_text:
        if parse_plain_integers(*column.present(), result):
            return result
        whole = matches(values, WHOLE)
        rows = np.flatnonzero(whole)
        wide = parse(replaced(values.take(to_arrow(rows)), r"\.0+$", ""), rows, "int64", result)
        if wide is not None:
            raise RowError(wide, f"the integer {column.cell(wide)} {WIDE_INTEGER}", remedy)
        floats = np.where(whole if column.absent is None else whole | column.absent, 0.0, np.nan)
        rows = np.flatnonzero(matches(values, SCIENTIFIC))
        parse(values.take(to_arrow(rows)), rows, "float64", floats)
    else:
        floats = values
    if (row := first_true((floats != np.rint(floats)) | (np.abs(floats) >= EXACT_FLOATS))) is not None:
        raise RowError(row, complaint.format(column.cell(row)), remedy)
    return result + floats.astype(np.int64)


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
    return parse(strings[:8], None, "int64", into[: min(8, len(strings))].copy()) is None and (
        parse(strings, rows, "int64", into) is None
    )


def as_text(values: Any) -> Any:
    """Integer names as the text that spells them."""
    return to_arrow(values).cast("large_string") if isinstance(values, np.ndarray) else values


def weights(column: Column, decimal_marks: str, remedy: str) -> np.ndarray:
    """The cells as finite float64, with NaN for the empty ones."""
    if column.is_text:
        result = np.zeros(len(column.values))
        strings, rows = column.present()
        if decimal_marks == ",":  # a point is then a thousands mark or a mistake: make it fail
            strings = replaced(strings, r"\.", "?")
        if "," in decimal_marks:
            strings = replaced(strings, ",", ".")
        if (row := parse(strings, rows, "float64", result)) is not None:
            if re.fullmatch(r"'[-+]?[0-9.,]*[0-9][0-9.,]*'", column.cell(row)):
                remedy = "write all weights with the same decimal mark, best a point, and with no thousands marks"
            raise RowError(row, f"expected a weight, found {column.cell(row)}", remedy)
    else:
        result = column.values.astype(np.float64, copy=column.absent is not None)
    if (row := first_true(~np.isfinite(result))) is not None:
        cause = f"the weight {column.cell(row)} is not a finite number"
        raise RowError(row, cause, "correct the line, or pass --unweighted to ignore weights")
    if column.absent is not None:
        result[column.absent] = np.nan
    return result


def refuse_negative(values: np.ndarray, ops: np.ndarray | None = None) -> None:
    """Raise for the first negative weight of an insertion."""
    negative = values < 0 if ops is None else (values < 0) & (ops == Op.INSERT.value)
    if (row := first_true(negative)) is not None:
        cause = f"the weight {values[row]:g} is negative, which shortest paths and weighted PageRank cannot take"
        raise RowError(row, cause, "pass --unweighted to ignore weights, or run without sssp and --pagerank-weighted")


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
