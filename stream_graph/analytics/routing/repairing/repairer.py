"""Keep a plan valid and near the best after a batch, by planning only a few packages around all the others.

Those are the packages whose route broke, those that a new arc may have given a path, and those that arrive well
after the lower bound. The repair gives up if it would cost nearly as much as a fresh plan, or ends far from the bound.
"""

import numpy as np

from stream_graph.analytics.routing.bounding.bound import SLACK
from stream_graph.analytics.routing.moves import NO_LIMIT, arc_count, travelling
from stream_graph.analytics.routing.paths.bidirectional import SOURCE_SHUT_IN, TARGET_SHUT_OFF
from stream_graph.analytics.routing.paths.pathfinder import Paths
from stream_graph.analytics.routing.plan import MovesByArc
from stream_graph.analytics.routing.planner import MOVE_WORK, Planner
from stream_graph.analytics.routing.repairing.patching import patched_paths
from stream_graph.analytics.routing.repairing.untouched import LIMITS, TALLY, Watch, crowds_at
from stream_graph.analytics.routing.scheduling.simulation import simulate
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.delta import Delta
from stream_graph.runtime.closures import Kept

_HOPS_PER_PATCH = 16  # a route with more gaps than one in so many hops is searched for again
_FIXED_WORK = 100_000  # what the Python around a fresh plan costs, in arcs scanned
_CHEAP_WORK = 2_000_000  # a plan that costs less is kept only while its bound vouches for it
_CHANGE_WORK = 8  # to look at one changed arc
_UNPROVED_REPAIRS, _UNPROVED_SHARE = 16, 100  # another is kept for fewer repairs, and until one arc in so many changes
_NOBODY, _NO_CUT = np.empty(0, np.int64), np.empty(0, np.bool_)


def _with_slack(steps: int) -> int:
    return steps + steps // SLACK * 2


