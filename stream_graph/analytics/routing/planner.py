"""Plan from scratch: find the packages' ways by the cheapest of three methods, run them, and bound the result."""

import itertools

import numpy as np

from stream_graph.analytics.routing.bounds import queue_bound
from stream_graph.analytics.routing.cuts import Cut, likely_cuts
from stream_graph.analytics.routing.hastening import hasten
from stream_graph.analytics.routing.landmarks import LANDMARKS, place_landmarks
from stream_graph.analytics.routing.pathfinder import Pathfinder, Paths
from stream_graph.analytics.routing.plan import Plan
from stream_graph.analytics.routing.simulation import Rules, simulate
from stream_graph.analytics.routing.spreading import Spreader
from stream_graph.analytics.routing.table import GROUP, Table, build_table, planes_for
from stream_graph.graph.topology import Topology

# Work is counted in arcs scanned and never in seconds, so that a plan does not depend on the machine.
MOVE_WORK = 16
_SAMPLES = 6
_LONG_WAY = 12
_FEW_PACKAGES = 32  # so few are searched for with no sample first
_GUIDED_ARC_WORK = 3
_TABLE_BYTES = 256 << 20
_SMALL_WORK = 1 << 20
_CONGESTION_WORK = 30 << 20  # what a plan far from its bound is worth, beyond a multiple of its own cost
_WORK_PER_EXCESS = 64  # in plans: what it is worth to shorten one that takes twice its bound, or more


def travelling(ends: np.ndarray) -> np.ndarray:
    """Which packages have two different ends that both exist."""
    return (ends[0] != ends[1]) & (ends[0] >= 0) & (ends[1] >= 0)


def _arcs(topology: Topology) -> int:
    return topology.num_edges * (1 if topology.directed else 2)


def _distances_in(guide: Table | Paths) -> np.ndarray:
    return guide.distances if isinstance(guide, Table) else guide.lengths


