"""Where a vertex goes next in the distributed order of core numbers, judged from its neighbours' labels alone.

A label is a core number in the high bits and a time in the low ones. Each rule also sets the vertex's counts.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.runtime.hashing import mix
from stream_graph.runtime.jit import helper, inline
from stream_graph.runtime.machine import non_negative
from stream_graph.store.adjacency import Adjacency, out_slots

TIME_BITS = 43
TIME_MASK = (1 << TIME_BITS) - 1
MAX_CORE = (1 << (63 - TIME_BITS)) - 2  # so that the level after it has labels too
MOST_PASSED = 15  # a vertex that must pass more neighbours goes to the end of its level
_MOST_SHIFTS = 31  # and half its core number at most: in a low level a false rise disturbs few neighbours
_END_SHIFT = 15  # a shift to the end of the level counts as so many more
_CROWD = 3  # once this many neighbours have risen from its level, a vertex follows them
_GRADES = 15  # of room, by which vertices that move together are ordered
_TIE_BREAKS = 256  # the times within a grade


class Labels(NamedTuple):
    label: np.ndarray  # int64
    spare: np.ndarray  # int32: the neighbours whose core number is as high, less the vertex's own core number
    room: np.ndarray  # int32: its core number, less the neighbours whose label is as high
    marks: np.ndarray  # uint8
    shifts: np.ndarray  # uint8: how often it has moved within its level in this phase
    mine: np.ndarray
    clock: np.ndarray  # one item: no label here has a later time


@inline
def label_of(core: int, time: int) -> int:
    return (core << TIME_BITS) | time


@inline
def core_of(label: int) -> int:
    return label >> TIME_BITS


@inline
def time_of(label: int) -> int:
    return label & TIME_MASK


@inline
def count_neighbours(graph: Adjacency, labels: np.ndarray, vertex: int, label: int) -> tuple[int, int]:
    """How many neighbours have a core number as high as that of `label`, and how many a label as high."""
    level, support, later = label_of(core_of(label), 0), 0, 0
    for slot in out_slots(graph, vertex):
        if graph.targets[slot] != vertex:
            support += labels[graph.targets[slot]] >= level
            later += labels[graph.targets[slot]] >= label
    return support, later


@inline
def _h_index(counts: np.ndarray, cap: int) -> tuple[int, int]:
    """The h-index, up to `cap`, of values whose histogram ends at cap + 1; and how many are above it."""
    above, index = counts[cap + 1], cap
    while above + counts[index] < index:
        above, index = above + counts[index], index - 1
    return index, above


@inline
def _last_at(labels: Labels, vertex: int, core: int, room: int) -> int:
    """A label after all others of `core`. Of those given together, the ones with least room go last and gain some."""
    delay = max(0, _GRADES - room) * _TIE_BREAKS + mix(vertex) % _TIE_BREAKS
    return label_of(core, labels.clock[0] + 1 + delay)


@inline
def fallen(graph: Adjacency, labels: Labels, counts: np.ndarray, vertex: int) -> int:
    """Fall to the h-index of the neighbours' core numbers."""
    own = labels.label[vertex]
    cap, later = non_negative(min(graph.degree[vertex], core_of(own))), 0
    for core in range(cap + 2):
        counts[core] = 0
    for slot in out_slots(graph, vertex):
        other = graph.targets[slot]
        counts[non_negative(min(core_of(labels.label[other]), cap + 1))] += other != vertex
        later += (labels.label[other] >= own) & (other != vertex)
    core, above = _h_index(counts, cap)
    stays = core == core_of(own)
    labels.spare[vertex], labels.room[vertex] = above + counts[core] - core, core - (later if stays else above)
    return own if stays else _last_at(labels, vertex, core, core - above)


@helper
def _shifted(graph: Adjacency, labels: Labels, earliest: np.ndarray, vertex: int, floor: int) -> int:
    """Move on within the level, as far as passes only the later neighbours that are too many; or return -1."""
    own, excess = labels.label[vertex], -labels.room[vertex]
    core, kept = core_of(own), non_negative(min(excess, MOST_PASSED))
    end, above, risen = label_of(core + 1, 0), 0, 0
    for place in range(kept + 1):
        earliest[place] = end
    for slot in out_slots(graph, vertex):
        label, place = labels.label[graph.targets[slot]], kept
        above, risen = above + (label >= end), risen + (label == label_of(core + 1, floor))
        if own <= label < earliest[kept] and graph.targets[slot] != vertex:
            while place and label < earliest[place - 1]:
                earliest[place], place = earliest[place - 1], place - 1
            earliest[place] = label
    if above > core or risen >= _CROWD:
        return -1
    if excess > kept or earliest[kept] == end:
        # Vertices that are about to rise together would take turns at the end of the level.
        labels.shifts[vertex] = min(labels.shifts[vertex] + _END_SHIFT, _MOST_SHIFTS)
        return _last_at(labels, vertex, core, core - above)
    return max(earliest[kept - 1] + 1, earliest[kept] - 1)


@helper
def _risen(graph: Adjacency, labels: Labels, counts: np.ndarray, vertex: int, floor: int) -> int:
    """Go first in the next level, or in a higher one if the neighbours are sure to bear it."""
    cap = non_negative(min(graph.degree[vertex], len(counts) - 2))
    for core in range(cap + 2):
        counts[core] = 0
    for slot in out_slots(graph, vertex):
        label = labels.label[graph.targets[slot]]
        sure = core_of(label) - (time_of(label) == floor)
        counts[non_negative(min(sure, cap + 1))] += graph.targets[slot] != vertex
    return label_of(max(_h_index(counts, cap)[0], core_of(labels.label[vertex]) + 1), floor)


@helper
def lifted(graph: Adjacency, labels: Labels, counts: np.ndarray, vertex: int, floor: int) -> int:
    """Shift a vertex that has too many later neighbours. If that cannot help, or keeps failing, let it rise."""
    label = -1
    if labels.shifts[vertex] < min(_MOST_SHIFTS, core_of(labels.label[vertex]) // 2):
        labels.shifts[vertex] += 1
        label = _shifted(graph, labels, counts, vertex, floor)
    if label < 0:
        label = _risen(graph, labels, counts, vertex, floor)
    support, later = count_neighbours(graph, labels.label, vertex, label)
    labels.spare[vertex], labels.room[vertex] = support - core_of(label), core_of(label) - later
    return label
