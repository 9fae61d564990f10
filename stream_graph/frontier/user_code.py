"""Compile a user's function, or say in a few words why that cannot be done.

numba freezes whatever a function reads from outside itself. So a function is compiled once for each set of values
that it captures, which also spares a lambda in a loop from compiling again, and a captured array is refused: it
would be a stale copy. Plain functions that it calls are compiled with it.
"""

import dis
import functools
import inspect
import re
from collections.abc import Iterator
from types import CellType, CodeType, FunctionType
from typing import Any, NamedTuple

import numpy as np
from numba.core.registry import CPUDispatcher

from ingest.errors import StreamGraphError
from stream_graph.errors import ArgumentError

# Unlike kernels, these keep numba's runtime, so that they may allocate, and Python's errors for dividing by zero.
USER_OPTIONS = {"nopython": True, "forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_NOISE = re.compile(r"Failed in \w+ mode|Internal error|Enable logging|During: |raised from")


class FunctionError(StreamGraphError):
    """A function given to `edge_map` or `vertex_map` cannot be compiled, or failed while it ran."""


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
def _global_names(code: CodeType) -> tuple[str, ...]:
    return tuple(sorted({step.argval for step in _steps(code) if step.opname == "LOAD_GLOBAL"}))


def recipe_of(function: Any, role: str, callers: tuple[Any, ...] = ()) -> Recipe:
    function = function.py_func if isinstance(function, CPUDispatcher) else function
    if not isinstance(function, FunctionType):
        raise ArgumentError(f"{role} must be a function written with def or lambda, not {type(function).__name__}")
    if function in callers:
        raise FunctionError(f"{role} cannot be compiled: {function.__name__} calls itself; write it as a loop")

    def capture(name: str, value: Any) -> Any:
        if isinstance(value, FunctionType) and not _known_to_numba(value):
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
    outer = [name for name in _global_names(code) if name in function.__globals__]
    return Recipe(
        code,
        tuple(map(capture, code.co_varnames[code.co_argcount - len(defaults) :], defaults)),
        tuple(map(capture, code.co_freevars, cells)),
        tuple((name, capture(name, function.__globals__[name])) for name in outer),
    )


def _known_to_numba(function: FunctionType) -> bool:
    return (function.__module__ or "").partition(".")[0] in ("numpy", "numba", "random", "stream_graph")


@functools.lru_cache(1024)
def compiled(recipe: Recipe, check_bounds: bool) -> CPUDispatcher:
    def value_of(captured: Any) -> Any:
        return compiled(captured, check_bounds) if isinstance(captured, Recipe) else captured.value

    if check_bounds and any(step.argval == "flat" and step.opname == "LOAD_ATTR" for step in _steps(recipe.code)):
        raise FunctionError(f"{recipe.code.co_name} uses .flat, whose bounds numba cannot check; use .ravel()")
    function = FunctionType(
        recipe.code,
        {"__name__": __name__, **{name: value_of(captured) for name, captured in recipe.outer}},
        argdefs=tuple(map(value_of, recipe.defaults)),
        closure=tuple(CellType(value_of(captured)) for captured in recipe.cells),
    )
    return CPUDispatcher(function, targetoptions={**USER_OPTIONS, "boundscheck": check_bounds})


def check_compiles(function: CPUDispatcher, role: str, leading: dict[str, Any], state: tuple[Any, ...]) -> None:
    """Compile for the types of the `leading` parameters and of the state. Raises FunctionError."""
    signature, arg_types = inspect.signature(function.py_func), (*leading.values(), *state)
    try:
        signature.bind(*arg_types)
    except TypeError:
        raise FunctionError(
            f"{role} takes {signature}, but is called with {', '.join(leading)} and then the {len(state)} of the state"
        ) from None
    try:
        function.get_call_template(arg_types, {})
    except Exception as error:  # numba lets errors of many kinds through
        raise FunctionError(f"{role} cannot be compiled: {_explanation(error, function.py_func.__code__)}") from None


def _explanation(error: Exception, code: CodeType) -> str:
    """The gist of one of numba's long messages, and the line that it is about."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    lines = [line.strip() for line in text.splitlines() if line.strip() and not _NOISE.search(line)]
    gist = next(_causes(lines), type(error).__name__).partition(". Raised from")[0]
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
