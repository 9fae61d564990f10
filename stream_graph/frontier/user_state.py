"""Check the state that a user passes to an operator, and find its numba type."""

from typing import Any

import numpy as np

from stream_graph.errors import ArgumentError
from stream_graph.runtime.user_functions import type_of

_types: dict[tuple[Any, ...], Any] = {}  # `type_of` costs more than a small step does


def state_type(state: tuple[Any, ...]) -> Any:
    key = tuple(_form_of(item, place) for place, item in enumerate(state, start=1))
    if key not in _types:
        _types[key] = type_of(state)
    return _types[key]


def _form_of(item: Any, place: int) -> tuple[Any, ...]:
    """All that an item's type depends on. Raises ArgumentError unless it is a plain array or a number."""
    if type(item) not in (bool, int, float, np.ndarray, np.memmap) and not isinstance(item, np.number | np.bool_):
        raise ArgumentError(f"item {place} of the state must be a numpy array or a number, not {type(item).__name__}")
    if type(item) is int and not -(1 << 63) <= item < 1 << 64:
        raise ArgumentError(f"item {place} of the state is beyond 64 bits")
    array = np.asarray(item)
    if array.dtype.char not in "?bBhHiIlLqQfdFD" or not (array.dtype.isnative and array.flags.aligned):
        raise ArgumentError(
            f"item {place} of the state is of {array.dtype}; it must hold booleans, integers, float32 or float64, "
            "aligned and in this machine's byte order"
        )
    return type(item), array.dtype, array.ndim, array.flags.num
