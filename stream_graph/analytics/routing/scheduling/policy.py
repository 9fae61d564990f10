"""Which arc a package wants next. Every scheme asks this one function.

An arc hands out tickets for successive steps, so the wait for it is known before a package commits to it.
`greedy` takes the first arc that gets closer, whatever the wait. `adaptive` takes the closer arc with the shortest
wait, or a free arc to a vertex that is just as far away, if the step which that loses is the smaller loss.
"""

from typing import Any, NamedTuple

import numpy as np

from stream_graph.analytics.routing.moves import NO_LIMIT, low_half, pack
from stream_graph.analytics.routing.paths.table import code_of, group_and_bit, has_code
from stream_graph.analytics.routing.scheduling.bookings import is_booked
from stream_graph.analytics.routing.scheduling.traffic import NOW, Tickets, Traffic, ticket_cell, tickets_of
from stream_graph.runtime.hashing import mix
from stream_graph.runtime.jit import helper, inline
from stream_graph.runtime.machine import non_negative
from stream_graph.runtime.rules import method_caller
from stream_graph.store.adjacency import Adjacency, lower_bound

RANKED_ARCS = 1024  # a vertex with more has no need of smoothed distances
_MOST_SIDESTEPS = 2  # in a row: where every way is jammed, it is better to queue than to wander
_COARSE = 0b11111000  # smoothed distances that differ only in the other bits are tied, which spreads a crowd
_LEVEL = 128  # half their range, since they are kept modulo 256
_DESCENT_TRIES = 16
_DETOUR_TRIES = 64
_TIE_BITS = 31
Choice = tuple[int, int, int]  # the next vertex, the step of that move, and the distance that is then left


class Roads(NamedTuple):
    outgoing: Adjacency
    incoming: Adjacency
    bookings: np.ndarray  # the moves of packages that keep their routes; may be empty


class TableGuide(NamedTuple):
    planes: np.ndarray
    smoothed: np.ndarray  # may be empty
    ranks: np.ndarray  # int32 [worker, RANKED_ARCS]: scratch

    @inline
    def next_move(self, roads: Roads, tickets: Tickets, package: Any, turn: "_Turn", worker: int) -> Choice:
        head, to_go = _descend(roads, self, tickets, package, turn, worker) if len(self.smoothed) else (-1, -1)
        return (head, turn.step, to_go) if head >= 0 else _by_table(roads, self.planes, tickets, package, turn)


class PathGuide(NamedTuple):
    paths: np.ndarray

    @inline
    def next_move(self, roads: Roads, tickets: Tickets, package: Any, turn: "_Turn", worker: int) -> Choice:
        """Without a table, the ways around a taken arc are the vertices that lead straight back to the path."""
        paths, at, to_go, end = self.paths, package.at, package.to_go, package.guide
        while to_go > 2 and paths[end - to_go + 2] == at:  # a patched path can double back
            to_go -= 2
        ahead = non_negative(paths[end - to_go + 1])
        leaves = next_departure(roads.bookings, tickets, at, ahead, turn.step)
        if turn.adaptive and leaves > turn.step:
            for distance in range(max(to_go - 1, 1), to_go + (leaves - turn.step > turn.patience)):
                via = _free_way_to(roads, tickets, at, non_negative(paths[end - distance + 1]), turn)
                if via >= 0:
                    return via, turn.step, distance
        return ahead, leaves, to_go - 1


class World(NamedTuple):
    """All that stays the same during a run."""

    roads: Roads
    guide: TableGuide | PathGuide
    adaptive: bool
    seed: int


class _Turn(NamedTuple):
    """What one choice depends on, beside the package."""

    step: int
    tie_break: int  # random, of `_TIE_BITS` bits
    patience: int  # the longest wait that beats a sidestep
    adaptive: bool


@inline
def next_departure(bookings: np.ndarray, tickets: Tickets, tail: int, head: int, step: int) -> int:
    """The first step from `step` on in which an arc is free."""
    arc = pack(tail, head)
    step = max(step, tickets.free_from[ticket_cell(tickets.arcs, arc)])
    while len(bookings) and is_booked(bookings, arc, step):
        step += 1
    return step


@inline
def _rotated(first: int, degree: int, tie_break: int, i: int) -> int:
    """The slot that comes i-th when a run is scanned from a random place, and round again."""
    place = ((tie_break * degree) >> _TIE_BITS) + i
    return non_negative(first + (place if place < degree else place - degree))


@inline
def _rank(rise: int, place: int, tie_break: int) -> int:
    """Orders a vertex's arcs by how far they descend, and then at random. Level arcs start at `_LEVEL`."""
    return ((rise + _LEVEL) & _COARSE) * RANKED_ARCS + ((place ^ tie_break) & (RANKED_ARCS - 1))


