"""A binary heap of (time, entry) rows, the earliest on top. The caller keeps its size."""

import numpy as np

from stream_graph.runtime.jit import helper


@helper
def push(heap: np.ndarray, size: int, time: int, entry: int) -> None:
    while size and heap[(size - 1) >> 1, 0] > time:
        parent = (size - 1) >> 1
        heap[size, 0], heap[size, 1], size = heap[parent, 0], heap[parent, 1], parent
    heap[size, 0], heap[size, 1] = time, entry


@helper
def pop(heap: np.ndarray, last: int) -> int:
    entry, place = heap[0, 1], 0
    while 2 * place + 1 < last:
        child = 2 * place + 1
        child += child + 1 < last and heap[child + 1, 0] < heap[child, 0]
        if heap[child, 0] >= heap[last, 0]:
            break
        heap[place, 0], heap[place, 1], place = heap[child, 0], heap[child, 1], child
    heap[place, 0], heap[place, 1] = heap[last, 0], heap[last, 1]
    return entry
