"""Keep the parts of a graph's edges, and turn each batch of events into plain updates by name.

It numbers names and keys for itself and never looks at a store, so it can stand in front of any engine: call `fold`,
apply what that returns, and then call `keep`, or `undo` if the updates were refused.
"""

import contextlib
import copy
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ingest.arrow_buffers import strings_of, to_numpy
from ingest.batch import OP_INSERT, OP_REMOVE_VERTEX, Batch
from stream_graph.errors import ArgumentError
from stream_graph.graph.columns import name_column
from stream_graph.graph.combining import COMBINES, Clock, Folded
from stream_graph.graph.names.integers import IntegerNames
from stream_graph.graph.names.texts import TextNames
from stream_graph.graph.parts.folding import FULL, ROW, Events, fill, fold
from stream_graph.graph.parts.log import FOREVER, NO_KEY, Log, Tally, empty_log
from stream_graph.graph.parts.trees import SUM
from stream_graph.graph.tables import table_of, with_nulls
from stream_graph.runtime.arrays import grown
from stream_graph.store.adjacency import VERTEX

LEAST_ROOM = 1 << 12
_MOST_ROOM = (1 << 31) - 2
_FIRST_KEY = strings_of(["0"])  # as networkx calls the first of parallel edges
_NO_NAMES = np.empty(0, np.int64)
_NO_PARTS = table_of(
    source=_NO_NAMES,
    target=_NO_NAMES,
    key=_FIRST_KEY[:0],
    weight=np.empty(0),
    rest=np.empty(0),
    time=_NO_NAMES,
    serial=_NO_NAMES,
)


class _Before(NamedTuple):
    """What it takes to undo a batch."""

    tally: Tally
    vertices: np.ndarray  # those that it removes
    removed: np.ndarray  # their old places in the log


