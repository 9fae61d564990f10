"""Version-counted locks on segments of vertices, for workers that share an array.

A version is even while its segment is free and odd while it is held, so a reader that finds the same even version
before and after knows that nothing moved. Locks are only ever taken from left to right, which rules out deadlock.
An empty array of versions stands for a partition with one worker, which needs none.
"""

import numpy as np

from stream_graph.runtime.atomics import atomic_load, atomic_store, compare_and_swap, read_fence
from stream_graph.runtime.jit import inline
from stream_graph.runtime.machine import back_off

SEGMENT_BITS = 4


@inline
def free_version(versions: np.ndarray, segment: int) -> int:
    """Wait until a segment is free, and return its version."""
    attempts, version = 0, atomic_load(versions, segment)
    while version & 1:
        attempts, version = back_off(attempts), atomic_load(versions, segment)
    return version


@inline
def lock_if_unchanged(versions: np.ndarray, segment: int, version: int) -> bool:
    """Validate what was read since `free_version`, and take the lock, in one step."""
    read_fence()
    return compare_and_swap(versions, segment, version, version + 1)


@inline
def lock(versions: np.ndarray, first: int, end: int) -> None:
    for segment in range(first, min(end, len(versions))):
        while not lock_if_unchanged(versions, segment, free_version(versions, segment)):
            pass


@inline
def unlock(versions: np.ndarray, first: int, end: int) -> None:
    for segment in range(first, min(end, len(versions))):
        atomic_store(versions, segment, versions[segment] + 1)


@inline
def widen(versions: np.ndarray, held: tuple[int, int], first_vertex: int, end_vertex: int) -> tuple[int, int]:
    """Go from holding the segments `held` to holding those of a wider range of vertices, and return these."""
    first, end = first_vertex >> SEGMENT_BITS, ((end_vertex - 1) >> SEGMENT_BITS) + 1
    missing = held[1]
    if first < held[0]:  # the only way to go left is to let go and start again
        unlock(versions, held[0], held[1])
        missing = first
    lock(versions, missing, end)
    return first, end
