"""Compiled scanners for one field of a line.

The text always ends with a line end, which stops every scan, so the loops test no bounds.
"""

import numpy as np

from stream_graph.runtime.jit import inline

ORDINARY, BLANK, SEPARATOR, LINE_END, NUL = range(5)  # kinds of byte
LF, CR, QUOTE, HASH, _MINUS, _POINT, _ZERO = b'\n\r"#-.0'
EMPTY = -(2**63)
_EXACT_DIGITS = 15
_POWERS_OF_TEN = 10.0 ** np.arange(_EXACT_DIGITS + 1)


@inline
def item(array: np.ndarray, index: int) -> int:
    """`array[index]`, without the test for a negative index."""
    return array[np.uint64(index)]


@inline
def skip_blanks(data: np.ndarray, kinds: np.ndarray, at: int) -> int:
    while kinds[item(data, at)] == BLANK:
        at += 1
    return at


@inline
def skip_line(data: np.ndarray, kinds: np.ndarray, at: int) -> int:
    while kinds[item(data, at)] != LINE_END:
        at += 1
    return at


@inline
def next_line(data: np.ndarray, at: int) -> int:
    """Where the line after the line end at `at` starts."""
    if item(data, at) == CR and at + 1 < len(data) and item(data, at + 1) == LF:
        return at + 2
    return at + 1


@inline
def scan_digits(data: np.ndarray, at: int, value: int) -> tuple[int, int]:
    """Append the digits at `at` to `value`. Returns that, and where they end."""
    digit = item(data, at) - _ZERO
    while np.uint64(digit) < np.uint64(10):
        value = value * 10 + digit
        at += 1
        digit = item(data, at) - _ZERO
    return value, at


@inline
def scan_integer(data: np.ndarray, at: int) -> tuple[int, int]:
    """The integer at `at`, perhaps quoted or written 12.0, and where it ends; or EMPTY and `at`. 007 is not one."""
    in_quotes = item(data, at) == QUOTE
    negative = item(data, at + in_quotes) == _MINUS
    first = at + in_quotes + negative
    value, end = scan_digits(data, first, 0)
    if not is_plain_integer(data, first, end, value) or (negative and value == 0):
        return EMPTY, at
    if item(data, end) == _POINT and item(data, end + 1) == _ZERO:
        end += 2
        while item(data, end) == _ZERO:
            end += 1
    if in_quotes and item(data, end) != QUOTE:
        return EMPTY, at
    return -value if negative else value, end + in_quotes


@inline
def is_plain_integer(data: np.ndarray, first: int, end: int, value: int) -> bool:
    """Whether the digits that gave `value` fit in 64 bits and have no leading zero."""
    return end == first + 1 or (first < end <= first + 19 and value > 0 and item(data, first) != _ZERO)


@inline
def scan_decimal(data: np.ndarray, at: int) -> tuple[float, int]:
    """The short decimal at `at` and where it ends; or NaN and `at`.

    Up to 15 digits are exact in a float, as is their power of ten, so one division rounds correctly.
    """
    first = at + (item(data, at) == _MINUS)
    value, point = scan_digits(data, first, 0)
    end = point
    if item(data, point) == _POINT:
        value, end = scan_digits(data, point + 1, value)
    decimals = max(end - point - 1, 0)
    if not 0 < point - first + decimals <= _EXACT_DIGITS:
        return np.nan, at
    size = value / item(_POWERS_OF_TEN, decimals)
    return -size if first > at else size, end


@inline
def copy_quoted(data: np.ndarray, at: int, into: np.ndarray, size: int) -> tuple[int, int, int]:
    """Append the quoted field at `at`. Returns where it ends (-1 if it does not), the new size and its line ends."""
    breaks = 0
    at += 1
    while at < len(data):
        byte = item(data, at)
        if byte == QUOTE:
            at += 1
            if item(data, at) != QUOTE:
                return at, size, breaks
        breaks += byte == CR or (byte == LF and item(data, at - 1) != CR)
        into[np.uint64(size)] = byte
        size += 1
        at += 1
    return -1, size, breaks


@inline
def copy_bare(
    data: np.ndarray, kinds: np.ndarray, last_kind: int, at: int, into: np.ndarray, size: int
) -> tuple[int, int]:
    """Append the bytes of kinds up to `last_kind`, less trailing blanks. Returns where they end and the new size."""
    first = at
    byte = item(data, at)
    while kinds[byte] <= last_kind:
        into[np.uint64(size)] = byte
        size += 1
        at += 1
        byte = item(data, at)
    while at > first and kinds[item(data, at - 1)] == BLANK:
        size -= 1
        at -= 1
    return at, size
