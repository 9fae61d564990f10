"""The packages under way, and the two halves of a step that all schemes share: waking them and sending them on.

A package that holds a ticket sleeps in a calendar until it is across, so a step costs only the moves made in it.
Each vertex has an owner, who keeps the tickets for its arcs. Packages reach the owner through one mailbox for each
sender; mailboxes and calendar are lists linked through the packages themselves.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.routing.moves import HEAD, MAX_STEP, PACKAGE, STEP, TAIL, low_half, pack, record_of
from stream_graph.runtime.atomics import atomic_add, compare_and_swap
from stream_graph.runtime.hashing import mix
from stream_graph.runtime.jit import helper, inline
from stream_graph.runtime.machine import copy_items, non_negative

# `guide` is a package's column of the table, or where its path ends. `link` is the next package in its list.
TRAVELLER = record_of("at", "goal", "to_go", "guide", "sidesteps", "hops", "wakes", "link")
NOBODY = -1
CALENDAR_STEPS = 4096  # a longer sleep is looked at once in so many steps
NOW, UNDER_WAY, LOGGED = 0, 16, 32  # the counters, a cache line apart
DIGITS = 256


class Tickets(NamedTuple):
    """A hash table of the arcs in use from this step on. Both arrays hold 0 in an empty cell."""

    arcs: np.ndarray
    free_from: np.ndarray  # the step after the last one given out


class Traffic(NamedTuple):
    packages: np.ndarray
    mail: np.ndarray  # [parity of the step, sender, owner]
    calendars: np.ndarray  # [owner, step modulo CALENDAR_STEPS]
    tickets: Tickets  # [owner, cell]
    held: np.ndarray  # [owner, place]: the cells of the tickets in use, and then NOBODY
    awake: np.ndarray  # [owner, place]: the packages that need an arc, each packed behind its priority
    scratch: np.ndarray  # [owner, place]: two items for each package, and one for each digit
    log: np.ndarray  # moves; those of one package are in order
    counters: np.ndarray
    block: int  # how many consecutive ids have one owner
    last_step: int


@inline
def tickets_of(tickets: Tickets, owner: int) -> Tickets:
    return Tickets(tickets.arcs[owner], tickets.free_from[owner])


@inline
def ticket_cell(arcs: np.ndarray, arc: int) -> int:
    mask = non_negative(len(arcs) - 1)
    cell = mix(arc) & mask
    while arcs[cell] != arc and arcs[cell] != 0:
        cell = (cell + 1) & mask
    return cell


@inline
def is_running(traffic: Traffic) -> bool:
    """Whether there is a step to make, and room in the log for it."""
    room = len(traffic.log) - traffic.counters[LOGGED]
    return traffic.counters[NOW] <= traffic.last_step and 0 < traffic.counters[UNDER_WAY] <= room


@helper
def _sort(keys: np.ndarray, count: int, scratch: np.ndarray) -> None:
    """A radix sort on the bytes in which the keys differ."""
    places, spare = scratch[:DIGITS], scratch[DIGITS:]
    varying = 0
    for i in range(count):
        varying |= keys[i] ^ keys[0]
    shift = 0
    while varying:
        if varying % DIGITS:
            for digit in range(DIGITS):
                places[digit] = 0
            for i in range(count):
                places[(keys[i] >> shift) % DIGITS] += 1
            total = 0
            for digit in range(DIGITS):
                places[digit], total = total, total + places[digit]
            for i in range(count):
                digit = (keys[i] >> shift) % DIGITS
                spare[non_negative(places[digit])] = keys[i]
                places[digit] += 1
            copy_items(keys, 0, spare, 0, count)
        varying, shift = varying >> 8, shift + 8


@helper
def _drop_used_tickets(tickets: Tickets, held: np.ndarray, scratch: np.ndarray, step: int, first: int) -> None:
    """Empty the cells in use. Enter again the arcs that still have a queue, and list their cells from `first` on."""
    arcs, steps = scratch, scratch[len(held) :]
    place = queues = 0
    while held[place] != NOBODY:
        cell = non_negative(held[place])
        arcs[queues], steps[queues] = tickets.arcs[cell], tickets.free_from[cell]
        queues += steps[queues] > step
        tickets.arcs[cell] = tickets.free_from[cell] = 0
        place += 1
    for i in range(queues):
        cell = held[first + i] = ticket_cell(tickets.arcs, arcs[i])
        tickets.arcs[cell], tickets.free_from[cell] = arcs[i], steps[i]
    held[first + queues] = NOBODY


@helper
def wake(traffic: Traffic, owner: int, farthest_first: bool) -> tuple[int, int]:
    """List, by priority, an owner's packages that need an arc. Returns their count and their first row of the log."""
    step, calendar, awake = traffic.counters[NOW], traffic.calendars[owner], traffic.awake[owner]
    count = 0
    for sender in range(-1, traffic.mail.shape[1]):
        heads, which = (calendar, step % CALENDAR_STEPS) if sender < 0 else (traffic.mail[step & 1, sender], owner)
        number, heads[which] = heads[which], NOBODY
        while number != NOBODY:
            package = traffic.packages[non_negative(number)]
            following = package.link
            if package.wakes == step:
                awake[count] = pack(MAX_STEP - package.to_go if farthest_first else 0, number)
                count += 1
            else:
                day = package.wakes % CALENDAR_STEPS
                package.link, calendar[day] = calendar[day], number
            number = following
    _sort(awake, count, traffic.scratch[owner])
    _drop_used_tickets(tickets_of(traffic.tickets, owner), traffic.held[owner], traffic.scratch[owner], step, count)
    return count, atomic_add(traffic.counters, LOGGED, count)


@inline
def send(traffic: Traffic, sender: int, owner: int, place: int, first_row: int, choice: tuple[int, int, int]) -> None:
    """Give the package at `place` in the owner's list its ticket. Senders may run at once, on different arcs."""
    head, leaves, to_go = choice
    number = low_half(traffic.awake[owner, place])
    package, arcs = traffic.packages[number], traffic.tickets.arcs[owner]
    arc = pack(package.at, head)
    while True:
        cell = ticket_cell(arcs, arc)
        if arcs[cell] == arc or compare_and_swap(arcs, cell, 0, arc):
            break
    traffic.tickets.free_from[owner, cell], traffic.held[owner, place] = leaves + 1, cell

    move = traffic.log[first_row + place]
    move[PACKAGE], move[STEP], move[TAIL], move[HEAD] = number, leaves, package.at, head
    package.sidesteps = package.sidesteps + 1 if to_go == package.to_go else 0
    package.at, package.to_go, package.wakes = head, to_go, leaves + 1
    package.hops += 1
    if head == package.goal:
        atomic_add(traffic.counters, UNDER_WAY, -1)
    else:
        boxes = traffic.mail[(traffic.counters[NOW] + 1) & 1, sender]
        receiver = np.uint32(head) // np.uint32(traffic.block) % np.uint32(len(traffic.awake))
        package.link, boxes[receiver] = boxes[receiver], number
