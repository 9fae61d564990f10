"""Replay a plan on the graph, with none of the planner's state."""

import numpy as np

from stream_graph.analytics.routing.moves import has_arcs, pack_all
from stream_graph.analytics.routing.paths.reach import flood
from stream_graph.analytics.shared.search import hops_from
from stream_graph.errors import VerificationError
from stream_graph.graph.topology import Topology

_SMALL_FLOOD = 4096


def _require(holds: np.ndarray, packages: np.ndarray, fault: str) -> None:
    if not holds.all():
        raise VerificationError(f"route: package {packages[holds.argmin()]} {fault}")


def check_moves(topology: Topology, ends: np.ndarray, arrivals: np.ndarray, moves: np.ndarray) -> None:
    """Check that `moves`, by package and step, take exactly the delivered packages from end to end in time."""
    packages, steps, tails, heads = moves.T
    numbers, first = np.arange(len(arrivals)), np.diff(packages, prepend=-1) != 0
    _require(has_arcs(topology.outgoing, tails, heads) & (tails != heads), packages, "uses an arc that is not there")
    _require(tails == np.where(first, ends[0, packages], np.roll(heads, 1)), packages, "leaves a vertex it is not at")
    _require(steps > np.where(first, 0, np.roll(steps, 1)), packages, "moves twice in a step, or back in time")

    arcs = pack_all(tails, heads)
    order = np.lexsort((steps, arcs))
    alone = (np.diff(arcs[order]) != 0) | (np.diff(steps[order]) != 0)
    _require(alone, packages[order], "shares an arc with another in one step")

    last, position, time = np.roll(first, -1), ends[0].copy(), np.zeros_like(arrivals)
    position[packages[last]], time[packages[last]] = heads[last], steps[last]
    there = (position == ends[1]) & (position >= 0)
    _require(there | (time == 0), numbers, "stops short of its target")
    _require(arrivals == np.where(there, time, -1), numbers, "does not arrive when the plan says")


def check_undeliverable(topology: Topology, ends: np.ndarray, packages: np.ndarray, farthest: int) -> None:
    """Check that no path of at most `farthest` arcs leads from these packages' sources to their targets."""
    inside = np.zeros(topology.ids, np.int64)
    while len(packages):
        # A small closed set around the target is quicker to find than the large one around the source.
        near, far = ends[1, packages], ends[0, packages]
        reached = flood(topology.incoming, inside, near[:1], most=_SMALL_FLOOD)
        if len(reached) >= _SMALL_FLOOD:
            inside[reached] = 0
            near, far = far, near
            reached = flood(topology.outgoing, inside, near[:1])
        rest, connected = packages[inside[near] <= inside[far]], inside[far[0]]
        inside[reached] = 0
        if connected:
            source = int(ends[0, packages[0]])
            hops, same_source = hops_from(topology.outgoing, source)[ends[1, rest]], ends[0, rest] == source
            _require(~same_source | (hops < 0) | (hops > farthest), rest, "is undelivered, though it has a path")
            rest = rest[~same_source]
        packages = rest