class Repairer:
    """Follows one fresh plan through batches. After `repair` has returned False, neither is of any more use."""

    def __init__(self, topology: Topology, planner: Planner, ends: np.ndarray) -> None:
        self.ends = ends
        self._planner, self._plan, self._bound = planner, planner.plan, planner.bound
        self._pathfinder, self._last_step = planner.pathfinder, planner.rules.last_step
        self._fresh_makespan, self._fresh_bound = self._plan.makespan, max(self._bound.steps, 1)
        if self._fresh_makespan > self._last_step:  # from here on, the bound leaves out overdue packages
            self._bound.refresh(topology, self._plan, ends, np.flatnonzero(self._plan.hops))
        self._usual_hops = self._plan.hops.copy()  # before any patch
        self._enclosed = not len(self._stranded())  # whether closed sets prove that no stranded package has a path
        self._budget, self._spent = (planner.work + _FIXED_WORK) * 3 // 4, 0
        self._spare_repairs = _UNPROVED_REPAIRS - 1
        self._spare_changes = 0 if planner.work < _CHEAP_WORK else arc_count(topology) // _UNPROVED_SHARE
        self._watch: Watch | None = None
        self._last_watch, self._tally, self._limits = Kept(), np.zeros(1, TALLY), np.zeros(1, LIMITS)
        self._crowds: list[np.ndarray] = []

    @property
    def has_absorbed(self) -> bool:
        """Whether the last batch took the cheap way out."""
        return self._watch is not None and bool(self._watch.tally["absorbed_batches"][0])

    @property
    def _is_proved(self) -> bool:
        """The bound says nothing of how many overdue packages a fresh plan would deliver."""
        makespan = self._plan.makespan
        return self._bound.is_close(makespan) and makespan <= self._last_step

    def watch(self, topology: Topology) -> Watch:
        """The same as before a repair if its arrays are: binding a new one costs about as much as the repair."""
        if self._watch is None:
            self._crowds = self._crowds or [crowds_at(side) for side in self.ends[:, travelling(self.ends)]]
            bound = self._bound
            self._tally.fill(0)
            self._limits[0] = (
                self._budget // _CHANGE_WORK,
                NO_LIMIT if self._is_proved else self._spare_changes,
                bound.spare_excess if self._enclosed else -1,
                self.ends.min(initial=0) < 0 or not topology.num_vertices,
            )
            by_id = bound.potentials, self._pathfinder.closed_sets.marks, bound.cut.inside if bound.cut else _NO_CUT
            self._watch = self._last_watch.of(self._new_watch, self._plan.by_arc(), *by_id, *self._crowds)
        return self._watch

    def _new_watch(self, moves: MovesByArc, *by_id: np.ndarray) -> Watch:
        potentials, closed_sets, cut, leaving, arriving = by_id
        broken = np.empty(len(moves.rows), np.int32)
        return Watch(moves, potentials, closed_sets, cut, leaving, arriving, self._tally, broken, self._limits)

    def repair(self, topology: Topology, delta: Delta, ends: np.ndarray) -> bool:
        """Repair after a batch that `is_untouched` has looked at, and that left the packages these ends."""
        watch, self._watch = self.watch(topology), None
        tally = dict(zip(TALLY.names or (), watch.tally.item(), strict=True))
        most_changes, spare_changes, *_ = watch.limits.item()
        if spare_changes != NO_LIMIT:
            self._spare_changes -= tally["absorbed_changes"]
        if tally["changes"] > min(most_changes, spare_changes - tally["absorbed_changes"]):
            return False
        self._spent, steps_before = _FIXED_WORK // 2 + _CHANGE_WORK * tally["changes"], self._bound.steps
        self._bound.follow(topology, tally["absorbed_excess"] + tally["excess"], tally["cut_arcs"])
        moved = self._move_ends(ends)
        if reopened := delta.inserted > 0 and (tally["opened"] > 0 or not self._enclosed):
            self._pathfinder.closed_sets.follow(topology, delta.arcs, ends[:, self._stranded()])
        lost = self._patch(topology, watch.broken[: tally["broken"]]) if tally["broken"] else _NOBODY
        if delta.inserted and self._bound.lower_distances(topology, self._pathfinder, ends):
            self._spent += self._planner.search_work
        if reopened:
            lost, self._enclosed = self._stranded(), True
        if len(lost) and not self._route_anew(topology, lost):
            return False

        self._bound.refresh(topology, self._plan, ends, np.flatnonzero(self._plan.hops))
        replanned = moved or tally["broken"] > 0 or bool((self._plan.arrivals[lost] > 0).any())
        if (disturbed := replanned or self._bound.steps != steps_before) and not self._tighten(topology, lost):
            return False
        return self._is_proved or self._is_trusted(tally["changes"], disturbed=disturbed)

    def _stranded(self) -> np.ndarray:
        return np.flatnonzero(travelling(self.ends) & (self._plan.hops == 0))

    def _move_ends(self, ends: np.ndarray) -> bool:
        """Drop the routes of the packages whose ends came or went. Returns whether there are any."""
        if ends is self.ends or not len(moved := np.flatnonzero((ends != self.ends).any(axis=0))):
            return False
        self._plan.drop(moved)
        self._plan.mark_arrived(ends)
        self._bound.note_distances(moved, np.zeros_like(moved))
        self.ends, self._enclosed, self._crowds = ends, False, []
        return True

    def _afford(self, packages: np.ndarray) -> bool:
        """Pay for a search for each flagged package, if the budget allows."""
        work = self._planner.search_work * int(np.count_nonzero(packages))
        self._spent += work
        return not work or self._spent <= self._budget

    def _search(self, topology: Topology, packages: np.ndarray) -> Paths:
        paths = self._pathfinder.find(topology, self.ends[0, packages], self.ends[1, packages], self._last_step)
        self._bound.note_distances(packages, paths.distances)
        self._usual_hops[packages] = paths.distances
        return paths

    def _route(self, topology: Topology, packages: np.ndarray, paths: Paths) -> None:
        if len(going := packages[paths.distances > 0]):
            rules, plan = self._planner.rules, self._plan
            moves = simulate(topology, rules, packages, self.ends[:, packages], paths, plan.bookings())
            plan.add(moves)
            plan.mark_overdue(going, self._last_step)
            self._spent += MOVE_WORK * len(moves)

    def _patch(self, topology: Topology, broken: np.ndarray) -> np.ndarray:
        """Mend or drop the routes of the packages listed, once for each gap. Returns those left without one."""
        plan = self._plan
        packages, gaps = np.unique(broken.astype(np.int64), return_counts=True)
        packages, gaps = packages[plan.hops[packages] > 0], gaps[plan.hops[packages] > 0]  # the rest lost an end
        long = packages[gaps * _HOPS_PER_PATCH <= plan.hops[packages]]
        longest = self._usual_hops[long] * 11 // 10  # or it has been patched too often
        paths = patched_paths(topology, self._pathfinder, plan, long, longest) if len(long) else None
        plan.drop(packages)
        if paths:
            self._route(topology, long, paths)
        return packages[plan.hops[packages] == 0]

    def _route_anew(self, topology: Topology, lost: np.ndarray) -> bool:
        """Search for and plan packages without a route, if that is affordable."""
        if not self._afford(self._bound.searched_distances[lost] > 0):
            return False
        if self._plan.arrivals[lost].max() > 0:
            self._plan.drop(lost)  # an overdue one may have lost its path
        paths = self._search(topology, lost)
        self._route(topology, lost, paths)
        shut = (paths.distances == SOURCE_SHUT_IN) | (paths.distances == TARGET_SHUT_OFF)
        self._enclosed &= bool((shut | (self._plan.hops[lost] > 0)).all())
        if self._enclosed and shut.any():
            self._pathfinder.enclose(topology, self.ends[:, lost], paths)
        return True

    def _due_step(self) -> int:
        """What a fresh plan would take if it were as far from the bound as the last one was, and a little more."""
        steps = -(-self._bound.steps * max(self._fresh_makespan, self._fresh_bound) // self._fresh_bound)
        return min(_with_slack(steps), self._last_step)

    def _tighten(self, topology: Topology, searched: np.ndarray) -> bool:
        """Plan the late packages again, but not those just `searched` for. Returns False if there are too many."""
        planner, plan, near_bound = self._planner, self._plan, _with_slack(self._bound.steps)
        if plan.makespan <= min(near_bound, self._last_step):
            return True
        late = plan.arrivals > self._due_step()
        late &= not planner.crowded  # or shortest paths would lead them back into the jam
        longer = plan.hops > near_bound  # their distances may raise the bound
        late[searched] = longer[searched] = False
        allowance = _FIXED_WORK + (0 if planner.crowded else self._budget // 4)
        longer &= planner.search_work * int(np.count_nonzero(longer)) <= allowance
        if len(packages := np.flatnonzero(late | longer)):
            if not self._afford(late):
                return False
            paths, hops = self._search(topology, packages), plan.hops[packages]
            promising = (paths.distances < plan.arrivals[packages]) & (paths.distances <= hops - hops // SLACK)
            promising |= plan.arrivals[packages] > self._last_step
            paths = paths._replace(distances=np.where(late[packages] & promising, paths.distances, -1))
            plan.drop(packages[(paths.distances > 0) | (hops == 0)])
            self._route(topology, packages, paths)
            self._enclosed &= bool(plan.hops[packages].all())
            self._bound.refresh(topology, plan, self.ends, np.flatnonzero(plan.hops))
        planner.shorten(topology, self.ends, self._due_step(), (self._budget - self._spent) // 2)
        if self._last_step < NO_LIMIT:
            self._bound.refresh(topology, plan, self.ends, np.flatnonzero(plan.hops))  # overdue ones may have routes
        return True

    def _is_trusted(self, changes: int, *, disturbed: bool) -> bool:
        """Whether to keep a plan that the bound cannot vouch for: only until the graph has changed a little."""
        self._spare_changes -= changes
        self._spare_repairs -= disturbed
        is_on_time = min(self._plan.makespan, self._last_step) <= self._due_step()
        return self._spare_changes >= 0 and self._spare_repairs >= 0 and (is_on_time or not disturbed)
