"""Atomic operations for the functions that users give to `edge_map` and `vertex_map`.

Each takes a one-dimensional array and always checks the index. Called from Python they do the same without being
atomic, so that a function can be tried out uncompiled.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import types
from numba.core.errors import TypingError
from numba.core.imputils import impl_ret_borrowed
from numba.extending import intrinsic, overload

from stream_graph.runtime import atomics
from stream_graph.runtime.jit import inline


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


def atomic_or(array: np.ndarray, index: int, value: Any) -> Any:
    """Set the bits of `value` in `array[index]`, and return what it held before."""
    before = array[index]
    array[index] |= value
    return before


@inline
def _swap_if_equal(array: np.ndarray, index: int, expected: Any, value: Any) -> bool:
    """Compares values, where the instruction compares bits: 0.0 is -0.0, and 256 is not the uint8 0."""
    seen = atomics.atomic_load(array, index)
    return seen == expected and atomics.compare_and_swap(array, index, seen, value)


@inline
def _lower(array: np.ndarray, index: int, value: Any) -> bool:
    """Rounds first: a float64 can be below a float32 for ever, though it is stored as that very float32."""
    return value < array[index] and atomics.atomic_min(array, index, array.dtype.type(value))


@intrinsic
def _as_numbers(typing_context: Any, array: Any) -> Any:
    """The array, with booleans seen as the bytes that they are."""
    numbers = array.copy(dtype=types.uint8) if array.dtype == types.boolean else array

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return impl_ret_borrowed(context, builder, numbers, args[0])

    return numbers(array), build


def _compile_as(function: Callable[..., Any], operation: Any, kinds: tuple[type, ...], holding: str) -> None:
    def checked(array: Any, index: Any, *values: Any) -> Any:
        if not 0 <= index < len(array):
            raise IndexError("index is out of bounds")
        return operation(_as_numbers(array), np.int64(index), *values)

    @overload(function, strict=False, jit_options={"forceinline": True})
    def choose(array: Any, index: Any, *values: Any) -> Any:
        name = function.__name__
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


_NUMBERS = (types.Integer, types.Float)
_compile_as(compare_and_swap, _swap_if_equal, (*_NUMBERS, types.Boolean), "numbers or booleans")
_compile_as(atomic_add, atomics.atomic_add, _NUMBERS, "numbers")
_compile_as(atomic_min, _lower, _NUMBERS, "numbers")
_compile_as(atomic_or, atomics.atomic_or, (types.Integer, types.Boolean), "integers or booleans")
