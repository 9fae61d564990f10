"""The parts of a shard's edges, for --combine."""

import numpy as np

from ingest.batch import Batch, Op
from stream_graph.cluster.shard.intake import Refusal
from stream_graph.cluster.transport.network import Network
from stream_graph.graph.combining import Clock, Folded
from stream_graph.graph.parts.parts import Parts
from stream_graph.runtime.jit import work_clock


class ShardParts(Parts):
    """A cut edge is in two shards and must be counted once, so a fold says which edges it expired, and not how many.

    Attributes:
        expiries: The edges from before the last batch that an expiry ended or reweighted.
        ended: The edges whose last row in that batch deleted them.
    """

    def fold_on_all(self, network: Network, batch: Batch, clock: Clock | None, refuses_negative: bool) -> Folded:
        """Fold and keep a batch; or if it gives an edge on any rank a weight that cannot be, raise Refusal on all."""
        began, refusal, self._least = work_clock(), None, 0.0 if refuses_negative else -np.inf
        try:
            folded = self.fold(batch, clock)
        except Refusal as error:
            refusal = error
        self.seconds = work_clock() - began
        if refusal := next(filter(None, network.trade([refusal] * network.size)), None):
            self.undo()
            raise refusal
        self.keep()
        return folded

    def _by_name(self, rows: np.ndarray, expired: int, faded: int) -> Folded:
        weights = rows["weight"]
        for row in rows[(rows["op"] == int(Op.INSERT)) & (~np.isfinite(weights) | (weights < self._least))][:1]:
            raise Refusal(self._names.name(row["source"]), self._names.name(row["target"]), float(row["weight"]))
        folded, final = super()._by_name(rows, expired, faded), np.flatnonzero(rows["is_final"])
        rows = rows[final]
        before, deletes = self._log.pairs["before"][rows["pair"]], rows["op"] == int(Op.DELETE)
        changed = rows["is_expiry"] & ~np.isnan(before) & (deletes | (rows["weight"] != before))
        edges = Batch(folded.sources, folded.targets, folded.ops)
        self.expiries, self.ended = edges.take(final[changed]), edges.take(final[deletes])
        return folded
