"""Integer vertex names to internal ids, and back.

Small names index a table directly; once they get too sparse for that, the same table is hashed. Either way memory
follows the number of vertices. The new names of a batch get their ids in ascending order, which keeps whatever
locality the file's numbering has.
"""

import copy
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ingest.arrow_buffers import to_arrow
from ingest.batch import OP_ADD_VERTEX, OP_INSERT
from stream_graph.graph.names.columns import NO_TEXT, NUMBER, ONLY_LOOK, Column
from stream_graph.runtime.arrays import filled, grown, read_only
from stream_graph.runtime.closures import Closure
from stream_graph.runtime.counters import Counters, counters
from stream_graph.runtime.hashing import mix
from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.machine import non_negative, prefetch
from stream_graph.runtime.thread_pool import in_parallel, share_of
from stream_graph.store.adjacency import VERTEX
from stream_graph.store.sorting import Updates

UNKNOWN = 0xFFFFFFFF
_SLOTS_PER_NAME = 8  # a direct table may be this much larger than the names it could hold
_SMALL_TABLE = 1 << 16
_ROWS_PER_WORKER = 400
_LOOKAHEAD = 48
_MOST_NEW_NAMES = 512  # in a batch that is numbered without Python: they are sorted by insertion


class NameIndex(NamedTuple):
    table: np.ndarray  # uint32 ids, UNKNOWN where free
    names: np.ndarray  # int64, by id
    hashed: bool


@counters
class NameTally(Counters):
    """Only ids below `count` are known. The table can hold others, left by an `add` that an exception cut short."""

    count: int
    has_leftovers: int
    out_of_order: int  # whether some name is smaller than that of a lower id


@inline
def _slot_of(index: NameIndex, name: int) -> int:
    """Where a name is or would go. A direct table keeps its last slot free, for the names beyond it."""
    last = len(index.table) - 1
    if not index.hashed:
        return non_negative(name if 0 <= name < last else last)
    slot = mix(name) & last
    while index.table[slot] != UNKNOWN and index.names[index.table[slot]] != name:
        slot = (slot + 1) & last
    return non_negative(slot)


@inline
def _prefetch_name(index: NameIndex, name: int) -> None:
    prefetch(index.table, mix(name) & (len(index.table) - 1) if index.hashed else name)


@inline
def _look_up_into(index: NameIndex, count: int, names: np.ndarray, ids: np.ndarray) -> None:
    """Give each name its id if that is below `count`, and else UNKNOWN."""
    for name in names[:_LOOKAHEAD]:
        _prefetch_name(index, name)
    for row, name in enumerate(names):
        _prefetch_name(index, names[non_negative(min(row + _LOOKAHEAD, len(names) - 1))])
        found = index.table[_slot_of(index, name)]
        ids[row] = found if found < count else UNKNOWN


@inline
def _add_in_place(index: NameIndex, tally: NameTally, name: int, ids: int) -> int:
    """A name's id, which is the next one if it has none. UNKNOWN if that is not below `ids`, or takes resizing."""
    slot, vertex = _slot_of(index, name), tally.count
    if tally.has_leftovers or not (index.hashed or 0 <= name < len(index.table) - 1):
        return UNKNOWN
    if index.table[slot] == UNKNOWN and vertex < min(ids, len(index.names)):
        tally.out_of_order |= vertex > 0 and index.names[vertex - 1] > name
        index.table[slot], index.names[vertex], tally.count = vertex, name, vertex + 1
    return index.table[slot]


@helper
def _look_up_share(worker: int, workers: int, index: NameIndex, count: int, names: np.ndarray, ids: np.ndarray) -> None:
    first, end = share_of(len(names), worker, workers)
    _look_up_into(index, count, names[first:end], ids[first:end])


@kernel
def _look_up(index: NameIndex, count: int, names: np.ndarray, ids: np.ndarray, threads: int) -> None:
    workers = threads if len(names) >= _ROWS_PER_WORKER * threads else 1
    in_parallel(_look_up_share, workers, (index, count, names, ids))


@helper
def _look_up_ends(
    worker: int, workers: int, index: NameIndex, count: int, sources: np.ndarray, targets: np.ndarray, rows: Updates
) -> None:
    _look_up_share(worker, workers, index, count, sources, rows.sources)
    _look_up_share(worker, workers, index, count, targets, rows.targets)


@inline
def creates(rows: Updates, row: int, side: int) -> bool:
    """Whether a row creates its source (side 0) or its target."""
    op = rows.inserts[row] if len(rows.inserts) else OP_INSERT
    return op == OP_INSERT or (op == OP_ADD_VERTEX and side == 0)


