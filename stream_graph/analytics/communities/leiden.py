"""Improve a partition of the whole graph: move vertices, split each community into tight parts, merge each part into
one vertex of a smaller graph, and repeat on that.

It works on a copy whose vertices are numbered by name and seed, and no step looks at the order within a run.

Traag, Waltman and van Eck, "From Louvain to Leiden: guaranteeing well-connected communities", 2019.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.communities.choosing import ALONE, Links, add_link, choose
from stream_graph.analytics.communities.weights import Undirected, runs_on, units
from stream_graph.runtime.hashing import mix
from stream_graph.runtime.jit import inline, kernel
from stream_graph.runtime.machine import non_negative
from stream_graph.store.adjacency import VERTEX, out_slots, weight_at


class Level(NamedTuple):
    """A graph in CSR form, without loops or edges that weigh nothing."""

    start: np.ndarray
    targets: np.ndarray
    weights: np.ndarray  # int64
    strength: np.ndarray  # the weight at each vertex, loops included


class Scratch(NamedTuple):
    """Each array has an item for each vertex of the first level, and one more."""

    links: Links
    numbers: np.ndarray  # 0, 1, 2, ...
    volume: np.ndarray
    size: np.ndarray
    spare: np.ndarray
    is_due: np.ndarray


@inline
def _slots(level: Level, vertex: int) -> range:
    return range(non_negative(level.start[vertex]), non_negative(level.start[vertex + 1]))


@kernel
def _shuffle(vertices: np.ndarray, seed: int, turn: int) -> None:
    key = mix(mix(~seed) ^ turn)
    for i in range(len(vertices)):
        other = i - mix(key ^ i) % (i + 1)
        vertices[i], vertices[other] = vertices[other], vertices[i]


def visiting_order(vertices: np.ndarray, degree: np.ndarray, seed: int, turn: int) -> np.ndarray:
    """Those that have edges, shuffled. Low degrees come first, which gives a higher and steadier modularity."""
    linked = vertices[degree[vertices] > 0]
    _shuffle(linked, seed, turn)
    return linked[np.argsort(np.frexp(degree[linked])[1].astype(np.uint8), kind="stable")]


@kernel
def _copy(graph: Undirected, vertices: np.ndarray, places: np.ndarray, level: Level) -> None:
    end = level.start[0] = 0
    for place, vertex in enumerate(vertices):
        strength = 0
        for side in range(graph.sides):
            runs = runs_on(graph, side)
            for slot in out_slots(runs, vertex):
                other, weight = runs.targets[slot], units(graph, weight_at(runs, slot))
                strength += 2 * weight if other == vertex and graph.sides == 1 else weight
                level.targets[non_negative(end)], level.weights[non_negative(end)] = places[other], weight
                end += (other != vertex) & (weight != 0)
        level.strength[place], level.start[place + 1] = strength, end


@kernel
def _move(level: Level, community: np.ndarray, penalty: float, scratch: Scratch) -> None:
    """Move vertices until none gains. After the first sweep, only those beside one that moved are looked at."""
    links, volume, size, unused, is_due = scratch.links, scratch.volume, scratch.size, scratch.spare, scratch.is_due
    vertices, unused_count = len(community), 0
    for vertex in range(vertices):
        volume[vertex], size[vertex], is_due[vertex] = 0, 0, True
    for vertex in range(vertices):
        volume[community[vertex]] += level.strength[vertex]
        size[community[vertex]] += 1
    for number in range(vertices):
        unused[unused_count] = number
        unused_count += size[number] == 0
    has_moved = True
    while has_moved:
        has_moved = False
        for vertex in range(vertices):
            if not is_due[vertex]:
                continue
            is_due[vertex] = False
            own, strength, count = community[vertex], level.strength[vertex], 0
            for slot in _slots(level, vertex):
                count = add_link(links, count, community[level.targets[slot]], level.weights[slot])
            best, _ = choose(links, count, volume, scratch.numbers, own, strength, penalty)
            if best == own:
                continue
            if best == ALONE:
                unused_count -= 1
                best = unused[unused_count]
            community[vertex], has_moved = best, True
            volume[own] -= strength
            volume[best] += strength
            size[own] -= 1
            size[best] += 1
            unused[unused_count] = own
            unused_count += size[own] == 0
            for slot in _slots(level, vertex):
                is_due[level.targets[slot]] |= community[level.targets[slot]] != best


@kernel
def _refine(level: Level, community: np.ndarray, penalty: float, scratch: Scratch, part: np.ndarray) -> int:
    """Let each vertex that is still alone join a part of its community. Numbers the parts, and returns their count."""
    links, volume, size, number = scratch.links, scratch.volume, scratch.size, scratch.spare
    for vertex in range(len(part)):
        part[vertex], volume[vertex], size[vertex] = vertex, level.strength[vertex], 1
    for vertex in range(len(part)):
        if size[vertex] != 1:
            continue
        strength, count = level.strength[vertex], 0
        for slot in _slots(level, vertex):
            other = level.targets[slot]
            count = add_link(links, count, part[other], level.weights[slot] * (community[other] == community[vertex]))
        best, _ = choose(links, count, volume, scratch.numbers, vertex, strength, penalty)
        part[vertex] = best
        volume[best] += strength
        size[vertex] -= 1
        size[best] += 1
    parts = 0
    for vertex in range(len(part)):
        number[vertex] = parts
        parts += size[vertex] != 0
    for vertex in range(len(part)):
        part[vertex] = number[part[vertex]]
    return parts


@kernel
def _merge(level: Level, part: np.ndarray, scratch: Scratch, merged: Level) -> None:
    links, first_member, next_member, none = scratch.links, scratch.size, scratch.spare, len(part)
    for number in range(len(merged.strength)):
        first_member[number] = none
    for vertex in range(len(part) - 1, -1, -1):
        next_member[vertex], first_member[part[vertex]] = first_member[part[vertex]], vertex
    end = merged.start[0] = 0
    for number in range(len(merged.strength)):
        vertex, strength, count = first_member[number], 0, 0
        while vertex != none:
            strength += level.strength[vertex]
            for slot in _slots(level, vertex):
                count = add_link(links, count, part[level.targets[slot]], level.weights[slot])
            vertex = next_member[vertex]
        for other in links.communities[:count]:
            merged.targets[non_negative(end)], merged.weights[non_negative(end)] = other, links.weight[other]
            links.weight[other] = 0
            end += other != number
        merged.strength[number], merged.start[number + 1] = strength, end


class Leiden:
    """For the `vertices` of a graph, in their order. They include all that have edges."""

    def __init__(self, graph: Undirected, vertices: np.ndarray, resolution: float) -> None:
        count, arcs = len(vertices), graph.sides * int(graph.outgoing.degree.sum(dtype=np.int64))
        numbers, places = np.arange(count + 1, dtype=VERTEX), np.empty(len(graph.outgoing.degree), VERTEX)
        places[vertices] = numbers[:count]
        self._first, *self._rooms = (_room_for(count, arcs) for _ in range(3))
        _copy(graph, vertices, places, self._first)
        self._penalty = resolution / max(1, int(self._first.strength.sum()))
        links = Links(np.zeros(count + 1, np.int64), np.empty_like(numbers))
        volume, is_due = np.empty(count + 1, np.int64), np.empty(count + 1, np.bool_)
        self._scratch = Scratch(links, numbers, volume, np.empty_like(numbers), np.empty_like(numbers), is_due)

    def improved(self, community: np.ndarray) -> np.ndarray:
        """A partition that is no worse. A community may be any integer; those returned need not be connected."""
        level, scratch, rooms = self._first, self._scratch, self._rooms
        merged_into = scratch.numbers[: len(community)]
        while True:
            community = np.unique(community, return_inverse=True)[1].astype(VERTEX)
            _move(level, community, self._penalty, scratch)
            part = np.empty_like(community)
            parts = _refine(level, community, self._penalty, scratch, part)
            if parts == len(part):
                return community[merged_into]
            merged = rooms[0]._replace(strength=rooms[0].strength[:parts])
            _merge(level, part, scratch, merged)
            community_of_part = np.empty(parts, VERTEX)
            community_of_part[part] = community
            level, community, merged_into, rooms = merged, community_of_part, part[merged_into], rooms[::-1]


def _room_for(vertices: int, arcs: int) -> Level:
    start, strength = np.empty(vertices + 1, np.int64), np.empty(vertices, np.int64)
    return Level(start, np.empty(arcs + 1, VERTEX), np.empty(arcs + 1, np.int64), strength)
