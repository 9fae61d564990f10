"""Shorten a plan by giving its last package the earliest route that the others leave open, again and again.

Waiting is free, so it never helps to reach a vertex later: a search keeps one time for each vertex, not one copy of
the graph for each step. Unlike the policy, it finds detours of any length.
"""

import numpy as np

from ingest.jit import kernel
from stream_graph.analytics.routing.bookings import HEAD, PACKAGE, STEP, TAIL, arc_key, is_booked
from stream_graph.analytics.routing.pathfinder import Pathfinder
from stream_graph.analytics.routing.plan import Plan
from stream_graph.analytics.routing.search import Balls
from stream_graph.graph.topology import Topology
from stream_graph.store.adjacency import Adjacency, out_slots

_CALL_WORK = 20_000  # what the Python around one search costs, in arcs scanned
_LOOKUP_WORK = 24


@kernel
def _earliest_route(
    graph: Adjacency, bookings: np.ndarray, balls: Balls, source: int, target: int, budget: int, route: np.ndarray
) -> tuple[int, int]:
    """Find moves that arrive within len(route) steps. Returns their first row in `route`, or -1; and the work."""
    seen, vertices, parents = balls.sides[0], balls.queues[0, 0], balls.parents[0, 0]
    waiting, steps = balls.queues[0, 1], balls.parents[0, 1]  # the places that still have an arc to try
    seen[source], vertices[0], waiting[0] = 1, source, 0
    count = active = 1
    step = work = 0
    while active and step < len(route) and work < budget and not seen[target]:
        step += 1
        known, kept = count, 0
        for place in waiting[:active]:
            tail, blocked = vertices[place], False
            work += graph.degree[tail]
            for slot in out_slots(graph, tail):
                head = graph.targets[slot]
                if not seen[head]:
                    work += _LOOKUP_WORK
                    if is_booked(bookings, arc_key(tail, head), step):
                        blocked = True
                    else:
                        seen[head], vertices[count], parents[count], steps[count] = 1, head, place, step
                        count += 1
            waiting[kept] = place
            kept += blocked
            if seen[target] or work >= budget:
                break
        active = kept + count - known
        for place in range(known, count):
            waiting[kept + place - known] = place
    row, last = len(route) if seen[target] else -1, 0
    for place in range(count):
        seen[vertices[place]] = 0
        last = place if vertices[place] == target else last
    while last:
        row -= 1
        route[row, STEP], route[row, TAIL], route[row, HEAD] = steps[last], vertices[parents[last]], vertices[last]
        last = parents[last]
    return row, work


def hasten(topology: Topology, pathfinder: Pathfinder, plan: Plan, ends: np.ndarray, goal: int, budget: int) -> None:
    """Lower the makespan toward `goal`, until a last package cannot be earlier or about `budget` arcs are scanned."""
    usual_work = _CALL_WORK + topology.num_edges // 8  # a guess, until there has been a search
    budget -= _LOOKUP_WORK * int(plan.hops.sum())
    while (makespan := plan.makespan) > goal:
        last = np.flatnonzero(plan.arrivals == makespan)
        if usual_work * len(last) > budget:
            return
        for package in last[:, None]:
            bookings, old = plan.bookings(), plan.moves(package)
            plan.drop(package)
            route = np.full((makespan - 1, 4), package[0], np.int32)
            source, target = ends[:, old[0, PACKAGE]].tolist()
            balls = pathfinder.balls(topology)
            row, work = _earliest_route(topology.outgoing, bookings, balls, source, target, budget, route)
            plan.add(old if row < 0 else route[row:])
            usual_work = work + _CALL_WORK
            budget -= usual_work
            if row < 0:
                return
