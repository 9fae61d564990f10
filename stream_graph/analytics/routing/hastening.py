"""Give packages, one at a time, the earliest route that the others leave open (prioritized planning, Silver 2005).

`hasten` does so for a plan's last packages. `plan_in_turn` does so for all, which costs a search each, but spreads a
crowd that shortest paths would send through a few shortcuts.

Waiting is free, so it never helps to reach a vertex later: a search keeps one time for each vertex, not one copy of
the graph for each step. Unlike the policy, it finds detours of any length. The last arc is looked for from the
target's side, which spares the largest level.
"""

from typing import NamedTuple

import numpy as np

from ingest.jit import helper, kernel
from stream_graph.analytics.routing.bookings import HEAD, PACKAGE, STEP, TAIL, Bookings, arc_key, is_booked
from stream_graph.analytics.routing.plan import Plan
from stream_graph.analytics.routing.search import Balls
from stream_graph.graph.topology import Topology
from stream_graph.store.adjacency import Adjacency, out_slots

_CALL_WORK = 20_000  # what the Python around one search costs, in arcs scanned
_LOOKUP_WORK = 8
_BOOKING_WORK = 32
_TRIAL_SHARE = 16  # after this part of its budget, a plan that will not fit is given up


class _Roads(NamedTuple):
    outgoing: Adjacency
    incoming: Adjacency
    bookings: np.ndarray


@helper
def _way_in(roads: _Roads, seen: np.ndarray, target: int, step: int) -> int:
    """A vertex already reached whose arc to `target` is free in `step`, or -1."""
    for slot in out_slots(roads.incoming, target):
        tail = roads.incoming.targets[slot]
        if seen[tail] and not is_booked(roads.bookings, arc_key(tail, target), step):
            return tail
    return -1


@kernel
def _earliest_route(
    roads: _Roads, balls: Balls, source: int, target: int, budget: int, route: np.ndarray
) -> tuple[int, int]:
    """Find moves that arrive within len(route) steps. Returns their first row in `route`, or -1; and the work."""
    graph, seen, vertices, parents = roads.outgoing, balls.sides[0], balls.queues[0, 0], balls.parents[0, 0]
    waiting, steps = balls.queues[0, 1], balls.parents[0, 1]  # the places that still have an arc to try
    seen[source], vertices[0], waiting[0] = 1, source, 0
    count = active = step = 1
    work = 0
    while True:
        before_target = _way_in(roads, seen, target, step)
        work += roads.incoming.degree[target]
        if before_target >= 0 or not active or step == len(route) or work >= budget:
            break
        known, kept, looked = count, 0, work
        for place in waiting[:active]:
            tail, blocked = vertices[place], False
            work += graph.degree[tail]
            for slot in out_slots(graph, tail):
                head = graph.targets[slot]
                if not seen[head]:
                    work += _LOOKUP_WORK
                    if is_booked(roads.bookings, arc_key(tail, head), step):
                        blocked = True
                    else:
                        seen[head], vertices[count], parents[count], steps[count] = 1, head, place, step
                        count += 1
            waiting[kept] = place
            kept += blocked
            if work > looked + _LOOKUP_WORK * roads.incoming.degree[target]:  # now and then, see if this is enough
                looked = work
                if work >= budget or _way_in(roads, seen, target, step + 1) >= 0:
                    break
        for place in range(known, count):
            waiting[kept + place - known] = place
        active, step = kept + count - known, step + 1
    last = 0
    for place in range(count):
        seen[vertices[place]] = 0
        last = place if vertices[place] == before_target else last
    if before_target < 0:
        return -1, work
    row = len(route) - 1
    route[row, STEP], route[row, TAIL], route[row, HEAD] = step, before_target, target
    while last:
        row -= 1
        route[row, STEP], route[row, TAIL], route[row, HEAD] = steps[last], vertices[parents[last]], vertices[last]
        last = parents[last]
    return row, work


def hasten(
    topology: Topology, balls: Balls, plan: Plan, ends: np.ndarray, distances: np.ndarray, goal: int, budget: int
) -> None:
    """Lower the makespan toward `goal`, until a last package cannot be earlier or about `budget` arcs are scanned."""
    budget -= _BOOKING_WORK * int(plan.hops.sum())
    degree, work = topology.num_edges / topology.num_vertices * (1 if topology.directed else 2), None
    while (makespan := plan.makespan) > max(goal, 1):
        last = np.flatnonzero(plan.arrivals == makespan)
        if work is None:  # a guess: the ball that stops one arc short of the target
            work = int(min(degree ** min(int(distances[last].max()) - 1, 30), topology.num_edges))
        if (work + _CALL_WORK) * len(last) > budget:
            return
        for package in last[:, None]:
            roads, old = _Roads(topology.outgoing, topology.incoming, plan.bookings()), plan.moves(package)
            plan.drop(package)
            route = np.full((makespan - 1, 4), package[0], np.int32)
            source, target = ends[:, package[0]].tolist()
            row, work = _earliest_route(roads, balls, source, target, budget, route)
            plan.add(old if row < 0 else route[row:])
            budget -= work + _CALL_WORK
            if row < 0:
                plan.mark_overdue(package, makespan - 1)
                return


def plan_in_turn(
    topology: Topology,
    balls: Balls,
    ends: np.ndarray,
    distances: np.ndarray,
    latest: int,
    budget: int,
    *,
    all_or_none: bool,
) -> tuple[Plan | None, int]:
    """A plan for the packages with a positive distance, farthest first, that ends by step `latest`; and its work.

    There is none if it would scan more than `budget` arcs, or with `all_or_none` if a package cannot be in time.
    """
    order = np.argsort(-distances, kind="stable")[: np.count_nonzero(distances > 0)]
    to_go = np.cumsum(distances[order])
    bookings, route = Bookings(np.empty((0, 4), np.int32), 3 * int(to_go[-1]) // 2), np.empty((latest, 4), np.int32)
    routes, spent = [route[:0]], 0
    for package, source, target, share in zip(order.tolist(), *ends[:, order].tolist(), to_go / to_go[-1], strict=True):
        roads = _Roads(topology.outgoing, topology.incoming, bookings.cells)
        row, work = _earliest_route(roads, balls, source, target, budget - spent, route)
        spent += work + _CALL_WORK
        if (row < 0 and all_or_none) or spent > budget * max(share, 1 / _TRIAL_SHARE):
            return None, spent
        if row >= 0:
            route[row:, PACKAGE] = package
            routes.append(route[row:].copy())
            if bookings.has_room(latest - row):
                bookings.book(routes[-1])
            else:
                bookings = Bookings(np.concatenate(routes))
    plan = Plan(len(distances))
    plan.add(np.concatenate(routes))
    plan.mark_overdue(order, latest)
    return plan, spent