@inline
def _place_of(rank: int, tie_break: int) -> int:
    return (rank ^ tie_break) & (RANKED_ARCS - 1)


@inline
def _descend(
    roads: Roads, table: TableGuide, tickets: Tickets, package: Any, turn: _Turn, worker: int
) -> tuple[int, int]:
    """Try the few neighbours of least smoothed distance. Returns one with a free arc, or -1; and its distance."""
    graph, at, to_go, column = roads.outgoing, package.at, package.to_go, package.guide
    smoothed, ranks = table.smoothed[group_and_bit(column)[0]], table.ranks[worker]
    first, degree, here = non_negative(graph.start[at]), graph.degree[at], non_negative(smoothed[at])
    if degree > RANKED_ARCS:
        return -1, -1
    for i in range(degree):
        ranks[i] = _rank(non_negative(smoothed[graph.targets[first + i]]) - here, i, turn.tie_break)
    untried, may_sidestep = 0, False
    for _ in range(_DESCENT_TRIES):
        above = np.uint32(_LEVEL * RANKED_ARCS)
        for i in range(degree):
            above = min(above, np.uint32(ranks[i] - untried))  # a rank already tried wraps around
        rank = untried + non_negative(above)
        if rank >= _LEVEL * RANKED_ARCS:
            break
        head, untried = non_negative(graph.targets[first + _place_of(rank, turn.tie_break)]), rank + 1
        closer = has_code(table.planes, column, head, code_of(table.planes, to_go - 1))
        if closer or (may_sidestep and has_code(table.planes, column, head, code_of(table.planes, to_go))):
            if next_departure(roads.bookings, tickets, at, head, turn.step) == turn.step:
                return head, to_go - closer
            may_sidestep = package.sidesteps < _MOST_SIDESTEPS and to_go > 1
    return -1, -1


@inline
def _by_table(roads: Roads, planes: np.ndarray, tickets: Tickets, package: Any, turn: _Turn) -> Choice:
    graph, at, to_go = roads.outgoing, package.at, package.to_go
    first, degree = graph.start[at], graph.degree[at]
    best, soonest = -1, NO_LIMIT
    for distance in range(to_go - 1, to_go + 1):
        code = code_of(planes, distance)
        for i in range(degree):
            head = non_negative(graph.targets[_rotated(first, degree, turn.tie_break, i)])
            if has_code(planes, package.guide, head, code) and head != at:
                leaves = next_departure(roads.bookings, tickets, at, head, turn.step)
                if leaves == turn.step or not turn.adaptive:
                    return head, leaves, distance
                if distance < to_go and leaves < soonest:
                    best, soonest = head, leaves
        if soonest - turn.step <= turn.patience:
            break
    return best, soonest, to_go - 1


@helper
def _free_way_to(roads: Roads, tickets: Tickets, at: int, rejoin: int, turn: _Turn) -> int:
    """A vertex with a free arc from `at` and an arc to `rejoin`, or -1. It goes through the shorter of two runs."""
    listed, one, asked, other = roads.outgoing, at, roads.incoming, rejoin
    if asked.degree[other] < listed.degree[one]:
        listed, one, asked, other = asked, other, listed, one
    first, degree, low = listed.start[one], listed.degree[one], asked.start[other]
    end, tries = low + asked.degree[other], 0
    for i in range(degree):
        slot = _rotated(first, degree, turn.tie_break, i)
        via, low = non_negative(listed.targets[slot]), asked.start[other] if slot == first else low
        if low < end and asked.targets[low] < via:
            low = lower_bound(asked.targets, low, end, via)
        if low < end and asked.targets[low] == via and via != at and via != rejoin:
            if next_departure(roads.bookings, tickets, at, via, turn.step) == turn.step:
                return via
            tries += 1
            if tries == _DETOUR_TRIES:
                break
    return -1


_next_move = method_caller("next_move")  # so that only the kind of guide in use is compiled


@inline
def choose(world: World, traffic: Traffic, worker: int, owner: int, place: int) -> Choice:
    """The next move of the package at `place` in the owner's list."""
    number, step = low_half(traffic.awake[owner, place]), traffic.counters[NOW]
    package, tickets = traffic.packages[number], tickets_of(traffic.tickets, owner)
    tie_break = mix(world.seed ^ pack(step, number)) >> (63 - _TIE_BITS) if world.adaptive else 0
    turn = _Turn(step, tie_break, NO_LIMIT if package.sidesteps >= _MOST_SIDESTEPS else 1, world.adaptive)
    choice: Choice = _next_move(world.guide, world.roads, tickets, package, turn, worker)
    return choice
