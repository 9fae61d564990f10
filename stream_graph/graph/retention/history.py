"""Own the log of a graph's events: find its memory, number its keys, and turn it into tables and back."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ingest.arrow_buffers import strings_of, to_numpy
from stream_graph.graph.names.texts import TextNames
from stream_graph.graph.retention.log import LIVE, LONG_AGO, Entries, Log, LogTally, fill, list_edge, undo_batch
from stream_graph.graph.retention.rules import COMBINES
from stream_graph.graph.retention.trees import DEEPEST, SUM, Parts
from stream_graph.graph.tables import is_given, table_of, with_nulls
from stream_graph.graph.update.block import FOREVER, NO_KEY

LEAST_ROOM = 1 << 12
_MOST_ROOM = (1 << 31) - 2
_LOW = (1 << 32) - 1
_PART_TYPES = [pa.large_string(), pa.float64(), pa.float64(), pa.int64(), pa.int64()]  # after source and target
NO_ENTRIES = Entries(*[np.empty(0, kind) for kind in (np.int64, np.int64, np.int32, float, float, np.uint32)])


class Shape(NamedTuple):
    """What a log keeps."""

    directed: bool
    combine: str | None = None  # None if edges have no parts
    keyed: bool = False
    timed: bool = False


class History:
    """A log with room for `coming` more entries. Any other change of size or shape makes a new one."""

    def __init__(
        self,
        shape: Shape,
        entries: Entries = NO_ENTRIES,
        keys: TextNames | None = None,
        newest: int = LONG_AGO,
        serial: int = 0,
        coming: int = 0,
    ) -> None:
        count = len(entries.ends)
        if count + coming >= _MOST_ROOM:
            raise MemoryError(f"a graph holds at most {_MOST_ROOM:,} parts, or edges with times")
        room = min(max((count + coming) * 3 // 2, LEAST_ROOM) + 1, _MOST_ROOM)
        self.shape = shape
        self.keys = first_keys() if keys is None and shape.keyed else keys
        self.tally = LogTally(used=1, swept=1, newest=max(newest, LONG_AGO), last_queued=LONG_AGO, serial=serial)
        self.log = _empty_log(room, shape, self.tally)
        self.parts = None if shape.combine is None else _empty_parts(room, shape)
        if count:
            fill(self.log, self.parts, entries)

    @property
    def newest(self) -> int | None:
        """The latest time seen."""
        self.settle()
        return None if self.tally.newest == LONG_AGO else self.tally.newest

    @property
    def adds_up(self) -> bool:
        """Whether edges have weights even if no row does."""
        return self.parts is not None and self.parts.method >= SUM

    @property
    def is_mostly_empty(self) -> bool:
        return self.tally.live + self.tally.used - self.log.before.used < len(self.log.ends) // 8 - LEAST_ROOM

    def settle(self) -> None:
        """Undo a batch that the store has not followed."""
        if self.tally.in_hand:
            undo_batch(self.log, self.parts)

    def entries(self) -> Entries:
        self.settle()
        return self._entries_at(np.flatnonzero(self.log.states[: self.tally.used] & LIVE))

    def entries_of(self, source: int, target: int) -> Entries:
        self.settle()
        ends = packed(np.array([source]), np.array([target]), self.shape.directed)[0]
        # A graph and its snapshot may ask at once, so neither uses the log's own scratch space.
        log = self.log._replace(listed=np.empty(self.tally.live + 1, np.int32))
        parts = self.parts and self.parts._replace(path=np.empty(DEEPEST, np.int64))
        return self._entries_at(log.listed[: list_edge(log, parts, ends)])

    def rebuilt(self, coming: int = 0, entries: Entries | None = None, **shape: Any) -> "History":
        """A log of only the live entries, or of others in their place."""
        self.settle()
        entries = self.entries() if entries is None else entries
        return History(self.shape._replace(**shape), entries, self.keys, self.tally.newest, self.tally.serial, coming)

    def renumbered(self, new_ids: np.ndarray) -> "History":
        """The log on other ids, with keys of its own. An edge with an end whose new id is -1 is left out."""
        entries = self.entries()
        sources, targets = (new_ids[end] for end in unpacked(entries.ends))
        entries = entries._replace(ends=packed(sources, targets, self.shape.directed))
        return self._with_own_keys(_rows_of(entries, np.minimum(sources, targets) >= 0))

    def copy(self) -> "History":
        return self._with_own_keys(self.entries())

    def without_times(self) -> "History":
        """The log of a graph whose present edges never expire, and whose clock has not begun."""
        entries = self.entries()
        entries = entries._replace(times=np.full(len(entries.ends), FOREVER))
        return History(self.shape, entries, self.keys, serial=self.tally.serial)

    def without_stale_keys(self) -> "History":
        """This log, or a new one if most of its keys belong to no live part."""
        is_stale = self.keys is not None and self.keys.count > 2 * self.tally.live + LEAST_ROOM
        return self.copy() if is_stale else self

    def key_ids(self, column: Any) -> np.ndarray:
        assert self.keys is not None
        return key_ids(self.keys, column)

    def table(self, names: Any, entries: Entries | None = None) -> pa.Table:
        """The live entries in order of arrival, as a folder stores them."""
        entries = self.entries() if entries is None else entries
        sources, targets = map(names.to_arrow, unpacked(entries.ends))
        if self.parts is None:
            return table_of(source=sources, target=targets, time=entries.times)
        keys = (self.keys or first_keys()).take(np.maximum(entries.keys, 0))
        return table_of(
            source=sources,
            target=targets,
            key=with_nulls(keys, entries.keys != NO_KEY),
            weight=entries.weights,
            rest=entries.rests,
            time=with_nulls(entries.times, entries.times != FOREVER),
            serial=entries.serials.astype(np.int64),
        )

    def _entries_at(self, rows: np.ndarray) -> Entries:
        log, parts = self.log, self.parts
        times = log.times[rows] if self.shape.timed else np.full(len(rows), FOREVER)
        if parts is None:
            return NO_ENTRIES._replace(ends=log.ends[rows], times=times)
        keys = parts.keys[rows] if self.shape.keyed else np.full(len(rows), NO_KEY, np.int32)
        return Entries(log.ends[rows], times, keys, parts.weights[rows], parts.rests[rows], parts.serials[rows])

    def _with_own_keys(self, entries: Entries) -> "History":
        keys = None
        if self.keys is not None:
            keys = first_keys()
            entries = entries._replace(keys=key_ids(keys, self.keys.take(entries.keys)))
        return History(self.shape, entries, keys, self.tally.newest, self.tally.serial)


def history_of_times(
    directed: bool, sources: np.ndarray, targets: np.ndarray, times: np.ndarray, newest: int
) -> History:
    """For edges without parts. Of an edge that is listed again, the latest time counts."""
    order = np.argsort(times, kind="stable")
    entries = NO_ENTRIES._replace(ends=packed(sources, targets, directed)[order], times=times[order])
    return History(Shape(directed, timed=True), entries, newest=newest)


def history_of_parts(
    shape: Shape, sources: np.ndarray, targets: np.ndarray, table: pa.Table, newest: int, serial: int
) -> History:
    """From what `History.table` gave, and the ids of its ends."""
    if table.schema.types[2:] != _PART_TYPES or shape.combine not in COMBINES:
        raise ValueError("the parts have columns of the wrong types")
    columns = {name: table[name].combine_chunks() for name in table.column_names[2:]}
    has_time = is_given(columns["time"])
    keys = first_keys()
    entries = Entries(
        packed(sources, targets, shape.directed),
        np.where(has_time, to_numpy(columns["time"], np.int64), FOREVER),
        key_ids(keys, columns["key"]),
        to_numpy(columns["weight"], np.float64).copy(),
        to_numpy(columns["rest"], np.float64).copy(),
        to_numpy(columns["serial"], np.int64).astype(np.uint32),
    )
    if shape.keyed and (entries.keys == NO_KEY).any():
        raise ValueError("a part lacks its key")
    shape = shape._replace(timed=shape.timed or bool(has_time.any()))
    return History(shape, entries, keys if shape.keyed else None, newest, serial)


def packed(sources: np.ndarray, targets: np.ndarray, directed: bool) -> np.ndarray:
    if not directed:
        sources, targets = np.minimum(sources, targets), np.maximum(sources, targets)
    return sources.astype(np.int64) << 32 | targets


def unpacked(ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return ends >> 32, ends & _LOW


def _rows_of(entries: Entries, rows: np.ndarray) -> Entries:
    return Entries(*[column[rows] if len(column) else column for column in entries])


def _empty_log(room: int, shape: Shape, tally: LogTally) -> Log:
    """The system lends pages only as they are written to, so what is never used here takes no memory."""
    timed = room * shape.timed
    return Log(
        ends=np.empty(room, np.int64),
        states=np.zeros(room, np.uint8),
        times=np.empty(timed, np.int64),
        by_ends=np.zeros(room + room // 3, np.int32),
        late=np.empty((timed, 2), np.int64),
        struck=np.empty(room, np.int32),
        listed=np.empty(room, np.int32),
        tally=tally,
        before=LogTally(),
    )


def _empty_parts(room: int, shape: Shape) -> Parts:
    branching = room * (shape.keyed or shape.timed)
    return Parts(
        weights=np.zeros(room),
        serials=np.empty(room, np.uint32),
        rests=np.zeros(room),
        children=np.zeros((branching, 2), np.int32),
        totals=np.empty((branching, 2)),
        keys=np.empty(room * shape.keyed, np.int32),
        by_key=np.zeros(branching + branching // 3, np.int32),
        path=np.empty(DEEPEST, np.int64),
        method=COMBINES.index(shape.combine or ""),
    )


def first_keys() -> TextNames:
    keys = TextNames()
    keys.add([strings_of(["0"])], lambda count: None)  # as networkx calls the first of parallel edges
    return keys


def key_ids(keys: TextNames, column: Any) -> np.ndarray:
    """New keys are entered."""
    if column.null_count == len(column):
        return np.full(len(column), NO_KEY, np.int32)
    ids, some_unknown = keys.look_up(column)
    if some_unknown:
        keys.add([column], lambda count: None)
        ids, _ = keys.look_up(column)
    return np.where(is_given(column), ids.view(np.int32), np.int32(NO_KEY))