@helper
def _find_new_names(
    index: NameIndex, known: int, ends: tuple[np.ndarray, np.ndarray], rows: Updates, fresh: np.ndarray
) -> int:
    """Look the UNKNOWN up again, and list in ascending order those that the rows create. Returns how many, or -1."""
    count = 0
    for side, found in enumerate((rows.sources, rows.targets)):
        for row, name in enumerate(ends[side]):
            if found[row] != UNKNOWN:
                continue
            vertex = index.table[_slot_of(index, name)]
            if vertex < known:
                found[row] = vertex
            elif creates(rows, row, side):
                if count == len(fresh):
                    return -1
                place = count
                count += 1
                while place > 0 and fresh[place - 1] > name:
                    fresh[place] = fresh[place - 1]
                    place -= 1
                fresh[place] = name
    return count


@NUMBER.closure
def _number_integers(
    sources: Column,
    targets: Column,
    rows: Updates,
    ids: int,
    index: NameIndex,
    tally: NameTally,
    fresh: np.ndarray,
    threads: int,
) -> int:
    if ids == ONLY_LOOK:
        workers = threads if 2 * len(rows.sources) >= _ROWS_PER_WORKER * threads else 1
        in_parallel(_look_up_ends, workers, (index, tally.count, sources.numbers, targets.numbers, rows))
        return True
    while True:
        count = _find_new_names(index, tally.count, (sources.numbers, targets.numbers), rows, fresh)
        if count <= 0:
            return count == 0
        for name in fresh[:count]:
            if _add_in_place(index, tally, name, ids) == UNKNOWN:
                return False


@kernel
def _enter(index: NameIndex, count: int, names: np.ndarray) -> tuple[int, int]:
    """Give the next ids to the new ones of `names`, while there is room. Returns the rows done and the ids in use."""
    for row, name in enumerate(names):
        slot = _slot_of(index, name)
        if index.table[slot] == UNKNOWN:
            if count == len(index.names):
                return row, count
            index.table[slot], index.names[count] = count, name
            count += 1
    return len(names), count


@kernel
def _mark(names: np.ndarray, bits: np.ndarray) -> None:
    for name in names:
        bits[non_negative(name >> 3)] |= 1 << (name & 7)


