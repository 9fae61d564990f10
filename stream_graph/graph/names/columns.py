"""Names as compiled code meets them, be they integers or text."""

from typing import Any, NamedTuple

import numpy as np

from ingest.arrow_buffers import string_buffers
from stream_graph.runtime.arrays import read_only
from stream_graph.runtime.closures import Convention
from stream_graph.runtime.jit import inline
from stream_graph.runtime.machine import widened
from stream_graph.store.sorting import NO_UPDATES

NO_TEXT = read_only(np.empty(0, np.uint8))
ONLY_LOOK = 0  # in place of the ids that there is room for


class Column(NamedTuple):
    numbers: np.ndarray  # int64: the names, or for text their offsets
    text: np.ndarray  # UTF-8, whose bytes sort as its characters do
    is_text: bool


def column_of(names: Any) -> Column:
    """From a checked column of names."""
    if isinstance(names, np.ndarray):
        return Column(read_only(names), NO_TEXT, False)
    offsets, text = string_buffers(names)
    return Column(read_only(offsets), read_only(text), True)


# Gives the rows the ids of their sources and targets. Given the ids that the graph has room for, it fills in only those
# that are UNKNOWN, and enters the names that the rows create. It returns whether there was room for all of them.
_NO_NAMES = column_of(np.empty(0, np.int64))
NUMBER = Convention(_NO_NAMES, _NO_NAMES, NO_UPDATES, ONLY_LOOK)
call_number = NUMBER.call


@inline
def names_between(column: Column, first: int, end: int) -> Column:
    return Column(column.numbers[first : end + column.is_text], column.text, column.is_text)


@inline
def compare(names: Column, row: int, others: Column, other_row: int) -> int:
    """Below 0 if the first name sorts before the second, and 0 if they are the same. They are of one kind."""
    start, other_start = names.numbers[row], others.numbers[other_row]
    if not names.is_text:
        return widened(start > other_start) - widened(start < other_start)
    length, other_length = names.numbers[row + 1] - start, others.numbers[other_row + 1] - other_start
    for i in range(min(length, other_length)):
        if names.text[start + i] != others.text[other_start + i]:
            return widened(names.text[start + i]) - widened(others.text[other_start + i])
    return length - other_length


@inline
def is_among(names: Column, row: int, ascending: Column) -> bool:
    low, high = 0, len(ascending.numbers) - ascending.is_text if names.is_text == ascending.is_text else 0
    while low < high:
        middle = (low + high) >> 1
        order = compare(names, row, ascending, middle)
        if order == 0:
            return True
        low, high = (low, middle) if order < 0 else (middle + 1, high)
    return False
