"""Compile a rule's `extend` on its own, behind an address. The repair is compiled once, for all rules."""

import dis
import hashlib
import numbers
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np
from numba.core import types

from stream_graph.frontier.user_code import FunctionError, Recipe, check_compiles, compiled, recipe_of
from stream_graph.runtime.closures import Closure, Convention
from stream_graph.runtime.jit import inline

_EXTEND = Convention(0.0, 0.0)
_call = _EXTEND.call
# A closure returns an integer, and the lowest one if it raises. With this mask over a float's bits, that reads as NaN.
_MASK = np.int64(-(1 << 51))
_closures: dict[str, Closure] = {}


class Extension(NamedTuple):
    closure: Closure
    digest: str  # of all that decides what it computes


@inline
def extended(address: int, value: float, weight: float) -> float:
    return np.int64(_call(address, value, weight) ^ _MASK).view(np.float64)


def compiled_extension(function: Any, role: str) -> Extension:
    recipe = recipe_of(function, role)
    digest = hashlib.sha256(repr(_spelled(recipe, role)).encode()).hexdigest()[:24]
    if digest not in _closures:
        extend = compiled.__wrapped__(recipe, False)  # afresh, as a module's numbers are no part of a recipe

        def extension(value: float, weight: float, unused: int) -> Any:
            return np.float64(extend(value, weight)).view(np.int64) ^ _MASK

        try:
            _closures[digest] = _EXTEND.closure(extension, stamp=digest)(0)
        except Exception:  # numba raises many kinds
            check_compiles(extend, role, {"a value": types.float64, "a weight": types.float64}, ())
            raise FunctionError(f"{role} must return a number on every path through it") from None
    return Extension(_closures[digest], digest)


def _spelled(captured: Any, role: str, attributes: tuple[str, ...] = ()) -> Any:
    """A recipe without names of files, lines and addresses, and with what it reads from modules."""
    if isinstance(captured, Recipe):
        parts = (*captured.defaults, *captured.cells, *(value for _, value in captured.outer))
        return _steps(captured.code), [_spelled(part, role, captured.code.co_names) for part in parts]
    value = captured.value
    if isinstance(value, ModuleType):
        return value.__name__, [_attribute(vars(value).get(name), role) for name in attributes]
    return getattr(value, "__qualname__", None) or repr(value)


def _attribute(value: Any, role: str) -> Any:
    value = getattr(value, "py_func", value)
    if isinstance(value, FunctionType):
        return _steps(value.__code__)
    if isinstance(value, np.ndarray):
        return value.tobytes()
    return repr(value) if isinstance(value, numbers.Number | tuple) else None


def _steps(code: CodeType) -> list[Any]:
    steps = dis.get_instructions(code)
    return [(step.opname, _steps(step.argval) if isinstance(step.argval, CodeType) else step.argval) for step in steps]
