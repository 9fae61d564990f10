"""Find shortest paths, and remember why some pairs have none.

A search that fails has run out of arcs on one side. If that took long, the side is kept as a fence: a set that no
arc leaves. It answers for every pair that it separates, and a batch only widens it by what its new arcs reach.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.routing.changes import touches
from stream_graph.analytics.routing.landmarks import Landmarks, search_by_landmarks
from stream_graph.analytics.routing.reach import NO_LIMIT, flood
from stream_graph.analytics.routing.search import (
    COUNT,
    END,
    LENGTH,
    PATHS_USED,
    SOURCE,
    SOURCE_SHUT_IN,
    STOP,
    TARGET,
    TARGET_SHUT_OFF,
    UNANSWERED,
    WORK,
    Balls,
    Job,
    search,
    write_heights,
)
from stream_graph.graph.topology import Topology
from stream_graph.runtime.arrays import grown
from stream_graph.store.adjacency import VERTEX
from stream_graph.store.arc_changes import INSERTED, ArcChanges

_MOST_FENCES = 64
_ARCS_WORTH_A_FENCE = 4096
_POCKET_VERTICES = 1024
_ARCS_WORTH_THREADS = 20_000


class Paths(NamedTuple):
    """Path i is `vertices[ends[i] - lengths[i] : ends[i] + 1]`. Its length is negative if there is none."""

    lengths: np.ndarray
    ends: np.ndarray
    vertices: np.ndarray
    work: int = 0  # the arcs scanned to find them


class _Fence(NamedTuple):
    inside: np.ndarray  # bool, by id
    backward: bool  # no arc enters it, rather than leaves it

    def crossed_by(self, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
        near, far = (heads, tails) if self.backward else (tails, heads)
        return self.inside[near] & ~self.inside[far]

    def take_in(self, topology: Topology, seeds: np.ndarray) -> None:
        flood(topology.incoming if self.backward else topology.outgoing, self.inside, seeds)


class Pockets:
    """The small closed sets around the ends of pairs without a path. None has one until a new arc touches them."""

    def __init__(self, topology: Topology, sources: np.ndarray, targets: np.ndarray) -> None:
        """`sources` are those that a search found shut in, and `targets` those that it found shut off."""
        self._tails, self._heads = np.zeros(topology.ids, np.bool_), np.zeros(topology.ids, np.bool_)
        sizes = (
            len(flood(topology.outgoing, self._tails, sources, _POCKET_VERTICES)),
            len(flood(topology.incoming, self._heads, targets, _POCKET_VERTICES)),
        )
        self._closed = max(sizes) < _POCKET_VERTICES

    def hold(self, topology: Topology, arcs: ArcChanges) -> bool:
        self._tails, self._heads = grown(self._tails, topology.ids), grown(self._heads, topology.ids)
        return self._closed and not touches(arcs, self._tails, self._heads)


def _empty_balls(workers: int, ids: int) -> Balls:
    places = (workers, 2, ids)
    tallies = np.zeros((workers, 2, 16), np.int64)  # padded, to keep workers off each other's cache lines
    return Balls(np.zeros((workers, ids), np.uint8), np.empty(places, VERTEX), np.zeros(places, np.int32), tallies)


class Pathfinder:
    """Must be told of every new arc through `follow`, or else `forget`."""

    def __init__(self) -> None:
        self._balls = _empty_balls(1, 0)
        self._fences: list[_Fence] = []
        self._usual_work = self._usual_length = 0

    @property
    def has_fences(self) -> bool:
        return bool(self._fences)

    def forget(self) -> None:
        self._fences = []

    def follow(self, topology: Topology, arcs: ArcChanges) -> None:
        if not self._fences:
            return
        rows = np.flatnonzero(arcs.kinds == INSERTED)
        tails, heads = arcs.sources.take(rows), arcs.targets.take(rows)
        self._fences = [fence._replace(inside=grown(fence.inside, topology.ids)) for fence in self._fences]
        for fence in self._fences:
            if len(breaches := (tails if fence.backward else heads)[fence.crossed_by(tails, heads)]):
                fence.take_in(topology, breaches)

    def keep_fences_between(self, sources: np.ndarray, targets: np.ndarray) -> None:
        self._fences = [fence for fence in self._fences if fence.crossed_by(sources, targets).any()]

    def balls(self, topology: Topology) -> Balls:
        if self._balls.sides.shape != (topology.threads, topology.ids):
            self._balls = _empty_balls(topology.threads, topology.ids)
        return self._balls

    def find(
        self,
        topology: Topology,
        sources: np.ndarray,
        targets: np.ndarray,
        farthest: int = NO_LIMIT,
        landmarks: Landmarks | None = None,
    ) -> Paths:
        """Shortest paths of at most `farthest` arcs between distinct vertices; the same at any thread count."""
        queries = np.zeros((len(sources), 5), np.int64)
        queries[:, SOURCE], queries[:, TARGET], queries[:, LENGTH] = sources, targets, UNANSWERED
        lengths, work = queries[:, LENGTH], queries[:, WORK]
        vertices, used = np.empty(len(sources) * (self._usual_length + 8) * 2, VERTEX), 0
        small = 0 < self._usual_work * len(sources) < _ARCS_WORTH_THREADS
        workers = 1 if small else min(topology.threads, len(sources))
        for fence in self._fences:
            lengths[fence.crossed_by(sources, targets)] = SOURCE_SHUT_IN
        if landmarks is not None:
            vertices = search_by_landmarks(topology.outgoing, landmarks, queries, farthest, len(vertices), workers)
            used = len(vertices)
        while (unanswered := lengths == UNANSWERED).any():
            counters = np.array([0, used, 0])
            costly = _ARCS_WORTH_A_FENCE if len(self._fences) < _MOST_FENCES else NO_LIMIT
            graphs = topology.outgoing, topology.incoming
            search(*graphs, self.balls(topology), Job(queries, vertices, counters, farthest), costly, workers)
            if (used := int(counters[PATHS_USED])) > len(vertices):
                vertices = grown(vertices, 4 * used)
            if not counters[STOP]:
                break
            shut = (lengths == SOURCE_SHUT_IN) | (lengths == TARGET_SHUT_OFF)
            for failed in queries[unanswered & shut & (work > costly)][:1]:
                lengths[self._new_fence(topology, failed).crossed_by(sources, targets)] = SOURCE_SHUT_IN
        found = lengths > 0
        total = int(work[found].sum())  # which failures were searched for depends on the threads' timing
        if count := int(np.count_nonzero(found)):
            self._usual_work, self._usual_length = total // count, used // count
        return Paths(lengths, queries[:, END], vertices[:used], total)

    def _new_fence(self, topology: Topology, failed: np.ndarray) -> _Fence:
        fence = _Fence(np.zeros(topology.ids, np.bool_), failed[LENGTH] == TARGET_SHUT_OFF)
        fence.take_in(topology, failed[[TARGET if fence.backward else SOURCE]])
        self._fences.append(fence)
        return fence

    def survey(self, heights: np.ndarray) -> np.ndarray:
        """After `find` gave one pair's path: `write_heights` for it. Returns the vertices written to."""
        write_heights(self._balls, heights)
        queues, tallies = self._balls.queues[0], self._balls.tallies[0]
        return np.concatenate([queue[: tally[COUNT]] for queue, tally in zip(queues, tallies, strict=True)])
