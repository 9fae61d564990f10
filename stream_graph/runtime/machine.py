"""Single machine operations that numba does not offer, for compiled code."""

import ctypes
import platform
import sys
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from stream_graph.runtime.jit import inline

_I32, _I64 = ir.IntType(32), ir.IntType(64)

if sys.platform == "win32":
    _yield = ctypes.windll.kernel32.SwitchToThread
else:
    _yield = ctypes.CDLL(None).sched_yield
# Compiled code refers to the name and not to the address, so it can be cached.
binding.add_symbol("streamgraph_yield", ctypes.cast(_yield, ctypes.c_void_p).value)
# Python's own clock, in the form that needs no GIL. Before 3.13 it returns the time, and since then it stores it.
_CLOCK_STORES = sys.version_info >= (3, 13)
_clock = getattr(ctypes.pythonapi, "PyTime_PerfCounterRaw" if _CLOCK_STORES else "_PyTime_GetPerfCounter")
binding.add_symbol("streamgraph_clock", ctypes.cast(_clock, ctypes.c_void_p).value)


def call_symbol(builder: Any, name: str, result: Any, args: list[Any]) -> Any:
    """Emit a call to the C function or LLVM intrinsic `name`."""
    function_type = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, function_type, name), args)


@intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start to load `array[index]` into the cache. Any index is safe."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(array)(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        call_symbol(builder, "llvm.prefetch.p0", ir.VoidType(), [address, _I32(0), _I32(3), _I32(1)])

    return types.void(array, types.intp), build


@intrinsic
def copy_items(typing_context: Any, into: Any, at: Any, source: Any, start: Any, count: Any) -> Any:
    """`into[at : at + count] = source[start : start + count]`; the two may overlap."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointers = []
        for array_type, array, index in ((into, *args[0:2]), (source, *args[2:4])):
            view = context.make_array(array_type)(context, builder, array)
            pointers.append(builder.gep(view.data, [index]))
            if context.enable_boundscheck:
                limit = builder.add(view.nitems, view.nitems.type(1))
                for bound in (index, args[4], builder.add(index, args[4])):
                    cgutils.do_boundscheck(context, builder, bound, limit)
        cgutils.raw_memmove(builder, *pointers, args[4], into.dtype.bitwidth // 8)

    if into.dtype == source.dtype and into.layout == source.layout == "C":
        return types.void(into, types.intp, source, types.intp, types.intp), build
    return None


@intrinsic
def array_of(typing_context: Any, value: Any) -> Any:
    """An array of one item on the stack. It is good until the calling function returns."""
    array_type = types.Array(value, 1, "C")

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, size = context.make_array(array_type)(context, builder), _I64(value.bitwidth // 8)
        data = cgutils.alloca_once_value(builder, args[0])
        context.populate_array(array, data=data, shape=[_I64(1)], strides=[size], itemsize=size, meminfo=None)
        return array._getvalue()

    return array_type(value), build


@intrinsic
def nanoseconds(typing_context: Any) -> Any:
    """`time.perf_counter_ns()`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if not _CLOCK_STORES:
            return call_symbol(builder, "streamgraph_clock", _I64, [])
        time = cgutils.alloca_once(builder, _I64)
        call_symbol(builder, "streamgraph_clock", _I32, [time])
        return builder.load(time)

    return types.int64(), build


@intrinsic
def non_negative(typing_context: Any, value: Any) -> Any:
    """`value` as int64, with a promise that spares indexing its test for a negative index."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if not context.enable_boundscheck:
            builder.assume(builder.icmp_signed(">=", args[0], args[0].type(0)))
        return args[0]

    return types.int64(types.int64), build


@intrinsic
def widened(typing_context: Any, value: Any) -> Any:
    """An integer or a truth value as int64, so that a helper is compiled for one type and not for each."""
    return types.int64(types.int64), lambda context, builder, signature, args: args[0]


@intrinsic
def writable(typing_context: Any, array: Any) -> Any:
    """A read-only array as one of the usual type, for code that only reads it."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return args[0]

    return array.copy(readonly=False)(array), build


@intrinsic
def frozen(typing_context: Any, array: Any) -> Any:
    """An array as a read-only one."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return args[0]

    return array.copy(readonly=True)(array), build


@intrinsic
def bit_length(typing_context: Any, value: Any) -> Any:
    """How many bits a non-negative integer needs."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sub(args[0].type(64), builder.ctlz(args[0], cgutils.false_bit))

    return types.int64(types.int64), build


@intrinsic
def lowest_bit(typing_context: Any, value: Any) -> Any:
    """The position of the lowest set bit of a 64-bit word; 64 if there is none."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.false_bit)

    return types.int64(types.uint64), build


@intrinsic
def _pause(typing_context: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        if platform.machine().lower() in ("x86_64", "amd64"):
            call_symbol(builder, "llvm.x86.sse2.pause", ir.VoidType(), [])
        elif platform.machine().lower() in ("aarch64", "arm64"):
            call_symbol(builder, "llvm.aarch64.isb", ir.VoidType(), [_I32(15)])  # most cores ignore ARM's own `yield`

    return types.void(), build


@intrinsic
def _yield_core(typing_context: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        call_symbol(builder, "streamgraph_yield", _I32, [])

    return types.void(), build


@inline
def back_off(attempts: int) -> int:
    """Wait a moment in a spin loop, and return `attempts + 1`. Soon yields: the awaited thread may need this core."""
    if attempts < 200:
        _pause()
    else:
        _yield_core()
    return attempts + 1
