"""Communities of high modularity: found by the Leiden method, and kept up by moves near each change.

The result depends on the batches that led to the graph. It does not depend on the ids, on the threads or on when the
graph is compacted: every choice goes by names, labels and whole numbers.
"""

import json
import math
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from ingest.arrow_buffers import to_numpy
from ingest.wording import counted
from stream_graph.analytics.communities.checking import is_in_first_piece, plain_modularity
from stream_graph.analytics.communities.labels import inherited_labels
from stream_graph.analytics.communities.leiden import Leiden, visiting_order
from stream_graph.analytics.communities.partition import Totals
from stream_graph.analytics.communities.repair import repair, state_of
from stream_graph.analytics.communities.trees import plant
from stream_graph.analytics.communities.weights import fitting_scale, undirected, weigh
from stream_graph.analytics.shared.contract import Framed, repair_of
from stream_graph.analytics.shared.counting import NOTHING, living_ids
from stream_graph.errors import ArgumentError, VerificationError
from stream_graph.graph.columns import finite_number, name_column, whole_number
from stream_graph.graph.hints import Name
from stream_graph.graph.queries import GraphView, checked_graph
from stream_graph.graph.tables import table_of
from stream_graph.graph.topology import Topology
from stream_graph.runtime.arrays import grown

_FIRST_PASSES = 2  # of the Leiden method, from single vertices
_SAVED_TOTALS = ("scale", "drift", "next_label")


