"""Plan a batch so that each vertex goes with its last edge, as it would row by row. Nothing here changes a graph.

A vertex goes if it ends the batch without edges, and had one at some point since it was last added by name.
"""

import numpy as np

from ingest.batch import OP_ADD_VERTEX, OP_INSERT, OP_REMOVE_VERTEX
from stream_graph.graph.removals import VertexPlan
from stream_graph.graph.topology import Topology
from stream_graph.runtime.jit import kernel
from stream_graph.store.adjacency import VERTEX, Adjacency, find_slot
from stream_graph.store.listing import list_arcs
from stream_graph.store.sorting import Updates


def with_isolated_dropped(topology: Topology, updates: Updates, plan: VertexPlan) -> VertexPlan:
    """`plan` is that of `updates`, whose ids are all known."""
    edges = plan.edges
    if edges.inserts.all():
        return plan
    bare = _left_without_edges(topology, edges)
    if OP_ADD_VERTEX in updates.inserts:
        bare = bare[~_is_among(bare, _added_after_their_edges(topology, updates, bare))]
    inserted = updates.inserts == OP_INSERT
    had_edges = _degrees(topology, bare) > 0
    if not had_edges.all():
        had_edges |= np.isin(bare, np.concatenate([updates.sources[inserted], updates.targets[inserted]]))
    if not len(dropped := bare[had_edges]):
        return plan
    # These insertions are deleted again later in the batch, and must not create their ends.
    undone = _is_among(edges.sources, dropped) | _is_among(edges.targets, dropped)
    removed = dropped[topology.alive[dropped]]
    return VertexPlan(
        edges._replace(inserts=edges.inserts & ~undone),
        plan.added[~_is_among(plan.added, dropped)],
        np.union1d(plan.removed, removed) if len(plan.removed) else removed,
    )


@kernel
def _count_growth(graph: Adjacency, edges: Updates, pairs: np.ndarray, order: np.ndarray, growth: np.ndarray) -> None:
    """Beside the last row on each pair, note whether the batch adds that edge (1) or takes it away (-1)."""
    for place, row in enumerate(order):
        if place + 1 == len(order) or pairs[order[place + 1]] != pairs[row]:
            stored = find_slot(graph, edges.sources[row], edges.targets[row]) >= 0
            growth[row] = np.int64(edges.inserts[row]) - stored


def _left_without_edges(topology: Topology, edges: Updates) -> np.ndarray:
    """Those ends of `edges` that have no edge after them, ascending."""
    tails, heads = edges.sources, edges.targets
    if not topology.directed:
        tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
    pairs, growth = tails.astype(np.int64) << 32 | heads, np.zeros(len(tails))
    _count_growth(topology.outgoing, edges, pairs, np.argsort(pairs, kind="stable"), growth)
    ends, places = np.unique(np.concatenate([tails, heads]), return_inverse=True)
    at_heads = growth if topology.directed else growth * (tails != heads)  # an undirected loop is one arc
    return ends[_degrees(topology, ends) + np.bincount(places, np.concatenate([growth, at_heads])) == 0]


def _degrees(topology: Topology, vertices: np.ndarray) -> np.ndarray:
    degrees = topology.outgoing.degree[vertices]
    return degrees + topology.incoming.degree[vertices] if topology.directed else degrees


def _is_among(ids: np.ndarray, ascending: np.ndarray) -> np.ndarray:
    if not len(ascending):
        return np.zeros(len(ids), np.bool_)
    return ascending.take(ascending.searchsorted(ids), mode="clip") == ids


def _added_after_their_edges(topology: Topology, updates: Updates, bare: np.ndarray) -> np.ndarray:
    """Those of `bare` that a row adds once they have lost all their edges. They are rare, so this goes row by row."""
    sources, targets, ops, _ = updates
    suspects = np.intersect1d(bare, sources[ops == OP_ADD_VERTEX])
    edges_at: dict[int, set[tuple[int, int]]] = {}

    def note(tail: int, head: int, present: bool) -> None:
        edge = (tail, head) if topology.directed or tail < head else (head, tail)
        for end in edge:
            (set.add if present else set.discard)(edges_at.setdefault(end, set()), edge)

    outward, inward = list_arcs(topology.outgoing, suspects), list_arcs(topology.incoming, suspects)
    for tails, heads in outward[:2], (inward.targets, inward.sources):
        for tail, head in zip(tails.tolist(), heads.tolist(), strict=True):
            note(tail, head, True)
    staying: set[int] = set()
    rows = _is_among(sources, suspects) | _is_among(targets, suspects) | (ops == OP_REMOVE_VERTEX)
    for source, target, op in zip(sources[rows].tolist(), targets[rows].tolist(), ops[rows].tolist(), strict=True):
        if op <= OP_INSERT:
            note(source, target, op == OP_INSERT)
            staying -= {source, target} if op == OP_INSERT else set()
        elif op == OP_REMOVE_VERTEX:
            for edge in list(edges_at.get(source, ())):
                note(*edge, False)
        elif not edges_at.get(source):
            staying.add(source)
    return np.array(sorted(staying), VERTEX)
