"""Which arc a package wants next. Every scheme asks this one function.

An arc hands out tickets for successive steps, so the wait for it is known before a package commits to it.
`greedy` takes the first arc that gets closer, whatever the wait. `adaptive` takes the closer arc with the shortest
wait, or a free arc to a vertex that is just as far away, if the step which that loses is the smaller loss.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.routing.bookings import arc_key, is_booked, scrambled
from stream_graph.analytics.routing.table import code_of, has_code
from stream_graph.runtime.jit import helper, inline
from stream_graph.runtime.machine import non_negative
from stream_graph.store.adjacency import Adjacency, lower_bound

# The columns of a package. GUIDE is its column of the table, or where its path ends.
AT, GOAL, TO_GO, GUIDE, SIDESTEPS, HOPS, WAKE, LINK = range(8)
_MOST_SIDESTEPS = 2  # in a row: where every way is jammed, it is better to queue than to wander
RANKED_ARCS = 1024  # a vertex with more has no need of the contour
_COARSE = 0b11111000  # heights that differ only in the other bits are tied, which spreads a crowd
_CONTOUR_TRIES = 16
_DETOUR_TRIES = 64
_NEVER = 1 << 40


class World(NamedTuple):
    """All that stays the same during a run."""

    outgoing: Adjacency
    incoming: Adjacency
    planes: np.ndarray  # of the distance table; empty if packages follow `paths`
    contours: np.ndarray  # of the table; may be empty
    paths: np.ndarray
    bookings: np.ndarray  # the moves of packages that are not in this run; may be empty
    adaptive: bool
    seed: int


class Tickets(NamedTuple):
    """A hash table of the arcs in use from this step on."""

    arcs: np.ndarray  # 0 in an empty cell
    free_from: np.ndarray  # the step after the last one given out; 0 in an empty cell


@inline
def ticket_cell(tickets: Tickets, arc: int) -> int:
    mask = non_negative(len(tickets.arcs) - 1)
    cell = scrambled(arc) & mask
    while tickets.arcs[cell] != arc and tickets.arcs[cell] != 0:
        cell = (cell + 1) & mask
    return cell


@inline
def next_departure(bookings: np.ndarray, tickets: Tickets, tail: int, head: int, step: int) -> int:
    """The first step from `step` on in which an arc is free."""
    arc = arc_key(tail, head)
    step = max(step, tickets.free_from[ticket_cell(tickets, arc)])
    while len(bookings) and is_booked(bookings, arc, step):
        step += 1
    return step


@inline
def _rotated(first: int, count: int, turn: int, i: int) -> int:
    return non_negative(first + (turn + i if turn + i < count else turn + i - count))


@inline
def _down_the_contour(
    world: World, tickets: Tickets, package: np.ndarray, step: int, luck: int, ranks: np.ndarray
) -> tuple[int, int]:
    """Try the few lowest neighbours. Returns one with a free arc, or -1; and its distance."""
    graph, at, to_go, column = world.outgoing, package[AT], package[TO_GO], package[GUIDE]
    contour, first, degree = world.contours[column >> 6], non_negative(graph.start[at]), graph.degree[at]
    if degree > RANKED_ARCS:
        return -1, -1
    level = contour[at] + 128  # so that the rank of a neighbour as high as this vertex is mid-range
    for i in range(degree):
        ranks[i] = (contour[graph.targets[first + i]] - level & _COARSE) * RANKED_ARCS | (i ^ luck) & RANKED_ARCS - 1
    untried, may_sidestep = 0, False
    for _ in range(_CONTOUR_TRIES):
        above = np.uint32(128 * RANKED_ARCS)
        for i in range(degree):
            above = min(above, np.uint32(ranks[i] - untried))  # a rank already tried wraps around
        rank = untried + non_negative(above)
        if rank >= 128 * RANKED_ARCS:
            break
        head, untried = non_negative(graph.targets[first + ((rank ^ luck) & RANKED_ARCS - 1)]), rank + 1
        closer = has_code(world.planes, column, head, code_of(world.planes, to_go - 1))
        if closer or (may_sidestep and has_code(world.planes, column, head, code_of(world.planes, to_go))):
            if next_departure(world.bookings, tickets, at, head, step) == step:
                return head, to_go - closer
            may_sidestep = package[SIDESTEPS] < _MOST_SIDESTEPS and to_go > 1
    return -1, -1


@inline
def _by_table(
    world: World, tickets: Tickets, package: np.ndarray, step: int, luck: int, patience: int
) -> tuple[int, int, int]:
    graph, at, to_go = world.outgoing, package[AT], package[TO_GO]
    first, degree = graph.start[at], graph.degree[at]
    turn = luck * degree >> 31
    best, soonest = -1, _NEVER
    for distance in range(to_go - 1, to_go + 1):
        code = code_of(world.planes, distance)
        for i in range(degree):
            head = non_negative(graph.targets[_rotated(first, degree, turn, i)])
            if has_code(world.planes, package[GUIDE], head, code) and head != at:
                leaves = next_departure(world.bookings, tickets, at, head, step)
                if leaves == step or not world.adaptive:
                    return head, leaves, distance
                if distance < to_go and leaves < soonest:
                    best, soonest = head, leaves
        if soonest - step <= patience:
            break
    return best, soonest, to_go - 1


@inline
def _free_way_to(world: World, tickets: Tickets, at: int, rejoin: int, step: int, luck: int) -> int:
    """A vertex with a free arc from `at` and an arc to `rejoin`, or -1. It goes through the shorter of two runs."""
    listed, one, asked, other = world.outgoing, at, world.incoming, rejoin
    if asked.degree[other] < listed.degree[one]:
        listed, one, asked, other = asked, other, listed, one
    first, degree, low = listed.start[one], listed.degree[one], asked.start[other]
    end, tries = low + asked.degree[other], 0
    for i in range(degree):
        slot = _rotated(first, degree, luck * degree >> 31, i)
        via, low = non_negative(listed.targets[slot]), asked.start[other] if slot == first else low
        if low < end and asked.targets[low] < via:
            low = lower_bound(asked.targets, low, end, via)
        if low < end and asked.targets[low] == via and via != at and via != rejoin:
            if next_departure(world.bookings, tickets, at, via, step) == step:
                return via
            tries += 1
            if tries == _DETOUR_TRIES:
                break
    return -1


@inline
def _by_path(
    world: World, tickets: Tickets, package: np.ndarray, step: int, luck: int, patience: int
) -> tuple[int, int, int]:
    """Without a table, the ways around a taken arc are the vertices that lead straight back to the path."""
    at, to_go = package[AT], package[TO_GO]
    while to_go > 2 and world.paths[package[GUIDE] - to_go + 2] == at:  # a patched path can double back
        to_go -= 2
    ahead = non_negative(world.paths[package[GUIDE] - to_go + 1])
    leaves = next_departure(world.bookings, tickets, at, ahead, step)
    if world.adaptive and leaves > step:
        for distance in range(max(to_go - 1, 1), to_go + (leaves - step > patience)):
            rejoin = non_negative(world.paths[package[GUIDE] - distance + 1])
            via = _free_way_to(world, tickets, at, rejoin, step, luck)
            if via >= 0:
                return via, step, distance
    return ahead, leaves, to_go - 1


@helper
def choose(
    world: World, tickets: Tickets, package: np.ndarray, number: int, step: int, ranks: np.ndarray
) -> tuple[int, int, int]:
    """The vertex that a package goes to next, the step in which it does, and how far it then has to go."""
    luck = scrambled(world.seed ^ arc_key(step, number)) >> 32 if world.adaptive else 0  # where a scan begins
    patience = _NEVER if package[SIDESTEPS] >= _MOST_SIDESTEPS else 1  # the longest wait that beats a sidestep
    if len(world.contours):
        head, to_go = _down_the_contour(world, tickets, package, step, luck, ranks)
        if head >= 0:
            return head, step, to_go
    if len(world.planes):
        return _by_table(world, tickets, package, step, luck, patience)
    return _by_path(world, tickets, package, step, luck, patience)