class Planner:
    """A plan for the packages `ends` (2 x n ids, -1 for no vertex), and what is known about how good it is."""

    def __init__(self, topology: Topology, rules: Rules, pathfinder: Pathfinder, ends: np.ndarray) -> None:
        self.rules, self.pathfinder, self.ends = rules, pathfinder, ends
        self.plan = Plan(ends.shape[1])
        self.least_distances = np.zeros(ends.shape[1], np.int64)  # exact at first
        self.cut: Cut | None = None
        self.bound = 0
        self.crowded = False  # whether shortest paths are jammed, so that the packages were planned in turn
        self.work = self.search_work = 0  # of this plan, and of a search for one package
        pathfinder.forget()
        if len(numbers := np.flatnonzero(travelling(ends))):
            self._plan(topology, numbers)
        self.plan.arrivals[(ends[0] == ends[1]) & (ends[0] >= 0)] = 0

    @property
    def is_close(self) -> bool:
        """Whether the plan is proved to be within 10% and one step of any other."""
        return self.plan.makespan <= self.bound + self.bound // 10 + 1

    def bound_for(self, topology: Topology, packages: np.ndarray) -> int:
        """A lower bound on the steps that these packages need. All must have a path of at least one arc."""
        distances = self.least_distances[packages]
        if (longest := int(distances.max(initial=0))) == self.plan.arrivals[packages].max(initial=0):
            return longest  # the plan shows that no bound is higher
        sources, targets = self.ends[:, packages]
        return max(
            queue_bound(topology.outgoing, sources, distances),
            queue_bound(topology.incoming, targets, distances),
            self.cut.bound(sources, targets) if self.cut else 0,
        )

    def hasten(self, topology: Topology, goal: int, budget: int) -> None:
        if self.rules.adaptive and self.plan.makespan > goal:
            hasten(topology, self.pathfinder.balls(topology), self.plan, self.ends, self.least_distances, goal, budget)

    def _plan(self, topology: Topology, numbers: np.ndarray) -> None:
        guide = self._cheapest_guide(topology, numbers)
        self.least_distances[numbers] = _distances_in(guide)
        self.plan = self._run(topology, numbers, guide)
        numbers = np.flatnonzero(self.plan.arrivals > 0)
        self.bound = self.bound_for(topology, numbers)
        if not len(numbers) or self.bound > self.rules.last_step:
            return  # nothing to deliver, or no plan delivers all
        if self.rules.adaptive and isinstance(guide, Paths) and self.plan.makespan > self.bound:
            work = self._table_work(topology, numbers, self.least_distances[numbers])
            if work < (_SMALL_WORK if self.is_close else 64 * self.work + _CONGESTION_WORK):
                self.work += int(work)
                other = self._run(topology, numbers, self._table(topology, numbers, self.least_distances))
                self.plan = other if other.rating < self.plan.rating else self.plan
        if not self.is_close:
            self._find_cut(topology, numbers)
        self.hasten(topology, self.bound, self.work // 16 + (_SMALL_WORK if self.is_close else _CONGESTION_WORK))
        if self.rules.adaptive and self.bound <= self.rules.last_step:
            self._spread(topology)

    def _spread(self, topology: Topology) -> None:
        """Plan all packages in turn, if the plan is far enough from its bound to be worth that."""
        makespan, last_step = self.plan.makespan, self.rules.last_step
        roomy = (self.least_distances > 0) & (self.least_distances <= last_step - last_step // 10)
        jammed = float(np.mean(self.plan.arrivals[roomy] > last_step)) if roomy.any() else 0.0
        if self.is_close and not jammed:
            return
        budget = int(_WORK_PER_EXCESS * min(1, makespan / self.bound - 1 + jammed) * self.work) + _CONGESTION_WORK
        spreader = Spreader(topology, self.pathfinder.balls(topology), _arcs(topology) // topology.num_vertices, budget)
        latest, all_or_none = makespan - 1, makespan <= last_step
        other = spreader.plan(self.ends, self.least_distances, self.bound, latest, all_or_none=all_or_none)
        self.work += spreader.work
        if other is not None and other.rating < self.plan.rating:
            self.plan, self.crowded = other, True
            self.hasten(topology, self.bound, spreader.work // 16 + _SMALL_WORK)

    def _find_cut(self, topology: Topology, numbers: np.ndarray) -> None:
        """Keep the best of a few cuts, if it says half as much as the other bounds, or more."""
        ends = self.ends[:, numbers]
        best, affordable = self.bound // 2, (4 * self.work + _CONGESTION_WORK) // (2 * _arcs(topology) + topology.ids)
        for cut in itertools.islice(likely_cuts(topology, self.plan, ends, best), affordable):
            if (bound := cut.bound(*ends)) > best:
                self.cut, best = cut, bound
        self.bound = max(self.bound, best)

    def _run(self, topology: Topology, numbers: np.ndarray, guide: Table | Paths) -> Plan:
        plan, moves = Plan(self.ends.shape[1]), simulate(topology, self.rules, numbers, self.ends[:, numbers], guide)
        plan.add(moves)
        plan.mark_overdue(numbers[_distances_in(guide) > 0], self.rules.last_step)
        self.work += MOVE_WORK * len(moves)
        return plan

    def _cheapest_guide(self, topology: Topology, numbers: np.ndarray) -> Table | Paths:
        ends = self.ends[:, numbers]
        landmarks = None
        if len(numbers) > _FEW_PACKAGES:
            sampled = ends[:, :: len(numbers) // _SAMPLES][:, :_SAMPLES]
            sample = self.pathfinder.find(topology, *sampled)
            self.search_work = sample.work // max(1, int(np.count_nonzero(sample.lengths > 0)))
            searches = self.search_work * len(numbers)
            work = self._table_work(topology, numbers, sample.lengths)
            if max(work, _SMALL_WORK) < searches:
                self.work += int(work)
                return self._table(topology, numbers, sample.lengths)
            work = (LANDMARKS + 2) * (_arcs(topology) + topology.ids)
            if sample.lengths.max() >= _LONG_WAY and max(2 * work, _SMALL_WORK) < searches:
                self.work += int(work)
                source, target = sampled[:, sample.lengths.argmax()].tolist()
                landmarks = place_landmarks(topology.outgoing, topology.incoming, topology.directed, source, target)
        paths = self.pathfinder.find(topology, ends[0], ends[1], self.rules.last_step, landmarks)
        self.work += paths.work if landmarks is None else paths.work * _GUIDED_ARC_WORK
        if landmarks is None:
            self.search_work = paths.work // len(numbers)
        return paths

    def _table(self, topology: Topology, numbers: np.ndarray, distances: np.ndarray) -> Table:
        sources, targets = self.ends[:, numbers]
        contoured = self.rules.adaptive and min(distances.max(), self.rules.last_step) >= _LONG_WAY
        graphs = topology.outgoing, topology.incoming
        return build_table(
            *graphs,
            sources,
            targets,
            topology.threads,
            farthest=self.rules.last_step,
            directed=topology.directed,
            contoured=contoured,
        )

    def _table_work(self, topology: Topology, numbers: np.ndarray, distances: np.ndarray) -> float:
        """An estimate from some packages' distances; infinite if the table would take too much memory."""
        targets = len(np.unique(self.ends[1, numbers]))
        groups, longest = -(-targets // GROUP), max(1, int(distances.max()))
        if 8 * planes_for(longest, topology.directed) * groups * topology.ids > _TABLE_BYTES:
            return np.inf
        visits = min(targets, GROUP, 2 + longest // groups)  # of a vertex: one for each distance that a group has to it
        return groups * (visits * _arcs(topology) + topology.ids)
