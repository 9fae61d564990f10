"""What a vertex can reach, and closed sets: the proof that a pair has no path."""

from typing import Any, NamedTuple

import numpy as np

from stream_graph.analytics.routing.moves import NO_LIMIT, pack
from stream_graph.analytics.routing.sparse_arrays import with_zeros
from stream_graph.analytics.shared.search import search
from stream_graph.graph.topology import Topology
from stream_graph.runtime.jit import inline, kernel
from stream_graph.store.adjacency import VERTEX, Adjacency, lower_bound
from stream_graph.store.arc_changes import INSERTED, ArcChanges

_NO_ARCS = np.empty(0, np.int64)
# The bits of a vertex's marks. No arc leaves a forward set, and none enters a backward set.
SMALL_FORWARD, SMALL_BACKWARD = 1, 2
_LARGE_FORWARD = sum(1 << place for place in range(2, 62, 2))
_LARGE_BACKWARD = _LARGE_FORWARD << 1


class _SetBit(NamedTuple):
    marks: np.ndarray  # int64, by id
    bit: int
    avoided: np.ndarray  # sorted keys of arcs

    @inline
    def update(self, source: int, target: int, weight: float) -> bool:
        if self.marks[target] & self.bit:
            return False
        arc = pack(source, target)
        place = lower_bound(self.avoided, 0, len(self.avoided), arc)
        if place < len(self.avoided) and self.avoided[place] == arc:
            return False
        self.marks[target] |= self.bit
        return True


@kernel
def _flood(graph: Adjacency, rule: _SetBit, queue: np.ndarray, count: int, most: int) -> int:
    return search(graph, rule, queue, count, most)


def flood(
    graph: Adjacency,
    marks: np.ndarray,
    seeds: np.ndarray,
    bit: int = 1,
    most: int = NO_LIMIT,
    avoided: np.ndarray = _NO_ARCS,
) -> np.ndarray:
    """Set `bit` for `seeds` and all that they reach through vertices without it, and return those, nearest first.

    It stops soon after `most` vertices, and keeps off the arcs whose keys are in the sorted `avoided`.
    """
    seeds = np.unique(seeds[(marks[seeds] & bit) == 0])
    queue = np.empty(len(marks), VERTEX)
    queue[: len(seeds)] = seeds
    marks[seeds] |= bit
    return queue[: _flood(graph, _SetBit(marks, bit, avoided), queue, len(seeds), most) if len(seeds) else 0]


def crossed_sets(tail_marks: Any, head_marks: Any) -> Any:
    """The bits of the large sets that forbid a path from a tail to a head. It takes integers or arrays."""
    return (tail_marks & ~head_marks & _LARGE_FORWARD) | (head_marks & ~tail_marks & _LARGE_BACKWARD)


class ClosedSets:
    """A search that finds no path has run out of arcs on one side, and that side is a closed set.

    A large one has a bit of its own. It answers for every pair that it separates, and new arcs only widen it.
    The small ones share a bit for each direction, and hold until a new arc starts in one, or ends in a backward one.
    """

    def __init__(self) -> None:
        self.marks = np.zeros(0, np.int64)  # by id; those beyond its end have none
        self._large = 0  # the bits in use
        self._small: list[np.ndarray] = []

    @property
    def has_room(self) -> bool:
        return bool(_LARGE_FORWARD & ~self._large and _LARGE_BACKWARD & ~self._large)

    def separate(self, topology: Topology, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """By pair, the bits of the large sets which prove that it has no path."""
        if not self._large:
            return np.zeros(len(sources), np.int64)
        self.marks = with_zeros(self.marks, topology.ids)
        return np.asarray(crossed_sets(self.marks[sources], self.marks[targets]))

    def add_large(self, topology: Topology, seed: int, *, backward: bool) -> None:
        free = (_LARGE_BACKWARD if backward else _LARGE_FORWARD) & ~self._large
        bit = free & -free
        self._large |= bit
        self._take_in(topology, np.array([seed]), bit)

    def add_small(self, topology: Topology, sources: np.ndarray, targets: np.ndarray) -> None:
        """Enclose the sources and the targets on whose side a search ran out of arcs."""
        for seeds, bit in (sources, SMALL_FORWARD), (targets, SMALL_BACKWARD):
            if len(seeds):
                self._small.append(self._take_in(topology, seeds, bit).copy())

    def follow(self, topology: Topology, arcs: ArcChanges, stranded: np.ndarray) -> None:
        """After new arcs have opened a set: keep and widen only the large ones between the pairs `stranded`."""
        while self._small:
            self.marks[self._small.pop()] &= ~(SMALL_FORWARD | SMALL_BACKWARD)
        if (useful := int(np.bitwise_or.reduce(self.separate(topology, *stranded)))) != self._large:
            self.marks &= useful
            self._large = useful
        tails, heads = arcs.sources[arcs.kinds == INSERTED], arcs.targets[arcs.kinds == INSERTED]
        crossed = self.separate(topology, tails, heads)
        opened = int(np.bitwise_or.reduce(crossed))
        for bit in (1 << place for place in range(opened.bit_length()) if (opened >> place) & 1):
            self._take_in(topology, (tails if bit & _LARGE_BACKWARD else heads)[(crossed & bit) != 0], bit)

    def _take_in(self, topology: Topology, seeds: np.ndarray, bit: int) -> np.ndarray:
        self.marks = with_zeros(self.marks, topology.ids)
        backward = bit & (_LARGE_BACKWARD | SMALL_BACKWARD)
        return flood(topology.incoming if backward else topology.outgoing, self.marks, seeds, bit)
