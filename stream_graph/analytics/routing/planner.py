"""Plan from scratch: find the packages' ways by the cheapest of three methods, run them, and bound the result.

A plan that ends after its bound is then improved: first by rerouting its last packages, and if it is still far from
the bound, by planning all packages in turn. Each gets a budget of work that grows with what there is to gain.
"""

import numpy as np

from stream_graph.analytics.routing.bounding.bound import LowerBound
from stream_graph.analytics.routing.moves import arc_count, travelling
from stream_graph.analytics.routing.paths.landmarks import LANDMARKS, place_landmarks
from stream_graph.analytics.routing.paths.pathfinder import Pathfinder, Paths
from stream_graph.analytics.routing.paths.table import GROUP, Table, build_table, planes_for
from stream_graph.analytics.routing.plan import Plan
from stream_graph.analytics.routing.scheduling.prioritized import PrioritizedPlanner
from stream_graph.analytics.routing.scheduling.rerouting import reroute_last
from stream_graph.analytics.routing.scheduling.simulation import Rules, simulate
from stream_graph.graph.topology import Topology

MOVE_WORK = 16  # what simulating a move costs, in arcs scanned
_SAMPLES = 6
_LONG_WAY = 12
_FEW_PACKAGES = 32  # so few are searched for with no sample first
_GUIDED_ARC_WORK = 3
_TABLE_BYTES = 256 << 20
_SMALL_WORK = 1 << 20
_CONGESTION_WORK = 30 << 20  # what a plan far from its bound is worth, beyond a multiple of its own cost
_WORK_PER_EXCESS = 64  # in plans: what it is worth to shorten one that takes twice its bound, or more


class Planner:
    """A plan for the packages `ends` (2 x n ids, -1 for no vertex), its bound, and what it cost to make."""

    def __init__(self, topology: Topology, rules: Rules, pathfinder: Pathfinder, ends: np.ndarray) -> None:
        self.rules, self.pathfinder = rules, pathfinder
        self.plan, self.bound = Plan(ends.shape[1]), LowerBound(ends.shape[1])
        self.crowded = False  # whether shortest paths are jammed, so that the packages were planned in turn
        self.work = self.search_work = 0  # of this plan, and of a search for one package
        pathfinder.forget()
        if len(numbers := np.flatnonzero(travelling(ends))):
            self._plan(topology, ends, numbers)
        self.plan.mark_arrived(ends)

    def shorten(self, topology: Topology, ends: np.ndarray, goal: int, budget: int) -> None:
        """Reroute the last packages until the plan ends by step `goal`, if the policy allows it."""
        if self.rules.adaptive and self.plan.makespan > goal:
            balls = self.pathfinder.balls(topology)
            reroute_last(topology, balls, self.plan, ends, self.bound.least_distances, goal, budget)

    def _plan(self, topology: Topology, ends: np.ndarray, numbers: np.ndarray) -> None:
        plan, bound, guide = self.plan, self.bound, self._cheapest_guide(topology, ends[:, numbers])
        bound.note_distances(numbers, guide.distances)
        plan.add(simulate(topology, self.rules, numbers, ends[:, numbers], guide))
        numbers = numbers[guide.distances > 0]
        plan.mark_overdue(numbers, self.rules.last_step)
        self.work += MOVE_WORK * int(plan.hops.sum())
        bound.refresh(topology, plan, ends, numbers)
        if not len(numbers) or bound.steps > self.rules.last_step:
            return  # nothing to deliver, or no plan delivers all
        if not bound.is_close(plan.makespan):
            tries = (4 * self.work + _CONGESTION_WORK) // (2 * arc_count(topology) + topology.ids)
            bound.find_cut(topology, plan, ends[:, numbers], tries)
        budget = self.work // 16 + (_SMALL_WORK if bound.is_close(plan.makespan) else _CONGESTION_WORK)
        self.shorten(topology, ends, bound.steps, budget)
        if self.rules.adaptive and bound.steps <= self.rules.last_step:
            self._plan_in_turn(topology, ends)

    def _plan_in_turn(self, topology: Topology, ends: np.ndarray) -> None:
        """Plan all packages in turn, if the plan is far enough from its bound to be worth that, or is tiny."""
        makespan, last_step = self.plan.makespan, self.rules.last_step
        distances, steps = self.bound.least_distances, self.bound.steps
        roomy = (distances > 0) & (distances <= last_step - last_step // 10)
        jammed = float(np.mean(self.plan.arrivals[roomy] > last_step)) if roomy.any() else 0.0
        crowded = jammed > 0 or not self.bound.is_close(makespan)
        tiny = len(distances) <= _FEW_PACKAGES and len(distances) * arc_count(topology) < _SMALL_WORK
        if not crowded and not (tiny and makespan > steps):
            return
        budget = int(_WORK_PER_EXCESS * min(1, makespan / steps - 1 + jammed) * self.work) + _CONGESTION_WORK
        in_turn = PrioritizedPlanner(topology, self.pathfinder.balls(topology), budget)
        other = in_turn.plan(ends, distances, steps, makespan - 1, all_or_none=makespan <= last_step)
        self.work += in_turn.work
        if other is not None and other.rating < self.plan.rating:
            self.plan, self.crowded = other, crowded
            self.shorten(topology, ends, steps, in_turn.work // 16 + _SMALL_WORK)

    def _cheapest_guide(self, topology: Topology, ends: np.ndarray) -> Table | Paths:
        """Searches from both ends suit graphs with hubs, landmarks long paths, and a table many packages."""
        count, last_step, landmarks = ends.shape[1], self.rules.last_step, None
        if count > _FEW_PACKAGES:
            sampled = ends[:, :: count // _SAMPLES][:, :_SAMPLES]
            sample = self.pathfinder.find(topology, *sampled)
            self.search_work = sample.work // max(1, int(np.count_nonzero(sample.distances > 0)))
            searches, longest = self.search_work * count, max(1, int(sample.distances.max()))
            if searches > _SMALL_WORK and (work := _table_work(topology, ends[1], longest)) < searches:
                self.work += int(work)
                smooth = self.rules.adaptive and min(longest, last_step) >= _LONG_WAY
                return build_table(topology, ends[0], ends[1], last_step, smooth=smooth)
            work = (LANDMARKS + 2) * (arc_count(topology) + topology.ids)
            if longest >= _LONG_WAY and max(2 * work, _SMALL_WORK) < searches:
                self.work += int(work)
                source, target = sampled[:, sample.distances.argmax()].tolist()
                landmarks = place_landmarks(topology.outgoing, topology.incoming, topology.directed, source, target)
        paths = self.pathfinder.find(topology, ends[0], ends[1], last_step, landmarks)
        self.work += paths.work if landmarks is None else paths.work * _GUIDED_ARC_WORK
        if landmarks is None:
            self.search_work = paths.work // count
        return paths


def _table_work(topology: Topology, targets: np.ndarray, longest: int) -> float:
    """An estimate from the longest distance seen; infinite if the table would take too much memory."""
    distinct = len(np.unique(targets))
    groups = -(-distinct // GROUP)
    if 8 * planes_for(longest, topology.directed) * groups * topology.ids > _TABLE_BYTES:
        return np.inf
    visits = min(distinct, GROUP, 2 + longest // groups)  # of a vertex: one for each distance that a group has to it
    return groups * (visits * arc_count(topology) + topology.ids)
