"""Find the lowest name in each of many groups of vertices, in one pass and without a sort."""

from typing import NamedTuple

import numpy as np

from ingest.arrow_buffers import string_buffers
from stream_graph.graph.topology import Topology
from stream_graph.runtime.arrays import read_only
from stream_graph.runtime.jit import inline, kernel
from stream_graph.store.adjacency import VERTEX

_NO_TEXT = np.empty(0, np.uint8)


class _Names(NamedTuple):
    numbers: np.ndarray  # int64: the names, or for text their offsets
    characters: np.ndarray  # UTF-8, whose bytes sort as its characters do
    is_text: bool


@inline
def _precedes(names: _Names, row: int, other_row: int) -> bool:
    if not names.is_text:
        return names.numbers[row] < names.numbers[other_row]
    text = names.characters[names.numbers[row] : names.numbers[row + 1]]
    other = names.characters[names.numbers[other_row] : names.numbers[other_row + 1]]
    for i in range(min(len(text), len(other))):
        if text[i] != other[i]:
            return text[i] < other[i]
    return len(text) < len(other)


@kernel
def _choose(names: _Names, ids: np.ndarray, groups: np.ndarray, best_rows: np.ndarray, lowest: np.ndarray) -> None:
    for row, group in enumerate(groups):
        best_rows[group] = row
    for row, group in enumerate(groups):
        if _precedes(names, row, best_rows[group]):
            best_rows[group] = row
    for row, group in enumerate(groups):
        lowest[row] = ids[best_rows[group]]


def lowest_named(topology: Topology, ids: np.ndarray, groups: np.ndarray, scratch: np.ndarray) -> np.ndarray:
    """For each of `ids`, the one in its group that has the lowest name. The int32 `groups` are indices of `scratch`."""
    column, is_text = topology.names.take(ids), topology.names.is_text
    numbers, characters = string_buffers(column) if is_text else (column, _NO_TEXT)
    names = _Names(read_only(numbers), read_only(characters), is_text)
    lowest = np.empty(len(ids), np.int32)
    _choose(names, ids.astype(VERTEX, copy=False), groups, scratch, lowest)
    return lowest
