"""Shortest paths on graphs like road maps, where a plain search sees half the vertices: A* with landmarks.

The distances to a few far-apart vertices bound all others from below, by the triangle inequality (Goldberg and
Harrelson 2005). All arcs have length 1, so the queue is an array of stacks, and ties go to the deepest vertex.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.routing.search import (
    END,
    LENGTH,
    NEXT_QUERY,
    PATHS_USED,
    SOURCE,
    TARGET,
    TOO_FAR,
    UNANSWERED,
    WORK,
    Job,
)
from stream_graph.runtime.arrays import grown
from stream_graph.runtime.atomics import atomic_add
from stream_graph.runtime.crew import in_parallel
from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.machine import non_negative, prefetch
from stream_graph.store.adjacency import VERTEX, Adjacency, out_slots

LANDMARKS = 6
_FAR = 1 << 30
_AHEAD = 8
_VERTEX, _PARENT, _STEPS, _BELOW = range(4)  # the columns of an entry in the queue


class Landmarks(NamedTuple):
    heights: np.ndarray  # int32 [id, landmark]: none falls by more than 1 along an arc
    directed: bool  # if not, none rises by more than 1 either


class _Queues(NamedTuple):
    """By worker. Entry 0 stands for none, and all but `entries` are 0 between searches."""

    entries: np.ndarray  # int32 [worker, entry, column]
    tops: np.ndarray  # [worker, excess]: the last entry whose estimate exceeds the source's by so much
    best: np.ndarray  # [worker, id]: a vertex's entry with the fewest steps


@kernel
def _measure(graph: Adjacency, origin: int, distances: np.ndarray, queue: np.ndarray) -> None:
    distances[origin], queue[0] = 0, origin
    done, count = 0, 1
    while done < count:
        if done + 2 * _AHEAD < count:
            prefetch(graph.start, queue[done + 2 * _AHEAD])
            prefetch(graph.targets, graph.start[queue[done + _AHEAD]])
        vertex = queue[done]
        done += 1
        for slot in out_slots(graph, vertex):
            head = graph.targets[slot]
            if distances[head] == _FAR:
                distances[head], queue[count] = distances[vertex] + 1, head
                count += 1


def place_landmarks(
    outgoing: Adjacency, incoming: Adjacency, directed: bool, source: int, target: int
) -> Landmarks | None:
    """Landmarks around a typical pair, each as far as can be from those before; None if the pair has no way back."""
    ids = len(outgoing.degree)
    heights, queue = np.empty((ids, LANDMARKS), np.int32), np.empty(ids, VERTEX)

    def measured(graph: Adjacency, vertex: int) -> np.ndarray:
        distances = np.full(ids, _FAR, np.int32)
        _measure(graph, vertex, distances, queue)
        return distances

    nearest = measured(incoming, source)
    if nearest[target] == _FAR:
        return None
    nearest[(nearest == _FAR) | (measured(outgoing, source) == _FAR if directed else False)] = -1
    for column in range(LANDMARKS):
        onward = directed and column % 2 == 1
        distances = measured(outgoing if onward else incoming, int(nearest.argmax()))
        heights[:, column] = -distances if onward else distances
        nearest = np.minimum(nearest, distances) if column else np.where(nearest < 0, nearest, distances)
    return Landmarks(heights, directed)


@inline
def _least_distance(landmarks: Landmarks, vertex: int, target: int) -> int:
    least = 0
    for column in range(LANDMARKS):
        drop = landmarks.heights[vertex, column] - landmarks.heights[target, column]
        least = max(least, drop if landmarks.directed else abs(drop))
    return least


@inline
def _is_covered(landmarks: Landmarks, vertex: int) -> bool:
    """Whether paths lead both ways between a vertex and the landmarks."""
    return abs(landmarks.heights[vertex, 0]) < _FAR and abs(landmarks.heights[vertex, 1]) < _FAR


@inline
def _find(
    graph: Adjacency, landmarks: Landmarks, query: np.ndarray, entries: np.ndarray, tops: np.ndarray, best: np.ndarray
) -> int:
    """Returns the target's entry, or 0 if there are too many entries."""
    source, target = non_negative(query[SOURCE]), non_negative(query[TARGET])
    least = _least_distance(landmarks, source, target)
    entries[1, _VERTEX], entries[1, _PARENT], entries[1, _STEPS], entries[1, _BELOW] = source, 0, 0, 0
    query[WORK] = 0
    tops[0] = best[source] = 1
    count, excess, highest, found = 2, 0, 0, 0
    while excess <= highest:
        entry = non_negative(tops[excess])
        if not entry:
            excess += 1
            continue
        vertex, steps = non_negative(entries[entry, _VERTEX]), entries[entry, _STEPS] + 1
        tops[excess] = entries[entry, _BELOW]
        if vertex == target or count + graph.degree[vertex] > len(entries):
            found = entry if vertex == target else 0
            break
        if best[vertex] != entry:
            continue
        query[WORK] += graph.degree[vertex]
        for slot in out_slots(graph, vertex):
            head = graph.targets[slot]
            if not best[head] or steps < entries[non_negative(best[head]), _STEPS]:
                above = non_negative(steps + _least_distance(landmarks, head, target) - least)
                if above < len(tops):
                    new = entries[count]
                    new[_VERTEX], new[_PARENT], new[_STEPS], new[_BELOW] = head, entry, steps, tops[above]
                    tops[above] = best[head] = count
                    count, highest = count + 1, max(highest, above)
    for entry in range(1, count):
        best[non_negative(entries[entry, _VERTEX])] = 0
    for above in range(highest + 1):
        tops[above] = 0
    return found


