"""Mend long routes by a search around each missing arc, which sees a few vertices where a full one sees most."""

import numpy as np

from stream_graph.analytics.routing.bookings import HEAD, TAIL
from stream_graph.analytics.routing.pathfinder import Pathfinder, Paths
from stream_graph.analytics.routing.plan import Plan, spans
from stream_graph.analytics.routing.reach import has_arcs
from stream_graph.graph.topology import Topology
from stream_graph.store.adjacency import VERTEX


def patched_paths(
    topology: Topology, pathfinder: Pathfinder, plan: Plan, packages: np.ndarray, longest: np.ndarray, margin: int
) -> Paths:
    """The packages' routes with a shortest path in place of each missing arc and `margin` moves on either side.

    A package gets no path if that makes its route longer than `longest`.
    """
    moves, hops = plan.moves(packages), plan.hops[packages]
    tails, heads, starts = moves[:, TAIL], moves[:, HEAD], np.cumsum(hops) - hops
    gaps = np.flatnonzero(~has_arcs(topology.outgoing, tails, heads))
    routes = np.searchsorted(starts, gaps, "right") - 1
    lows, highs = np.maximum(gaps - margin, starts[routes]), np.minimum(gaps + margin + 1, (starts + hops)[routes])
    apart = (lows[1:] > highs[:-1]) | (routes[1:] != routes[:-1])  # stretches that touch become one
    lows, highs = lows[np.append(True, apart)], highs[np.append(apart, True)]
    distinct = tails[lows] != heads[highs - 1]  # else the stretch is a loop, and is left out
    farthest = max(0, int((longest - hops).max() + (highs - lows).max()))
    detours = pathfinder.find(topology, tails[lows[distinct]], heads[highs[distinct] - 1], farthest)

    # Each move gives a piece of `pool`: its head, a detour, or nothing. Each route's source goes before them.
    pool = np.concatenate([heads.astype(VERTEX), tails[starts].astype(VERTEX), detours.vertices])
    firsts, counts = np.arange(len(moves)), np.ones(len(moves), np.int64)
    counts[spans(lows, highs - lows)] = 0
    lows = lows[distinct]
    counts[lows] = detours.lengths
    firsts[lows] = len(moves) + len(packages) + detours.ends - detours.lengths + 1
    whole = np.minimum.reduceat(counts, starts) >= 0
    lengths = np.add.reduceat(np.maximum(counts, 0, out=counts), starts)
    pieces = np.insert(firsts, starts, len(moves) + np.arange(len(packages))), np.insert(counts, starts, 1)
    kept = np.where(whole & (lengths <= longest), lengths, -1)
    return Paths(kept, np.cumsum(lengths + 1) - 1, pool[spans(*pieces)], detours.work)
