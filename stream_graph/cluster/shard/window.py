"""The ages of a shard's edges, for --window."""

import numpy as np

from ingest.batch import Op
from stream_graph.analytics.routing.moves import has_arcs, pack_all, unpack_all
from stream_graph.pipeline.window import Window
from stream_graph.store.sorting import Updates


class ShardWindow(Window):
    """A cut edge is in two shards and must be counted once, so this says which edges expired, and not how many.

    Attributes:
        expiries: The tails and the heads of the stored edges whose last row in the last batch was an expiry.
    """

    _are_expiries: list[np.ndarray] | None = None  # for each stretch of the batch in hand

    def with_expiries(self, times: np.ndarray, drop_isolated: bool, rows: Updates) -> Updates:
        self._are_expiries = stretches = list[np.ndarray]()
        rows, topology = self._with_expiries(times, drop_isolated, rows), self._topology
        candidates = np.concatenate(stretches)
        if len(stretches) > 1:  # a later row may have renewed or deleted the edge
            tails, heads = rows[:2] if topology.directed else (np.minimum(*rows[:2]), np.maximum(*rows[:2]))
            on_edges = np.flatnonzero(rows.inserts <= Op.INSERT)[::-1]
            edges, last = np.unique(pack_all(tails, heads)[on_edges], return_index=True)
            tails, heads = unpack_all(edges[candidates[on_edges[last]]])
        else:
            tails, heads = rows.sources[candidates], rows.targets[candidates]
        stored = has_arcs(topology.outgoing, tails, heads)
        self.expiries = tails[stored], heads[stored]
        return rows

    def _too_old(self, rows: Updates, times: np.ndarray, first: int) -> np.ndarray:
        expiries = super()._too_old(rows, times, first)
        if self._are_expiries is not None:
            self._are_expiries.append(np.arange(len(times) + expiries.shape[1]) >= len(times))
        return expiries
