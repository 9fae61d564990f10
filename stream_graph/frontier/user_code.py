"""Compile a user's function, or say in a few words why that cannot be done.

numba freezes whatever a function reads from outside itself. So a function is compiled once for each set of values
that it captures, which also spares a lambda in a loop from compiling again, and a captured array is refused: it
would be a stale copy. Plain functions that it calls are compiled with it.
"""

import dis
import functools
import inspect
from collections.abc import Iterator
from types import CellType, CodeType, FunctionType
from typing import Any, NamedTuple

import numpy as np

from ingest.errors import StreamGraphError
from stream_graph.errors import ArgumentError
from stream_graph.runtime.user_functions import refusal, uncompiled, user_function


class FunctionError(StreamGraphError):
    """A user's function cannot be compiled, or failed while it ran."""


class _Value(NamedTuple):
    """A captured value. The other fields keep apart what compares equal, as 1 and 1.0 do."""

    value: Any
    kind: type
    spelling: str


class Recipe(NamedTuple):
    """All that decides what a function compiles to. Captures are `_Value`s, or recipes for functions."""

    code: CodeType
    defaults: tuple[Any, ...]
    cells: tuple[Any, ...]
    outer: tuple[tuple[str, Any], ...]


def _steps(code: CodeType) -> Iterator[dis.Instruction]:
    """The instructions of a function, and of the functions and comprehensions inside it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _steps(constant)


@functools.lru_cache(1024)
def global_names(code: CodeType) -> tuple[str, ...]:
    return tuple(sorted({step.argval for step in _steps(code) if step.opname == "LOAD_GLOBAL"}))


def recipe_of(function: Any, role: str, callers: tuple[Any, ...] = ()) -> Recipe:
    function = uncompiled(function)
    if not isinstance(function, FunctionType):
        raise ArgumentError(f"{role} must be a function written with def or lambda, not {type(function).__name__}")
    if function in callers:
        raise FunctionError(f"{role} cannot be compiled: {function.__name__} calls itself; write it as a loop")

    def capture(name: str, value: Any) -> Any:
        if isinstance(value, FunctionType) and not known_to_numba(value):
            return recipe_of(value, role, (*callers, function))
        try:
            hash(value)
        except TypeError:
            kind = "array" if isinstance(value, np.ndarray) else type(value).__name__
            raise FunctionError(
                f"{role} uses the {kind} {name!r} from outside itself, which compiled code cannot follow; "
                "pass a numpy array as state, after the functions, and take it as a parameter"
            ) from None
        return _Value(value, type(value), repr(value) if isinstance(value, float | tuple) else "")

    code, defaults = function.__code__, function.__defaults__ or ()
    try:
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
    except ValueError:
        raise FunctionError(f"{role} uses a variable of the enclosing function that has no value yet") from None
    outer = [name for name in global_names(code) if name in function.__globals__]
    return Recipe(
        code,
        tuple(map(capture, code.co_varnames[code.co_argcount - len(defaults) :], defaults)),
        tuple(map(capture, code.co_freevars, cells)),
        tuple((name, capture(name, function.__globals__[name])) for name in outer),
    )


def known_to_numba(function: FunctionType) -> bool:
    return (function.__module__ or "").partition(".")[0] in ("numpy", "numba", "random", "stream_graph")


@functools.lru_cache(1024)
def compiled(recipe: Recipe, check_bounds: bool) -> Any:
    return _compiled(recipe, check_bounds, compiled)


def compiled_afresh(recipe: Recipe, check_bounds: bool) -> Any:
    """With its helpers, so that all read what modules hold now, which is no part of a recipe."""
    return _compiled(recipe, check_bounds, compiled_afresh)


def _compiled(recipe: Recipe, check_bounds: bool, compile_helper: Any) -> Any:
    def value_of(captured: Any) -> Any:
        return compile_helper(captured, check_bounds) if isinstance(captured, Recipe) else captured.value

    if check_bounds and any(step.argval == "flat" and step.opname == "LOAD_ATTR" for step in _steps(recipe.code)):
        raise FunctionError(f"{recipe.code.co_name} uses .flat, whose bounds numba cannot check; use .ravel()")
    function = FunctionType(
        recipe.code,
        {"__name__": __name__, **{name: value_of(captured) for name, captured in recipe.outer}},
        argdefs=tuple(map(value_of, recipe.defaults)),
        closure=tuple(CellType(value_of(captured)) for captured in recipe.cells),
    )
    return user_function(function, check_bounds)


def check_compiles(function: Any, role: str, leading: dict[str, Any], state: tuple[Any, ...]) -> None:
    """Compile for the types of the `leading` parameters and of the state. Raises FunctionError."""
    signature, arg_types = inspect.signature(uncompiled(function)), (*leading.values(), *state)
    try:
        signature.bind(*arg_types)
    except TypeError:
        raise FunctionError(
            f"{role} takes {signature}, but is called with {', '.join(leading)} and then the {len(state)} of the state"
        ) from None
    if reason := refusal(function, arg_types):
        raise FunctionError(f"{role} cannot be compiled: {reason}")
