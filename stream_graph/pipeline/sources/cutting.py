"""Where batches end: after so many updates, and wherever the clock passes a multiple of a span."""

from collections.abc import Sequence

import numpy as np

from ingest.batch import Batch


def batch_ends(block: Batch, size: int, spans: Sequence[int], newest: int) -> np.ndarray:
    """The row after each batch of a block that begins with one. A late update joins the batch in hand."""
    count = len(block)
    if not spans or count == 1:
        return np.array([count]) if count <= size else np.append(np.arange(size, count, size), count)
    clock = np.maximum(np.maximum.accumulate(block.times), newest)
    is_first = np.zeros(count, np.bool_)
    for span in spans:
        is_first[1:] |= np.diff(clock // span) != 0
    if count > size:
        rows = np.arange(count)
        is_first = (rows - np.maximum.accumulate(rows * is_first)) % size == 0
    return np.append(np.flatnonzero(is_first[1:]) + 1, count)
