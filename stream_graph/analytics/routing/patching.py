"""Mend long routes by a search around each missing arc, which sees a few vertices where a full one sees most."""

import numpy as np

from stream_graph.analytics.routing.bookings import HEAD, TAIL
from stream_graph.analytics.routing.pathfinder import Pathfinder, Paths
from stream_graph.analytics.routing.plan import Plan, spans
from stream_graph.analytics.routing.reach import has_arcs
from stream_graph.graph.topology import Topology
from stream_graph.store.adjacency import VERTEX


def patched_paths(topology: Topology, pathfinder: Pathfinder, plan: Plan, packages: np.ndarray) -> Paths:
    """The packages' routes with a shortest path in place of each missing arc; no path where one has none."""
    moves, hops = plan.moves(packages), plan.hops[packages]
    tails, heads, starts = moves[:, TAIL], moves[:, HEAD], np.cumsum(hops) - hops
    gaps = np.flatnonzero(~has_arcs(topology.outgoing, tails, heads))
    detours = pathfinder.find(topology, tails[gaps], heads[gaps])

    # Each move gives a piece of `pool`: its head, or its detour. Each route's source goes before them.
    pool = np.concatenate([heads.astype(VERTEX), tails[starts].astype(VERTEX), detours.vertices])
    firsts, counts = np.arange(len(moves)), np.ones(len(moves), np.int64)
    counts[gaps] = np.maximum(detours.lengths, 0)
    firsts[gaps] = len(moves) + len(packages) + detours.ends - counts[gaps] + 1
    lengths, whole = np.add.reduceat(counts, starts), np.minimum.reduceat(counts, starts) > 0
    pieces = np.insert(firsts, starts, len(moves) + np.arange(len(packages))), np.insert(counts, starts, 1)
    return Paths(np.where(whole, lengths, -1), np.cumsum(lengths + 1) - 1, pool[spans(*pieces)], detours.work)
