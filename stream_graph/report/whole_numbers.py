"""Format the commonest lines of the change feed, those of whole numbers, two to seven times as fast as Arrow does."""

from typing import NamedTuple

import numpy as np

from stream_graph.runtime.jit import inline, kernel
from stream_graph.runtime.machine import non_negative

LINE_BYTES = 64  # at most, after the prefix
_PLAIN_BELOW = 1e10  # from here on Arrow may choose an exponent, and a number must not depend on its neighbours
_ZERO, _MINUS, _COMMA, _NEWLINE, _I, _N, _F = b"0-,\ninf"


class ChangeColumns(NamedTuple):
    vertices: np.ndarray  # int64
    old: np.ndarray  # float64, NaN where empty
    new: np.ndarray


@inline
def _put_digits(text: np.ndarray, end: int, number: np.uint64) -> int:
    """Write a number to end before `end`, and return where it starts."""
    while True:
        end = non_negative(end - 1)
        text[end] = np.uint64(_ZERO) + number % np.uint64(10)
        number //= np.uint64(10)
        if not number:
            return end


@inline
def _put_value(text: np.ndarray, end: int, value: float) -> int:
    """Like `_put_digits`, with a comma in front; -1 if the value is not for this writer."""
    if value == np.inf:
        end -= 3
        text[end], text[end + 1], text[end + 2] = _I, _N, _F
    elif 0 <= value < _PLAIN_BELOW and value == np.int64(value):
        end = _put_digits(text, end, np.uint64(np.int64(value)))
    elif not np.isnan(value):
        return -1
    text[end - 1] = _COMMA
    return end - 1


@kernel
def format_changes(prefix: bytes, columns: ChangeColumns, text: np.ndarray) -> int:
    """Fill `text` from its end, as digits come last first. Returns where the lines start; -1 if one has a fraction."""
    end = len(text)
    for row in range(len(columns.vertices) - 1, -1, -1):
        text[end - 1] = _NEWLINE
        end = _put_value(text, end - 1, columns.new[row])
        if end >= 0:
            end = _put_value(text, end, columns.old[row])
        if end < 0:
            return -1
        vertex = columns.vertices[row]
        end = _put_digits(text, end, np.uint64(-vertex if vertex < 0 else vertex))
        if vertex < 0:
            end -= 1
            text[end] = _MINUS
        end = non_negative(end - len(prefix))
        for i in range(len(prefix)):
            text[end + i] = prefix[i]
    return end
