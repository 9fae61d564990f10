"""Make room in a vertex's run by spreading the gaps of the smallest window around it that is sparse enough.

The density tree is implicit: a window is an aligned block of 2^h vertices, cut to its partition, and its edges are
counted when needed, which costs less than moving them. The allowed density falls from 1 at the leaves to
ROOT_DENSITY at the root (Bender and Hu 2007); gaps follow degree (Islam et al. 2022) and recent growth.
"""

import numpy as np

from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.machine import bit_length, copy_items, non_negative
from stream_graph.runtime.thread_pool import in_parallel
from stream_graph.store.adjacency import Adjacency, lower_bound
from stream_graph.store.locks import SEGMENT_BITS, widen

ROOT_DENSITY = 0.92
_GAP_CLAIM = 2  # a vertex claims gap as if it had this many more edges, so that small ones get some
_FIRST_HEIGHT = 2
_MOST_PUSHED_RUNS, _MOST_PUSHED_SLOTS = 16, 128
LONG_RUN = 32  # from this degree on, half of a vertex's gap lies before its run, which can then grow at either end


@inline
def move_slots(into: Adjacency, at: int, source: Adjacency, start: int, count: int) -> None:
    if count > 0:
        copy_items(into.targets, at, source.targets, start, count)
        if len(source.weights):
            copy_items(into.weights, at, source.weights, start, count)


@inline
def _claim_in_front(degree: int) -> int:
    return degree >> 1 if degree >= LONG_RUN else 0


@inline
def _spread(runs: Adjacency, first: int, end: int, edges: int, grower: int, growth: int) -> None:
    """Share out the gaps of a window anew, `grower` getting `growth` more slots first."""
    base = runs.start[first]
    free = runs.start[end] - base - edges - growth
    # The bonus pays for the move: however large the window, the same vertex cannot soon cause another.
    reserved = growth + min(free // 2, max(growth, edges // 32))
    free -= reserved - growth
    gap_per_claim = free / (edges + _GAP_CLAIM * (end - first))
    # Runs that go left move in ascending order, the others then in descending order: none is overwritten.
    before = 0
    for step in range(2 * (end - first)):
        ascending = step < end - first
        vertex = non_negative(first + step if ascending else 2 * end - first - 1 - step)
        degree = runs.degree[vertex]
        before -= 0 if ascending else degree
        claims = before + _GAP_CLAIM * (vertex - first) + (_claim_in_front(degree) if vertex > first else 0)
        gaps = min(free, int(claims * gap_per_claim))
        old, new = runs.start[vertex], base + before + gaps + (reserved if vertex > grower else 0)
        if new < old if ascending else new > old:
            move_slots(runs, new, runs, old, degree)
            runs.start[vertex] = new
        before += degree if ascending else 0


@inline
def take_from_next_gap(runs: Adjacency, vertex: int, growth: int, end: int) -> bool:
    """Give `vertex` room for `growth` more edges by pushing the next few runs along, if one before `end` has it."""
    start = runs.start[vertex + 1]
    lacking = runs.start[vertex] + runs.degree[vertex] + growth - start
    for giver in range(vertex + 1, min(end, vertex + _MOST_PUSHED_RUNS)):
        run_end = runs.start[giver] + runs.degree[giver]
        if run_end - start > _MOST_PUSHED_SLOTS:
            break
        if run_end + lacking <= runs.start[giver + 1]:
            move_slots(runs, start + lacking, runs, start, run_end - start)
            for pushed in range(vertex + 1, giver + 1):
                runs.start[pushed] += lacking
            return True
    return False


@helper
def make_room(
    runs: Adjacency, versions: np.ndarray, partition: tuple[int, int], vertex: int, growth: int
) -> tuple[bool, tuple[int, int]]:
    """Give `vertex`, whose segment is held, room for `growth` more edges.

    Returns whether its partition had the room, and the segments now held.
    """
    held = (vertex >> SEGMENT_BITS, (vertex >> SEGMENT_BITS) + 1)
    root = max(_FIRST_HEIGHT, bit_length(partition[0] ^ (partition[1] - 1)))
    for height in range(_FIRST_HEIGHT, root + 1):
        block = vertex >> height << height
        first, end = max(block, partition[0]), min(block + (1 << height), partition[1])
        held = widen(versions, held, first, end)
        edges = 0
        for degree in runs.degree[first:end]:
            edges += degree
        if edges + growth <= (runs.start[end] - runs.start[first]) * (1 - (1 - ROOT_DENSITY) * height / root):
            _spread(runs, first, end, edges, vertex, growth)
            return True, held
    return False, held


@kernel
def plan_runs(room: np.ndarray, needed: int, slots: int, start: np.ndarray) -> None:
    """Fill `start` for a new array of `slots` in which vertex v has `room[v]`, `needed` in all, and its gap."""
    gap_per_claim = (slots - needed) / (needed + _GAP_CLAIM * len(room))
    before = 0
    for vertex in range(len(room)):
        claims = before + _GAP_CLAIM * vertex + (_claim_in_front(room[vertex]) if vertex else 0)
        start[vertex] = before + min(slots - needed, int(claims * gap_per_claim))
        before += room[vertex]
    start[len(room)] = slots


@helper
def _copy_share(worker: int, workers: int, old: Adjacency, new: Adjacency) -> None:
    vertices, slots = len(old.degree), len(new.targets)
    first = lower_bound(new.start, 0, vertices, slots * worker // workers)
    for vertex in range(first, lower_bound(new.start, 0, vertices, slots * (worker + 1) // workers)):
        move_slots(new, new.start[vertex], old, old.start[vertex], old.degree[vertex])


@kernel
def copy_runs(old: Adjacency, new: Adjacency, workers: int) -> None:
    in_parallel(_copy_share, workers, (old, new))
