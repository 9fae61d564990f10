"""Atomic operations for the functions that users give to `edge_map` and `vertex_map`.

Each takes a one-dimensional array and always checks the index. Called from Python they do the same without being
atomic, so that a function can be tried out uncompiled.
"""

from typing import Any

import numpy as np

from stream_graph.runtime.user_atomics import make_atomic


def compare_and_swap(array: np.ndarray, index: int, expected: Any, value: Any) -> bool:
    """Set `array[index]` to `value` if it holds `expected`, and return whether it did."""
    if swapped := bool(array[index] == expected):
        array[index] = value
    return swapped


def atomic_add(array: np.ndarray, index: int, value: Any) -> Any:
    """Add `value` to `array[index]`, and return what it held before."""
    before = array[index]
    array[index] += value
    return before


def atomic_min(array: np.ndarray, index: int, value: Any) -> bool:
    """Lower `array[index]` to `value`, and return whether it was higher."""
    return bool(value < array[index]) and compare_and_swap(array, index, array[index], value)


def atomic_max(array: np.ndarray, index: int, value: Any) -> bool:
    """Raise `array[index]` to `value`, and return whether it was lower."""
    return bool(value > array[index]) and compare_and_swap(array, index, array[index], value)


def atomic_or(array: np.ndarray, index: int, value: Any) -> Any:
    """Set the bits of `value` in `array[index]`, and return what it held before."""
    before = array[index]
    array[index] |= value
    return before


for _operation in compare_and_swap, atomic_add, atomic_min, atomic_max, atomic_or:
    make_atomic(_operation)