class Parts:
    """With `keyed`, each key of a pair is a part; without, each insertion is.

    Attributes:
        lands_as: The graph's version once it holds the batch in hand, when that is known.
    """

    _log: Log
    _names: IntegerNames | TextNames
    _keys: TextNames
    _before: _Before | None  # while a batch is in hand

    def __init__(self, directed: bool, combine: str, keyed: bool = False) -> None:
        self.directed, self.combine, self.lands_as = directed, combine, FOREVER
        self._adopt(_NO_PARTS, Tally(keyed=keyed, weighted=COMBINES.index(combine) >= SUM), 0, is_text=False)

    @property
    def keyed(self) -> bool:
        return bool(self._log.tally.keyed)

    def fold(self, batch: Batch, clock: Clock | None = None) -> Folded:
        """Take a checked batch, whose names are of the graph's kind. Only while it has no edges may keys begin."""
        room, self.lands_as = len(batch), FOREVER
        while True:
            events = self._numbered(batch, clock, room)
            log, removals = self._log, events.sources[events.ops == OP_REMOVE_VERTEX]
            rows, log.tally.struck = np.empty(2 * len(batch) + self._most_expiries(clock), ROW), 0
            self._before = _Before(log.tally.copy(), removals, log.removed[removals])
            log.tally.keyed |= batch.keys is not None
            if not log.tally.weighted and batch.weights is not None:
                log.tally.weighted = bool((~np.isnan(batch.weights) & (events.ops == OP_INSERT)).any())
            count, expired, faded = fold(log, events, *((0, 0) if clock is None else clock[:2]), rows)
            if count != FULL:
                return self._by_name(rows[:count], expired, faded)
            room = 2 * len(log.parts)  # a row without a key has renewed many parts
            self.undo()

    def keep(self) -> None:
        self._before, tally = None, self._log.tally
        mostly_gone = tally.live < tally.parts // 4 or tally.removals > max(self._names.count // 2, tally.parts // 8)
        if mostly_gone and tally.parts > LEAST_ROOM:
            with contextlib.suppress(MemoryError):  # the log serves as it is
                self._start_afresh(0, self._names.is_text)

    def undo(self) -> None:
        if self._before is not None:
            self._start_afresh(0, self._names.is_text)

    def settle(self, version: int) -> None:
        """Keep or undo the batch in hand, if there is one, by whether the graph has reached it."""
        if self._before is not None:
            self.keep() if version >= self.lands_as else self.undo()

    def to_table(self) -> pa.Table:
        """The live parts in order of arrival, as they were before any batch in hand."""
        log, before = self._log, self._before
        parts, removed = log.parts[: (log if before is None else before).tally.parts], log.removed
        live = parts["struck"] == 0
        if before is not None:
            struck, removed = log.journal[: log.tally.struck], removed.copy()
            live[struck[struck < len(parts)]], removed[before.vertices] = True, before.removed
        sources, targets = np.divmod(log.pairs["ends"][parts["pair"]], 1 << 32)
        live &= np.arange(len(parts)) >= np.maximum(removed[sources], removed[targets])
        keys, times = parts["key"][live], parts["time"][live]
        return table_of(
            source=self._names.to_arrow(sources[live]),
            target=self._names.to_arrow(targets[live]),
            key=with_nulls(self._keys.take(np.maximum(keys, 0)), keys != NO_KEY),
            weight=parts["weight"][live],
            rest=parts["rest"][live],
            time=with_nulls(times, times != FOREVER),
            serial=parts["serial"][live],
        )

    def rules(self) -> dict[str, Any]:
        """What `restored` needs beside the table."""
        tally = self._log.tally
        return {"combine": self.combine, "keyed": self.keyed, "weighted": bool(tally.weighted), "serial": tally.serial}

    @classmethod
    def restored(cls, directed: bool, rules: dict[str, Any], table: pa.Table) -> "Parts":
        if table.schema.types[2:] != _NO_PARTS.schema.types[2:]:
            raise ValueError("the parts have columns of the wrong types")
        parts = cls(directed, rules["combine"])
        tally = Tally(keyed=rules["keyed"], weighted=rules["weighted"], serial=rules["serial"])
        parts._adopt(table, tally, 0, is_text=table["source"].type != pa.int64())
        return parts

    def copy(self) -> "Parts":
        twin, log = copy.copy(self), self._log
        twin._log = empty_log(len(log.parts), len(log.removed), log.tally.copy(), log.method, log.directed)
        for name, used in ("parts", log.tally.parts), ("pairs", log.tally.pairs), ("heap", log.tally.waiting):
            getattr(twin._log, name)[:used] = getattr(log, name)[:used]
        twin._log.by_ends[:], twin._log.by_key[:], twin._log.removed[:] = log.by_ends, log.by_key, log.removed
        twin._names, twin._keys = self._names.copy(), self._keys.copy()
        return twin

    def _most_expiries(self, clock: Clock | None) -> int:
        """Each row adds at most one live part, so this and one a row bound the expiries of a batch."""
        return 0 if clock is None else self._log.tally.waiting

    def _numbered(self, batch: Batch, clock: Clock | None, room: int) -> Events:
        log, count = self._log, len(batch)
        is_text = not isinstance(batch.sources, np.ndarray) if count else self._names.is_text
        is_full = log.tally.parts + room > len(log.parts) or self._names.count + self._keys.count > 4 * len(log.parts)
        if is_full or is_text != self._names.is_text:
            self._start_afresh(room, is_text)
        sources, targets = _ids_of(self._names, batch.sources, batch.targets)
        if self._names.count > len(self._log.removed):
            self._log = self._log._replace(removed=grown(self._log.removed, 2 * self._names.count))
        return Events(
            sources,
            targets,
            np.full(count, OP_INSERT, np.uint8) if batch.ops is None else batch.ops,
            np.full(count, np.nan) if batch.weights is None else batch.weights,
            np.full(count, NO_KEY, np.int32) if batch.keys is None else _key_ids(self._keys, batch.keys),
            np.full(count, FOREVER) if clock is None else np.array(clock.times, np.int64),
            0,
        )

    def _by_name(self, rows: np.ndarray, expired: int, faded: int) -> Folded:
        ends = [self._names.take(rows[end]) for end in ("source", "target")]
        ops, weights = rows["op"].copy(), rows["weight"].copy() if self._log.tally.weighted else None
        folded = Folded(ends[0], ends[1], ops, weights, None, None, self.combine, rows["is_final"], expired, faded)
        if weights is not None and (overflowed := ~np.isfinite(weights) & (ops == OP_INSERT)).any():
            raise ArgumentError(f"{folded.describe(int(overflowed.argmax()))} would be too large for float64")
        return folded

    def _start_afresh(self, coming: int, is_text: bool) -> None:
        self._adopt(self.to_table(), (self._log if self._before is None else self._before).tally, coming, is_text)

    def _adopt(self, table: pa.Table, old: Tally, coming: int, is_text: bool) -> None:
        """Start over with just these parts and their names, and enough room to pay for doing so."""
        if len(table) + coming > _MOST_ROOM:
            raise MemoryError(f"a graph holds at most {_MOST_ROOM:,} parts")
        names: IntegerNames | TextNames = TextNames() if is_text else IntegerNames()
        keys = TextNames()
        _ids_of(keys, _FIRST_KEY)
        columns = {name: table[name].combine_chunks() for name in table.column_names}
        sources, targets = _ids_of(names, *[name_column(columns[end], end) for end in ("source", "target")])
        weights, rests = (to_numpy(columns[name], np.float64).copy() for name in ("weight", "rest"))
        times = np.where(_is_given(columns["time"]), to_numpy(columns["time"], np.int64), FOREVER)
        room = min(max(2 * len(table) + coming + min(coming, len(table)), LEAST_ROOM), _MOST_ROOM)
        tally = Tally(keyed=old.keyed, weighted=old.weighted, serial=old.serial)
        log = empty_log(room, names.count, tally, COMBINES.index(self.combine), self.directed)
        parts = Events(sources, targets, np.empty(0, np.uint8), weights, _key_ids(keys, columns["key"]), times, 0)
        if len(table):
            fill(log, parts, rests, to_numpy(columns["serial"], np.int64).copy())
        self._log, self._names, self._keys, self._before = log, names, keys, None


def _ids_of(names: IntegerNames | TextNames, *columns: Any) -> list[np.ndarray]:
    """New names are entered."""
    if not len(columns[0]):
        return [np.empty(0, VERTEX) for _ in columns]
    found = [names.look_up(column) for column in columns]
    if any(some_unknown for _, some_unknown in found):
        names.add(columns, lambda count: None)
        found = [names.look_up(column) for column in columns]
    return [ids for ids, _ in found]


def _key_ids(keys: TextNames, column: Any) -> np.ndarray:
    if column.null_count == len(column):
        return np.full(len(column), NO_KEY, np.int32)
    return np.where(_is_given(column), _ids_of(keys, column)[0].view(np.int32), np.int32(NO_KEY))


def _is_given(column: Any) -> np.ndarray:
    if not column.null_count:
        return np.ones(len(column), np.bool_)
    bits = np.frombuffer(column.buffers()[0], np.uint8)[column.offset // 8 :]
    skipped = column.offset % 8
    return np.unpackbits(bits, count=skipped + len(column), bitorder="little")[skipped:].view(np.bool_)