def _distinct(columns: Sequence[np.ndarray], highest: int) -> np.ndarray:
    """The distinct names of columns within 0..highest, by a bitmap: unlike the table, it fits the cache."""
    bits = filled(highest // 8 + 1, 0, np.uint8)
    for column in columns:
        _mark(read_only(column), bits)
    return np.flatnonzero(np.unpackbits(bits, bitorder="little")).astype(np.int64, copy=False)


@kernel
def _renumber(index: NameIndex, first: int, ascending: np.ndarray, slots: np.ndarray) -> None:
    for i, name in enumerate(ascending):
        slots[i] = _slot_of(index, name)
    for i, name in enumerate(ascending):
        index.table[slots[i]], index.names[first + i] = first + i, name


class IntegerNames:
    """Ids are given out from 0 up. Bulk calls take contiguous int64 arrays."""

    is_text = False

    def __init__(self) -> None:
        self.tally = NameTally()
        self._adopt(NameIndex(np.full(1, UNKNOWN, VERTEX), np.empty(0, np.int64), False))

    @property
    def count(self) -> int:
        return self.tally.count

    @property
    def in_order(self) -> bool:
        """Whether names ascend with ids."""
        return not self.tally.out_of_order

    @property
    def nbytes(self) -> int:
        return self.index.table.nbytes + self.index.names.nbytes

    def copy(self) -> "IntegerNames":
        twin = copy.copy(self)
        twin.tally = self.tally.copy()
        twin._adopt(NameIndex(self.index.table.copy(), self.index.names.copy(), self.index.hashed))
        return twin

    def find(self, name: Any) -> int:
        """The id of a name, or UNKNOWN. Anything that is no integer is unknown."""
        if type(name) is not int:
            if isinstance(name, bool) or not isinstance(name, int | np.integer):
                return UNKNOWN
            name = int(name)
        if 0 <= name < self._direct:
            found = self._table[name]
            return found if found < self.tally.count else UNKNOWN
        if not self.index.hashed or not -(1 << 63) <= name < 1 << 63:
            return UNKNOWN
        word = name * 0x9E3779B97F4A7C15 & 0xFFFFFFFFFFFFFFFF  # `mix`: calling a kernel costs more than this
        word = (word ^ word >> 32) * 0xD6E8FEB86659FD93 & 0xFFFFFFFFFFFFFFFF
        slot, last = (word ^ word >> 32) >> 1, len(self._table) - 1
        while (found := self._table[slot & last]) != UNKNOWN and self._names[found] != name:
            slot += 1
        return found if found < self.count else UNKNOWN

    def look_up(self, names: np.ndarray, threads: int = 1) -> tuple[np.ndarray, bool]:
        """The ids of `names`, and whether some are UNKNOWN."""
        ids = np.empty(len(names), VERTEX)
        _look_up(self.index, self.count, read_only(names), ids, threads)
        return ids, bool(ids.max(initial=0) == UNKNOWN)

    def numberer(self, threads: int) -> Closure:
        """A NUMBER closure, which is good for as long as `column` is the same."""
        return _number_integers(self.index, self.tally, np.empty(_MOST_NEW_NAMES, np.int64), threads)

    def add(self, columns: Sequence[np.ndarray], reserve: Callable[[int], None]) -> None:
        """Give ids to those names that have none. They become known once `reserve(count)` has returned."""
        if not (columns := [column for column in columns if len(column)]):
            return
        first = count = self.count
        rows = sum(map(len, columns))
        low, high = min(int(column.min()) for column in columns), max(int(column.max()) for column in columns)
        if self.tally.has_leftovers or (not self.index.hashed and (low < 0 or high >= self._direct)):
            self._reindex(count, len(self._names), first + rows // 4, low, high)
        if not self.index.hashed and rows > max(high, _SMALL_TABLE):
            columns = [_distinct(columns, high)]
        self.tally.has_leftovers = True
        for column in columns:
            while True:
                done, count = _enter(self.index, count, read_only(column))
                if not len(column := column[done:]):
                    break
                self._make_room(count, low, high)
        fresh = np.sort(self.index.names[first:count])
        _renumber(self.index, first, fresh, np.empty(len(fresh), np.int64))
        if first and len(fresh):
            self.tally.out_of_order |= self._names[first - 1] > self._names[first]
        if not self.index.hashed and self._direct > 4 * max(_SMALL_TABLE, _SLOTS_PER_NAME * count):
            self._reindex(count, len(self._names), count, low, high)  # many rows, but few vertices
        reserve(count)
        self.tally.count, self.tally.has_leftovers = count, False

    def name(self, vertex: int) -> int:
        return self._names[vertex]

    def take(self, ids: np.ndarray) -> np.ndarray:
        """The names of `ids`, as a column that `look_up` and `add` accept."""
        return self.index.names[ids]

    def to_arrow(self, ids: np.ndarray) -> Any:
        return to_arrow(self.take(ids))

    def to_list(self, ids: np.ndarray) -> list[Any]:
        return self.take(ids).tolist()

    def sort_keys(self) -> np.ndarray:
        """By id, int64 numbers that sort as the names do."""
        return self.index.names[: self.count]

    known_sort_keys = sort_keys

    def argsort(self, ids: np.ndarray) -> np.ndarray:
        """The order that sorts distinct `ids` by name."""
        return np.argsort(self.take(ids))

    def _make_room(self, count: int, low: int, high: int) -> None:
        room = count + count // 2 + 64
        if self.index.hashed:
            self._reindex(count, room, count, low, high)  # the names may have become dense
        else:
            self._adopt(self.index._replace(names=grown(self.index.names, room)))

    def _reindex(self, count: int, room: int, expected: int, low: int, high: int) -> None:
        """Enter `count` names in a table with `room`, direct if that suits `expected` names, the new in low..high."""
        known = self.index.names[:count]
        low, high = min(low, int(known.min(initial=0))), max(high, int(known.max(initial=0)))
        hashed = low < 0 or high >= max(_SMALL_TABLE, _SLOTS_PER_NAME * expected)
        size = 1 << (2 * room).bit_length() if hashed else high + high // 4 + 64
        index = NameIndex(filled(size, UNKNOWN, VERTEX), np.empty(room, np.int64), hashed)
        _enter(index, 0, read_only(known))
        self._adopt(index)

    def _adopt(self, index: NameIndex) -> None:
        direct = 0 if index.hashed else len(index.table) - 1
        table, names = index.table.data, index.names.data  # memoryviews index faster than numpy does
        column = Column(read_only(index.names), NO_TEXT, False)  # the names by id, for compiled code
        self.index, self.column, self._direct, self._table, self._names = index, column, direct, table, names
