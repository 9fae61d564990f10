"""How rows enter a shard: by the one way of any graph, with the ranks agreeing on what is refused.

Each rank keeps the log of its own shard's edges. The two owners of a cut edge get the same rows and the same clock, so
they agree without a word. A vertex's owner has all its edges, and so knows when the last one goes.
"""

from typing import Any, NamedTuple

import numpy as np

from ingest.batch import Batch, Op
from stream_graph.cluster.shard.shard import Shard
from stream_graph.cluster.transport.rows import has_column, is_weighted, key_texts
from stream_graph.errors import RefusedWeightError
from stream_graph.graph.retention.rules import NO_RULES, Rules
from stream_graph.graph.state import State
from stream_graph.graph.update.block import NO_KEY
from stream_graph.graph.update.delta import NO_VERTICES, Changes, Delta
from stream_graph.store.arc_changes import DELETED, INSERTED, REWEIGHTED

_NOBODY = -1  # the name of no vertex


class JobRules(NamedTuple):
    retention: Rules = NO_RULES
    combine: str | None = None
    refusal: str | None = None  # the words with which a negative total of parts is refused; the readers refuse a row

    @property
    def window(self) -> int:
        return self.retention.window

    @property
    def gives_weights(self) -> bool:
        """Whether edges have weights even if no row does."""
        return self.combine in ("sum", "count")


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
    ended: int = 0  # edges that the batch met and left absent, whether or not they were there before
    parts: int = 0  # live in the shard


class ShardIntake(State):
    def __init__(self, shard: Shard, rules: JobRules) -> None:
        super().__init__(shard.topology)
        self.shard, self.rules = shard, rules
        self.topology.rules = rules.retention
        self.topology.numbering.pin(self)  # the analytics and the owners go by these ids
        if rules.combine is not None:
            self.topology.begin_history(rules.combine)

    def take(self, rows: np.ndarray, newest: int | None = None) -> tuple[Delta, Effect]:
        """Rows that have times come with the `newest` time after them. The delta has only own vertices.

        If the parts of an edge on any rank come to a weight that cannot be, all ranks raise RefusedWeightError.
        """
        topology = self.topology
        if is_weighted(rows) and not topology.weighted:  # even if no row with a weight came here
            topology.add_weights()
        self._rows, self._named, self._has_agreed = rows, topology.names.count, False
        self.committer.cursor.waits_for_store = self.rules.combine is not None or has_column(rows, "key")
        try:
            self.apply_batch(_events(rows, newest))
        except RefusedWeightError as refusal:
            if not self._has_agreed:
                self._agree(refusal)
            raise
        return self._outcome

    def refusal(self, analytics: list[Any]) -> str | None:
        return self.rules.refusal

    def before_merging(self) -> None:
        if self.committer.cursor.waits_for_store:
            self._agree(None)

    def conclude(self, analytics: list[Any], is_dropping: bool) -> Changes:
        shard, delta = self.shard, self.committer.delta(self.topology)
        shard.note_owners(self._rows, self._named)
        shard.expose(delta.arcs.sources, delta.arcs.targets)
        added, removed = (np.sort(ids[shard.mine[ids]]) for ids in (delta.added, delta.removed))
        delta = Delta(delta.arcs, added, removed)
        self._outcome = delta, self._effect(delta)
        return super().conclude(analytics, is_dropping)

    def _agree(self, own: RefusedWeightError | None) -> None:
        network, self._has_agreed = self.shard.network, True
        if refusal := next(filter(None, network.trade([own] * network.size)), None):
            raise refusal

    def _effect(self, delta: Delta) -> Effect:
        shard, arcs, draft, history = self.shard, delta.arcs, self.committer.draft, self.topology.history
        counted = shard.counts_arcs(arcs.sources, arcs.targets)
        kinds = np.bincount(arcs.kinds[counted], minlength=REWEIGHTED + 1).tolist()
        turnover = shard.numbers(delta.added), shard.numbers(delta.removed)
        effect = Effect(*turnover, kinds[INSERTED], kinds[DELETED], kinds[REWEIGHTED], sum(kinds))
        if draft is None or self.committer.cursor.drafted < 0:
            return effect
        edges, vertices = draft.edges[: draft.tally.edges], draft.vertices[: draft.tally.vertices]
        edges = edges[shard.counts_edges(*vertices["id"][edges["at"].T])]
        other_effects = int(vertices["has_effect"][shard.mine[vertices["id"]]].sum() - edges["unasked"].sum())
        return effect._replace(
            effective_rows=effect.effective_rows + other_effects,
            expired=int((edges["expired"] & edges["stored"] & ~edges["present"]).sum()),
            window_seconds=self.committer.ledger["draft_ns"][0] / 1e9,
            ended=int((~edges["present"]).sum()),
            parts=0 if history is None else history.tally.live,
        )


def _events(rows: np.ndarray, newest: int | None) -> Batch:
    """The rows as a batch. Where other ranks' rows have moved the clock, a row that does nothing else moves it."""
    places, times = np.empty(0, np.int64), None
    if newest is not None:
        clocks = np.append(rows["clock"], newest)
        places = np.flatnonzero(np.append(True, clocks[1:] > np.maximum(clocks[:-1], rows["time"])))
        times = np.insert(rows["time"], places, clocks[places])

    def column(name: str, filler: Any, kind: Any) -> Any:
        if not has_column(rows, name):
            return None
        return np.insert(rows[name].astype(kind), places, filler) if len(places) else rows[name].astype(kind)

    sources, targets = (column(end, _NOBODY, np.int64) for end in ("source", "target"))
    ops, weights, keys = column("op", Op.DELETE, np.uint8), column("weight", np.nan, float), column("key", NO_KEY, int)
    return Batch(sources, targets, ops, weights, times, None if keys is None else key_texts(keys))
