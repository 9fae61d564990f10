"""How rows enter a shard: as they are, or under --window, --combine and --drop-isolated.

Each rank keeps the ages and the parts of its own shard's edges. The two owners of a cut edge get the same rows and the
same clock, so they agree without a word. A vertex's owner has all its edges, and so knows when the last one goes.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ingest.batch import Batch, Op
from stream_graph.cluster.shard.shard import Shard
from stream_graph.cluster.transport.rows import as_batch, is_weighted
from stream_graph.graph.combining import Clock
from stream_graph.graph.graph import Graph
from stream_graph.graph.removals import VertexPlan, plan_vertex_operations, vertex_effects
from stream_graph.graph.update.delta import NO_VERTICES, Delta
from stream_graph.graph.updating import apply_batch, changes_vertices, known_rows
from stream_graph.store.arc_changes import DELETED, INSERTED, REWEIGHTED
from stream_graph.store.sorting import Updates

if TYPE_CHECKING:
    from stream_graph.cluster.shard.parts import ShardParts
    from stream_graph.cluster.shard.window import ShardWindow

_NOBODY = -1  # the name of no vertex


class Rules(NamedTuple):
    window: int | None = None  # in milliseconds
    combine: str | None = None
    drop_isolated: bool = False
    refuses_negative: bool = False  # as the weight that parts come to; the readers refuse any other

    @property
    def gives_weights(self) -> bool:
        """Whether edges have weights even if no row does."""
        return self.combine in ("sum", "count")


class Refusal(Exception):
    """Raised on all ranks at once, so that the job can go on. Its `args` are an edge's two numbers and its weight."""


class Effect(NamedTuple):
    """What a batch did to a rank's own vertices, and to the edges that it counts."""

    added: np.ndarray = NO_VERTICES  # numbers in the directory
    removed: np.ndarray = NO_VERTICES
    inserted: int = 0
    deleted: int = 0
    reweighted: int = 0
    effective_rows: int = 0
    expired: int = 0
    window_seconds: float = 0.0


class ShardIntake:
    def __init__(self, shard: Shard, rules: Rules) -> None:
        self.shard, self.rules = shard, rules
        self.window: ShardWindow | None = None
        self.parts: ShardParts | None = None
        self._planned: VertexPlan | None = None
        shard.topology.numbering.pin(self)  # the analytics and the owners go by these ids
        if rules.combine is not None:
            from stream_graph.cluster.shard import parts as shard_parts

            self.parts = shard_parts.ShardParts(shard.topology.directed, rules.combine)
        elif rules.window:
            from stream_graph.cluster.shard import window as shard_window

            self.window = shard_window.ShardWindow(Graph._of(shard.topology), rules.window)

    def take_core(self, rows: np.ndarray | None, newest: int | None) -> None:
        """Tell the window of the rows just loaded, or with None that they have no times."""
        if self.window is not None:
            self.window.take_core(None if rows is None else _events(rows, newest), self.rules.drop_isolated)

    def apply(self, rows: np.ndarray, newest: int | None = None) -> tuple[Delta, Effect]:
        """Rows that have times come with the `newest` time after them. The delta has only own vertices."""
        shard, topology, batch = self.shard, self.shard.topology, _events(rows, newest)
        if self.parts is not None:
            clock = None if newest is None else Clock(self.rules.window or 0, int(batch.times[0]), batch.times)
            batch = self.parts.fold_on_all(shard.network, batch, clock, self.rules.refuses_negative)
        if is_weighted(rows) and not topology.weighted:  # even if no row with a weight came here
            topology.add_weights()
        named, self._planned = topology.names.count, None
        delta = apply_batch(
            topology, batch, lambda updates: self._amend(batch, updates), drop_isolated=self.rules.drop_isolated
        )
        shard.note_owners(rows, named)
        shard.expose(delta.arcs.sources, delta.arcs.targets)
        delta = Delta(delta.arcs, delta.added[shard.mine[delta.added]], delta.removed[shard.mine[delta.removed]])
        return delta, self._effect(batch, delta)

    def _amend(self, batch: Batch, updates: Updates) -> Updates:
        """Add the expiries, and note what the counts will need of the shard as it is before the batch."""
        topology = self.shard.topology
        if self.window is not None and batch.times is not None:
            updates = self.window.with_expiries(batch.times, self.rules.drop_isolated, updates)
        if self.rules.drop_isolated and changes_vertices(batch):  # a vertex that is dropped is the effect of no row
            self._planned = plan_vertex_operations(topology, known_rows(updates))
        return updates

    def _effect(self, batch: Batch, delta: Delta) -> Effect:
        shard, arcs = self.shard, delta.arcs
        counted = shard.counts_arcs(arcs.sources, arcs.targets)
        kinds = np.bincount(arcs.kinds[counted], minlength=REWEIGHTED + 1).tolist()
        effective, expired, seconds = sum(kinds), 0, 0.0
        if changes_vertices(batch):
            asked = delta if self._planned is None else Delta(arcs, self._planned.added, self._planned.removed)
            vertices, swept = vertex_effects(asked, shard.local(batch.sources), batch.ops)
            effective += int(shard.mine[vertices].sum() - (swept & counted).sum())
        if self.parts is not None:
            expiries, seconds = self.parts.expiries, self.parts.seconds
            own = shard.counts_edges(shard.local(expiries.sources), shard.local(expiries.targets))
            expired, effective = int((own & (expiries.ops == Op.DELETE)).sum()), effective - int(own.sum())
        elif self.window is not None and batch.times is not None:
            expired, seconds = int(shard.counts_edges(*self.window.expiries).sum()), self.window.seconds
            effective -= expired
        vertices_changed = shard.numbers(delta.added), shard.numbers(delta.removed)
        return Effect(
            *vertices_changed, kinds[INSERTED], kinds[DELETED], kinds[REWEIGHTED], effective, expired, seconds
        )


def _events(rows: np.ndarray, newest: int | None) -> Batch:
    """The rows as a batch. Where other ranks' rows have moved the clock, a row that does nothing else moves it."""
    batch = as_batch(rows)
    if newest is None:
        return batch
    clocks, times = np.append(rows["clock"], newest), rows["time"]
    places = np.flatnonzero(np.append(True, clocks[1:] > np.maximum(clocks[:-1], times)))
    return Batch(
        np.insert(batch.sources, places, _NOBODY),
        np.insert(batch.targets, places, _NOBODY),
        np.insert(batch.ops, places, Op.DELETE),
        None if batch.weights is None else np.insert(batch.weights, places, np.nan),
        np.insert(times, places, clocks[places]),
    )