@helper
def _search_share(worker: int, workers: int, graph: Adjacency, landmarks: Landmarks, queues: _Queues, job: Job) -> None:
    (queries, paths, counters, farthest), entries = job, queues.entries[worker]
    while True:
        number = atomic_add(counters, NEXT_QUERY, 1)
        if number >= len(queries):
            return
        query = queries[number]
        source, target = query[SOURCE], query[TARGET]
        if query[LENGTH] != UNANSWERED or not _is_covered(landmarks, source) & _is_covered(landmarks, target):
            continue
        if _least_distance(landmarks, source, target) > farthest:
            query[LENGTH] = TOO_FAR
        else:
            entry = _find(graph, landmarks, query, entries, queues.tops[worker], queues.best[worker])
            length = entries[entry, _STEPS]
            end = atomic_add(counters, PATHS_USED, length + 1) + length if entry else len(paths)
            if end < len(paths):
                query[LENGTH], query[END] = length if length <= farthest else TOO_FAR, end
                for place in range(end, end - length - 1, -1):
                    paths[place], entry = entries[entry, _VERTEX], entries[entry, _PARENT]


@kernel
def _search(graph: Adjacency, landmarks: Landmarks, queues: _Queues, job: Job) -> None:
    in_parallel(_search_share, len(queues.tops), (graph, landmarks, queues, job))


def search_by_landmarks(
    graph: Adjacency, landmarks: Landmarks, queries: np.ndarray, farthest: int, room: int, workers: int
) -> np.ndarray:
    """Answer the unanswered `queries` whose ends are joined both ways to the landmarks. Returns their paths."""
    ids = len(graph.degree)
    entries = np.empty((workers, min(2 * ids + 2, _FAR), 4), np.int32)
    queues = _Queues(entries, np.zeros((workers, ids), np.int32), np.zeros((workers, ids), np.int32))
    paths, counters = np.empty(room, VERTEX), np.zeros(2, np.int64)
    while True:
        _search(graph, landmarks, queues, Job(queries, paths, counters, farthest))
        if counters[PATHS_USED] <= len(paths):
            return paths[: counters[PATHS_USED]]
        paths, counters[NEXT_QUERY] = grown(paths, 2 * counters[PATHS_USED]), 0
