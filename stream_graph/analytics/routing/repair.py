"""Keep a plan valid and near the best after a batch, by planning only a few packages around all the others.

Those are the packages whose route broke, those that a new arc may have given a path, and those that arrive well
after the lower bound. If the plan is then still far from the bound, the repair gives up.
"""

import numpy as np

from stream_graph.analytics.routing.bounds import Heights
from stream_graph.analytics.routing.patching import patched_paths
from stream_graph.analytics.routing.pathfinder import Paths, Pockets
from stream_graph.analytics.routing.plan import UNDELIVERED
from stream_graph.analytics.routing.planner import MOVE_WORK, Planner, travelling
from stream_graph.analytics.routing.search import SOURCE_SHUT_IN, TARGET_SHUT_OFF
from stream_graph.analytics.routing.simulation import simulate
from stream_graph.graph.delta import Delta
from stream_graph.graph.topology import Topology

_SLACK = 32  # a bound may go stale by one part in so many, and a package be late by two
_HOPS_PER_PATCH = 16  # a route with more gaps than one in so many hops is searched for again
_PATCH_MARGINS = (0, 12)  # moves replaced on each side of a gap; one-way arcs often leave no way around the gap alone
_FIXED_WORK = 100_000  # what the Python around a fresh plan costs, in arcs scanned
_CHEAP_WORK = 2_000_000  # a plan that costs less is kept only while its bound vouches for it
_CHANGE_WORK = 8  # to look at one changed arc
_UNPROVED_BATCHES, _UNPROVED_EDGES = 16, 100  # see `_is_trusted`
_NOBODY = np.empty(0, np.int64)


def _with_slack(steps: int) -> int:
    return steps + steps // _SLACK * 2


