"""Atomic operations on one element of a one-dimensional array, for compiled code.

All have acquire and release ordering, so they also publish the writes before them on ARM.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from stream_graph.runtime.jit import inline


def _holds(array: Any, index: Any, kinds: Any = (types.Integer, types.Float)) -> bool:
    return (
        isinstance(array, types.Array)
        and array.ndim == 1
        and isinstance(array.dtype, kinds)
        and isinstance(index, types.Integer)
    )


def element_pointer(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    """The address of `array[index]`, checked in a bounds-checked build."""
    view = context.make_array(array_type)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, array_type, view, [index], boundscheck=context.enable_boundscheck)


@intrinsic
def atomic_load(typing_context: Any, array: Any, index: Any) -> Any:
    """`array[index]`, read afresh each time."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = element_pointer(context, builder, array, *args)
        return builder.load_atomic(pointer, "acquire", array.dtype.bitwidth // 8)

    return (array.dtype(array, types.intp), build) if _holds(array, index) else None


@intrinsic
def atomic_store(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    """Set `array[index]` after all earlier writes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = element_pointer(context, builder, array, *args[:2])
        builder.store_atomic(args[2], pointer, "release", array.dtype.bitwidth // 8)

    return (types.void(array, types.intp, array.dtype), build) if _holds(array, index) and array.mutable else None


@intrinsic
def compare_and_swap(typing_context: Any, array: Any, index: Any, expected: Any, value: Any) -> Any:
    """Set `array[index]` to `value` if it holds `expected`, and return whether it did."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = ir.IntType(array.dtype.bitwidth)
        pointer = builder.bitcast(element_pointer(context, builder, array, *args[:2]), bits.as_pointer())
        old, new = (builder.bitcast(arg, bits) for arg in args[2:])
        return builder.extract_value(builder.cmpxchg(pointer, old, new, "acq_rel", "acquire"), 1)

    if _holds(array, index) and array.mutable:
        return types.boolean(array, types.intp, array.dtype, array.dtype), build
    return None


def _read_modify_write(operation: str, array: Any, index: Any, kinds: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        name = "fadd" if isinstance(array.dtype, types.Float) else operation
        return builder.atomic_rmw(name, element_pointer(context, builder, array, *args[:2]), args[2], "acq_rel")

    if _holds(array, index, kinds) and array.mutable:
        return array.dtype(array, types.intp, array.dtype), build
    return None


@intrinsic
def atomic_add(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    """Add `value` to `array[index]`, and return what it held before."""
    return _read_modify_write("add", array, index, (types.Integer, types.Float))


@intrinsic
def atomic_or(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    """Set the bits of `value` in `array[index]`, and return what it held before."""
    return _read_modify_write("or", array, index, types.Integer)


@intrinsic
def atomic_exchange(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    """Set `array[index]` to `value`, and return what it held before."""
    return _read_modify_write("xchg", array, index, types.Integer)


@inline
def atomic_min(array: Any, index: int, value: Any) -> bool:
    """Lower `array[index]` to `value`, and return whether it was higher."""
    while True:
        seen = atomic_load(array, index)
        if not value < seen:
            return False
        if compare_and_swap(array, index, seen, value):
            return True


@intrinsic
def read_fence(typing_context: Any) -> Any:
    """Finish all earlier reads before any later one."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.fence("acquire")

    return types.void(), build
