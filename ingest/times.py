"""Turn a column of Unix times or ISO 8601 dates into milliseconds since 1970.

A number's size gives its unit, cell by cell, so the result does not depend on where a block was cut.
"""

import re
from typing import Any

import numpy as np

from ingest import dates
from ingest.arrow_buffers import to_arrow
from ingest.reading import RowError
from ingest.values import Column, as_text, first_true, matches, parse, parse_plain_integers, replaced

_YEAR_1980, _YEAR_2101 = 315_532_800, 4_133_980_800
_DATE = r"[0-9]{4}-[0-9]{2}-[0-9]{2}"
_ISO = rf"{_DATE}([Tt ][0-9]{{2}}(:[0-9]{{2}}(:[0-9]{{2}}([.,][0-9]+)?)?)? ?([Zz]|UTC|[+-][0-9]{{2}}(:?[0-9]{{2}})?)?)?"
_ANY_DATE = re.compile(rf"(?:{dates.DAY})([ T,]+\d\d?:\d\d.*)?").fullmatch
_LARGE_NUMBER = re.compile(r"[0-9]{9,13}(\.[0-9]*)?|[0-9](\.[0-9]+)?[eE]\+?[0-9]{1,2}")
_REMEDY = "write times as Unix seconds or like 2024-01-31T12:00:00, or pass --time-format"
# Rewrites that bring every form of _ISO to the one that Arrow parses: to the millisecond, with a zone.
_TO_ZONED = (
    (r" ?(z|Z|UTC)$", "Z"),
    (r" ([+-])", r"\1"),
    (r"t", "T"),
    (r"[.,]([0-9]{1,3})[0-9]*", r".\1"),
    (rf"^({_DATE})$", r"\1T00"),
    (r"([T ][0-9:.]+)$", r"\1Z"),
)


def is_date(text: str) -> bool:
    """Whether a cell is a date, in ISO 8601 or written with slashes, dots or a month's name."""
    return len(text) >= 6 and bool(_ANY_DATE(text) or re.fullmatch(_ISO, text))


def is_time(text: str) -> bool:
    """Whether a cell is a time on its own evidence: a date, or Unix seconds or milliseconds from 1980 to 2100."""
    if _LARGE_NUMBER.fullmatch(text):
        return bool(_plausible(float(text)))
    return is_date(text)


def milliseconds(column: Column, named: bool, form: dates.DateFormat | None = None) -> np.ndarray:
    """The cells as int64 milliseconds. In a column that is not `named` as time, numbers must look like times."""
    if form is not None:
        result = dates.parse_dates(as_text(column.values), form)
        if (row := first_true(result <= dates.UNREADABLE // 2)) is not None:
            cause = f"expected a time like {form.pattern}, found {column.cell(row)}"
            raise RowError(row, cause, "correct the line, or pass --time-format")
        return result
    if not column.is_text:
        return _from_numbers(column, column.values, None, named)
    strings, result = column.values, np.empty(len(column.values), np.int64)
    if column.absent is None and parse_plain_integers(strings, None, result):
        return _from_numbers(column, result, None, named)
    if _parse_uniform_dates(strings, None, result):
        return result
    dated = matches(strings, _ISO)
    numbers = np.zeros(len(strings))
    rows = np.flatnonzero(~dated)
    bad = parse(replaced(strings.take(to_arrow(rows)), r"^([0-9]{9,}),", r"\1."), rows, "float64", numbers)
    if bad is None:
        result = _from_numbers(column, numbers, dated, named)
        rows = np.flatnonzero(dated)
        bad = _parse_dates(strings.take(to_arrow(rows)), rows, result)
    if bad is not None:
        raise RowError(bad, f"expected a time, found {column.cell(bad)}", _REMEDY)
    return result


def _parse_uniform_dates(strings: Any, rows: np.ndarray | None, into: np.ndarray) -> bool:
    """Whether Arrow took the cells as they are: all dates, and all with a zone or all without."""
    import pyarrow as pa

    # A cast is slow to fail, so try a few cells first.
    return any(
        parse(strings[:8], None, kind, np.empty(len(strings[:8]), np.int64)) is None
        and parse(strings, rows, kind, into) is None
        for kind in (pa.timestamp("ms"), pa.timestamp("ms", "UTC"))
    )


def _parse_dates(strings: Any, rows: np.ndarray, into: np.ndarray) -> int | None:
    import pyarrow as pa

    if _parse_uniform_dates(strings, rows, into):
        return None
    for pattern, replacement in _TO_ZONED:
        strings = replaced(strings, pattern, replacement)
    return parse(strings, rows, pa.timestamp("ms", "UTC"), into)


def _plausible(numbers: np.ndarray | float) -> np.ndarray | bool:
    seconds = (numbers >= _YEAR_1980) & (numbers < _YEAR_2101)
    return seconds | ((numbers >= _YEAR_1980 * 1000) & (numbers < _YEAR_2101 * 1000))


def _from_numbers(column: Column, numbers: np.ndarray, dated: np.ndarray | None, named: bool) -> np.ndarray:
    size = np.abs(numbers)
    good = np.asarray(size < 2.0**63 if named else _plausible(numbers))
    if (row := first_true(~good if dated is None else ~(good | dated))) is not None:
        expected = "a time" if named else "a time from 1980 to 2100, as on the lines before"
        raise RowError(row, f"expected {expected}, found {column.cell(row)}", _REMEDY)
    result = numbers * 1000
    if size.max(initial=0) >= 10**11:
        for least, divisor in ((10**11, 1), (10**14, 1000), (10**17, 1_000_000)):  # milli-, micro- and nanoseconds
            result = np.where(size >= least, numbers // divisor, result)
    return result if result.dtype == np.int64 else np.rint(result).astype(np.int64)
