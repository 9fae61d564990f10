"""Shorten a plan by giving its last package the earliest route that the others leave open, again and again.

Waiting is free, so it never helps to reach a vertex later: a search keeps one time for each vertex, not one copy of
the graph for each step. Unlike the policy, it finds detours of any length. The last arc is looked for from the
target's side, which spares the largest level.
"""

import numpy as np

from stream_graph.analytics.routing.moves import HEAD, STEP, TAIL, arc_count, pack
from stream_graph.analytics.routing.paths.bidirectional import Balls
from stream_graph.analytics.routing.plan import Plan
from stream_graph.analytics.routing.scheduling.bookings import is_booked
from stream_graph.analytics.routing.scheduling.policy import Roads
from stream_graph.graph.topology import Topology
from stream_graph.runtime.hashing import mix
from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.machine import non_negative
from stream_graph.store.adjacency import out_slots

CALL_WORK = 20_000  # what the Python around one search costs, in arcs scanned
_LOOKUP_WORK = 8
_BOOKING_WORK = 32
_GOLDEN = 0x9E3779B1  # 2^32 over the golden ratio, whose multiples spread evenly


@inline
def _is_thinned_out(vertex: int, salt: int, thinning: int) -> int:
    """0 for one vertex in 2^thinning. Those are spread evenly over any run of ids, which a hash would not ensure."""
    return ((non_negative(vertex) * _GOLDEN + salt) & 0xFFFFFFFF) >> (32 - thinning)


@helper
def _way_in(roads: Roads, seen: np.ndarray, target: int, step: int) -> int:
    """A vertex already reached whose arc to `target` is free in `step`, or -1."""
    for slot in out_slots(roads.incoming, target):
        tail = roads.incoming.targets[slot]
        if seen[tail] and not is_booked(roads.bookings, pack(tail, target), step):
            return tail
    return -1


@kernel
def earliest_route(
    roads: Roads, balls: Balls, source: int, target: int, thinning: int, budget: int, route: np.ndarray
) -> tuple[int, int]:
    """Find moves that arrive within len(route) steps. Returns their first row in `route`, or -1; and the work.

    The search enters only one vertex in 2^thinning.
    """
    graph, seen, vertices, parents = roads.outgoing, balls.sides[0], balls.queues[0, 0], balls.parents[0, 0]
    waiting, steps = balls.queues[0, 1], balls.parents[0, 1]  # the places that still have an arc to try
    seen[source], vertices[0], waiting[0] = 1, source, 0
    count = active = step = 1
    work, salt = 0, mix(pack(source, target)) >> 32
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
                if not (seen[head] | _is_thinned_out(head, salt, thinning)):
                    work += _LOOKUP_WORK
                    if is_booked(roads.bookings, pack(tail, head), step):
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


def reroute_last(
    topology: Topology, balls: Balls, plan: Plan, ends: np.ndarray, distances: np.ndarray, goal: int, budget: int
) -> None:
    """Lower the makespan toward `goal`, until a last package cannot be earlier or about `budget` arcs are scanned."""
    budget -= _BOOKING_WORK * int(plan.hops.sum())
    degree, work = arc_count(topology) / max(topology.num_vertices, 1), None
    while (makespan := plan.makespan) > max(goal, 1):
        last = np.flatnonzero(plan.arrivals == makespan)
        if work is None:  # a guess: the ball that stops one arc short of the target
            work = int(min(degree ** min(int(distances[last].max()) - 1, 30), topology.num_edges))
        if (work + CALL_WORK) * len(last) > budget:
            return
        for package in last[:, None]:
            roads, old = Roads(topology.outgoing, topology.incoming, plan.bookings()), plan.moves(package)
            plan.drop(package)
            route = np.full((makespan - 1, 4), package[0], np.int32)
            source, target = ends[:, package[0]].tolist()
            row, work = earliest_route(roads, balls, source, target, 0, budget, route)
            plan.add(old if row < 0 else route[row:])
            budget -= work + CALL_WORK
            if row < 0:
                plan.mark_overdue(package, makespan - 1)
                return
