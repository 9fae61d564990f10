"""Strongly connected components.

From scratch, one search orders the vertices by when it leaves them, and a second, against the edges and in the reverse
of that order, meets one component at a time. Each large one then gets a busy vertex as its pivot for the repairs.

Sharir, "A strong-connectivity algorithm and its applications in data flow analysis", 1981.
"""

import numpy as np
import pyarrow as pa

from ingest.wording import counted
from stream_graph.analytics.shared.contract import repair_of
from stream_graph.analytics.shared.counting import NOTHING, Labelling
from stream_graph.analytics.strong.checking import rightly_labelled
from stream_graph.analytics.strong.repair import new_state, repair_components
from stream_graph.analytics.strong.trees import plant
from stream_graph.graph.hints import Name
from stream_graph.graph.names.columns import Column, compare
from stream_graph.graph.queries import GraphView
from stream_graph.graph.topology import Topology
from stream_graph.runtime.jit import kernel
from stream_graph.runtime.machine import non_negative, widened
from stream_graph.store.adjacency import Adjacency, out_slots

LEAST_GIANT = 256  # vertices
_MOST_GIANTS = 100


@kernel
def _order_by_leaving(
    graph: Adjacency, is_new: np.ndarray, path: np.ndarray, slots: np.ndarray, order: np.ndarray
) -> None:
    """`is_new` begins as which ids are vertices. `slots` is beside `path`: where each goes on."""
    count = 0
    for root in range(len(is_new)):
        depth = 0 if is_new[root] else -1
        path[0], slots[0], is_new[root] = root, graph.start[root], False
        while depth >= 0:
            vertex, slot = path[depth], non_negative(slots[depth])
            end = graph.start[vertex] + graph.degree[vertex]
            while slot < end and not is_new[graph.targets[slot]]:
                slot += 1
            if slot < end:
                child, slots[depth] = graph.targets[slot], slot + 1
                depth += 1
                path[depth], slots[depth], is_new[child] = child, graph.start[child], False
            else:
                order[count] = vertex
                count += 1
                depth -= 1


@kernel
def _label(incoming: Adjacency, order: np.ndarray, names: Column, queue: np.ndarray, labels: np.ndarray) -> None:
    for root in order[::-1]:
        if labels[root] != NOTHING:
            continue
        label = queue[0] = labels[root] = widened(root)
        done, count = 0, 1
        while done < count:
            vertex = widened(queue[done])
            done += 1
            label = vertex if compare(names, vertex, names, label) < 0 else label
            for slot in out_slots(incoming, vertex):
                tail = incoming.targets[slot]
                if labels[tail] == NOTHING:
                    labels[tail], queue[count] = root, tail
                    count += 1
        for member in queue[:count]:
            labels[member] = label


class StrongComponents(Labelling):
    """The groups of vertices that can all reach each other, kept current. Each is labelled by its smallest vertex.

    >>> from stream_graph import Graph
    >>> graph = Graph.from_edges([1, 2, 3], [2, 3, 4])
    >>> strong = StrongComponents(graph)
    >>> _ = graph.add_edge(4, 2)
    >>> strong.count, strong.groups(), strong.changed
    (2, [[1], [2, 3, 4]], [3, 4])
    """

    _name = "scc"
    _repair = repair_of(repair_components)
    _share = 1.0  # from scratch, each edge is met four times

    def __init__(self, graph: GraphView, *, recompute: bool = False) -> None:
        super().__init__(graph, recompute, new_state())

    def component(self, vertex: Name) -> Name:
        """The smallest vertex that this one reaches and is reached from."""
        return self._label_of(vertex)

    def _solve(self, topology: Topology) -> np.ndarray:
        state, outgoing, incoming = self._state, topology.outgoing, topology.incoming
        labels, order = np.full(topology.ids, NOTHING, np.int32), state.loose[: topology.num_vertices]
        _order_by_leaving(outgoing, topology.alive.copy(), state.ahead, np.empty(topology.ids, np.int64), order)
        _label(incoming, order, topology.names.column, state.ahead, labels)
        if self._can_change and not self._always_recompute:
            self._plant(topology, labels, order)
        return labels

    def _plant(self, topology: Topology, labels: np.ndarray, order: np.ndarray) -> None:
        state, outgoing, incoming = self._state, topology.outgoing, topology.incoming
        in_order = labels[order]
        sizes, least = np.bincount(in_order, minlength=1), max(LEAST_GIANT, len(order) // _MOST_GIANTS + 1)
        giants = np.flatnonzero(sizes >= least).tolist() or ([int(sizes.argmax())] if sizes.max() > 1 else [])
        degrees = np.minimum(outgoing.degree, incoming.degree)
        groups = [np.flatnonzero(in_order == giant) for giant in giants]
        groups.sort(key=lambda group: -group[-1])  # a component is left after all that it reaches
        pivots = state.pivots[: len(groups)]
        pivots[:] = [order[group[degrees[order[group]].argmax()]] for group in groups]
        tally = state.zones.tally
        tally.pivots, tally.too_large, tally.moved = len(pivots), 2 * least, 0
        plant(state.from_pivots, state.zones, outgoing, pivots)
        plant(state.to_pivots, state.zones, incoming, pivots[::-1].copy())

    def _verify(self, topology: Topology) -> None:
        self._expect(topology, rightly_labelled(topology, self._values), "component")

    def _table(self, topology: Topology) -> pa.Table:
        return self._label_table(topology, "component")

    def _summary(self, topology: Topology) -> str:
        largest = int(np.bincount(self._values[topology.alive]).max(initial=0))
        return f"{counted(self.count, 'strong component')}, the largest of {counted(largest, 'vertex', 'vertices')}"
