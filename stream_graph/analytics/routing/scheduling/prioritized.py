"""Plan packages in turn, farthest first, each on the earliest route that those before it leave open.

This is prioritized planning (Erdmann and Lozano-Perez 1987). It costs a search for each package, but spreads a crowd
that shortest paths would send through a few shortcuts. Most packages have time to spare, and on a dense graph a
random part of the vertices has a route for them that is early enough, at that part of the cost.
"""

import numpy as np

from stream_graph.analytics.routing.moves import PACKAGE, STEP, arc_count
from stream_graph.analytics.routing.paths.bidirectional import Balls
from stream_graph.analytics.routing.plan import Plan
from stream_graph.analytics.routing.scheduling.bookings import Bookings
from stream_graph.analytics.routing.scheduling.policy import Roads
from stream_graph.analytics.routing.scheduling.rerouting import CALL_WORK, earliest_route
from stream_graph.graph.topology import Topology

_TRIAL_SHARE = 16  # from this part of its budget on, a plan that looks like overrunning it is given up
_THINNED_DEGREE = 4  # the least that a thinned graph keeps, on average
_STREAK = 8  # so many searches in a row must succeed before they are thinned further


class PrioritizedPlanner:
    """Makes one plan, scanning at most about `budget` arcs."""

    def __init__(self, topology: Topology, balls: Balls, budget: int) -> None:
        self.work = 0
        self._topology, self._balls, self._budget = topology, balls, budget
        self._thinning = self._streak = 0
        degree = arc_count(topology) // topology.num_vertices
        self._most_thinning = max(0, (degree // _THINNED_DEGREE).bit_length() - 1)

    def plan(
        self, ends: np.ndarray, distances: np.ndarray, bound: int, latest: int, *, all_or_none: bool
    ) -> Plan | None:
        """A plan that ends by step `latest`, for the packages with a positive distance.

        There is none if the budget is too small, or with `all_or_none` if a package cannot be in time.
        """
        order = np.argsort(-distances, kind="stable")[: np.count_nonzero(distances > 0)]
        to_go, room = np.cumsum(distances[order]), np.empty((latest, 4), np.int32)
        routes, makespan = [room[:0]], bound
        bookings = Bookings(routes[0], int(to_go[-1]))
        for package, share in zip(order.tolist(), to_go / to_go[-1], strict=True):
            source, target = ends[:, package].tolist()
            route = self._route(bookings, source, target, room, makespan)
            if (all_or_none and not len(route)) or self.work > self._budget * max(share, 1 / _TRIAL_SHARE):
                return None
            route[:, PACKAGE] = package
            routes.append(route)
            makespan = int(route[:, STEP].max(initial=makespan))
            if bookings.has_room(len(route)):
                bookings.book(route)
            else:
                bookings = Bookings(np.concatenate(routes))
        plan = Plan(len(distances))
        plan.add(np.concatenate(routes))
        plan.mark_overdue(order, latest)
        return plan

    def _route(self, bookings: Bookings, source: int, target: int, room: np.ndarray, makespan: int) -> np.ndarray:
        """Moves that arrive by step `makespan`, or else the earliest that fit in `room`; none if there are none."""
        roads = Roads(self._topology.outgoing, self._topology.incoming, bookings.cells)
        while True:
            route = room[:makespan] if self._thinning else room
            budget = self._budget - self.work
            row, work = earliest_route(roads, self._balls, source, target, self._thinning, budget, route)
            self.work += work + CALL_WORK
            if row >= 0 or not self._thinning:
                break
            self._thinning, self._streak = self._thinning - 1, 0
        self._streak += 1
        if self._streak == _STREAK:
            self._thinning, self._streak = min(self._thinning + 1, self._most_thinning), 0
        return route[row if row >= 0 else len(route) :].copy()
