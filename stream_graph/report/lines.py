"""Format columns as lines of CSV, for the report and the change feed, two to seven times as fast as Arrow does."""

from collections.abc import Sequence
from enum import IntEnum
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from stream_graph.runtime.jit import inline, kernel
from stream_graph.runtime.machine import copy_items, non_negative

_NUMBER_BYTES = 22  # at most, with its separator
_PLAIN_BELOW = 1e10  # from here on Arrow may choose an exponent, and a number must not depend on its neighbours
_ZERO, _MINUS, _POINT, _COMMA, _NEWLINE, _I, _N, _F = b"0-.,\ninf"


class Kind(IntEnum):
    INTEGER = 0
    WORD = 1  # the values say which of `words`
    FOUR_PLACES = 2
    WHOLE = 3  # floats: a whole number from 0 up, inf, or NaN for an empty cell


_INTEGER, _WORD, _FOUR_PLACES, _ = map(int, Kind)


class Cells(NamedTuple):
    """A column. `values` has an item for each line, or is one value for them all."""

    kind: Kind
    values: Any
    words: bytes = b""  # end to end
    bounds: Any = ()  # word i is `words[bounds[i] : bounds[i + 1]]`


def one_of_words(words: Sequence[str], chosen: Any) -> Cells:
    encoded = [each.encode() for each in words]
    return Cells(Kind.WORD, chosen, b"".join(encoded), [0, *accumulate(map(len, encoded))])


def word(text: str) -> Cells:
    return one_of_words([text], 0)


def whole_cell(value: float | str | None) -> str | None:
    """One cell of a WHOLE column, with None for NaN; or None if it does not belong in one."""
    if value is None or value == np.inf:
        return "inf" if value else ""
    return None if isinstance(value, str) or not 0 <= value < _PLAIN_BELOW or value % 1 else str(int(value))


def csv_lines(columns: Sequence[Cells], count: int) -> memoryview | None:
    """`count` lines; or None if a WHOLE column holds some other number."""
    integers = np.empty((len(columns), count), np.int64)
    reals, size, words, bounds = integers.view(np.float64), _NUMBER_BYTES * integers.size, b"", [np.empty(0, np.int64)]
    for index, column in enumerate(columns):
        (integers if column.kind <= Kind.WORD else reals)[index] = column.values
        if column.kind == Kind.WORD:
            own, chosen = np.asarray(column.bounds, np.int64), integers[index]
            size += int((own[1:] - own[:-1])[chosen].sum())
            chosen += sum(map(len, bounds))
            bounds.append(own + len(words))
            words += column.words
    kinds, text = bytes([column.kind for column in columns]), np.empty(size, np.uint8)
    start = _format(kinds, integers, reals, np.frombuffer(words, np.uint8), np.concatenate(bounds), text)
    return None if start < 0 else text.data[start:]


@inline
def _put_digits(text: np.ndarray, end: int, number: np.uint64) -> int:
    """Write a number to end before `end`, and return where it starts. The other `_put` functions do likewise."""
    while True:
        end = non_negative(end - 1)
        text[end] = np.uint64(_ZERO) + number % np.uint64(10)
        number //= np.uint64(10)
        if not number:
            return end


@inline
def _put_integer(text: np.ndarray, end: int, number: int) -> int:
    end = _put_digits(text, end, np.uint64(-number if number < 0 else number))
    if number < 0:
        end -= 1
        text[end] = _MINUS
    return end


@inline
def _put_four_places(text: np.ndarray, end: int, value: float) -> int:
    units = np.uint64(np.int64(max(value, 0.0) * 10_000 + 0.5))
    point = _put_digits(text, end, np.uint64(10_000) + units % np.uint64(10_000))
    text[point] = _POINT  # over the 1 that kept the leading zeros
    return _put_digits(text, point, units // np.uint64(10_000))


@inline
def _put_whole(text: np.ndarray, end: int, value: float) -> int:
    """Returns -1 if the value is not for this writer."""
    if value == np.inf:
        text[end - 3], text[end - 2], text[end - 1] = _I, _N, _F
        return end - 3
    if 0 <= value < _PLAIN_BELOW and value == np.int64(value):
        return _put_digits(text, end, np.uint64(np.int64(value)))
    return end if np.isnan(value) else -1


@kernel
def _format(
    kinds: bytes, integers: np.ndarray, reals: np.ndarray, words: np.ndarray, bounds: np.ndarray, text: np.ndarray
) -> int:
    """Fill `text` from its end, as digits come last first. Returns where the lines start, or -1."""
    end, last = len(text), len(kinds) - 1
    for line in range(integers.shape[1] - 1, -1, -1):
        for column in range(last, -1, -1):
            end, cell = non_negative(end - 1), (non_negative(column), non_negative(line))
            text[end], kind = _NEWLINE if column == last else _COMMA, kinds[cell[0]]
            if kind == _INTEGER:
                end = _put_integer(text, end, integers[cell])
            elif kind == _FOUR_PLACES:
                end = _put_four_places(text, end, reals[cell])
            elif kind == _WORD:
                first = bounds[integers[cell]]
                length = bounds[integers[cell] + 1] - first
                end -= length
                copy_items(text, end, words, first, length)
            else:
                end = _put_whole(text, end, reals[cell])
                if end < 0:
                    return -1
    return end
