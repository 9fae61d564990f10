"""Text vertex names to internal ids, and back: a compiled hash table over one buffer of UTF-8."""

import copy
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ingest.arrow_buffers import strings_from, to_arrow, to_numpy
from stream_graph.graph.names.columns import NUMBER, ONLY_LOOK, Column, column_of, names_between
from stream_graph.graph.names.integers import UNKNOWN, NameTally, creates
from stream_graph.runtime.arrays import grown, read_only
from stream_graph.runtime.closures import Closure
from stream_graph.runtime.hashing import mix
from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.machine import copy_items, non_negative, widened
from stream_graph.runtime.thread_pool import in_parallel, share_of
from stream_graph.store.adjacency import VERTEX
from stream_graph.store.sorting import Updates

_ROWS_PER_WORKER = 512


class _Known(NamedTuple):
    table: np.ndarray  # uint32 ids, UNKNOWN where free
    offsets: np.ndarray  # int64, by id
    characters: np.ndarray  # uint8


@inline
def _span(offsets: np.ndarray, row: int) -> slice:
    return slice(non_negative(offsets[row]), non_negative(offsets[row + 1]))


@inline
def _slot_of(known: _Known, text: np.ndarray) -> int:
    digest = np.uint64(0xCBF29CE484222325)
    for byte in text:
        digest = (digest ^ np.uint64(byte)) * np.uint64(0x100000001B3)
    table = known.table
    slot = mix(digest) & (len(table) - 1)
    while table[slot] != UNKNOWN:
        other = known.characters[_span(known.offsets, table[slot])]
        same = len(text) if len(other) == len(text) else -1
        while same > 0 and other[same - 1] == text[same - 1]:  # from the end: URLs share their beginnings
            same -= 1
        if same == 0:
            break
        slot = (slot + 1) & (len(table) - 1)
    return slot


@helper
def _look_up_share(worker: int, workers: int, known: _Known, count: int, names: Column, ids: np.ndarray) -> None:
    first, end = share_of(len(ids), worker, workers)
    for row in range(first, end):
        found = known.table[_slot_of(known, names.text[_span(names.numbers, row)])]
        ids[row] = found if found < count else UNKNOWN


@inline
def _look_up_into(known: _Known, count: int, names: Column, ids: np.ndarray, threads: int) -> None:
    in_parallel(_look_up_share, threads if len(ids) >= _ROWS_PER_WORKER * threads else 1, (known, count, names, ids))


@kernel
def _look_up(known: _Known, count: int, names: Column, ids: np.ndarray, threads: int) -> None:
    _look_up_into(known, count, names, ids, threads)


@kernel
def _find(table: np.ndarray, offsets: np.ndarray, characters: np.ndarray, text: Any) -> int:
    return table[_slot_of(_Known(table, offsets, characters), text)]


@helper
def _id_of(known: _Known, count: int, text: np.ndarray) -> int:
    """A name's id, which is `count` if it is new. UNKNOWN if there is no room for it."""
    slot, end = _slot_of(known, text), known.offsets[count] + len(text)
    if known.table[slot] == UNKNOWN and count + 1 < len(known.offsets) and end <= len(known.characters):
        copy_items(known.characters, known.offsets[count], text, 0, len(text))
        known.table[slot], known.offsets[count + 1] = count, end
    return widened(known.table[slot])


@kernel
def _enter(known: _Known, count: int, names: Column) -> tuple[int, int]:
    """Give the next ids to the new ones of `names`, while there is room. Returns the rows done and the ids in use."""
    for row in range(len(names.numbers) - 1):
        vertex = _id_of(known, count, names.text[_span(names.numbers, row)])
        if vertex == UNKNOWN:
            return row, count
        count += vertex == count
    return len(names.numbers) - 1, count


@NUMBER.closure
def _number_texts(
    sources: Column, targets: Column, rows: Updates, ids: int, known: _Known, tally: NameTally, threads: int
) -> int:
    """New names get their ids as they come, the sources first."""
    sides = (sources, rows.sources), (targets, rows.targets)
    if ids == ONLY_LOOK:
        for names, found in sides:
            _look_up_into(known, tally.count, names, found, threads)
        return True
    if tally.has_leftovers:
        return False
    for side, (names, found) in enumerate(sides):
        for row in range(len(found)):
            if found[row] == UNKNOWN and creates(rows, row, side):
                if tally.count < ids:
                    found[row] = _id_of(known, tally.count, names.text[_span(names.numbers, row)])
                    tally.count += found[row] == tally.count
                else:
                    _look_up_share(0, 1, known, tally.count, names_between(names, row, row + 1), found[row : row + 1])
                if found[row] == UNKNOWN:
                    return False
    for names, found in sides:
        for row in range(len(found)):
            if found[row] == UNKNOWN:
                _look_up_share(0, 1, known, tally.count, names_between(names, row, row + 1), found[row : row + 1])
    return True


class TextNames:
    """The twin of `IntegerNames`. Bulk calls take Arrow large_string arrays without nulls."""

    is_text = True
    in_order = False

    def __init__(self) -> None:
        self.tally = NameTally()
        self._ranks = np.empty(0, np.int64)
        self._adopt(_Known(np.full(1, UNKNOWN, VERTEX), np.zeros(1, np.int64), np.empty(0, np.uint8)))

    @property
    def count(self) -> int:
        return self.tally.count

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self._known)

    def copy(self) -> "TextNames":
        twin = copy.copy(self)
        twin.tally = self.tally.copy()
        twin._adopt(_Known(*[array.copy() for array in self._known]))
        return twin

    def find(self, name: Any) -> int:
        if not isinstance(name, str):
            return UNKNOWN
        found = _find(*self._known, name.encode(errors="surrogatepass"))
        return found if found < self.tally.count else UNKNOWN

    def look_up(self, names: Any, threads: int = 1) -> tuple[np.ndarray, bool]:
        ids = np.empty(len(names), VERTEX)
        if len(names):
            _look_up(self._known, self.count, column_of(names), ids, threads)
        return ids, bool(ids.max(initial=0) == UNKNOWN)

    def numberer(self, threads: int) -> Closure:
        return _number_texts(self._known, self.tally, threads)

    def add(self, columns: Sequence[Any], reserve: Callable[[int], None]) -> None:
        count = self.count
        if self.tally.has_leftovers:
            self._make_room(count, 0)
        self.tally.has_leftovers = True
        for column in filter(len, columns):
            while True:
                done, count = _enter(self._known, count, column_of(column))
                if not len(column := column[done:]):
                    break
                self._make_room(count, len(column[0].as_buffer()))
        reserve(count)
        self.tally.count, self.tally.has_leftovers = count, False

    def name(self, vertex: int) -> str:
        _, offsets, characters = self._known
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
        known = _Known(table, np.zeros(room + 1, np.int64), grown(self._known.characters, size))
        _enter(known, 0, column_of(self._first(count)))
        self._adopt(known)

    def _adopt(self, known: _Known) -> None:
        self._known, self.column = known, Column(read_only(known.offsets), read_only(known.characters), True)
