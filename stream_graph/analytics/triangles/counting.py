"""Count triangles from scratch, and once more by another method for `verify`.

Each edge is kept only at its end of lower degree, so no list is long and each triangle is met once.

Schank and Wagner, "Finding, counting and listing all triangles in large graphs", WEA 2005.
"""

import numpy as np

from stream_graph.analytics.shared.plain import plain_arcs
from stream_graph.graph.topology import Topology
from stream_graph.runtime.jit import helper, kernel
from stream_graph.store.adjacency import MAX_VERTICES, VERTEX, Adjacency


@helper
def list_neighbours(outgoing: Adjacency, incoming: Adjacency, directed: bool, vertex: int, into: np.ndarray) -> int:
    """List the other vertices that an edge joins to this one, ascending, and count them."""
    out_slot, in_slot, count = outgoing.start[vertex], incoming.start[vertex], 0
    out_end, in_end = out_slot + outgoing.degree[vertex], in_slot + directed * incoming.degree[vertex]
    while out_slot < out_end or in_slot < in_end:
        head = outgoing.targets[out_slot] if out_slot < out_end else MAX_VERTICES
        tail = incoming.targets[in_slot] if in_slot < in_end else MAX_VERTICES
        out_slot += head <= tail
        in_slot += tail <= head
        if min(head, tail) != vertex:
            into[count] = min(head, tail)
            count += 1
    return count


@kernel
def _orient(
    outgoing: Adjacency, incoming: Adjacency, directed: bool, degrees: np.ndarray, starts: np.ndarray, heads: np.ndarray
) -> None:
    end = 0
    for vertex in range(len(degrees)):
        listed, size = heads[end:], outgoing.degree[vertex] + incoming.degree[vertex]
        degrees[vertex] = list_neighbours(outgoing, incoming, directed, vertex, listed)
        for other in listed[: degrees[vertex]]:
            other_size = outgoing.degree[other] + incoming.degree[other]
            heads[end] = other
            end += (other_size > size) | ((other_size == size) & (other > vertex))
        starts[vertex + 1] = end


@kernel
def _count(starts: np.ndarray, heads: np.ndarray, is_marked: np.ndarray, counts: np.ndarray) -> None:
    for first in range(len(counts)):
        seconds = heads[starts[first] : starts[first + 1]]
        for second in seconds:
            is_marked[second] = True
        for second in seconds:
            found = 0
            for third in heads[starts[second] : starts[second + 1]]:
                if is_marked[third]:
                    counts[third] += 1
                    found += 1
            counts[first] += found
            counts[second] += found
        for second in seconds:
            is_marked[second] = False


def count_triangles(topology: Topology) -> tuple[np.ndarray, np.ndarray]:
    """By id, the triangles and the neighbours."""
    ids = topology.ids
    degrees, counts, starts = np.empty(ids, np.int32), np.zeros(ids, np.int64), np.zeros(ids + 1, np.int64)
    heads = np.empty(topology.num_edges + ids, VERTEX)
    _orient(topology.outgoing, topology.incoming, topology.directed, degrees, starts, heads)
    _count(starts, heads, np.zeros(ids, np.bool_), counts)
    return counts, degrees


@kernel
def _count_by_edge(starts: np.ndarray, heads: np.ndarray, marks: np.ndarray, twice: np.ndarray) -> None:
    """Give both ends of each edge the neighbours that they share."""
    for vertex in range(len(twice)):
        own = heads[starts[vertex] : starts[vertex + 1]]
        for other in own:
            marks[other] = vertex
        for other in own:
            theirs = heads[starts[other] : starts[other + 1]]
            if len(theirs) < len(own) or (len(theirs) == len(own) and other < vertex):
                for third in theirs:
                    twice[vertex] += marks[third] == vertex
                    twice[other] += marks[third] == vertex


def plain_triangles(topology: Topology) -> tuple[np.ndarray, np.ndarray]:
    """The same as `count_triangles`, with which it shares no code."""
    tails, heads = plain_arcs(topology, both_ways=True)
    pairs = np.sort((tails.astype(np.int64) << 32 | heads)[tails != heads])
    pairs = pairs[np.diff(pairs, prepend=-1) != 0]
    starts, twice = np.searchsorted(pairs >> 32, np.arange(topology.ids + 1)), np.zeros(topology.ids, np.int64)
    _count_by_edge(starts, pairs.astype(VERTEX), np.full(topology.ids, -1), twice)
    return twice // 2, np.diff(starts)
