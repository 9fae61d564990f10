"""Shortest paths on graphs like road maps, where a plain search sees half the vertices: A* with landmarks.

The distances to a few far-apart vertices bound all others from below, by the triangle inequality (Goldberg and
Harrelson 2005). All arcs have length 1, so the queue is an array of stacks, and ties go to the deepest vertex.
"""

from typing import Any, NamedTuple

import numpy as np

from stream_graph.analytics.routing.moves import record_of
from stream_graph.analytics.routing.paths.bidirectional import NEXT_QUERY, PATHS_USED, TOO_FAR, UNANSWERED, Job
from stream_graph.analytics.shared.search import hops_from
from stream_graph.runtime.arrays import grown
from stream_graph.runtime.atomics import atomic_add
from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.machine import non_negative
from stream_graph.runtime.thread_pool import in_parallel
from stream_graph.store.adjacency import VERTEX, Adjacency, out_slots

LANDMARKS = 6
_FAR = 1 << 30  # beyond any distance
_ENTRY = record_of("vertex", "parent", "steps", "below", dtype=np.int32)  # `below` is the next on its stack


class Landmarks(NamedTuple):
    potentials: np.ndarray  # int32 [id, landmark]: none falls by more than 1 along an arc
    directed: bool  # if not, none rises by more than 1 either


class _Queues(NamedTuple):
    """By worker. Entry 0 stands for none, and all but `entries` are 0 between searches."""

    entries: np.ndarray  # [worker, entry]
    tops: np.ndarray  # [worker, excess]: the last entry whose estimate exceeds the source's by so much
    best: np.ndarray  # [worker, id]: a vertex's entry with the fewest steps


def place_landmarks(
    outgoing: Adjacency, incoming: Adjacency, directed: bool, source: int, target: int
) -> Landmarks | None:
    """Landmarks around a typical pair, each as far as can be from those before; None if the pair has no way back."""
    potentials = np.empty((len(outgoing.degree), LANDMARKS), np.int32)
    nearest = hops_from(incoming, source, _FAR)
    if nearest[target] == _FAR:
        return None
    nearest[(nearest == _FAR) | (hops_from(outgoing, source, _FAR) == _FAR if directed else False)] = -1
    for column in range(LANDMARKS):
        onward = directed and column % 2 == 1
        distances = hops_from(outgoing if onward else incoming, int(nearest.argmax()), _FAR)
        potentials[:, column] = -distances if onward else distances
        nearest = np.minimum(nearest, distances) if column else np.where(nearest < 0, nearest, distances)
    return Landmarks(potentials, directed)


@inline
def _least_distance(landmarks: Landmarks, vertex: int, target: int) -> int:
    least = 0
    for column in range(LANDMARKS):
        drop = landmarks.potentials[vertex, column] - landmarks.potentials[target, column]
        least = max(least, drop if landmarks.directed else abs(drop))
    return least


@inline
def _is_covered(landmarks: Landmarks, vertex: int) -> bool:
    """Whether paths lead both ways between a vertex and the landmarks."""
    return abs(landmarks.potentials[vertex, 0]) < _FAR and abs(landmarks.potentials[vertex, 1]) < _FAR


@inline
def _find(
    graph: Adjacency, landmarks: Landmarks, query: Any, entries: np.ndarray, tops: np.ndarray, best: np.ndarray
) -> int:
    """Returns the target's entry, or 0 if there are too many entries."""
    source, target = non_negative(query.source), non_negative(query.target)
    least = _least_distance(landmarks, source, target)
    new = entries[1]
    new.vertex, new.parent, new.steps, new.below = source, 0, 0, 0
    query.work = 0
    tops[0] = best[source] = 1
    count, excess, highest, found = 2, 0, 0, 0
    while excess <= highest:
        entry = non_negative(tops[excess])
        if not entry:
            excess += 1
            continue
        vertex, steps = non_negative(entries[entry].vertex), entries[entry].steps + 1
        tops[excess] = entries[entry].below
        if vertex == target or count + graph.degree[vertex] > len(entries):
            found = entry if vertex == target else 0
            break
        if best[vertex] != entry:
            continue
        query.work += graph.degree[vertex]
        for slot in out_slots(graph, vertex):
            head = graph.targets[slot]
            if not best[head] or steps < entries[non_negative(best[head])].steps:
                above = non_negative(steps + _least_distance(landmarks, head, target) - least)
                if above < len(tops):
                    new = entries[count]
                    new.vertex, new.parent, new.steps, new.below = head, entry, steps, tops[above]
                    tops[above] = best[head] = count
                    count, highest = count + 1, max(highest, above)
    for entry in range(1, count):
        best[non_negative(entries[entry].vertex)] = 0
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
        source, target = query.source, query.target
        if query.length != UNANSWERED or not _is_covered(landmarks, source) & _is_covered(landmarks, target):
            continue
        if _least_distance(landmarks, source, target) > farthest:
            query.length = TOO_FAR
        else:
            entry = _find(graph, landmarks, query, entries, queues.tops[worker], queues.best[worker])
            length = entries[entry].steps
            end = atomic_add(counters, PATHS_USED, length + 1) + length if entry else len(paths)
            if end < len(paths):
                query.length, query.end = length if length <= farthest else TOO_FAR, end
                for place in range(end, end - length - 1, -1):
                    paths[place], entry = entries[entry].vertex, entries[entry].parent


@kernel
def _search(graph: Adjacency, landmarks: Landmarks, queues: _Queues, job: Job) -> None:
    in_parallel(_search_share, len(queues.tops), (graph, landmarks, queues, job))


def search_by_landmarks(
    graph: Adjacency, landmarks: Landmarks, queries: np.ndarray, farthest: int, room: int, workers: int
) -> np.ndarray:
    """Answer the unanswered `queries` whose ends are joined both ways to the landmarks. Returns their paths."""
    ids = len(graph.degree)
    entries = np.empty((workers, min(2 * ids + 2, _FAR)), _ENTRY)
    queues = _Queues(entries, np.zeros((workers, ids), np.int32), np.zeros((workers, ids), np.int32))
    paths, counters = np.empty(room, VERTEX), np.zeros(2, np.int64)
    while True:
        _search(graph, landmarks, queues, Job(queries, paths, counters, farthest))
        if counters[PATHS_USED] <= len(paths):
            return paths[: counters[PATHS_USED]]
        paths, counters[NEXT_QUERY] = grown(paths, 2 * counters[PATHS_USED]), 0
