"""Text vertex names to internal ids, and back: a compiled hash table over one buffer of UTF-8."""

import copy
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ingest.arrow_buffers import string_buffers, strings_from, to_arrow, to_numpy
from stream_graph.graph.names.integers import UNKNOWN
from stream_graph.runtime.arrays import grown, read_only
from stream_graph.runtime.hashing import mix
from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.machine import copy_items, non_negative
from stream_graph.runtime.thread_pool import in_parallel, share_of
from stream_graph.store.adjacency import VERTEX

_ROWS_PER_WORKER = 512


class _Strings(NamedTuple):
    offsets: np.ndarray  # int64
    characters: np.ndarray  # uint8


@inline
def _span(strings: _Strings, row: int) -> slice:
    return slice(non_negative(strings.offsets[row]), non_negative(strings.offsets[row + 1]))


@inline
def _slot_of(table: np.ndarray, known: _Strings, text: np.ndarray) -> int:
    digest = np.uint64(0xCBF29CE484222325)
    for byte in text:
        digest = (digest ^ np.uint64(byte)) * np.uint64(0x100000001B3)
    slot = mix(digest) & (len(table) - 1)
    while table[slot] != UNKNOWN:
        other = known.characters[_span(known, table[slot])]
        same = len(text) if len(other) == len(text) else -1
        while same > 0 and other[same - 1] == text[same - 1]:  # from the end: URLs share their beginnings
            same -= 1
        if same == 0:
            break
        slot = (slot + 1) & (len(table) - 1)
    return slot


@helper
def _look_up_share(
    worker: int, workers: int, table: np.ndarray, known: _Strings, names: _Strings, ids: np.ndarray
) -> None:
    first, end = share_of(len(ids), worker, workers)
    for row in range(first, end):
        ids[row] = table[_slot_of(table, known, names.characters[_span(names, row)])]


@kernel
def _look_up(table: np.ndarray, known: _Strings, names: _Strings, ids: np.ndarray, workers: int) -> None:
    in_parallel(_look_up_share, workers, (table, known, names, ids))


@kernel
def _find(table: np.ndarray, offsets: np.ndarray, characters: np.ndarray, text: Any) -> int:
    return table[_slot_of(table, _Strings(offsets, characters), text)]


@kernel
def _enter(table: np.ndarray, known: _Strings, count: int, names: _Strings) -> tuple[int, int]:
    """Give the next ids to the new ones of `names`, while there is room. Returns the rows done and the ids in use."""
    for row in range(len(names.offsets) - 1):
        text = names.characters[_span(names, row)]
        slot = _slot_of(table, known, text)
        if table[slot] == UNKNOWN:
            end = known.offsets[count] + len(text)
            if count + 1 == len(known.offsets) or end > len(known.characters):
                return row, count
            copy_items(known.characters, known.offsets[count], text, 0, len(text))
            table[slot], known.offsets[count + 1] = count, end
            count += 1
    return len(names.offsets) - 1, count


def _strings(names: Any) -> _Strings:
    return _Strings(*map(read_only, string_buffers(names)))


class TextNames:
    """The twin of `IntegerNames`. Bulk calls take Arrow large_string arrays without nulls."""

    is_text = True
    in_order = False

    def __init__(self) -> None:
        self.count = 0
        self._has_leftovers = False
        self._ranks = np.empty(0, np.int64)
        self._table = np.full(1, UNKNOWN, VERTEX)
        self._known = _Strings(np.zeros(1, np.int64), np.empty(0, np.uint8))

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in (self._table, *self._known))

    def copy(self) -> "TextNames":
        twin = copy.copy(self)
        twin._table, twin._known = self._table.copy(), _Strings(*[array.copy() for array in self._known])
        return twin

    def find(self, name: Any) -> int:
        if not isinstance(name, str):
            return UNKNOWN
        found = _find(self._table, *self._known, name.encode(errors="surrogatepass"))
        return found if found < self.count else UNKNOWN

    def add_quickly(self, name: Any, ids: int) -> int:
        return UNKNOWN

    def look_up(self, names: Any, threads: int = 1) -> tuple[np.ndarray, bool]:
        ids = np.empty(len(names), VERTEX)
        if len(names):
            workers = threads if len(names) >= _ROWS_PER_WORKER * threads else 1
            _look_up(self._table, self._known, _strings(names), ids, workers)
        if self._has_leftovers:
            ids[ids >= self.count] = UNKNOWN
        return ids, bool(ids.max(initial=0) == UNKNOWN)

    def look_up_ends(self, sources: Any, targets: Any, threads: int = 1) -> tuple[np.ndarray, np.ndarray, bool]:
        (tails, unknown_tail), (heads, unknown_head) = self.look_up(sources, threads), self.look_up(targets, threads)
        return tails, heads, unknown_tail or unknown_head

    def add(self, columns: Sequence[Any], reserve: Callable[[int], None]) -> None:
        count = self.count
        if self._has_leftovers:
            self._make_room(count, 0)
        self._has_leftovers = True
        for column in columns:
            while True:
                done, count = _enter(self._table, self._known, count, _strings(column))
                if not len(column := column[done:]):
                    break
                self._make_room(count, len(column[0].as_buffer()))
        reserve(count)
        self.count, self._has_leftovers = count, False

    def name(self, vertex: int) -> str:
        offsets, characters = self._known
        return characters[offsets[vertex] : offsets[vertex + 1]].tobytes().decode()

    def take(self, ids: np.ndarray) -> Any:
        return self._first(self.count).take(to_arrow(ids))

    to_arrow = take

    def to_list(self, ids: np.ndarray) -> list[Any]:
        return self.take(ids).to_pylist()

    def known_sort_keys(self) -> np.ndarray:
        """`sort_keys` without a new sort: it may lack the newest ids."""
        return self._ranks

    def sort_keys(self) -> np.ndarray:
        if len(self._ranks) != self.count:
            ranks = np.empty(self.count, np.int64)
            ranks[self.argsort(np.arange(self.count))] = np.arange(self.count)
            self._ranks = ranks
        return self._ranks

    def argsort(self, ids: np.ndarray) -> np.ndarray:
        import pyarrow.compute as pc

        return to_numpy(pc.sort_indices(self.take(ids)), np.int64)

    def _first(self, count: int) -> Any:
        return strings_from(self._known.offsets[: count + 1], self._known.characters)

    def _make_room(self, count: int, characters: int) -> None:
        """Enter the first `count` names in a larger table."""
        room = count + count // 2 + 64
        size = max(len(self._known.characters), int(self._known.offsets[count]) * 3 // 2 + characters + 1024)
        table = np.full(1 << (2 * room).bit_length(), UNKNOWN, VERTEX)
        known = _Strings(np.zeros(room + 1, np.int64), grown(self._known.characters, size))
        _enter(table, known, 0, _strings(self._first(count)))
        self._table, self._known = table, known
