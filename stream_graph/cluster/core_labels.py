"""Where a vertex goes next in the distributed order of core numbers, judged from its neighbours' labels alone.

A label is a core number in the high bits and a time in the low ones. Each rule also sets the vertex's counts.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.runtime.jit import helper, inline
from stream_graph.runtime.machine import non_negative
from stream_graph.store.adjacency import Adjacency, out_slots

TIME_BITS = 43
TIME_MASK = (1 << TIME_BITS) - 1
NEEDY, CROWDED, UNSENT = 1, 2, 4  # a vertex has the mark of each list that it is in
SHIFTED = 8  # the bits from here up count its shifts in this phase
MOST_PASSED = 15  # a vertex that must pass more neighbours goes to the end of its level
_MOST_SHIFTS = 31  # and half its core number at most: in a low level a false rise disturbs few neighbours
_END_SHIFT = 15
_CROWD = 3  # once this many neighbours have risen from its level, a vertex follows them
_GRADES = 15


class Labels(NamedTuple):
    label: np.ndarray  # int64
    spare: np.ndarray  # int32: the neighbours whose core number is as high, less the vertex's own core number
    room: np.ndarray  # int32: its core number, less the neighbours whose label is as high
    marks: np.ndarray  # uint8
    mine: np.ndarray
    clock: np.ndarray  # one item: no label here has a later time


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
    delay = max(0, _GRADES - room) << 8 | vertex * 0x9E3779B1 >> 16 & 0xFF
    return core << TIME_BITS | labels.clock[0] + 1 + delay


@inline
def fallen(graph: Adjacency, labels: Labels, counts: np.ndarray, vertex: int) -> int:
    """Fall to the h-index of the neighbours' core numbers."""
    own = labels.label[vertex]
    cap, later = non_negative(min(graph.degree[vertex], own >> TIME_BITS)), 0
    for core in range(cap + 2):
        counts[core] = 0
    for slot in out_slots(graph, vertex):
        other = graph.targets[slot]
        counts[non_negative(min(labels.label[other] >> TIME_BITS, cap + 1))] += other != vertex
        later += (labels.label[other] >= own) & (other != vertex)
    core, above = _h_index(counts, cap)
    stays = core == own >> TIME_BITS
    labels.spare[vertex], labels.room[vertex] = above + counts[core] - core, core - (later if stays else above)
    return own if stays else _last_at(labels, vertex, core, core - above)


@helper
def _shifted(graph: Adjacency, labels: Labels, earliest: np.ndarray, vertex: int, floor: int) -> int:
    """Move on within the level, as far as passes only the later neighbours that are too many; or return -1."""
    own, excess = labels.label[vertex], -labels.room[vertex]
    core, kept = own >> TIME_BITS, non_negative(min(excess, MOST_PASSED))
    end, above, risen = core + 1 << TIME_BITS, 0, 0
    for place in range(kept + 1):
        earliest[place] = end
    for slot in out_slots(graph, vertex):
        label, place = labels.label[graph.targets[slot]], kept
        above, risen = above + (label >= end), risen + (label == end | floor)
        if own <= label < earliest[kept] and graph.targets[slot] != vertex:
            while place and label < earliest[place - 1]:
                earliest[place], place = earliest[place - 1], place - 1
            earliest[place] = label
    if above > core or risen >= _CROWD:
        return -1
    if excess > kept or earliest[kept] == end:
        # Vertices that are about to rise together would take turns at the end of the level.
        labels.marks[vertex] += SHIFTED * min(_END_SHIFT, _MOST_SHIFTS - labels.marks[vertex] // SHIFTED)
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
        sure = (label >> TIME_BITS) - (label & TIME_MASK == floor)
        counts[non_negative(min(sure, cap + 1))] += graph.targets[slot] != vertex
    return max(_h_index(counts, cap)[0], (labels.label[vertex] >> TIME_BITS) + 1) << TIME_BITS | floor


@helper
def lifted(graph: Adjacency, labels: Labels, counts: np.ndarray, vertex: int, floor: int) -> int:
    """Shift a vertex that has too many later neighbours. If that cannot help, or keeps failing, let it rise."""
    label = -1
    if labels.marks[vertex] // SHIFTED < min(_MOST_SHIFTS, labels.label[vertex] >> TIME_BITS + 1):
        labels.marks[vertex] += SHIFTED
        label = _shifted(graph, labels, counts, vertex, floor)
    if label < 0:
        label = _risen(graph, labels, counts, vertex, floor)
    core, support, later = label >> TIME_BITS, 0, 0
    for slot in out_slots(graph, vertex):
        if graph.targets[slot] != vertex:
            support += labels.label[graph.targets[slot]] >= core << TIME_BITS
            later += labels.label[graph.targets[slot]] >= label
    labels.spare[vertex], labels.room[vertex] = support - core, core - later
    return label
