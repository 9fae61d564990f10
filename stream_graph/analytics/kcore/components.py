"""The connected components of a k-core."""

import numpy as np

from stream_graph.runtime.jit import kernel
from stream_graph.store.adjacency import Adjacency, out_slots

_OUTSIDE, _UNSEEN = -2, -1


@kernel
def _label(graph: Adjacency, members: np.ndarray, leader: np.ndarray, stack: np.ndarray) -> None:
    for start in members:
        if leader[start] != _UNSEEN:
            continue
        leader[start], stack[0], size = start, start, 1
        while size:
            size -= 1
            for slot in out_slots(graph, stack[size]):
                other = graph.targets[slot]
                if leader[other] == _UNSEEN:
                    leader[other], stack[size], size = start, other, size + 1


def leaders(graph: Adjacency, members: np.ndarray) -> np.ndarray:
    """For each of `members`, the first of them that it is connected to through members."""
    leader = np.full(len(graph.degree), _OUTSIDE, np.int32)
    leader[members] = _UNSEEN
    _label(graph, members, leader, np.empty(len(members), np.uint32))
    return leader[members]
