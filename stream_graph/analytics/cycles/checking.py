"""Check rings by plain searches from one end, which share no code with the search that found them."""

from itertools import pairwise

import numpy as np

from stream_graph.graph.retention.history import unpacked
from stream_graph.graph.retention.log import LONG_AGO
from stream_graph.graph.topology import Topology
from stream_graph.runtime.jit import kernel
from stream_graph.store.adjacency import Adjacency, out_slots

_FAR = 1 << 20


@kernel
def _hops_back(graph: Adjacency, tail: int, head: int, most: int, hops: np.ndarray, queue: np.ndarray) -> int:
    hops[head], queue[0] = 0, head
    done, count = 0, 1
    while done < count and hops[tail] == _FAR and hops[queue[done]] < most:
        vertex = queue[done]
        done += 1
        for slot in out_slots(graph, vertex):
            target = graph.targets[slot]
            if hops[target] == _FAR and (vertex != head or target != tail):
                hops[target], queue[count] = hops[vertex] + 1, target
                count += 1
    found = hops[tail]
    for vertex in queue[:count]:
        hops[vertex] = _FAR
    return found


@kernel
def _hops_in_time(events: np.ndarray, tail: int, head: int, hops: np.ndarray, offers: np.ndarray) -> int:
    """Play rows of time, source and target in order. Those of one time cannot follow each other."""
    hops[head], first = 0, 0
    for row in range(len(events)):
        source, target = events[row, 1], events[row, 2]
        offers[row] = _FAR if source == head and target == tail else hops[source] + 1
        if row + 1 == len(events) or events[row + 1, 0] != events[row, 0]:
            for each in range(first, row + 1):
                hops[events[each, 2]] = min(hops[events[each, 2]], offers[each])
            first = row + 1
    found, hops[head] = hops[tail], _FAR
    for row in range(len(events)):
        hops[events[row, 2]] = _FAR
    return found


class Checker:
    def __init__(self, topology: Topology, max_length: int, time_ordered: bool) -> None:
        self._topology = topology
        self._max_length = max_length
        self._hops = np.full(topology.ids, _FAR)
        self._events = None
        if time_ordered and topology.history is not None:
            entries = topology.history.entries()
            self._events = np.column_stack([entries.times, *unpacked(entries.ends)])[np.argsort(entries.times)]
        self._scratch = np.empty(topology.ids if self._events is None else len(self._events), np.int64)

    def is_right(self, ring: list[int], time: int) -> bool:
        """`ring` has only the ends of its edge, if that is said to close none."""
        tail, head = ring[:2]
        if self._events is None:
            hops = _hops_back(self._topology.outgoing, tail, head, self._max_length - 1, self._hops, self._scratch)
        else:
            earlier = self._events[: np.searchsorted(self._events[:, 0], time)]
            hops = _hops_in_time(earlier, tail, head, self._hops, self._scratch)
        if hops >= self._max_length:
            return len(ring) == 2
        return len(ring) == len(set(ring)) == hops + 1 and self._can_be_walked([*ring[1:], tail], time)

    def _can_be_walked(self, way: list[int], until: int) -> bool:
        graph, history, now = self._topology.outgoing, self._topology.history, LONG_AGO
        for source, target in pairwise(way):
            if target not in graph.targets[graph.start[source] :][: graph.degree[source]]:
                return False
            if self._events is not None and history is not None:
                times = history.entries_of(source, target).times
                now = times[times > now].min(initial=until)
        return now < until
