"""Compiled closures: a function and the arrays that it works on, behind one address.

Passing a tuple of arrays from Python costs microseconds, and an address costs nothing. Compiled code can also call a
closure without knowing which function it is, so that each is compiled once and only if it is used.

>>> import numpy as np
>>> ADD = Convention(0)  # its closures are called with one integer
>>> @ADD.closure
... def add_to(amount, total):
...     total[0] += amount
...     return total[0]
>>> running_total = add_to(np.zeros(1, np.int64))
>>> add = ADD.call
>>> twice = kernel(lambda address: add(address, 2) + add(address, 3))
>>> twice(running_total.address)
7
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import typeof
from numba.core import cgutils, types
from numba.extending import intrinsic

from stream_graph.runtime.jit import compiled_for, inline, kernel

_I64 = ir.IntType(64)
_ENTRY = ir.FunctionType(_I64, [_I64, _I64])
_RAISED = _I64(-(1 << 63))  # only a build with bounds checks can raise


class Closure:
    """`address` is good for as long as this lives. The arrays must not be replaced: make a new closure instead."""

    __slots__ = ("_memory", "_state", "address")

    def __init__(self, bind: Callable[..., None], state: tuple[Any, ...]) -> None:
        self._state = state
        self._memory = np.empty(512, np.int64)  # the function's address, then the state
        bind(state, self._memory)
        self.address: int = self._memory.ctypes.data


class Kept:
    """A value, such as a closure, that is made again only when one of the things that it was made of is replaced."""

    _made: tuple[Any, tuple[Any, ...]] | None = None

    def of(self, make: Callable[..., Any], *things: Any) -> Any:
        made = self._made
        if made is None or len(made[1]) != len(things) or not all(map(operator.is_, made[1], things)):
            made = self._made = make(*things), things
        return made[0]


class Convention:
    """What a family of closures is called with, given by example. They all return an integer."""

    def __init__(self, *examples: Any) -> None:
        self._examples = examples
        self.call: Any = intrinsic(lambda context, address, *args: self._call())

    def closure(self, function: Callable[..., int], named_after: Any = None, stamp: str = "") -> Callable[..., Closure]:
        """Turn `function(*arguments, *state)` into a maker of closures, which takes `*state`. See `kernel` too."""
        body = inline(function)
        fill = intrinsic(lambda context, state, memory: self._fill(body, state, memory))

        def bind(state: tuple[Any, ...], memory: np.ndarray) -> None:
            fill(state, memory)

        binder = kernel(bind, named_after or function, stamp)
        return lambda *state: Closure(binder, state)

    def _arguments_type(self) -> Any:
        return types.Tuple([typeof(example) for example in self._examples])

    def _call(self) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            address, arguments = values
            packed = builder.ptrtoint(cgutils.alloca_once_value(builder, arguments), _I64)
            entry = builder.load(builder.inttoptr(address, _ENTRY.as_pointer().as_pointer()))
            result = builder.call(entry, [packed, builder.add(address, _I64(8))])
            if context.enable_boundscheck:
                with cgutils.if_unlikely(builder, builder.icmp_signed("==", result, _RAISED)):
                    context.call_conv.return_user_exc(builder, RuntimeError, ("a compiled closure raised",))
            return result

        return types.int64(types.int64, types.StarArgTuple(self._arguments_type().types)), build

    def _fill(self, body: Any, state: Any, memory: Any) -> Any:
        parts = (self._arguments_type(), state)
        compiled = compiled_for(body, tuple(each for part in parts for each in part))

        def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
            assert context.get_abi_sizeof(values[0].type) < 8 * 512
            context.add_linking_libs([compiled.library])
            entry = _entry_function(context, builder.module, compiled, parts)
            words = context.make_array(memory)(context, builder, values[1]).data
            builder.store(builder.ptrtoint(entry, _I64), words)
            builder.store(values[0], builder.bitcast(builder.gep(words, [_I64(1)]), values[0].type.as_pointer()))

        return types.void(state, memory), build


def _entry_function(context: Any, module: Any, compiled: Any, parts: tuple[Any, Any]) -> Any:
    """A C function of the addresses of the arguments and of the state."""
    entry = ir.Function(module, _ENTRY, f"entry.{compiled.fndesc.mangled_name}")
    entry.linkage = "internal"
    builder = ir.IRBuilder(entry.append_basic_block())
    values = []
    for address, part in zip(entry.args, parts, strict=True):
        packed = builder.load(builder.inttoptr(address, context.get_value_type(part).as_pointer()))
        values += cgutils.unpack_tuple(builder, packed, len(part))
    status, result = context.call_internal_no_propagate(builder, compiled.fndesc, compiled.signature, values)
    result = context.cast(builder, result, compiled.signature.return_type, types.int64)
    builder.ret(builder.select(status.is_error, _RAISED, result))
    return entry
