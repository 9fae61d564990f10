"""What the cluster needs of an analytic. Each rank has an instance, and the registry's `across_ranks` names the class.

The methods that take a `Leader` run on the first rank alone, between orders, and may give orders of their own. All
others run on every rank at once, so they may hold rounds.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pyarrow as pa

from ingest.batch import Batch
from ingest.errors import quoted
from stream_graph.cluster.leader import Leader
from stream_graph.cluster.shard.shard import Shard, Values
from stream_graph.cluster.transport.network import LEADER
from stream_graph.errors import VerificationError
from stream_graph.graph.tables import table_of, with_nulls
from stream_graph.graph.update.delta import NO_VERTICES, Delta
from stream_graph.runtime.arrays import grown
from stream_graph.runtime.jit import work_clock
from stream_graph.store.adjacency import VERTEX


class Outcome(NamedTuple):
    """How a batch went, on one rank or on all."""

    seconds: float
    recomputed: bool
    findings: dict[str, Any]  # once concluded, the registry's report columns


class ValueChanges(NamedTuple):
    vertices: np.ndarray  # numbers in the directory
    old: np.ndarray
    new: np.ndarray


def distinct(ids: np.ndarray, limit: int) -> np.ndarray:
    """`np.unique` for ids below `limit`. For many ids it is some twenty times as fast."""
    if len(ids) < limit // 256:
        return np.unique(ids)
    present = np.zeros(limit, np.bool_)
    present[ids] = True
    return np.flatnonzero(present)


class DistributedAnalytic(ABC):
    """It is made with the registry's `arguments` and `rank_options` too, and has a method for each of its `files`."""

    def __init__(self, shard: Shard, recompute: bool) -> None:
        self._shard, self._always_recompute = shard, recompute

    def brief(self, leader: Leader, batch: Batch | None) -> Any:
        """What all ranks must be told with a batch that is about to be applied, or with None before the first."""
        return None

    @abstractmethod
    def follow(self, delta: Delta | None, briefing: Any) -> Outcome:
        """Catch up with a batch that the shard already holds, or with None compute for the first time."""

    @abstractmethod
    def conclude(self, leader: Leader, outcomes: list[Outcome]) -> Outcome:
        """Finish a batch that all ranks have followed."""

    @abstractmethod
    def verify(self, leader: Leader) -> None:
        """Raise VerificationError unless the result is proved."""

    @abstractmethod
    def to_table(self, leader: Leader) -> pa.Table:
        """The result file, as one process writes it."""

    @abstractmethod
    def summary(self, leader: Leader) -> str:
        """The result in a few words."""


class DistributedValues(DistributedAnalytic):
    """An analytic with a value for each vertex, which the vertex's owner keeps."""

    _name: ClassVar[str]
    _column: ClassVar[str]  # the name of its values in a table
    _column_type: ClassVar[type]
    _blank: ClassVar[Any]  # the value of an id that is no vertex

    def __init__(self, shard: Shard, recompute: bool) -> None:
        super().__init__(shard, recompute)
        self._values = np.full(0, self._blank)  # by local id; it holds for own vertices, as of the last batch
        self._changed, self._old = NO_VERTICES, self._values  # own vertices, those that came or went included

    def follow(self, delta: Delta | None, briefing: Any) -> Outcome:
        began, shard = work_clock(), self._shard
        self._values = grown(self._values, shard.topology.ids, self._blank)
        delta = self._prepare(delta, briefing)
        touched = None if delta is None or self._always_recompute else self._repair(delta)
        if touched is None:
            self._compute()
            ids = self._all_changed()
        else:
            ids = np.concatenate([NO_VERTICES, *touched])
            ids = ids[self._current(ids) != self._values[ids]]
        if delta is not None:
            self._changed = distinct(np.concatenate([ids, delta.added, delta.removed]), shard.topology.ids)
            self._old = self._values[self._changed]
        self._values[ids] = self._current(ids)
        return Outcome(work_clock() - began, touched is None, {"changed": len(self._changed)})

    def conclude(self, leader: Leader, outcomes: list[Outcome]) -> Outcome:
        changed = sum(own.findings["changed"] for own in outcomes)
        return outcomes[LEADER]._replace(findings={f"{self._name}_changed": changed})

    def verify(self, leader: Leader) -> None:
        if (vertex := max(leader.call(self._first_fault))) >= 0:
            name = quoted(str(leader.directory.names.name(vertex)))
            raise VerificationError(f"{self._name}: the value of vertex {name} is not proved")

    def to_table(self, leader: Leader) -> pa.Table:
        vertices = leader.directory.vertex_ids()
        values = self._gather(leader)[vertices].astype(self._column_type)
        return table_of(vertex=leader.directory.names.to_arrow(vertices), **{self._column: values})

    def change_table(self, leader: Leader) -> pa.Table:
        """vertex, old and new for the last batch; null where the vertex did or does not exist."""
        directory = leader.directory
        changes = ValueChanges(*map(np.concatenate, zip(*leader.call(self._own_changes), strict=True)))
        rows = directory.names.argsort(changes.vertices)
        vertices = changes.vertices[rows]
        return table_of(
            vertex=directory.names.to_arrow(vertices),
            old=with_nulls(changes.old[rows].astype(self._column_type), ~np.isin(vertices, leader.added, kind="sort")),
            new=with_nulls(changes.new[rows].astype(self._column_type), directory.alive[vertices]),
        )

    @abstractmethod
    def _prepare(self, delta: Delta | None, briefing: Any) -> Delta | None:
        """Do what a repair and a computation both need, and return the batch as the analytic sees it."""

    @abstractmethod
    def _compute(self) -> None: ...

    @abstractmethod
    def _repair(self, delta: Delta) -> list[np.ndarray] | None:
        """The own vertices that may have changed; or None on all ranks, to have `_compute` called."""

    @abstractmethod
    def _current(self, ids: np.ndarray | slice) -> np.ndarray: ...

    @abstractmethod
    def _first_unproved(self) -> int:
        """The local id of a vertex at which an independent proof of the result fails, or -1."""

    def _all_changed(self) -> np.ndarray:
        return np.flatnonzero((self._current(slice(None)) != self._values) & self._shard.mine)

    def _first_fault(self) -> int:
        vertex = self._first_unproved()
        return int(self._shard.topology.names.name(vertex)) if vertex >= 0 else -1

    def _gather(self, leader: Leader) -> np.ndarray:
        """All values, by number."""
        return leader.by_number(leader.call(self._own_values))

    def _own_values(self) -> Values:
        return self._shard.own_values(self._values)

    def _own_changes(self) -> ValueChanges:
        numbers = self._shard.numbers(self._changed).astype(VERTEX)
        return ValueChanges(numbers, self._old, self._values[self._changed])
