"""Shortest paths for many pairs, each by a breadth-first search from both ends (Pohl 1971).

The side with fewer arcs to scan goes next, so on a graph with hubs a search sees a tiny part of it. All that is
kept by vertex is one byte, which stays in the cache; parents are kept beside the queue, and written in order.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.runtime.atomics import atomic_add, atomic_load, atomic_store
from stream_graph.runtime.crew import in_parallel
from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.machine import non_negative, prefetch
from stream_graph.store.adjacency import Adjacency, out_slots

FORWARD, BACKWARD = range(2)
SOURCE, TARGET, LENGTH, END, WORK = range(5)  # the columns of a query; its path ends at `paths[END]`
SOURCE_SHUT_IN, TARGET_SHUT_OFF, UNANSWERED, TOO_FAR = -1, -2, -3, -4  # in place of a length
NEXT_QUERY, PATHS_USED, STOP = range(3)  # the counters that workers share
FIRST, COUNT, RADIUS, ARCS = range(4)  # of one side: where its frontier starts and ends, how far out, and its arcs
_AHEAD = 8


class Job(NamedTuple):
    queries: np.ndarray  # int64 [query, column]
    paths: np.ndarray  # uint32
    counters: np.ndarray
    farthest: int  # a longer path is not looked for


class Balls(NamedTuple):
    """By worker: the vertices seen from each end."""

    sides: np.ndarray  # uint8 [worker, id]: 1 + the side that saw it; all 0 between searches
    queues: np.ndarray  # uint32 [worker, side, place]
    parents: np.ndarray  # int32 [worker, side, place]: a place in the same queue
    tallies: np.ndarray  # int64 [worker, side, field]


@inline
def _expand(
    graph: Adjacency, sides: np.ndarray, mark: int, queue: np.ndarray, parents: np.ndarray, tally: np.ndarray
) -> tuple[int, int, int]:
    """Add a level. Returns the place and the far end of an arc into the other ball, or -1s; and the arcs scanned."""
    end = count = non_negative(tally[COUNT])
    scanned = 0
    for place in range(non_negative(tally[FIRST]), end):
        if place + 2 * _AHEAD < end:
            prefetch(graph.start, queue[place + 2 * _AHEAD])
            prefetch(graph.targets, graph.start[queue[place + _AHEAD]])
        scanned += graph.degree[queue[place]]
        for slot in out_slots(graph, queue[place]):
            head = graph.targets[slot]
            if sides[head] != mark:
                if sides[head]:
                    tally[COUNT] = count
                    return place, non_negative(head), scanned
                sides[head] = mark
                queue[count], parents[count] = head, place
                count += 1
    arcs = 0
    for place in range(end, count):
        arcs += graph.degree[queue[place]]
    tally[FIRST], tally[COUNT], tally[ARCS] = end, count, arcs
    tally[RADIUS] += 1
    return -1, -1, scanned


@helper
def _search_share(
    worker: int, workers: int, outgoing: Adjacency, incoming: Adjacency, balls: Balls, job: Job, costly: int
) -> None:
    queries, paths, counters, farthest = job
    sides, tallies = balls.sides[worker], balls.tallies[worker]
    queues, parents = balls.queues[worker], balls.parents[worker]
    while not atomic_load(counters, STOP):
        number = atomic_add(counters, NEXT_QUERY, 1)
        if number >= len(queries):
            return
        query = queries[number]
        if query[LENGTH] != UNANSWERED:
            continue
        for side in range(2):
            vertex, tally = query[side], tallies[side]
            sides[vertex], queues[side, 0] = side + 1, vertex
            tally[FIRST], tally[COUNT], tally[RADIUS] = 0, 1, 0
            tally[ARCS] = (incoming if side else outgoing).degree[vertex]
        side, place, met, work = FORWARD, -1, -1, 0
        while place < 0:
            side = BACKWARD if tallies[BACKWARD, ARCS] < tallies[FORWARD, ARCS] else FORWARD
            if tallies[side, ARCS] == 0 or tallies[FORWARD, RADIUS] + tallies[BACKWARD, RADIUS] == farthest:
                break
            graph = incoming if side else outgoing
            place, met, scanned = _expand(graph, sides, side + 1, queues[side], parents[side], tallies[side])
            work += scanned
        query[WORK] = work
        if place < 0 and tallies[side, ARCS]:
            query[LENGTH] = TOO_FAR
        elif place < 0:
            query[LENGTH] = TARGET_SHUT_OFF if side else SOURCE_SHUT_IN
            if work > costly:
                atomic_store(counters, STOP, 1)
        else:
            length = tallies[FORWARD, RADIUS] + tallies[BACKWARD, RADIUS] + 1
            end = atomic_add(counters, PATHS_USED, length + 1) + length
            if end < len(paths):
                query[LENGTH], query[END] = length, end
                for _ in range(2):
                    for depth in range(tallies[side, RADIUS], -1, -1):
                        paths[end - depth if side else end - length + depth] = queues[side, place]
                        place = parents[side, place]
                    side = 1 - side
                    place = tallies[side, FIRST]
                    while place < tallies[side, COUNT] - 1 and queues[side, place] != met:
                        place += 1
            else:
                atomic_store(counters, STOP, 1)
        for side in range(2):
            for place in range(tallies[side, COUNT]):
                sides[queues[side, place]] = 0


@kernel
def search(outgoing: Adjacency, incoming: Adjacency, balls: Balls, job: Job, costly: int, workers: int) -> None:
    """Answer the unanswered queries, whose ends differ.

    It stops early if `paths` is full, or if a search scanned more than `costly` arcs to find no path.
    """
    in_parallel(_search_share, workers, (outgoing, incoming, balls, job, costly))


@kernel
def write_heights(balls: Balls, heights: np.ndarray) -> None:
    """From worker 0's last search, give heights that rise by at most 1 along any arc, and by its length end to end.

    Vertices outside the two balls must have height 0, and keep it.
    """
    for side in range(2):
        queue, parents, tally = balls.queues[0, side], balls.parents[0, side], balls.tallies[0, side]
        heights[queue[0]] = tally[RADIUS] if side else -tally[RADIUS] - 1
        for place in range(1, tally[COUNT]):
            above = heights[queue[parents[place]]]
            heights[queue[place]] = max(above - 1, 0) if side else above + 1
