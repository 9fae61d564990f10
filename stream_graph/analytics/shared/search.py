"""Breadth-first search on one thread, for work that is too small or too irregular for `edge_map`.

A rule (see `runtime/rules.py`) says where the search may go: its `update(source, target, weight)` marks the target and
returns True to have it queued. It must do so at most once for each vertex.
"""

from typing import Any, NamedTuple

import numpy as np

from stream_graph.runtime.jit import inline, kernel
from stream_graph.runtime.machine import non_negative, prefetch
from stream_graph.runtime.rules import update
from stream_graph.store.adjacency import VERTEX, Adjacency, out_slots, prefetch_bounds, weight_at

_AHEAD = 8  # places in the queue


@inline
def expand(graph: Adjacency, rule: Any, queue: np.ndarray, place: int, count: int) -> int:
    """Append to `queue[:count]` the neighbours of `queue[place]` that `rule` accepts, and return the new count."""
    if place + 2 * _AHEAD < count:
        prefetch_bounds(graph, queue[place + 2 * _AHEAD])
        prefetch(graph.targets, graph.start[queue[place + _AHEAD]])
    vertex = queue[non_negative(place)]
    for slot in out_slots(graph, vertex):
        if update(rule, vertex, graph.targets[slot], weight_at(graph, slot)):
            queue[non_negative(count)] = graph.targets[slot]
            count += 1
    return count


@inline
def search(graph: Adjacency, rule: Any, queue: np.ndarray, count: int, most: int) -> int:
    """Search from the marked vertices `queue[:count]`, and return how many the queue then lists, nearest first.

    No further vertex is expanded once it lists `most`.
    """
    place = 0
    while place < count < most:
        count = expand(graph, rule, queue, place, count)
        place += 1
    return count


class PassMark(NamedTuple):
    """Give an unmarked vertex the mark of the one that finds it, plus `step`."""

    marks: np.ndarray  # int32
    unmarked: int
    step: int

    @inline
    def update(self, source: int, target: int, weight: float) -> bool:
        if self.marks[target] != self.unmarked:
            return False
        self.marks[target] = self.marks[source] + self.step
        return True


@kernel
def _mark_from(graph: Adjacency, rule: PassMark, seeds: np.ndarray, seed_marks: np.ndarray, queue: np.ndarray) -> None:
    for i, seed in enumerate(seeds):
        if rule.marks[seed] == rule.unmarked:
            rule.marks[seed], queue[0] = seed_marks[i], seed
            search(graph, rule, queue, 1, len(queue))


def hops_from(graph: Adjacency, source: int, unreached: int = -1) -> np.ndarray:
    """By id, the fewest arcs on a path from `source`, as int32."""
    hops = np.full(len(graph.degree), unreached, np.int32)
    seeds, queue = np.array([source], VERTEX), np.empty(len(hops), VERTEX)
    _mark_from(graph, PassMark(hops, unreached, 1), seeds, np.zeros(1, VERTEX), queue)
    return hops


def leaders(graph: Adjacency, members: np.ndarray) -> np.ndarray:
    """For each of `members`, the first of them that it is connected to through members. Arcs must go both ways."""
    outside, unseen = -2, -1
    marks, members = np.full(len(graph.degree), outside, np.int32), members.astype(VERTEX)
    marks[members] = unseen
    _mark_from(graph, PassMark(marks, unseen, 0), members, members, np.empty(len(members), VERTEX))
    return marks[members]
