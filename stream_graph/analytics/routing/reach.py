"""Plain questions to the graph: which arcs exist, and what can be reached."""

import numpy as np

from stream_graph.analytics.routing.bookings import arc_key
from stream_graph.runtime.jit import kernel
from stream_graph.store.adjacency import VERTEX, Adjacency, find_slot, lower_bound, out_slots

NO_LIMIT = 1 << 62
_NO_WALLS = np.empty(0, np.int64)


@kernel
def _find_arcs(graph: Adjacency, tails: np.ndarray, heads: np.ndarray, present: np.ndarray) -> None:
    for i in range(len(tails)):
        present[i] = find_slot(graph, tails[i], heads[i]) >= 0


def has_arcs(graph: Adjacency, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
    present = np.empty(len(tails), np.bool_)
    _find_arcs(graph, tails.astype(np.int64), heads.astype(np.int64), present)
    return present


def arc_keys(tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
    """`arc_key` for arrays."""
    return tails.astype(np.int64) << 32 | heads


@kernel
def _flood(
    graph: Adjacency, inside: np.ndarray, queue: np.ndarray, count: int, most: int, radius: int, walls: np.ndarray
) -> int:
    done = level_end = 0
    while done < count < most:
        if done == level_end:
            if not radius:
                break
            level_end, radius = count, radius - 1
        vertex = queue[done]
        done += 1
        for slot in out_slots(graph, vertex):
            head = graph.targets[slot]
            if not inside[head]:
                arc = arc_key(vertex, head)
                wall = lower_bound(walls, 0, len(walls), arc)
                if wall == len(walls) or walls[wall] != arc:
                    inside[head] = True
                    queue[count] = head
                    count += 1
    return count


def flood(
    graph: Adjacency,
    inside: np.ndarray,
    seeds: np.ndarray,
    most: int = NO_LIMIT,
    radius: int = NO_LIMIT,
    walls: np.ndarray = _NO_WALLS,
) -> np.ndarray:
    """Mark `seeds` and all that they reach through unmarked vertices, and return the newly marked, nearest first.

    It stops soon after `most` vertices or at `radius` arcs, and avoids the arcs whose keys are in the sorted `walls`.
    """
    seeds = np.unique(seeds[~inside[seeds]])
    queue = np.empty(len(inside), VERTEX)
    queue[: len(seeds)] = seeds
    inside[seeds] = True
    return queue[: _flood(graph, inside, queue, len(seeds), most, radius, walls)]
