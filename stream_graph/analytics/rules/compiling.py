"""Compile a rule's `extend` on its own, behind an address. The repair is compiled once, for all rules."""

import dis
import hashlib
import numbers
from enum import Enum, EnumMeta
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np
from numba.core import types

from stream_graph.frontier.user_code import (
    FunctionError,
    check_compiles,
    compiled_afresh,
    global_names,
    known_to_numba,
    recipe_of,
)
from stream_graph.runtime.closures import Closure, Convention
from stream_graph.runtime.jit import inline
from stream_graph.runtime.user_functions import uncompiled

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
    digest = hashlib.sha256(repr(_spelled_function(uncompiled(function), ())).encode()).hexdigest()[:24]
    if digest not in _closures:
        extend = compiled_afresh(recipe, False)

        def extension(value: float, weight: float, unused: int) -> Any:
            return np.float64(extend(value, weight)).view(np.int64) ^ _MASK

        try:
            _closures[digest] = _EXTEND.closure(extension, stamp=digest)(0)
        except Exception:  # numba raises many kinds
            check_compiles(extend, role, {"a value": types.float64, "a weight": types.float64}, ())
            raise FunctionError(f"{role} must return a number on every path through it") from None
    return Extension(_closures[digest], digest)


def _spelled_function(function: Any, around: tuple[Any, ...]) -> Any:
    """Its code and all that it reads, without names of files, lines and addresses."""
    code, scope = function.__code__, function.__globals__
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    parts = [*(function.__defaults__ or ()), *cells, *(scope[name] for name in global_names(code) if name in scope)]
    return _steps(code), [_spelled(part, _names_in(code), (*around, function)) for part in parts]


def _spelled(value: Any, attributes: list[str], around: tuple[Any, ...]) -> Any:
    """`around` are the functions and modules that have led to it."""
    if not isinstance(value, FunctionType | ModuleType):
        value = getattr(value, "__wrapped__", value)  # by numba
    if any(value is each for each in around):
        return value.__name__
    if isinstance(value, FunctionType) and not known_to_numba(value):
        return _spelled_function(value, around)
    if isinstance(value, ModuleType):
        parts = [vars(value).get(name) for name in attributes]
        return value.__name__, [_spelled(part, attributes, (*around, value)) for part in parts]
    if isinstance(value, tuple | EnumMeta):
        return getattr(value, "_fields", None), [_spelled(part, attributes, around) for part in value]
    if isinstance(value, np.ndarray):
        return str(value.dtype), value.shape, value.tobytes()
    if isinstance(value, numbers.Number | np.generic | str | bytes | Enum):
        return repr(value)
    return getattr(value, "__name__", type(value).__name__)


def _names_in(code: CodeType) -> list[str]:
    inner = [name for each in code.co_consts if isinstance(each, CodeType) for name in _names_in(each)]
    return [*code.co_names, *inner]


def _steps(code: CodeType) -> list[Any]:
    steps = dis.get_instructions(code)
    return [(step.opname, _steps(step.argval) if isinstance(step.argval, CodeType) else step.argval) for step in steps]
