"""Mend long routes by a search around each missing arc, which sees a few vertices where a full one sees most."""

import numpy as np

from stream_graph.analytics.routing.moves import HEAD, TAIL, has_arcs
from stream_graph.analytics.routing.paths.pathfinder import Pathfinder, Paths
from stream_graph.analytics.routing.plan import Plan, spans
from stream_graph.graph.topology import Topology
from stream_graph.store.adjacency import VERTEX


def patched_paths(
    topology: Topology, pathfinder: Pathfinder, plan: Plan, packages: np.ndarray, longest: np.ndarray
) -> Paths:
    """The packages' routes with a shortest path in place of each missing arc.

    A package gets no path if that makes its route longer than `longest`.
    """
    moves, hops = plan.moves(packages), plan.hops[packages]
    tails, heads, starts = moves[:, TAIL], moves[:, HEAD], np.cumsum(hops) - hops
    gaps = np.flatnonzero(~has_arcs(topology.outgoing, tails, heads))
    routes = np.searchsorted(starts, gaps, "right") - 1
    apart = (np.diff(gaps) > 1) | (np.diff(routes) > 0)  # missing arcs in a row become one stretch
    lows, highs = gaps[np.append(True, apart)], gaps[np.append(apart, True)] + 1
    distinct = tails[lows] != heads[highs - 1]  # else the stretch is a loop, and is left out
    farthest = max(0, int((longest - hops).max() + (highs - lows).max()))
    detours = pathfinder.find(topology, tails[lows[distinct]], heads[highs[distinct] - 1], farthest)

    # Each move gives a piece of `pool`: its head, a detour, or nothing. Each route's source goes before them.
    pool = np.concatenate([heads.astype(VERTEX), tails[starts].astype(VERTEX), detours.vertices])
    firsts, counts = np.arange(len(moves)), np.ones(len(moves), np.int64)
    counts[spans(lows, highs - lows)] = 0
    lows = lows[distinct]
    counts[lows] = detours.distances
    firsts[lows] = len(moves) + len(packages) + detours.ends - detours.distances + 1
    whole = np.minimum.reduceat(counts, starts) >= 0
    lengths = np.add.reduceat(np.maximum(counts, 0, out=counts), starts)
    pieces = np.insert(firsts, starts, len(moves) + np.arange(len(packages))), np.insert(counts, starts, 1)
    kept = np.where(whole & (lengths <= longest), lengths, -1)
    return Paths(kept, np.cumsum(lengths + 1) - 1, pool[spans(*pieces)], detours.work)
