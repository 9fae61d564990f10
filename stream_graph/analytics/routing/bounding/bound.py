"""A lower bound on the steps that any plan needs, and the evidence that keeps it true while the graph changes.

The bound is the largest of the longest shortest path, the queue at one end, and the queue at a cut. Deletions only
lengthen paths, but a new arc can shorten any of them. So one long path is searched for, and the search gives each
vertex a potential that rises by at most 1 along any arc: a path is at least as long as its potential rises. A new arc
that rises by more than 1 shortens a path by no more than that excess, so distances stay bounded without a search.
"""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from stream_graph.analytics.routing.bounding.cuts import Cut, likely_cuts
from stream_graph.analytics.routing.moves import NO_LIMIT, has_arcs, pack_all, unpack_all
from stream_graph.analytics.routing.paths.bidirectional import write_potentials
from stream_graph.analytics.routing.paths.pathfinder import Pathfinder
from stream_graph.analytics.routing.plan import Plan
from stream_graph.analytics.routing.sparse_arrays import with_zeros
from stream_graph.graph.topology import Topology
from stream_graph.runtime.arrays import grown
from stream_graph.store.adjacency import VERTEX, Adjacency

SLACK = 32  # the bound may fall behind the longest path by one part in so many


def is_close(makespan: Any, bound: int) -> Any:
    """Whether a plan, or each of some arrivals, is proved to be within 10% and one step of any other plan."""
    return makespan <= bound + bound // 10 + 1


def _degrees_without_loops(graph: Adjacency, vertices: np.ndarray) -> np.ndarray:
    return graph.degree[vertices] - has_arcs(graph, vertices, vertices)


def queue_bound(ends: np.ndarray, distances: np.ndarray, degrees_of: Callable[[np.ndarray], np.ndarray]) -> int:
    """The most that one end forces: N packages there with d or more arcs to go need d - 1 + ceil(N / degree) steps.

    With N = 1 that is the longest shortest path. `distances` may be too low, but must be positive.
    """
    vertices, distances = unpack_all(np.sort(pack_all(ends, distances)))
    behind = np.searchsorted(vertices, vertices, "right") - np.arange(1, len(vertices) + 1)
    if len(queued := np.flatnonzero(behind)):
        distances[queued] += behind[queued] // degrees_of(vertices[queued])
    return int(distances.max(initial=0))


class LowerBound:
    def __init__(self, packages: int) -> None:
        self.steps = 0
        self.cut: Cut | None = None
        self.searched_distances = np.zeros(packages, np.int64)  # as they were when last searched for
        self.least_distances = np.zeros(packages, np.int64)  # what is still proved of them
        self.potentials = np.zeros(0, np.int32)  # by id; 0 beyond its end
        self.spare_excess = -1  # how much more leaves `least_distances` as they are; negative if no new arc does
        self._excess = 0  # of all arcs that are newer than the potentials
        self._surveyed, self._surveyed_distance = -1, 0  # the package whose search gave the potentials
        self._with_potential = np.empty(0, VERTEX)

    def is_close(self, makespan: int) -> bool:
        return is_close(makespan, self.steps)

    def steps_for(self, topology: Topology, plan: Plan, ends: np.ndarray, packages: np.ndarray) -> int:
        """The bound for some packages. All must have a path of at least one arc."""
        distances = self.least_distances[packages]
        if (longest := int(distances.max(initial=0))) == plan.arrivals[packages].max(initial=0):
            return longest  # the plan shows that no bound is higher
        sources, targets = ends[:, packages]
        return max(
            queue_bound(sources, distances, partial(_degrees_without_loops, topology.outgoing)),
            queue_bound(targets, distances, partial(_degrees_without_loops, topology.incoming)),
            self.cut.bound(sources, targets) if self.cut else 0,
        )

    def refresh(self, topology: Topology, plan: Plan, ends: np.ndarray, packages: np.ndarray) -> None:
        self.steps = self.steps_for(topology, plan, ends, packages)

    def find_cut(self, topology: Topology, plan: Plan, ends: np.ndarray, tries: int) -> None:
        """Keep the best of a few cuts for the packages `ends`, if it says half as much as the other bounds, or more."""
        best = self.steps // 2
        for cut in itertools.islice(likely_cuts(topology, plan, ends, best), tries):
            if (steps := cut.bound(*ends)) > best:
                self.cut, best = cut, steps
        self.steps = max(self.steps, best)

    def note_distances(self, packages: np.ndarray, distances: np.ndarray) -> None:
        """Take exact distances; one that is not positive stands for no path."""
        if np.maximum(distances, self.searched_distances[packages]).max(initial=0) > 0:
            self.spare_excess = -1
        self.least_distances[packages] = self.searched_distances[packages] = distances

    def follow(self, topology: Topology, excess: int, cut_arcs: int) -> None:
        """Take in the excess of new arcs, and the net growth of the cut."""
        self._excess += excess
        self.spare_excess -= excess
        if self.cut:
            self.cut = Cut(grown(self.cut.inside, topology.ids), self.cut.arcs + cut_arcs)

    def lower_distances(self, topology: Topology, pathfinder: Pathfinder, ends: np.ndarray) -> bool:
        """After insertions, keep of each distance only what the potentials prove. Returns whether it took a search."""
        if self.spare_excess >= 0:
            return False
        self.least_distances[:] = 1
        if self.searched_distances.max(initial=0) <= 1:
            self.spare_excess = NO_LIMIT
            return False
        if searching := self._allowed_excess() < self._excess:
            self._survey(topology, pathfinder, ends)
        if self._surveyed >= 0:
            # The first excess gives up all that is allowed at once, so that the next few change nothing.
            allowed = self._allowed_excess()
            given_up = allowed if self._excess else 0
            self.spare_excess = given_up - self._excess if allowed >= 0 else -1
            self.potentials = with_zeros(self.potentials, topology.ids)
            rises = self.potentials[ends[1]].astype(np.int64) - self.potentials[ends[0]]
            np.maximum(rises - given_up, 1, out=self.least_distances)
        return searching

    def _allowed_excess(self) -> int:
        """How much leaves the surveyed path's bound within `SLACK` of the longest path; negative if none does."""
        if self._surveyed < 0 or self.searched_distances[self._surveyed] <= 0:
            return -1
        longest = int(self.searched_distances.max())
        return self._surveyed_distance - longest + longest // SLACK

    def _survey(self, topology: Topology, pathfinder: Pathfinder, ends: np.ndarray) -> None:
        """Take new potentials from a search for the package that had the farthest to go."""
        self.potentials[self._with_potential] = 0
        package = int(self.searched_distances.argmax())
        distance = int(pathfinder.find(topology, *ends[:, [package]]).distances[0])
        self._surveyed, self._surveyed_distance, self._excess = package if distance > 0 else -1, distance, 0
        if distance > 0:
            self.searched_distances[package] = distance
            self.potentials = with_zeros(self.potentials, topology.ids)
            self._with_potential = write_potentials(pathfinder.balls(topology), self.potentials)
