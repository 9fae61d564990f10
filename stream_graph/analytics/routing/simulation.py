"""Send packages on their way under one scheme and policy, and collect their moves."""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.routing.bookings import NO_BOOKINGS, PACKAGE
from stream_graph.analytics.routing.pathfinder import Paths
from stream_graph.analytics.routing.policy import AT, GOAL, GUIDE, HOPS, LINK, RANKED_ARCS, TO_GO, WAKE, World
from stream_graph.analytics.routing.schemes import run_central, run_edge, run_partition
from stream_graph.analytics.routing.table import Table
from stream_graph.analytics.routing.traffic import CALENDAR_STEPS, LOGGED, NOBODY, NOW, UNDER_WAY, Traffic
from stream_graph.graph.topology import Topology
from stream_graph.runtime.jit import kernel
from stream_graph.store.adjacency import VERTEX

SCHEMES = ("auto", "central", "edge", "partition", "partition-block")
POLICIES = ("adaptive", "greedy")
_NO_PLANES, _NO_CONTOURS, _NO_PATHS = np.empty((0, 0, 0), np.int64), np.empty((0, 0), np.uint8), np.empty(0, VERTEX)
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
    receivers = packages[:, AT] // block % owners
    for owner in range(owners):
        chain = np.append(np.flatnonzero(receivers == owner), NOBODY)
        mail[1, 0, owner], packages[chain[:-1], LINK] = chain[0], chain[1:]
    counters = np.zeros(LOGGED + 1, np.int64)
    counters[NOW], counters[UNDER_WAY] = 1, count
    calendars = np.full((owners, CALENDAR_STEPS), NOBODY)
    tickets = np.zeros((owners, 2, 2 << count.bit_length()), np.int64)
    lists = np.zeros((owners, 4, count + 257), np.int64)
    ranks = np.empty((senders, RANKED_ARCS), np.int32)
    log = np.empty((min(2 * int(packages[:, TO_GO].sum()), _MOVES_PER_CALL) + 2 * count, 4), np.int32)
    return Traffic(packages, mail, calendars, tickets, lists, ranks, log, counters, block, rules.last_step)


def simulate(
    topology: Topology,
    rules: Rules,
    numbers: np.ndarray,
    ends: np.ndarray,
    guide: Table | Paths,
    bookings: np.ndarray = NO_BOOKINGS,
) -> np.ndarray:
    """The moves, by package and step, of those packages `numbers` that `guide` gets there in time. `ends` is 2 x n."""
    if isinstance(guide, Table):
        distances, places, ways = guide.distances, guide.columns, (guide.planes, guide.contours, _NO_PATHS)
    else:
        distances, places, ways = guide.lengths, guide.ends, (_NO_PLANES, _NO_CONTOURS, guide.vertices)
    going = np.flatnonzero(distances > 0)
    if not len(going):
        return np.empty((0, 4), np.int32)
    packages = np.zeros((len(going), 8), np.int64)
    packages[:, AT], packages[:, GOAL] = ends[:, going]
    packages[:, TO_GO], packages[:, GUIDE], packages[:, WAKE] = distances[going], places[going], 1
    world = World(topology.outgoing, topology.incoming, *ways, bookings, rules.adaptive, rules.seed)
    traffic, logs = _traffic(topology, rules, packages), []
    proposals = np.empty((len(going), 4), np.int64)
    claims = np.zeros(len(world.outgoing.targets) if rules.scheme == "edge" else 0, np.int32)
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
    arrived = (packages[:, AT] == packages[:, GOAL]) & (packages[:, WAKE] - 1 <= rules.last_step)
    hops = packages[:, HOPS] * arrived
    moves, next_row = np.empty((hops.sum(), 4), np.int32), np.where(arrived, np.cumsum(hops) - hops, -1)
    for log in logs:
        _file_by_package(log, next_row, numbers[going], moves)
    return moves
