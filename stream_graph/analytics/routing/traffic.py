"""The packages under way, and the two halves of a step that all schemes share: waking them and sending them on.

A package that holds a ticket sleeps in a calendar until it is across, so a step costs only the moves made in it.
Each vertex has an owner, who keeps the tickets for its arcs. Packages reach the owner through one mailbox for each
sender; mailboxes and calendar are lists linked through the packages themselves.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.routing.bookings import HEAD, PACKAGE, STEP, TAIL, arc_key
from stream_graph.analytics.routing.policy import AT, GOAL, HOPS, LINK, SIDESTEPS, TO_GO, WAKE, Tickets, ticket_cell
from stream_graph.runtime.atomics import atomic_add, compare_and_swap
from stream_graph.runtime.jit import helper, inline
from stream_graph.runtime.machine import copy_items, non_negative

NOBODY = -1
CALENDAR_STEPS = 4096  # a longer sleep is looked at once in so many steps
NOW, UNDER_WAY, LOGGED = 0, 16, 32  # the counters, a cache line apart
AWAKE, SPARE, HELD, DIGITS = range(4)  # an owner's lists; HELD has the ticket cells in use, after their count
_FARTHEST = 1 << 30


class Traffic(NamedTuple):
    packages: np.ndarray  # int64 [package, column]
    mail: np.ndarray  # [parity of the step, sender, owner]
    calendars: np.ndarray  # [owner, step modulo CALENDAR_STEPS]
    tickets: np.ndarray  # [owner, field of Tickets, cell]
    lists: np.ndarray  # [owner, list, place]
    ranks: np.ndarray  # int32 [sender, RANKED_ARCS]: scratch for the policy
    log: np.ndarray  # moves; those of one package are in order
    counters: np.ndarray
    block: int  # how many consecutive ids have one owner
    last_step: int


@inline
def tickets_of(traffic: Traffic, owner: int) -> Tickets:
    return Tickets(traffic.tickets[owner, 0], traffic.tickets[owner, 1])


@inline
def number_in(key: int) -> int:
    return key & 0xFFFFFFFF


@inline
def is_running(traffic: Traffic) -> bool:
    """Whether there is a step to make, and room in the log for it."""
    room = len(traffic.log) - traffic.counters[LOGGED]
    return traffic.counters[NOW] <= traffic.last_step and 0 < traffic.counters[UNDER_WAY] <= room


@inline
def _sort(keys: np.ndarray, spare: np.ndarray, count: int, places: np.ndarray) -> None:
    """A radix sort on the bytes in which the keys differ."""
    varying = 0
    for i in range(count):
        varying |= keys[i] ^ keys[0]
    for shift in range(0, 64, 8):
        if varying >> shift & 255:
            for digit in range(257):
                places[digit] = 0
            for i in range(count):
                places[(keys[i] >> shift & 255) + 1] += 1
            for digit in range(256):
                places[digit + 1] += places[digit]
            for i in range(count):
                digit = keys[i] >> shift & 255
                spare[non_negative(places[digit])] = keys[i]
                places[digit] += 1
            copy_items(keys, 0, spare, 0, count)


@inline
def _drop_used_tickets(tickets: Tickets, held: np.ndarray, arcs: np.ndarray, steps: np.ndarray, step: int) -> int:
    """Empty the cells in use, enter again the arcs that still have a queue, and return how many do."""
    queues = 0
    for i in range(1, held[0] + 1):
        cell = held[i]
        arcs[queues], steps[queues] = tickets.arcs[cell], tickets.free_from[cell]
        queues += steps[queues] > step
        tickets.arcs[cell] = tickets.free_from[cell] = 0
    for i in range(queues):
        cell = held[i + 1] = ticket_cell(tickets, arcs[i])
        tickets.arcs[cell], tickets.free_from[cell] = arcs[i], steps[i]
    return queues


@helper
def wake(traffic: Traffic, owner: int, farthest_first: bool) -> tuple[int, int]:
    """List, by priority, an owner's packages that need an arc. Returns their count and their first row of the log."""
    step, packages = traffic.counters[NOW], traffic.packages
    lists, calendar = traffic.lists[owner], traffic.calendars[owner]
    keys, spare = lists[AWAKE], lists[SPARE]
    queues = _drop_used_tickets(tickets_of(traffic, owner), lists[HELD], keys, spare, step)
    count = 0
    for sender in range(-1, traffic.mail.shape[1]):
        heads, which = (calendar, step % CALENDAR_STEPS) if sender < 0 else (traffic.mail[step & 1, sender], owner)
        number, heads[which] = heads[which], NOBODY
        while number != NOBODY:
            package = packages[non_negative(number)]
            following = package[LINK]
            if package[WAKE] == step:
                keys[count] = (_FARTHEST - package[TO_GO]) << 32 | number if farthest_first else number
                count += 1
            else:
                day = package[WAKE] % CALENDAR_STEPS
                package[LINK], calendar[day] = calendar[day], number
            number = following
    _sort(keys, spare, count, lists[DIGITS])
    lists[HELD, 0] = queues + count
    return count, atomic_add(traffic.counters, LOGGED, count)


@inline
def send(traffic: Traffic, sender: int, owner: int, place: int, first_row: int, choice: tuple[int, int, int]) -> None:
    """Give the package at `place` in the owner's list its ticket. Senders may run at once, on different arcs."""
    head, leaves, to_go = choice
    number = number_in(traffic.lists[owner, AWAKE, place])
    package, tickets = traffic.packages[number], tickets_of(traffic, owner)
    arc = arc_key(package[AT], head)
    cell = ticket_cell(tickets, arc)
    while tickets.arcs[cell] != arc and not compare_and_swap(tickets.arcs, cell, 0, arc):
        cell = ticket_cell(tickets, arc)
    tickets.free_from[cell] = leaves + 1
    held = traffic.lists[owner, HELD]
    held[held[0] - place] = cell

    move = traffic.log[first_row + place]
    move[PACKAGE], move[STEP], move[TAIL], move[HEAD] = number, leaves, package[AT], head
    package[SIDESTEPS] = package[SIDESTEPS] + 1 if to_go == package[TO_GO] else 0
    package[AT], package[TO_GO], package[WAKE] = head, to_go, leaves + 1
    package[HOPS] += 1
    if head == package[GOAL]:
        atomic_add(traffic.counters, UNDER_WAY, -1)
    else:
        boxes = traffic.mail[(traffic.counters[NOW] + 1) & 1, sender]
        receiver = np.uint32(head) // np.uint32(traffic.block) % np.uint32(len(traffic.lists))
        package[LINK], boxes[receiver] = boxes[receiver], number
