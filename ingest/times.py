"""Turn a column of Unix times or ISO 8601 dates into milliseconds since 1970.

A number's size gives its unit, cell by cell, so the result does not depend on where a block was cut.
"""

import re
from typing import Any

import numpy as np

from ingest import dates
from ingest.arrow_buffers import string_buffers, to_arrow
from ingest.faults import RAISING, Faults
from ingest.values import Column, as_text, matches, parse_ordinary, parses, replaced, unparsed

_YEAR_1980, _YEAR_2101 = 315_532_800, 4_133_980_800
_SHEET_DAY_OF_1970, _LAST_SHEET_DAY = 25_569, 2_958_466
# 9999-12-31 in milliseconds, in any zone. It stands for "never", and is no moment of 1978 in a finer unit.
_LAST_DAY = (253_402_128_000_000, 253_402_387_200_000)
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


def milliseconds(
    column: Column, named: bool, form: dates.DateFormat | None = None, faults: Faults = RAISING
) -> np.ndarray:
    """The cells as int64 milliseconds. In a column that is not `named` as time, numbers must look like times."""
    if column.is_milliseconds:
        return column.values
    if form is not None and form != dates.SPREADSHEET:
        result = dates.parse_dates(as_text(column.values), form)
        faults.add(
            result <= dates.UNREADABLE // 2,
            lambda row: f"expected a time like {form.pattern}, found {column.cell(row)}",
            "correct the line, or pass --time-format",
        )
        return result
    size = len(column.values)
    if not column.is_text:
        return _from_numbers(column, column.values, np.arange(size), named, form, faults)
    result = np.zeros(size, np.int64)
    if size and is_date(column.values[size // 2].as_py()):
        odd = _parse_like_dates(column.values, result)
    else:
        odd = parse_ordinary(column.values, "int64", result)
        is_parsed = np.ones(size, np.bool_) if column.absent is None else ~column.absent
        is_parsed[odd] = False
        rows = np.flatnonzero(is_parsed)
        result[rows] = _from_numbers(column, result[rows], rows, named, form, faults)
    if not len(odd):
        return result
    strings = column.values.take(to_arrow(odd))
    dated, whole = matches(strings, _ISO), matches(strings, "-?[0-9]{1,19}")
    bad = [_parse_dates(strings.filter(to_arrow(dated)), odd[dated], result, faults.wants_all)]
    for kind, chosen in (("int64", whole), ("float64", ~dated & ~whole)):
        numbers, rows = np.zeros(size, kind), odd[chosen]
        cells = replaced(strings.filter(to_arrow(chosen)), r"^([0-9]{9,}),", r"\1.")
        bad.append(unparsed(cells, rows, kind, numbers, faults.wants_all))
        faults.add(np.sort(np.concatenate(bad)), lambda row: f"expected a time, found {column.cell(row)}", _REMEDY)
        result[rows], bad = _from_numbers(column, numbers[rows], rows, named, form, faults), []
    return result


def _parse_like_dates(strings: Any, into: np.ndarray) -> np.ndarray:
    """Parse the cells that are as long as the middle one, if Arrow takes them as they are. Gives the other rows."""
    import pyarrow as pa

    lengths = np.diff(string_buffers(strings)[0])
    is_alike = lengths == lengths[middle := len(lengths) // 2]
    kinds = (pa.timestamp("ms"), pa.timestamp("ms", "UTC"))
    kind = next((kind for kind in kinds if parses(strings[middle : middle + 1], None, kind, into[:1].copy())), None)
    if kind is None:
        return np.flatnonzero(lengths)
    if is_alike.all():
        return unparsed(strings, None, kind, into, wants_all=True)
    failed = unparsed(strings.filter(to_arrow(is_alike)), np.flatnonzero(is_alike), kind, into, wants_all=True)
    odd = np.union1d(failed, np.flatnonzero(~is_alike & (lengths > 0)))
    return odd[:0] if _parse_uniform_dates(strings.take(to_arrow(odd)), odd, into) else odd


def _parse_uniform_dates(strings: Any, rows: np.ndarray | None, into: np.ndarray) -> bool:
    """Whether Arrow took the cells as they are: all dates, and all with a zone or all without."""
    import pyarrow as pa

    # A cast is slow to fail, so try a few cells first.
    return any(
        parses(strings[:8], None, kind, np.empty(len(strings[:8]), np.int64)) and parses(strings, rows, kind, into)
        for kind in (pa.timestamp("ms"), pa.timestamp("ms", "UTC"))
    )


def _parse_dates(strings: Any, rows: np.ndarray, into: np.ndarray, wants_all: bool) -> np.ndarray:
    import pyarrow as pa

    if _parse_uniform_dates(strings, rows, into):
        return rows[:0]
    for pattern, replacement in _TO_ZONED:
        strings = replaced(strings, pattern, replacement)
    return unparsed(strings, rows, pa.timestamp("ms", "UTC"), into, wants_all)


def _plausible(numbers: np.ndarray | float) -> np.ndarray | bool:
    seconds = (numbers >= _YEAR_1980) & (numbers < _YEAR_2101)
    return seconds | ((numbers >= _YEAR_1980 * 1000) & (numbers < _YEAR_2101 * 1000))


def _from_numbers(
    column: Column, numbers: np.ndarray, rows: np.ndarray, named: bool, form: dates.DateFormat | None, faults: Faults
) -> np.ndarray:
    """The times for `numbers`, which are from those `rows` of the column."""
    size = np.abs(numbers)
    if form == dates.SPREADSHEET:
        good, expected = size < _LAST_SHEET_DAY, "a spreadsheet's count of days"
    else:
        good = np.asarray(size < 2.0**63 if named else _plausible(numbers))
        expected = "a time" if named else "a time from 1980 to 2100, as on the lines before"
    if not good.all():
        faults.add(rows[~good], lambda row: f"expected {expected}, found {column.cell(row)}", _REMEDY)
        numbers = np.where(good, numbers, 0)
    if form == dates.SPREADSHEET:
        return np.rint((numbers - _SHEET_DAY_OF_1970) * 86_400_000.0).astype(np.int64)
    result = numbers * 1000
    if size.max(initial=0) >= 10**11:
        for least, divisor in ((10**11, 1), (10**14, 1000), (10**17, 1_000_000)):  # milli-, micro- and nanoseconds
            result = np.where(size >= least, numbers // divisor, result)
        for divisor in (1, 1000) if size.max() >= _LAST_DAY[0] else ():
            is_last_day = (numbers >= _LAST_DAY[0] * divisor) & (numbers < _LAST_DAY[1] * divisor)
            result = np.where(is_last_day, numbers // divisor, result)
    return result if result.dtype == np.int64 else np.rint(result).astype(np.int64)
