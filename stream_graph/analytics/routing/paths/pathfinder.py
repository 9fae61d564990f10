"""Find shortest paths for many pairs, and remember why some have none."""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.routing.moves import NO_LIMIT
from stream_graph.analytics.routing.paths.bidirectional import (
    PATHS_USED,
    QUERY,
    SOURCE_SHUT_IN,
    STOP,
    TARGET_SHUT_OFF,
    UNANSWERED,
    Balls,
    Job,
    empty_balls,
    search,
)
from stream_graph.analytics.routing.paths.landmarks import Landmarks, search_by_landmarks
from stream_graph.analytics.routing.paths.reach import ClosedSets
from stream_graph.graph.topology import Topology
from stream_graph.runtime.arrays import grown
from stream_graph.store.adjacency import VERTEX

_ARCS_OF_A_LARGE_SET = 4096
_ARCS_WORTH_THREADS = 20_000


class Paths(NamedTuple):
    """Path i is `vertices[ends[i] - distances[i] : ends[i] + 1]`. Its distance is negative if there is none."""

    distances: np.ndarray
    ends: np.ndarray
    vertices: np.ndarray
    work: int = 0  # the arcs scanned to find them


class Pathfinder:
    """When a new arc opens one of `closed_sets`, they must `follow` it before the next search, or be forgotten."""

    def __init__(self) -> None:
        self.closed_sets = ClosedSets()
        self._balls = empty_balls(1, 0)
        self._usual_work = self._usual_length = 0

    def forget(self) -> None:
        self.closed_sets = ClosedSets()

    def balls(self, topology: Topology) -> Balls:
        if self._balls.sides.shape != (topology.threads, topology.ids):
            self._balls = empty_balls(topology.threads, topology.ids)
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
        queries, closed = np.zeros(len(sources), QUERY), self.closed_sets
        queries["source"], queries["target"] = sources, targets
        lengths, work = queries["length"], queries["work"]
        lengths[:] = np.where(closed.separate(topology, sources, targets), SOURCE_SHUT_IN, UNANSWERED)
        vertices, used = np.empty(len(sources) * (self._usual_length + 8) * 2, VERTEX), 0
        small = 0 < self._usual_work * len(sources) < _ARCS_WORTH_THREADS
        workers = 1 if small else min(topology.threads, len(sources))
        if landmarks is not None:
            vertices = search_by_landmarks(topology.outgoing, landmarks, queries, farthest, len(vertices), workers)
            used = len(vertices)
        while (unanswered := lengths == UNANSWERED).any():
            job = Job(queries, vertices, np.array([0, used, 0]), farthest)
            costly = _ARCS_OF_A_LARGE_SET if closed.has_room else NO_LIMIT
            search(topology.outgoing, topology.incoming, self.balls(topology), job, costly, workers)
            if (used := int(job.counters[PATHS_USED])) > len(vertices):
                vertices = grown(vertices, 4 * used)
            if not job.counters[STOP]:
                break
            shut = (lengths == SOURCE_SHUT_IN) | (lengths == TARGET_SHUT_OFF)
            for failed in queries[unanswered & shut & (work > costly)][:1]:
                backward = failed["length"] == TARGET_SHUT_OFF
                closed.add_large(topology, failed["target" if backward else "source"], backward=backward)
                lengths[closed.separate(topology, sources, targets) != 0] = SOURCE_SHUT_IN
        found = lengths > 0
        total = int(work[found].sum())  # which failures were searched for depends on the threads' timing
        if count := int(np.count_nonzero(found)):
            self._usual_work, self._usual_length = total // count, used // count
        return Paths(lengths, queries["end"], vertices[:used], total)

    def enclose(self, topology: Topology, ends: np.ndarray, paths: Paths) -> None:
        """Put a closed set around each pair for which `find` has just run out of arcs."""
        outside = self.closed_sets.separate(topology, *ends) == 0
        shut_in, shut_off = (outside & (paths.distances == why) for why in (SOURCE_SHUT_IN, TARGET_SHUT_OFF))
        self.closed_sets.add_small(topology, ends[0, shut_in], ends[1, shut_off])
