"""The compiled forms of the atomic operations that users call: they check types and bounds, and compare values."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import types
from numba.core.errors import TypingError
from numba.core.imputils import impl_ret_borrowed
from numba.extending import intrinsic, overload

from stream_graph.runtime.atomics import atomic_add, atomic_load, atomic_min, atomic_or, compare_and_swap
from stream_graph.runtime.jit import inline


@inline
def _swap_if_equal(array: np.ndarray, index: int, expected: Any, value: Any) -> bool:
    """Compares values, where the instruction compares bits: 0.0 is -0.0, and 256 is not the uint8 0."""
    seen = atomic_load(array, index)
    return seen == expected and compare_and_swap(array, index, seen, value)


@inline
def _lower(array: np.ndarray, index: int, value: Any) -> bool:
    """Rounds first: a float64 can be below a float32 for ever, though it is stored as that very float32."""
    return value < array[index] and atomic_min(array, index, array.dtype.type(value))


@inline
def _raise(array: np.ndarray, index: int, value: Any) -> bool:
    rounded = array.dtype.type(value)
    while True:
        seen = atomic_load(array, index)
        if not (value > seen and rounded > seen):
            return False
        if compare_and_swap(array, index, seen, rounded):
            return True


_OPERATIONS = {
    "compare_and_swap": (_swap_if_equal, (types.Integer, types.Float, types.Boolean), "numbers or booleans"),
    "atomic_add": (atomic_add, (types.Integer, types.Float), "numbers"),
    "atomic_min": (_lower, (types.Integer, types.Float), "numbers"),
    "atomic_max": (_raise, (types.Integer, types.Float), "numbers"),
    "atomic_or": (atomic_or, (types.Integer, types.Boolean), "integers or booleans"),
}


@intrinsic
def _as_numbers(typing_context: Any, array: Any) -> Any:
    """The array, with booleans seen as the bytes that they are."""
    numbers = array.copy(dtype=types.uint8) if array.dtype == types.boolean else array

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return impl_ret_borrowed(context, builder, numbers, args[0])

    return numbers(array), build


def make_atomic(function: Callable[..., Any]) -> None:
    """Have compiled code that calls `function` run the atomic operation of the same name."""
    name = function.__name__
    operation, kinds, holding = _OPERATIONS[name]

    def checked(array: Any, index: Any, *values: Any) -> Any:
        if not 0 <= index < len(array):
            raise IndexError("index is out of bounds")
        return operation(_as_numbers(array), np.int64(index), *values)

    @overload(function, strict=False, jit_options={"forceinline": True})
    def choose(array: Any, index: Any, *values: Any) -> Any:
        if not (isinstance(array, types.Array) and array.ndim == 1 and array.mutable):
            raise TypingError(f"{name} needs a writable array of one dimension, not {array}")
        if not isinstance(array.dtype, kinds):
            raise TypingError(f"{name} needs an array of {holding}, not of {array.dtype}")
        if not isinstance(index, types.Integer):
            raise TypingError(f"{name} needs a whole number as the index, not {index}")
        for value in values:
            if not isinstance(value, types.Boolean | types.Integer | type(array.dtype)):
                raise TypingError(f"{name} cannot put {value} into an array of {array.dtype}")
        return checked
