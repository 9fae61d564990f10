"""Check strong components without finding them: each must hang together both ways, and no ring may join several."""

import numpy as np

from stream_graph.analytics.shared.plain import plain_arcs
from stream_graph.graph.topology import Topology
from stream_graph.runtime.jit import kernel


@kernel
def _release(starts: np.ndarray, heads: np.ndarray, needed: np.ndarray, queue: np.ndarray) -> None:
    count = 0
    for vertex in range(len(needed)):
        queue[count] = vertex
        count += needed[vertex] == 0
    done = 0
    while done < count:
        for head in heads[starts[queue[done]] : starts[queue[done] + 1]]:
            needed[head] -= 1
            queue[count] = head
            count += needed[head] == 0
        done += 1


def _are_released(tails: np.ndarray, heads: np.ndarray, needed: np.ndarray) -> np.ndarray:
    """A vertex is released once as many arcs as it needs have come to it from released ones."""
    starts = np.concatenate([[0], np.cumsum(np.bincount(tails, minlength=len(needed)))])
    needed = needed.astype(np.int64)
    _release(starts, heads[np.argsort(tails, kind="stable")].astype(np.int64), needed, np.empty(len(needed) + 1, int))
    return needed <= 0


def rightly_labelled(topology: Topology, labels: np.ndarray) -> np.ndarray:
    """By id. Only the true labels pass everywhere."""
    ranks, (tails, heads) = topology.name_ranks(), plain_arcs(topology)
    is_sound = np.where(topology.alive, (labels >= 0) & (labels[labels] == labels), labels == -1)
    if not is_sound.all():
        return is_sound
    inside, is_no_label = labels[tails] == labels[heads], labels != np.arange(topology.ids)
    right = (ranks[labels] >= 0) & (ranks[labels] <= ranks)
    right &= _are_released(tails[inside], heads[inside], is_no_label)
    right &= _are_released(heads[inside], tails[inside], is_no_label)
    tails, heads = labels[tails[~inside]], labels[heads[~inside]]
    right &= _are_released(tails, heads, np.bincount(heads, minlength=topology.ids))
    return right | ~topology.alive
