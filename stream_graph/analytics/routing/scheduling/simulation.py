"""Send packages on their way under one scheme and policy, and collect their moves."""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.routing.moves import MAX_STEP, PACKAGE
from stream_graph.analytics.routing.paths.pathfinder import Paths
from stream_graph.analytics.routing.paths.table import Table
from stream_graph.analytics.routing.scheduling.bookings import NO_BOOKINGS
from stream_graph.analytics.routing.scheduling.policy import RANKED_ARCS, PathGuide, Roads, TableGuide, World
from stream_graph.analytics.routing.scheduling.schemes import PROPOSAL, run_central, run_edge, run_partition
from stream_graph.analytics.routing.scheduling.traffic import (
    CALENDAR_STEPS,
    DIGITS,
    LOGGED,
    NOBODY,
    NOW,
    TRAVELLER,
    UNDER_WAY,
    Tickets,
    Traffic,
)
from stream_graph.errors import ArgumentError
from stream_graph.graph.topology import Topology
from stream_graph.runtime.jit import kernel

SCHEMES = ("auto", "central", "edge", "partition", "partition-block")
POLICIES = ("adaptive", "greedy")
_PACKAGES_PER_OWNER = 1024  # for `auto`: with fewer, a step is too short to share
_MOST_PLACES = 1 << 23  # every owner has room for all packages
_MOVES_PER_CALL = 1 << 20  # Ctrl-C waits for a call


class Rules(NamedTuple):
    scheme: str
    adaptive: bool
    seed: int
    last_step: int


@kernel
def _file_by_package(log: np.ndarray, next_row: np.ndarray, numbers: np.ndarray, moves: np.ndarray) -> None:
    for entry in range(len(log)):
        package = log[entry, PACKAGE]
        row = next_row[package]
        if row >= 0:
            next_row[package] += 1
            for column in range(4):
                moves[row, column] = numbers[package] if column == PACKAGE else log[entry, column]


def _traffic(topology: Topology, rules: Rules, packages: np.ndarray) -> Traffic:
    count, senders, scheme = len(packages), topology.threads, rules.scheme
    if scheme == "auto":
        senders = min(senders, count // _PACKAGES_PER_OWNER)
    owners = 1
    if scheme not in ("central", "edge"):
        senders = owners = max(1, min(senders, _MOST_PLACES // count))
    block = -(-max(topology.names.count, 1) // owners) if scheme == "partition-block" else 1
    mail = np.full((2, senders, owners + 16), NOBODY)  # padded, to keep senders off each other's cache lines
    receivers = packages["at"] // block % owners
    for owner in range(owners):
        chain = np.append(np.flatnonzero(receivers == owner), NOBODY)
        mail[1, 0, owner], packages["link"][chain[:-1]] = chain[0], chain[1:]
    counters = np.zeros(LOGGED + 1, np.int64)
    counters[NOW], counters[UNDER_WAY] = 1, count
    calendars = np.full((owners, CALENDAR_STEPS), NOBODY)
    tickets = Tickets(*np.zeros((2, owners, 2 << count.bit_length()), np.int64))
    held, awake = np.empty((2, owners, count + 1), np.int64)
    held[:, 0] = NOBODY
    scratch = np.empty((owners, 2 * (count + 1) + DIGITS), np.int64)
    log = np.empty((min(2 * int(packages["to_go"].sum()), _MOVES_PER_CALL) + 2 * count, 4), np.int32)
    return Traffic(packages, mail, calendars, tickets, held, awake, scratch, log, counters, block, rules.last_step)


def _world(topology: Topology, rules: Rules, guide: Table | Paths, bookings: np.ndarray) -> World:
    roads = Roads(topology.outgoing, topology.incoming, bookings)
    if isinstance(guide, Paths):
        return World(roads, PathGuide(guide.vertices), rules.adaptive, rules.seed)
    table = TableGuide(guide.planes, guide.smoothed, np.empty((topology.threads, RANKED_ARCS), np.int32))
    return World(roads, table, rules.adaptive, rules.seed)


def simulate(
    topology: Topology,
    rules: Rules,
    numbers: np.ndarray,
    ends: np.ndarray,
    guide: Table | Paths,
    bookings: np.ndarray = NO_BOOKINGS,
) -> np.ndarray:
    """The moves, by package and step, of those packages `numbers` that `guide` gets there in time. `ends` is 2 x n."""
    if not len(going := np.flatnonzero(guide.distances > 0)):
        return np.empty((0, 4), np.int32)
    packages = np.zeros(len(going), TRAVELLER)
    packages["at"], packages["goal"] = ends[:, going]
    packages["to_go"], packages["wakes"] = guide.distances[going], 1
    packages["guide"] = (guide.ends if isinstance(guide, Paths) else guide.columns)[going]
    world, traffic, logs = _world(topology, rules, guide, bookings), _traffic(topology, rules, packages), []
    proposals = np.empty(len(going), PROPOSAL)
    claims = np.zeros(len(topology.outgoing.targets) if rules.scheme == "edge" else 0, np.int32)
    while traffic.counters[UNDER_WAY] and traffic.counters[NOW] <= rules.last_step:
        if rules.scheme == "central":
            run_central(world, traffic, proposals)
        elif rules.scheme == "edge":
            run_edge(world, traffic, proposals, claims)
        else:
            run_partition(world, traffic)
        logs.append(traffic.log[: traffic.counters[LOGGED]])
        traffic = traffic._replace(log=np.empty_like(traffic.log))
        traffic.counters[LOGGED] = 0
    arrivals = packages["wakes"] - 1
    arrived = (packages["at"] == packages["goal"]) & (arrivals <= rules.last_step)
    if (arrivals * arrived).max() > MAX_STEP:
        raise ArgumentError(f"a plan can take at most {MAX_STEP:,} steps; route fewer packages, or set max_steps")
    hops = packages["hops"] * arrived
    moves, next_row = np.empty((hops.sum(), 4), np.int32), np.where(arrived, np.cumsum(hops) - hops, -1)
    for log in logs:
        _file_by_package(log, next_row, numbers[going], moves)
    return moves
