"""Dates that are not ISO 8601: tell their format from the first ones, and parse them.

A stream has few distinct days and few distinct times of day, so each half of a cell is parsed once, by `strptime`.
"""

import functools
import re
from collections import Counter
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from ingest.errors import quoted
from ingest.values import coded, replaced

UNREADABLE = -(2**62)
_CLOCK_PART = r"[ T,]+[0-9]{1,2}:[0-9]{2}.*$"
_CLOCK = re.compile(
    r"(?i)[ T,]+(\d\d?):([0-5]\d)(?::([0-5]\d)(?:[.,](\d+))?)? ?([ap]m)? ?(?:Z|UTC|GMT)?(?:([-+])(\d\d):?(\d\d)?)?"
)
DAY = r"\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2\d{4}|\d\d?/\d\d?/\d\d|\d\d?[- ][A-Z][A-Za-z]{2,8}[- ]\d{4}"
_DAY_FORMATS = [
    *(
        mark.join(order.split())
        for mark in "/.-"
        for order in ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y")
    ),
    *(
        form.replace("%b", month)
        for form in ("%d %b %Y", "%d-%b-%Y", "%d-%b-%y", "%b %d, %Y")
        for month in ("%b", "%B")
    ),
]
_COMPACT = {8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_OTHER_COUNTS = (
    ("years", "%Y", "(1[5-9]|20)[0-9]{2}"),
    ("a year and a month", "%Y%m", "(19|20)[0-9]{4}"),
    ("a year, a month and a day", "%y%m%d", "[0-9]{6}"),
    ("a year and its day", "%Y%j", "(19|20)[0-9]{5}"),
    ("a date and an hour", "%Y%m%d%H", "(19|20)[0-9]{8}"),
)
_SHEET_DAYS = (20_000, 60_000)  # 1954 to 2064
_DAY = 86_400_000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class DateFormat(NamedTuple):
    pattern: str
    is_day: bool = False  # the pattern is for the day alone, and any time of day may follow


SPREADSHEET = DateFormat("spreadsheet")  # numbers count days since 1899-12-30


class UnclearDatesError(Exception):
    """Its arguments are the cause, the remedy, and whether the cells cannot be read as numbers either."""


def compact_format(cells: list[str]) -> str | None:
    """The pattern of dates written like 20240131, if all cells are."""
    pattern = _COMPACT.get(len(cells[0])) if cells else None
    is_compact = all(re.fullmatch(r"(19|20)[0-9]+", cell) and len(cell) == len(cells[0]) for cell in cells)
    return pattern if pattern and is_compact and all(_parsed(cell, pattern) != UNREADABLE for cell in cells) else None


def format_of(cells: list[str], given: str | None, name: str = "", window: int | None = None) -> DateFormat | None:
    """The format of a column that starts with `cells`; None for ISO 8601 and Unix times.

    `window` is the span in milliseconds that the times will be cut by, if that is known.

    >>> format_of(["10/10/2016 09:30", "20/10/2016"], None)
    DateFormat(pattern='%d/%m/%Y', is_day=True)
    """
    if given in ("unix", "spreadsheet"):
        if any(re.fullmatch(r"[-+]?[0-9.,]+", cell) and cell.count(".") < 2 for cell in cells) or not cells:
            is_days = given == "spreadsheet" and not all(re.match("[0-9]{9}", cell) for cell in cells or [""])
            return SPREADSHEET if is_days else None
        given = None  # it is meant for the run's other file
    is_standard = all(re.match(r"\d{4}-\d\d-\d\d|[0-9.,]{9,}$", cell) and cell.count(".") < 2 for cell in cells)
    if given is not None and (not is_standard or not cells or _parsed(cells[0], given) != UNREADABLE):
        has_clock = re.search("%[HIcX]", given)
        return DateFormat(given, is_day=not has_clock)
    pattern, count = Counter(compact_format([cell]) for cell in cells).most_common(1)[0] if cells else (None, 0)
    if pattern and 4 * count >= 3 * len(cells):  # the others are bad rows
        return DateFormat(pattern)
    _refuse_other_counts(cells, name, window)
    others = [cell for cell in cells if not re.match(r"\d{4}-\d\d-\d\d|[-+]?\d*[.,]?\d*$", cell)]
    if not others or 2 * len(others) < len(cells):
        return None
    days = sorted({re.sub(_CLOCK_PART, "", cell) for cell in others})
    likely = [
        form for form in _DAY_FORMATS if any(_parsed(day, form) != UNREADABLE for day in days[:: len(days) // 5 + 1])
    ]
    fits = {form: sum(_parsed(day, form) != UNREADABLE for day in days) for form in likely}
    best = [form for form, count in fits.items() if count == max(fits.values())]
    if len(best) > 1 and "%m" in best[0]:
        remedy = f"pass --time-format '{best[0]}' or --time-format '{best[1]}'"
        raise UnclearDatesError(f"cannot tell the day from the month in dates such as {quoted(cells[0])}", remedy, True)
    return DateFormat(best[0], is_day=True) if best else None


def _refuse_other_counts(cells: list[str], name: str, window: int | None) -> None:
    """Small numbers are seconds, unless all fit another reading that the column's name or the window favours."""
    plain = [cell for cell in cells if re.fullmatch(r"[0-9]{4,10}(\.[0-9]+)?", cell)]
    if 2 * len(plain) <= len(cells) or any(re.fullmatch("[0-9]{1,3}", cell) for cell in cells):
        return
    numbers = list(map(float, plain))
    is_named = re.search("(?i)date(?!.?time)|day|year|month", name) and max(numbers) < 10**7
    is_outlasted = window is not None and window >= max(_DAY, 10_000 * (max(numbers) - min(numbers)))
    if not (is_named or is_outlasted):
        return
    found = [
        (what, pattern)
        for what, pattern, digits in _OTHER_COUNTS
        if all(re.fullmatch(rf"{digits}(\.0+)?", cell) and _parsed(cell, pattern) != UNREADABLE for cell in plain)
    ]
    if all(_SHEET_DAYS[0] <= number < _SHEET_DAYS[1] for number in numbers):
        found.append(("a spreadsheet's days", "spreadsheet"))
    if found:
        remedy = f"pass --time-format {found[0][1]}, or --time-format unix if they are seconds"
        raise UnclearDatesError(f"times such as {plain[0]} could be {found[0][0]}", remedy, False)
    if is_named and max(numbers) < 10**5:
        remedy = "write them like 2024-01-31, or pass --time-format unix if they are seconds"
        raise UnclearDatesError(f"dates such as {plain[0]} could count days or years", remedy, False)


def parse_dates(strings: Any, form: DateFormat) -> np.ndarray:
    """Milliseconds since 1970. A cell that does not fit gives a value of at most `UNREADABLE // 2`."""
    days = replaced(strings, _CLOCK_PART, "") if form.is_day else strings
    result = coded(days, lambda day: _parsed(day, form.pattern), np.int64)
    if form.is_day:
        result += coded(replaced(strings, rf"^.*?({_CLOCK_PART}|$)", r"\1"), _clock, np.int64)
    return result


@functools.lru_cache(1 << 14)
def _parsed(text: str, pattern: str) -> int:
    if re.fullmatch(r"[0-9]+\.0+", text) and "." not in pattern:  # a data frame's whole number
        text = text.partition(".")[0]
    try:
        moment = datetime.strptime(text, pattern)
        return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) // timedelta(milliseconds=1)
    except (ValueError, OverflowError, re.error):
        return UNREADABLE


@functools.lru_cache(1 << 17)
def _clock(text: str) -> int:
    if not text:
        return 0
    match = _CLOCK.fullmatch(text)
    if match is None or int(match[1]) > (12 if match[5] else 23):
        return UNREADABLE
    hours, minutes, seconds, fraction, half, sign, zone_hours, zone_minutes = match.groups("")
    hour = int(hours) % 12 + 12 * (half.lower() == "pm") if half else int(hours)
    zone = (int(zone_hours or 0) * 60 + int(zone_minutes or 0)) * (-1 if sign == "-" else 1)
    return ((hour * 60 + int(minutes) - zone) * 60 + int(seconds or 0)) * 1000 + int(fraction.ljust(3, "0")[:3])
