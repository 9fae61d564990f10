"""Allocate and grow the arrays that are kept between batches, and read at random."""

import itertools
from typing import Any

import numpy as np

_HUGE_PAGE = 2 << 20
_staggers = itertools.cycle(range(0, 1 << 16, 4096 + 320))  # or the same index of every array falls in one cache set


def aligned(size: int, dtype: Any) -> np.ndarray:
    """An uninitialised array, on whole huge pages if it is large enough to strain the TLB.

    numpy asks for huge pages only from 4 MB up, and does not align to them. The padding is never touched.
    """
    length = size * np.dtype(dtype).itemsize
    if length < _HUGE_PAGE // 4:
        return np.empty(size, dtype)
    raw = np.empty(length + 2 * _HUGE_PAGE + (1 << 16), np.uint8)
    skip = -raw.ctypes.data % _HUGE_PAGE + next(_staggers)
    return raw[skip : skip + length].view(dtype)


def filled(size: int, fill: Any, dtype: Any) -> np.ndarray:
    array = aligned(size, dtype)
    array[:] = fill
    return array


def grown(array: np.ndarray, size: int, fill: Any = 0) -> np.ndarray:
    """`array` if it has `size` items or more; else a copy extended to that size with `fill`."""
    if len(array) >= size:
        return array
    larger = aligned(size, array.dtype)
    larger[: len(array)] = array
    larger[len(array) :] = fill
    return larger


def read_only(array: np.ndarray) -> np.ndarray:
    """A view that cannot be written: Arrow's buffers are read-only, and a kernel has one signature."""
    view = array.view()
    view.flags.writeable = False
    return view
