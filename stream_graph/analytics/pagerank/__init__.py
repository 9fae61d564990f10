"""PageRank by power iteration, started after a batch from the ranks before it.

A batch changes every rank, but costs only as much as the graph has edges: the ranks by id, and the list of those that
changed, are made when somebody asks for them.

Page, Brin, Motwani and Winograd, "The PageRank citation ranking", 1999.
"""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from ingest.wording import counted
from stream_graph.analytics.pagerank.iteration import PowerIteration, scratch_for
from stream_graph.analytics.pagerank.ranks import ONE, Ranks, carried_over, first_ranks
from stream_graph.analytics.pagerank.restarts import Personalization, Restarts
from stream_graph.analytics.shared.by_vertex import VertexAnalytic
from stream_graph.analytics.shared.plain import plain_rank_round, plain_transitions
from stream_graph.errors import ArgumentError, VerificationError
from stream_graph.graph.columns import finite_number, flag, whole_number
from stream_graph.graph.hints import Name
from stream_graph.graph.queries import GraphView, checked_graph
from stream_graph.graph.tables import table_of
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.delta import NO_VERTICES, Delta
from stream_graph.store.adjacency import VERTEX


class PageRank(VertexAnalytic):
    """Each vertex's PageRank, kept current. The ranks sum to 1; that of vertices without out-edges is spread evenly.

    Args:
        damping: The chance of following an edge, from 0 to below 1.
        tolerance: Stop once a round changes the ranks by no more than this in all.
        iterations: Instead run exactly this many rounds from the walk's start, after every batch too.
        weighted: Follow edges in proportion to their weights, which must not be negative. A vertex whose out-edges
            all weigh 0 counts as having none.
        personalization: The vertices at which a walk starts, and starts again, in place of all: a list, or a mapping
            to weights of 0 or more. They must exist, unless the graph is empty. One that is removed counts again
            when it comes back, and while the graph has none of them every rank is 0.

    >>> from stream_graph import Graph
    >>> ranks = PageRank(Graph.from_edges([0, 1, 2], [2, 2, 0]))
    >>> round(ranks.rank(1), 6), [vertex for vertex, _ in ranks.top(2)]
    (0.05, [2, 0])
    """

    _name = "pagerank"
    _blank = 0.0

    def __init__(
        self,
        graph: GraphView,
        *,
        damping: float = 0.85,
        tolerance: float = 1e-9,
        iterations: int | None = None,
        weighted: bool = False,
        personalization: Mapping[Any, float] | Iterable[Name] | None = None,
        recompute: bool = False,
    ) -> None:
        self._damping, self._tolerance = finite_number(damping, "damping"), finite_number(tolerance, "tolerance")
        if not 0 <= self._damping < 1:
            raise ArgumentError(f"damping must be at least 0 and below 1, not {damping!r}")
        if self._tolerance <= 0:
            raise ArgumentError(f"tolerance must be above 0, not {tolerance!r}")
        self._iterations = None if iterations is None else whole_number(iterations, "iterations")
        self._weighted = flag(weighted, "weighted")
        self._scratch = scratch_for(0, personalised=False)
        self._personalization = None
        if personalization is not None:
            with checked_graph(graph)._state.lock:
                self._personalization = Personalization(graph._state.topology, personalization)
        self._refusal = "weighted PageRank needs" if self._weighted else None
        super().__init__(graph, recompute)

    @property
    def rounds(self) -> int:
        """How many rounds it took to bring the ranks up to date, the last time that they were not."""
        with self._current():
            return self._rounds

    def rank(self, vertex: Name) -> float:
        with self._current() as topology:
            return self._ranks.of(np.array([topology.id_of(vertex)], VERTEX)).item()

    def top(self, count: int = 10) -> list[tuple[Name, float]]:
        """The `count` highest as (vertex, rank); of equal ranks, the smaller vertex first."""
        count = whole_number(count, "count")
        with self._current() as topology:
            vertices = np.flatnonzero(topology.alive)
            ranks = self._values[vertices]
            if 0 < count < len(ranks):
                vertices = vertices[ranks >= np.partition(ranks, -count)[-count]]
            vertices = topology.by_name(vertices)
            best = vertices[np.argsort(-self._values[vertices], kind="stable")[:count]]
            return list(zip(topology.names.to_list(best), self._values[best].tolist(), strict=True))

    @cached_property
    def _values(self) -> np.ndarray:  # type: ignore[override]
        return self._ranks.by_id(self._graph._state.topology.alive)

    @cached_property
    def _moved(self) -> tuple[np.ndarray, np.ndarray]:
        old = self._values_before_batch(self._earlier_ranks)
        ids = np.flatnonzero(self._values != old)
        return ids.astype(VERTEX), old[ids]

    def _values_before_batch(self, ranks: Ranks) -> np.ndarray:
        alive = self._graph._state.topology.alive.copy()
        alive[self._added], alive[self._removed] = False, True
        return ranks.by_id(alive)

    def _renumbered(self, topology: Topology, new_ids: np.ndarray) -> dict[str, Any]:
        linked = new_ids[self._ranks.linked].view(VERTEX)
        order = np.argsort(linked)
        ranks = self._ranks._replace(linked=linked[order], values=self._ranks.values[order])
        return {"_ranks": ranks, "_earlier_ranks": ranks, "_values": ranks.by_id(topology.alive)}

    def _start_over(self, topology: Topology) -> None:
        if "_values" not in vars(self):
            self._values = self._values_before_batch(self._ranks)
        super()._start_over(topology)

    def _compute(self, topology: Topology) -> None:
        self._restarts = self._find_restarts(topology)
        ranks = self._iterate(topology, first_ranks(topology, self._restarts), warm=False)
        self._ranks, self._values = ranks, ranks.by_id(topology.alive)

    def _update(self, topology: Topology, delta: Delta) -> bool:
        reweighted = self._weighted and delta.reweighted
        if not (delta.inserted or delta.deleted or reweighted or len(delta.added) or len(delta.removed)):
            self._moved = (NO_VERTICES, np.empty(0))
        elif self._can_start_warm(topology, delta):
            ranks = self._iterate(topology, carried_over(self._ranks, topology, delta.arcs, self._restarts), warm=True)
            self._earlier_ranks, self._ranks = self._ranks, ranks
            vars(self).pop("_moved", None)
        else:
            return False
        vars(self).pop("_values", None)
        return True

    def _find_restarts(self, topology: Topology) -> Restarts | None:
        return None if self._personalization is None else self._personalization.find(topology)

    def _has_walks(self, topology: Topology) -> bool:
        return bool(topology.num_vertices if self._restarts is None else len(self._restarts.ids))

    def _can_start_warm(self, topology: Topology, delta: Delta) -> bool:
        if self._iterations is not None or len(delta.added) == topology.num_vertices or not self._has_walks(topology):
            return False
        if self._personalization is None or self._restarts is None:
            return True
        return np.array_equal(self._personalization.find(topology).ids, self._restarts.ids)

    def _iterate(self, topology: Topology, start: Ranks, warm: bool) -> Ranks:
        if not self._has_walks(topology):
            self._rounds = 0
            return start
        if len(self._scratch.ranks) != topology.ids:
            self._scratch = scratch_for(topology.ids, personalised=self._restarts is not None)
        iteration = PowerIteration(topology, start, self._damping, self._weighted, self._scratch, self._restarts)
        if self._iterations is None:
            iteration.converge(self._tolerance, extrapolate=warm)
        else:
            for _ in range(self._iterations):
                iteration.step()
        self._rounds = iteration.rounds
        return iteration.ranks()

    def _verify(self, topology: Topology) -> None:
        if not topology.num_vertices:
            return
        if (restarts := self._find_restarts(topology)) is None:
            chances = topology.alive / topology.num_vertices
        else:
            chances = np.bincount(restarts.ids, restarts.chances, topology.ids)
        transitions, allowed = plain_transitions(topology, self._weighted), 1e-11 + 16 * topology.store.arcs / ONE
        if self._iterations is None:
            expected = plain_rank_round(transitions, chances, self._values, self._damping)
            allowed += self._tolerance
        else:
            expected = chances
            for _ in range(self._iterations):
                expected = plain_rank_round(transitions, chances, expected, self._damping)
        if not (error := np.abs(expected - self._values).sum()) <= allowed:
            raise VerificationError(f"pagerank: the ranks are off by {error:.3g} in all")

    def _table(self, topology: Topology) -> pa.Table:
        vertices = topology.vertex_ids()
        return table_of(vertex=topology.names.to_arrow(vertices), rank=self._values[vertices])

    def _summary(self, topology: Topology) -> str:
        highest = "".join(f", highest {rank:.4g} at {vertex!r}" for vertex, rank in self.top(1))
        return counted(self._rounds, "round") + highest
