"""Set up a traversal of a topology: which edges, which way, and the memory that it works in."""

from typing import NamedTuple

from stream_graph.frontier.sets import Frontier, empty_frontier
from stream_graph.frontier.traversal import Edges, Pool, crew_of
from stream_graph.graph.topology import Topology

DIRECTIONS = ("auto", "top-down", "bottom-up")
_PULL_SHARE = 20


class Workspace(NamedTuple):
    pool: Pool
    frontier: Frontier
    reached: Frontier


def workspace_for(topology: Topology) -> Workspace:
    return Workspace(crew_of(topology.threads), empty_frontier(topology.ids), empty_frontier(topology.ids))


def pull_threshold(topology: Topology, direction: str, sides: int) -> int:
    """The vertices and edges of a frontier above which to go bottom-up."""
    if direction == "auto":
        return (topology.store.arcs * sides + topology.ids) // _PULL_SHARE
    return -1 if direction == "bottom-up" else 1 << 62


def edges_of(topology: Topology, direction: str = "auto", follow: str = "out") -> Edges:
    """The edges to follow: "out", "in" or "both". In-edges are not built for a top-down walk along out-edges."""
    sides = 2 if follow == "both" and topology.directed else 1
    forward = topology.outgoing
    backward = forward if (direction, follow) == ("top-down", "out") else topology.incoming
    if follow == "in":
        forward, backward = backward, forward
    return Edges(forward, backward, sides, pull_threshold(topology, direction, sides))
