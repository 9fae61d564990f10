"""Compile functions that users wrote, explain numba's refusals, and carry their exceptions across threads."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from numba import typeof
from numba.core import callconv, cgutils, types
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic

# Unlike kernels, these keep numba's runtime, so that they may allocate, and Python's errors for dividing by zero.
_OPTIONS = {"nopython": True, "forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_NOISE = re.compile(r"Failed in \w+ mode|Internal error|Enable logging|During: |raised from")


def type_of(value: Any) -> Any:
    return typeof(value)


def uncompiled(function: Any) -> Any:
    return function.py_func if isinstance(function, CPUDispatcher) else function


def user_function(function: Callable[..., Any], check_bounds: bool = False) -> Any:
    """Compile `function` to be called from compiled code only."""
    return CPUDispatcher(function, targetoptions={**_OPTIONS, "boundscheck": check_bounds})


def uncached_kernel(function: Callable[..., Any]) -> Any:
    """A kernel for users' rules, which exist in one process only."""
    return CPUDispatcher(function, targetoptions={"nopython": True, "nogil": True, "_nrt": False})


def refusal(function: Any, arg_types: tuple[Any, ...]) -> str | None:
    """Compile a `user_function`. If that fails, return the gist of numba's long message and the line it is about."""
    try:
        function.get_call_template(arg_types, {})
        return None
    except Exception as error:  # numba lets errors of many kinds through
        text, kind = re.sub(r"\x1b\[[\d;]*m", "", str(error)), type(error).__name__
    code = function.py_func.__code__
    lines = [line.strip() for line in text.splitlines() if line.strip() and not _NOISE.search(line)]
    gist = next(_causes(lines), kind).partition(". Raised from")[0]
    found = re.search(rf'File "[^"]*{re.escape(code.co_filename.rpartition("/")[2])}", line (\d+)', text)
    return f"{gist} ({code.co_filename}, line {found[1] if found else code.co_firstlineno})"


def _causes(lines: list[str]) -> Iterator[str]:
    """The most telling first."""
    for line in lines:
        if found := re.match(r"TypingError: ((?:atomic_|compare_and_swap).*)", line):
            yield found[1]
    for line in lines:
        if found := re.match(r">>> (.*)", line):
            yield f"there is no compiled form of {found[1]}"
    yield from lines


@intrinsic
def attempt(typing_context: Any, function: Any, leading: Any, state: Any) -> Any:
    """`function(leading, state)`, and the address of the exception that it raised: 0 for none, -1 if unknown."""
    result = function.dispatcher.overloads[leading, state]
    outcome = types.Tuple([types.boolean, types.int64])

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        context.add_linking_libs([result.library])
        status, truth = context.call_internal_no_propagate(builder, result.fndesc, result.signature, args[1:])
        word = context.get_value_type(types.int64)
        address = builder.select(status.is_user_exc, builder.ptrtoint(status.excinfoptr, word), word(-1))
        return context.make_tuple(builder, outcome, [truth, builder.select(status.is_error, address, word(0))])

    return outcome(function, leading, state), build


@intrinsic
def raise_again(typing_context: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        with cgutils.if_unlikely(builder, builder.icmp_signed(">", args[0], args[0].type(0))):
            exception = builder.inttoptr(args[0], callconv.excinfo_ptr_t)
            status = context.call_conv._get_return_status(builder, callconv.RETCODE_USEREXC, exception)
            context.call_conv.return_status_propagate(builder, status)

    return types.void(types.int64), build
