"""Grow the arrays that are kept between batches."""

from typing import Any

import numpy as np


def grown(array: np.ndarray, size: int, fill: Any = 0) -> np.ndarray:
    """`array` if it has `size` items or more; else a copy extended to that size with `fill`."""
    if len(array) >= size:
        return array
    larger = np.empty(size, array.dtype)
    larger[: len(array)] = array
    larger[len(array) :] = fill
    return larger
