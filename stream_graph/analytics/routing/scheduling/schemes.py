"""Three ways to settle, in parallel, which package gets an arc.

Each goes by the packages' priority and never by which thread comes first, so none depends on the thread count.
Each runs until all have arrived, the last step is over or the log is full, and is compiled only if it is used.
"""

import numpy as np

from stream_graph.analytics.routing.moves import low_half, record_of
from stream_graph.analytics.routing.scheduling.policy import World, choose, next_departure
from stream_graph.analytics.routing.scheduling.traffic import NOW, Traffic, is_running, send, tickets_of, wake
from stream_graph.runtime.atomics import atomic_load, atomic_min, atomic_store
from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.thread_pool import in_parallel, share_of
from stream_graph.store.adjacency import find_slot

PROPOSAL = record_of("head", "leaves", "to_go", "slot")
_SENT = -1  # in place of a head
_CLAIM_ROUNDS = 2  # a round serves one package an arc, so a long queue is left to `_settle`
_PACKAGES_PER_WORKER = 16


@helper
def _serve_own_vertices(owner: int, owners: int, world: World, traffic: Traffic) -> None:
    count, first_row = wake(traffic, owner, world.adaptive)
    for place in range(count):
        send(traffic, owner, owner, place, first_row, choose(world, traffic, owner, owner, place))


@kernel
def run_partition(world: World, traffic: Traffic) -> None:
    """Only packages at one vertex compete, so its owner decides alone, and mails them to the next owner."""
    while is_running(traffic):
        in_parallel(_serve_own_vertices, len(traffic.awake), (world, traffic))
        traffic.counters[NOW] += 1


@inline
def _position(traffic: Traffic, place: int) -> int:
    return traffic.packages[low_half(traffic.awake[0, place])].at


@inline
def _workers_for(traffic: Traffic, count: int) -> int:
    return max(1, min(traffic.mail.shape[1], count // _PACKAGES_PER_WORKER))


@helper
def _propose(worker: int, workers: int, world: World, traffic: Traffic, proposals: np.ndarray, again: bool) -> None:
    first, end = share_of(len(proposals), worker, workers)
    for place in range(first, end):
        proposal = proposals[place]
        if not again or proposal.head != _SENT:
            proposal.head, proposal.leaves, proposal.to_go = choose(world, traffic, worker, 0, place)


@helper
def _settle(world: World, traffic: Traffic, proposals: np.ndarray, first_row: int) -> None:
    """Grant the proposals in order of priority. A package whose ticket has gone meanwhile chooses again."""
    for place in range(len(proposals)):
        head, leaves = proposals[place].head, proposals[place].leaves
        if head != _SENT:
            choice, tickets = (head, leaves, proposals[place].to_go), tickets_of(traffic.tickets, 0)
            if next_departure(world.roads.bookings, tickets, _position(traffic, place), head, leaves) > leaves:
                choice = choose(world, traffic, 0, 0, place)
            send(traffic, 0, 0, place, first_row, choice)


@kernel
def run_central(world: World, traffic: Traffic, proposals: np.ndarray) -> None:
    """Packages propose in parallel, and one thread grants the proposals from one table."""
    while is_running(traffic):
        count, first_row = wake(traffic, 0, world.adaptive)
        in_parallel(_propose, _workers_for(traffic, count), (world, traffic, proposals[:count], False))
        _settle(world, traffic, proposals[:count], first_row)
        traffic.counters[NOW] += 1


@helper
def _claim(
    worker: int, workers: int, world: World, traffic: Traffic, proposals: np.ndarray, claims: np.ndarray, again: bool
) -> None:
    _propose(worker, workers, world, traffic, proposals, again)
    first, end = share_of(len(proposals), worker, workers)
    for place in range(first, end):
        proposal = proposals[place]
        if proposal.head != _SENT:
            proposal.slot = find_slot(world.roads.outgoing, _position(traffic, place), proposal.head)
            atomic_min(claims, proposal.slot, place - len(proposals))  # below the 0 of an unclaimed slot


@helper
def _send_winners(
    worker: int, workers: int, traffic: Traffic, proposals: np.ndarray, claims: np.ndarray, first_row: int
) -> None:
    first, end = share_of(len(proposals), worker, workers)
    for place in range(first, end):
        proposal = proposals[place]
        if proposal.head != _SENT and atomic_load(claims, proposal.slot) == place - len(proposals):
            atomic_store(claims, proposal.slot, 0)
            send(traffic, worker, 0, place, first_row, (proposal.head, proposal.leaves, proposal.to_go))
            proposal.head = _SENT


@kernel
def run_edge(world: World, traffic: Traffic, proposals: np.ndarray, claims: np.ndarray) -> None:
    """Packages claim an arc's slot with an atomic minimum. The winner resets it, and the losers choose again."""
    while is_running(traffic):
        count, first_row = wake(traffic, 0, world.adaptive)
        workers, own = _workers_for(traffic, count), proposals[:count]
        for attempt in range(_CLAIM_ROUNDS):
            in_parallel(_claim, workers, (world, traffic, own, claims, attempt > 0))
            in_parallel(_send_winners, workers, (traffic, own, claims, first_row))
        _settle(world, traffic, own, first_row)
        traffic.counters[NOW] += 1
