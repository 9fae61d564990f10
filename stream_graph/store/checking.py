"""Check a packed array's invariants, by plain scans that share no code with the updates."""

import numpy as np

from stream_graph.errors import VerificationError
from stream_graph.runtime.jit import kernel
from stream_graph.runtime.machine import non_negative
from stream_graph.store.adjacency import Adjacency
from stream_graph.store.packed_array import PackedArray


@kernel
def _scan(runs: Adjacency, alive: np.ndarray) -> tuple[int, int]:
    """The first id whose run is unsorted, has a bad weight or touches a removed vertex, or -1; and the self-loops."""
    loops = 0
    for vertex in range(len(runs.degree)):
        previous = -1
        for slot in range(runs.start[vertex], runs.start[vertex] + runs.degree[vertex]):
            target = non_negative(runs.targets[slot])
            if not (previous < target < len(alive) and alive[target] and alive[vertex]):
                return vertex, loops
            if len(runs.weights) and not abs(runs.weights[slot]) < np.inf:
                return vertex, loops
            previous = target
            loops += target == vertex
    return -1, loops


@kernel
def _is_transpose(forward: Adjacency, backward: Adjacency, seen: np.ndarray) -> bool:
    for source in range(len(forward.degree)):
        for slot in range(forward.start[source], forward.start[source] + forward.degree[source]):
            target = forward.targets[slot]
            twin = backward.start[target] + seen[target]
            if seen[target] == backward.degree[target] or backward.targets[twin] != source:
                return False
            if len(forward.weights) and forward.weights[slot] != backward.weights[twin]:
                return False
            seen[target] += 1
    return True


def _require(holds: object, fault: str) -> None:
    if not holds:
        raise VerificationError(f"the store is damaged: {fault}")


def check_store(store: PackedArray, alive: np.ndarray, edges: int) -> None:
    """Raise VerificationError unless the array is sound and holds `edges` edges among the `alive` ids."""
    start, degree, targets, weights = store.runs
    bounds = store.regions.bounds
    _require(len(alive) == len(degree) == len(start) - 1, "its arrays differ in length")
    _require(start[0] == 0 and start[-1] == len(targets), "the runs do not span the array")
    _require(len(weights) == (len(targets) if store.weighted else 0), "the weights do not match the targets")
    _require(((degree >= 0) & (degree <= np.diff(start))).all(), "runs overlap")
    _require(bounds[0] == 0 and bounds[-1] == len(degree) and (np.diff(bounds) >= 0).all(), "partitions overlap")
    _require(not (store.regions.versions & 1).any(), "a lock is still held")
    _require(degree.sum(dtype=np.int64) == store.arcs, "the count of arcs is wrong")
    faulty, loops = _scan(store.runs, alive)
    _require(faulty < 0, f"run {faulty} is unsorted, has a bad weight or names a removed vertex")
    _require(store.arcs == (2 * edges - loops if store.mirrored else edges), "the count of edges is wrong")


def check_reverse(forward: Adjacency, backward: Adjacency) -> None:
    """Raise VerificationError unless two sound arrays of equally many arcs hold each other's reverses."""
    _require(_is_transpose(forward, backward, np.zeros(len(forward.degree), np.int32)), "an arc lacks its reverse")