class Repairer:
    """Follows one fresh plan through batches. After `repair` has returned False, neither is of any more use."""

    def __init__(self, planner: Planner) -> None:
        self._planner, self._last_step = planner, planner.rules.last_step
        self._fresh_makespan, self._fresh_bound = planner.plan.makespan, max(planner.bound, 1)
        self._distances = planner.least_distances.copy()  # when last searched for
        self._usual_hops = planner.plan.hops.copy()  # before any patch
        self._heights = Heights()
        self._lowered_for: int | None = None  # the slip for which `_lower_distances` has nothing left to do
        self._pockets: Pockets | None = None  # around all packages without a route
        self._budget = self._spent = 0
        self._unproved_batches = self._unproved_edges = 0
        self._cheap = planner.work < _CHEAP_WORK

    @property
    def wasted(self) -> float:
        """What the last repair cost, as a share of a fresh plan."""
        return self._spent / (self._planner.work + _FIXED_WORK)

    @property
    def _is_proved(self) -> bool:
        """The bound says nothing of how many overdue packages a fresh plan would deliver."""
        return self._planner.is_close and self._planner.plan.makespan <= self._last_step

    def repair(self, topology: Topology, delta: Delta, ends: np.ndarray) -> bool:
        planner, plan, arcs = self._planner, self._planner.plan, delta.arcs
        self._budget, self._spent = (planner.work + _FIXED_WORK) * 3 // 4, 0
        if (self._cheap and not self._is_proved) or not self._afford(_CHANGE_WORK * len(arcs.kinds)):
            return False
        self._spent += _FIXED_WORK // 2
        planner.pathfinder.follow(topology, arcs)
        if _CHANGE_WORK * delta.inserted < planner.search_work + _FIXED_WORK // 4:
            self._heights.follow(topology, arcs)
        else:
            self._heights.package = -1  # a new survey is cheaper
        if planner.cut:
            planner.cut.follow(topology, arcs)
        if ends is not planner.ends and len(moved := np.flatnonzero((ends != planner.ends).any(axis=0))):
            plan.drop(moved)
            plan.arrivals[(ends[0] == ends[1]) & (ends[0] >= 0)] = 0
            planner.ends, self._pockets, self._lowered_for = ends, None, None

        lost = _NOBODY
        if delta.deleted and (gaps := plan.gaps(topology.outgoing, arcs)) is not None:
            lost = self._patch(topology, gaps)
        if delta.inserted:
            self._lower_distances(topology)
            if not (self._pockets and self._pockets.hold(topology, arcs)):
                self._pockets, lost = None, np.flatnonzero(travelling(ends) & (plan.hops == 0))
                planner.pathfinder.keep_fences_between(*ends[:, lost])
        every_stranded = delta.inserted > 0 and not self._pockets
        if (len(lost) or every_stranded) and not self._route_anew(topology, lost, every_stranded=every_stranded):
            return False
        return self._tighten(topology, lost) and self._is_trusted(topology, delta)

    def _route_anew(self, topology: Topology, lost: np.ndarray, *, every_stranded: bool) -> bool:
        """Search for and plan packages without a route, if that is affordable."""
        planner = self._planner
        if not self._afford(planner.search_work * int(np.count_nonzero(self._distances[lost] > 0))):
            return False
        planner.plan.arrivals[lost] = UNDELIVERED  # an overdue one may have lost its path
        paths = self._search(topology, lost)
        self._route(topology, lost, paths)
        shut_in, shut_off = paths.lengths == SOURCE_SHUT_IN, paths.lengths == TARGET_SHUT_OFF
        stranded = planner.plan.hops[lost] == 0
        if every_stranded and not planner.pathfinder.has_fences and (stranded == shut_in | shut_off).all():
            self._pockets = Pockets(topology, planner.ends[0, lost[shut_in]], planner.ends[1, lost[shut_off]])
        elif stranded.any():
            self._pockets = None
        return True

    def _afford(self, work: int) -> bool:
        affordable = self._spent + work <= self._budget
        self._spent += work if affordable else 0
        return affordable

    def _search(self, topology: Topology, packages: np.ndarray) -> Paths:
        planner = self._planner
        paths = planner.pathfinder.find(topology, planner.ends[0, packages], planner.ends[1, packages], self._last_step)
        planner.least_distances[packages] = self._distances[packages] = self._usual_hops[packages] = paths.lengths
        self._lowered_for = None
        return paths

    def _route(self, topology: Topology, packages: np.ndarray, paths: Paths) -> None:
        planner, plan = self._planner, self._planner.plan
        if len(going := packages[paths.lengths > 0]):
            moves = simulate(topology, planner.rules, packages, planner.ends[:, packages], paths, plan.bookings())
            plan.add(moves)
            plan.mark_overdue(going, self._last_step)
            self._spent += MOVE_WORK * len(moves)

    def _patch(self, topology: Topology, gaps: np.ndarray) -> np.ndarray:
        """Mend or drop the routes that have `gaps`. Returns the packages left without one."""
        plan = self._planner.plan
        packages = np.flatnonzero(gaps)
        gaps, hops = gaps[packages], plan.hops[packages]
        before = plan.frozen() if hops.max() >= _HOPS_PER_PATCH else plan
        plan.drop(packages)
        for margin in _PATCH_MARGINS:
            long = packages[(gaps * (_HOPS_PER_PATCH + 4 * margin) <= hops) & (plan.hops[packages] == 0)]
            if len(long):
                longest = self._usual_hops[long] * 11 // 10  # or it has been patched too often
                paths = patched_paths(topology, self._planner.pathfinder, before, long, longest, margin)
                self._route(topology, long, paths)
        return packages[plan.hops[packages] == 0]

    def _lower_distances(self, topology: Topology) -> None:
        """New arcs may have shortened any path: keep of each distance only what the heights prove."""
        planner, heights = self._planner, self._heights
        if heights.package >= 0 and heights.slip == self._lowered_for:
            return
        known = np.where(travelling(planner.ends), self._distances, 0)
        planner.least_distances[:] = 1
        if (longest := int(known.max(initial=0))) <= 1:
            return
        stale = heights.package < 0 or known[heights.package] <= 0
        self._lowered_for = heights.slip
        if stale or longest - (heights.distance - heights.slip) > longest // _SLACK:
            farthest, self._lowered_for = int(known.argmax()), None
            heights.survey(topology, planner.pathfinder, farthest, planner.ends)
            self._distances[farthest] = heights.distance if heights.package >= 0 else longest
            self._spent += planner.search_work
        if heights.package >= 0:
            np.maximum(heights.least_distances(*planner.ends), 1, out=planner.least_distances)

    def _due_step(self) -> int:
        """What a fresh plan would take if it were as far from the bound as the last one was, and a little more."""
        steps = -(-self._planner.bound * max(self._fresh_makespan, self._fresh_bound) // self._fresh_bound)
        return min(_with_slack(steps), self._last_step)

    def _tighten(self, topology: Topology, searched: np.ndarray) -> bool:
        """Bring the bound up to date, and plan the late packages again. Returns False if there are too many."""
        planner, plan = self._planner, self._planner.plan
        routed = np.flatnonzero(plan.hops)
        planner.bound = planner.bound_for(topology, routed)
        if plan.makespan <= min(_with_slack(planner.bound), self._last_step):
            return True
        late = plan.arrivals > self._due_step()
        late &= not planner.crowded  # or shortest paths would lead them back into the jam
        longer = plan.hops > _with_slack(planner.bound)  # their distances may raise the bound
        late[searched] = longer[searched] = False
        if (
            planner.search_work * int(np.count_nonzero(longer))
            > (0 if planner.crowded else self._budget // 4) + _FIXED_WORK
        ):
            longer[:] = False
        if len(packages := np.flatnonzero(late | longer)):
            if not self._afford(planner.search_work * int(np.count_nonzero(late))):
                return False
            paths = self._search(topology, packages)
            hops = plan.hops[packages]
            promising = (paths.lengths < plan.arrivals[packages]) & (paths.lengths <= hops - hops // _SLACK)
            promising |= plan.arrivals[packages] > self._last_step
            paths.lengths[~(late[packages] & promising)] = -1
            plan.drop(packages[(paths.lengths > 0) | (hops == 0)])
            self._route(topology, packages, paths)
            self._pockets = self._pockets if plan.hops[packages].all() else None
            planner.bound = planner.bound_for(topology, routed)
        planner.hasten(topology, self._due_step(), (self._budget - self._spent) // 2)
        return True

    def _is_trusted(self, topology: Topology, delta: Delta) -> bool:
        """Whether to keep the plan. Where the bound cannot vouch for it, only until the graph has changed a little."""
        makespan = self._planner.plan.makespan
        if self._is_proved:
            return True
        self._unproved_batches += 1
        self._unproved_edges += delta.inserted + delta.deleted
        return (
            not self._cheap
            and min(makespan, self._last_step) <= self._due_step()
            and self._unproved_batches < _UNPROVED_BATCHES
            and self._unproved_edges * _UNPROVED_EDGES < topology.num_edges
        )