class Communities(Framed):
    """Groups of vertices with more weight inside than chance would give, kept current. Each is connected.

    Direction is ignored, so the weights of u→v and v→u add up. Weights must not be negative. A community's label is
    an integer that lasts while it does, and is never given to another. The result depends on the updates that led to
    the graph, and is the same for the same seed and batches.

    Args:
        resolution: Above 1 gives smaller communities, and below 1 larger ones.
        seed: Sets the order in which vertices are tried.

    >>> from stream_graph import Graph
    >>> graph = Graph.from_edges([1, 2, 3, 3, 4, 5, 6], [2, 3, 1, 4, 5, 6, 4])
    >>> communities = Communities(graph)
    >>> communities.groups(), round(communities.modularity, 3)
    ([[1, 2, 3], [4, 5, 6]], 0.357)
    >>> _ = graph.add_edge(0, 5)
    >>> communities.community(0), communities.changed
    (1, [0])
    """

    _name = "communities"
    _blank = NOTHING
    _refusal = "communities need"
    _looks_at_weights = True
    _repair = repair_of(repair)
    _least_budget = 1 << 60  # only the repair decides when it gives up
    _share = 0.0

    def __init__(
        self,
        graph: GraphView,
        *,
        resolution: float = 1.0,
        seed: int = 0,
        recompute: bool = False,
        _saved: pa.Table | None = None,
    ) -> None:
        if finite_number(resolution, "resolution") <= 0:
            raise ArgumentError(f"resolution must be above 0, not {resolution!r}")
        self._seed = whole_number(seed, "seed")
        self._totals = Totals(resolution=float(resolution), sides=1 + checked_graph(graph).directed)
        self._turn = 0  # how often the whole partition has been improved
        self._values = np.empty(0, np.int64)
        self._kept_pressure: np.ndarray | None = None  # if there is one, `_solve` only rebuilds the state
        with graph._state.lock:
            if _saved is not None:
                self._restore(graph._state.topology, _saved)
            super().__init__(graph, recompute, state_of(self._totals))

    @property
    def count(self) -> int:
        """How many communities there are. A vertex without edges is one."""
        with self._current():
            return self._totals.numbers - self._totals.unused

    @property
    def modularity(self) -> float:
        """The share of the weight that is inside communities, less `resolution` times the share that chance gives."""
        with self._current():
            totals = self._totals
            if not totals.weight:
                return 0.0
            shares = self._state.partition.volume[: totals.numbers] / totals.weight
            return totals.inside / totals.weight - totals.resolution * math.fsum(shares[shares > 0] ** 2)

    def community(self, vertex: Name) -> int:
        """The label of the vertex's community."""
        return self._value_of(vertex)

    def groups(self) -> list[list[Name]]:
        """The vertices of each community, sorted; the communities in the order of their labels."""
        with self._current() as topology:
            vertices = topology.vertex_ids()
            vertices = vertices[np.argsort(self._values[vertices], kind="stable")]
            names = topology.names.to_list(vertices)
            starts = np.flatnonzero(np.diff(self._values[vertices], prepend=NOTHING, append=NOTHING)).tolist()
        return [names[first:end] for first, end in pairwise(starts)]

    def _solve(self, topology: Topology) -> np.ndarray:
        self._backoff.pause = self._backoff.waiting = 0  # a pause would depend on batches before a checkpoint
        old_labels = grown(self._values, topology.ids, NOTHING)
        if (pressure := self._kept_pressure) is not None:
            self._kept_pressure = None
            self._rebuild(topology, old_labels, pressure)
            return old_labels.copy()
        totals, partition, vertices = self._totals, self._state.partition, topology.vertex_ids()
        totals.scale, totals.drift = fitting_scale(topology), 0
        self._adopt(topology, self._improved(topology, vertices, old_labels))
        labels = inherited_labels(partition.community[vertices], old_labels[vertices], totals.next_label)
        partition.label[: totals.numbers] = labels
        totals.next_label = max(totals.next_label, int(labels.max(initial=NOTHING)) + 1)
        return np.append(labels, NOTHING)[partition.community]

    def _improved(self, topology: Topology, vertices: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """By id, groups that are better than those with the same `labels`."""
        degree = topology.outgoing.degree + topology.incoming.degree
        linked = visiting_order(vertices, degree, self._seed, 0 if self._always_recompute else self._turn)
        self._turn += 1
        leiden = Leiden(undirected(topology, self._totals.scale), linked, self._totals.resolution)
        is_new = (labels[linked] == NOTHING) | self._always_recompute
        found = np.where(is_new, ~np.arange(len(linked)), labels[linked])
        for _ in range(_FIRST_PASSES if 2 * is_new.sum() > len(linked) else 1):
            found = leiden.improved(found)
        groups = np.zeros(topology.ids, np.int32)
        groups[linked] = found
        return groups

    def _adopt(self, topology: Topology, groups: np.ndarray) -> None:
        """Fill a blank state with the connected pieces of `groups`, all but for their labels."""
        totals, partition, vertices = self._totals, self._state.partition, living_ids(topology)
        graph = undirected(topology, totals.scale)
        degrees = np.minimum(topology.outgoing.degree[vertices] + topology.incoming.degree[vertices], 0xFFFF)
        hubs_first = vertices[np.argsort(~degrees.astype(np.uint16), kind="stable")]  # as roots, for they seldom move
        totals.numbers = plant(graph, groups, hubs_first, self._state.trees, partition.community)
        totals.unused = 0
        totals.vertices = len(vertices)
        totals.inside = weigh(graph, partition.community, partition.strength)
        totals.weight = int(partition.strength.sum())
        np.add.at(partition.volume, partition.community[vertices], partition.strength[vertices])
        partition.size[: totals.numbers] = np.bincount(partition.community[vertices])

    def _rebuild(self, topology: Topology, labels: np.ndarray, pressure: np.ndarray) -> None:
        """Fill a blank state to match an earlier one, which had other ids or fewer."""
        self._adopt(topology, np.unique(labels, return_inverse=True)[1].astype(np.int32))
        self._state.partition.label[self._state.partition.community[topology.alive]] = labels[topology.alive]
        self._state.agenda.pressure[: len(pressure)] = pressure

    def _start_over(self, topology: Topology) -> None:
        if self._progress.version == topology.counts.version:  # a refused batch has only made room for ids
            self._kept_pressure = self._state.agenda.pressure.copy()
        super()._start_over(topology)

    def _renumbered(self, topology: Topology, new_ids: np.ndarray) -> dict[str, Any]:
        living, pressure = np.flatnonzero(new_ids >= 0), np.zeros(topology.ids, np.int64)
        pressure[new_ids[living]] = self._state.agenda.pressure[living]
        return super()._renumbered(topology, new_ids) | {"_kept_pressure": pressure}

    def _renumber(self) -> None:
        """Go on at once. To start afresh would change the result, and a resumed run compacts at other times."""
        super()._renumber()
        if self._kept_pressure is not None:
            self._start_over(self._graph._state.topology)
            self._now_current(self._graph._state.topology, recomputed=True)

    def _saved_table(self, topology: Topology) -> pa.Table:
        """All that `_saved` needs to go on as this would, given the same graph and arguments."""
        vertices = topology.vertex_ids()
        table = table_of(
            vertex=topology.names.to_arrow(vertices),
            community=self._values[vertices],
            pressure=self._state.agenda.pressure[vertices],
        )
        scalars = {name: getattr(self._totals, name) for name in _SAVED_TOTALS} | {"turn": self._turn}
        return table.replace_schema_metadata({"communities": json.dumps(scalars)})

    def _restore(self, topology: Topology, saved: pa.Table) -> None:
        ids = topology.find_all(name_column(saved["vertex"], "the saved vertices"))
        if not np.array_equal(np.sort(ids), living_ids(topology)):
            raise ArgumentError("the saved communities are those of a graph with other vertices")
        scalars = json.loads(saved.schema.metadata[b"communities"])
        for name in _SAVED_TOTALS:
            setattr(self._totals, name, scalars[name])
        self._turn = scalars["turn"]
        self._values = np.full(topology.ids, NOTHING, np.int64)
        self._values[ids] = to_numpy(saved["community"].combine_chunks(), np.int64)
        self._kept_pressure = np.zeros(topology.ids, np.int64)
        self._kept_pressure[ids] = to_numpy(saved["pressure"].combine_chunks(), np.int64)

    def _is_value(self, values: np.ndarray) -> Any:
        return values != NOTHING

    def _verify(self, topology: Topology) -> None:
        labels = self._values[: topology.ids]
        self._expect(topology, (labels != NOTHING) == topology.alive, "community")
        self._expect(topology, is_in_first_piece(topology, labels), "community")
        if self.count != (count := len(np.unique(labels[topology.alive]))):
            raise VerificationError(f"communities: there are {count:,}, not {self.count:,}")
        expected = plain_modularity(topology, labels, self._totals.resolution)
        rounding = 1e-9 + 4 * topology.num_edges / max(1, self._totals.weight) if self._totals.weight else 0
        if not abs(self.modularity - expected) <= rounding * max(1, self._totals.resolution):
            raise VerificationError(f"communities: the modularity is {expected:.9g}, not {self.modularity:.9g}")

    def _table(self, topology: Topology) -> pa.Table:
        vertices = topology.vertex_ids()
        return table_of(vertex=topology.names.to_arrow(vertices), community=self._values[vertices])

    def _summary(self, topology: Topology) -> str:
        return f"{counted(self.count, 'community', 'communities')}, modularity {self.modularity:.4f}"
