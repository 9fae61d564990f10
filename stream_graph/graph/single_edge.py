"""Change one edge from Python, at a fraction of a batch's fixed cost.

Holding off Ctrl-C would cost more than the change itself. Instead a change can be repeated to no further effect, and
one that is interrupted is made again before the exception goes on.
"""

from typing import Any

from stream_graph.graph.delta import NO_ARCS, NO_VERTICES, Delta
from stream_graph.graph.integer_names import UNKNOWN
from stream_graph.graph.topology import Topology
from stream_graph.store.arc_changes import DELETED, INSERTED, REWEIGHTED

_IGNORED = Delta(NO_ARCS, ignored=1)


def _id_for(topology: Topology, name: Any) -> int:
    vertex = topology.names.find(name)
    if vertex == UNKNOWN and topology.names.count < len(topology.alive):
        return topology.names.add_quickly(name)
    return vertex


def _set(topology: Topology, source: int, target: int, weight: float | None, edges: int, added: Any = ()) -> None:
    """Set or delete an edge, which makes `edges` more of them and vertices of the ids `added`."""
    store = topology.store
    back = topology.reverse if topology.directed else store if source != target else None
    num_edges, num_vertices = topology.num_edges + edges, topology.num_vertices + len(added)
    interruption = None
    for last_try in (False, True):
        try:
            store.set_arc(source, target, weight)
            if back is not None:
                back.set_arc(target, source, weight)
            topology.num_edges, topology.num_vertices = num_edges, num_vertices
            for vertex in added:
                topology.alive[vertex] = True
            break
        except BaseException as error:
            if last_try:
                raise
            interruption = error
    if interruption is not None:
        raise interruption


def insert_edge(topology: Topology, source_name: Any, target_name: Any, weight: float | None) -> Delta | None:
    """Returns None, having changed no vertex or edge, if it takes a batch. The delta is fit only for `Changes`."""
    store, alive = topology.store, topology.alive
    source, target = _id_for(topology, source_name), _id_for(topology, target_name)
    if source == UNKNOWN or target == UNKNOWN or (weight is not None and not store.weighted):
        return None
    slot, present = store.seek(source, target)
    arc: Any
    if present:
        old = store.weight_in(slot)
        if weight is None or weight == old:
            return _IGNORED
        _set(topology, source, target, weight, 0)
        arc = (source, target, REWEIGHTED, old, weight)
        return Delta(arc, reweighted=1)
    back = topology.reverse if topology.directed else store
    if not store.open_gap(source):
        return None
    # Opening the second gap may close the first.
    if back is not None and not (back.open_gap(target) and store.has_gap(source)):
        return None
    weight = 1.0 if weight is None else weight
    added: Any = ()
    if not (alive[source] and alive[target]):
        added = [vertex for vertex in {source, target} if not alive[vertex]]
    _set(topology, source, target, weight, 1, added)
    arc = (source, target, INSERTED, weight, weight)
    return Delta(arc, added, NO_VERTICES, 1)


def delete_edge(topology: Topology, source_name: Any, target_name: Any) -> Delta | None:
    """As `insert_edge`. Unknown names are left to a batch, which checks that they are names at all."""
    source, target = topology.names.find(source_name), topology.names.find(target_name)
    if source == UNKNOWN or target == UNKNOWN:
        return None
    slot, present = topology.store.seek(source, target)
    if not present:
        return _IGNORED
    old = topology.store.weight_in(slot)
    _set(topology, source, target, None, -1)
    arc: Any = (source, target, DELETED, old, old)
    return Delta(arc, NO_VERTICES, NO_VERTICES, 0, 1)
