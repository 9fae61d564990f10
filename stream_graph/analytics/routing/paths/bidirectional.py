"""Shortest paths for many pairs, each by a breadth-first search from both ends (Pohl 1971).

The side with fewer arcs to scan goes next, so on a graph with hubs a search sees a tiny part of it. All that is
kept by vertex is one byte, which stays in the cache; parents are kept beside the queue, and written in order.
"""

from typing import Any, NamedTuple

import numpy as np

from stream_graph.analytics.routing.moves import record_of
from stream_graph.runtime.atomics import atomic_add, atomic_load, atomic_store
from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.machine import non_negative, prefetch
from stream_graph.runtime.thread_pool import in_parallel
from stream_graph.store.adjacency import VERTEX, Adjacency, out_slots

FORWARD, BACKWARD = range(2)
QUERY = record_of("source", "target", "length", "end", "work")  # its path ends at `paths[end]`
SOURCE_SHUT_IN, TARGET_SHUT_OFF, UNANSWERED, TOO_FAR = -1, -2, -3, -4  # in place of a length
NEXT_QUERY, PATHS_USED, STOP = range(3)  # the counters that workers share
_FRONTIER = record_of("first", "end", "radius", "arcs", size=128)  # padded, to keep workers off each other's lines
_AHEAD = 8


class Job(NamedTuple):
    queries: np.ndarray
    paths: np.ndarray  # uint32
    counters: np.ndarray
    farthest: int  # a longer path is not looked for


class Balls(NamedTuple):
    """By worker: the vertices seen from each end."""

    sides: np.ndarray  # uint8 [worker, id]: 1 + the side that saw it; all 0 between searches
    queues: np.ndarray  # uint32 [worker, side, place]
    parents: np.ndarray  # int32 [worker, side, place]: a place in the same queue
    frontiers: np.ndarray  # [worker, side]: the last level's places in the queue, its radius and its arcs


def empty_balls(workers: int, ids: int) -> Balls:
    places, frontiers = (workers, 2, ids), np.zeros((workers, 2), _FRONTIER)
    return Balls(np.zeros((workers, ids), np.uint8), np.empty(places, VERTEX), np.zeros(places, np.int32), frontiers)


@inline
def _expand(
    graph: Adjacency, sides: np.ndarray, mark: int, queue: np.ndarray, parents: np.ndarray, frontier: Any
) -> tuple[int, int, int]:
    """Add a level. Returns the place and the far end of an arc into the other ball, or -1s; and the arcs scanned."""
    end = count = non_negative(frontier.end)
    scanned = 0
    for place in range(non_negative(frontier.first), end):
        if place + 2 * _AHEAD < end:
            prefetch(graph.start, queue[place + 2 * _AHEAD])
            prefetch(graph.targets, graph.start[queue[place + _AHEAD]])
        scanned += graph.degree[queue[place]]
        for slot in out_slots(graph, queue[place]):
            head = graph.targets[slot]
            if sides[head] != mark:
                if sides[head]:
                    frontier.end = count
                    return place, non_negative(head), scanned
                sides[head] = mark
                queue[count], parents[count] = head, place
                count += 1
    arcs, place = 0, end
    while place < count:
        arcs += graph.degree[queue[place]]
        place += 1
    frontier.first, frontier.end, frontier.arcs = end, count, arcs
    frontier.radius += 1
    return -1, -1, scanned


@helper
def _write_path(balls: Balls, worker: int, side: int, place: int, met: int, path: np.ndarray) -> None:
    """Follow parents to both ends: from `place` on the side that went last, and from `met` on the other."""
    for _ in range(2):
        depth = balls.frontiers[worker, side].radius
        while depth >= 0:
            path[len(path) - 1 - depth if side == BACKWARD else depth] = balls.queues[worker, side, place]
            place, depth = balls.parents[worker, side, place], depth - 1
        side = 1 - side
        place = balls.frontiers[worker, side].first
        while place < balls.frontiers[worker, side].end - 1 and balls.queues[worker, side, place] != met:
            place += 1


@helper
def _search_share(
    worker: int, workers: int, outgoing: Adjacency, incoming: Adjacency, balls: Balls, job: Job, costly: int
) -> None:
    sides, frontiers = balls.sides[worker], balls.frontiers[worker]
    queues, parents = balls.queues[worker], balls.parents[worker]
    forward, backward = frontiers[FORWARD], frontiers[BACKWARD]
    while not atomic_load(job.counters, STOP):
        number = atomic_add(job.counters, NEXT_QUERY, 1)
        if number >= len(job.queries):
            return
        query = job.queries[number]
        if query.length != UNANSWERED:
            continue
        for side in range(2):
            vertex, frontier = query.target if side else query.source, frontiers[side]
            sides[vertex], queues[side, 0] = side + 1, vertex
            frontier.first, frontier.end, frontier.radius = 0, 1, 0
        forward.arcs, backward.arcs = outgoing.degree[query.source], incoming.degree[query.target]
        side, place, met, work = FORWARD, -1, -1, 0
        while place < 0:
            side = BACKWARD if backward.arcs < forward.arcs else FORWARD
            if frontiers[side].arcs == 0 or forward.radius + backward.radius == job.farthest:
                break
            graph = incoming if side else outgoing
            place, met, scanned = _expand(graph, sides, side + 1, queues[side], parents[side], frontiers[side])
            work += scanned
        query.work = work
        if place >= 0:
            length = forward.radius + backward.radius + 1
            start = atomic_add(job.counters, PATHS_USED, length + 1)
            if start + length < len(job.paths):
                query.length, query.end = length, start + length
                _write_path(balls, worker, side, place, met, job.paths[start : start + length + 1])
        else:
            query.length = TOO_FAR if frontiers[side].arcs else TARGET_SHUT_OFF if side else SOURCE_SHUT_IN
        if query.length == UNANSWERED or (work > costly and frontiers[side].arcs == 0):
            atomic_store(job.counters, STOP, 1)
        for side in range(2):
            for place in range(frontiers[side].end):
                sides[queues[side, place]] = 0


@kernel
def search(outgoing: Adjacency, incoming: Adjacency, balls: Balls, job: Job, costly: int, workers: int) -> None:
    """Answer the unanswered queries, whose ends differ.

    It stops early if `paths` is full, or if a search scanned more than `costly` arcs to find no path.
    """
    in_parallel(_search_share, workers, (outgoing, incoming, balls, job, costly))


@kernel
def _descend(queue: np.ndarray, parents: np.ndarray, first: int, step: int, potentials: np.ndarray) -> None:
    potentials[queue[0]] = first
    for place in range(1, len(queue)):
        above = potentials[queue[parents[place]]]
        potentials[queue[place]] = above + step if above else 0


def write_potentials(balls: Balls, potentials: np.ndarray) -> np.ndarray:
    """From worker 0's last search, give potentials that rise by at most 1 along any arc, and by its length end to end.

    Vertices outside the two balls must have potential 0, and keep it. Returns those inside.
    """
    ends, radii = balls.frontiers[0]["end"].tolist(), balls.frontiers[0]["radius"].tolist()
    around_source, around_target = (balls.queues[0, side, : ends[side]] for side in (FORWARD, BACKWARD))
    _descend(around_source, balls.parents[0, FORWARD], -radii[FORWARD] - 1, 1, potentials)
    _descend(around_target, balls.parents[0, BACKWARD], radii[BACKWARD], -1, potentials)
    return np.concatenate([around_source, around_target])
