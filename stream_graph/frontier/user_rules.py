"""Make a rule for the traversal out of a user's functions.

An exception cannot leave a worker thread. So each call is guarded: the first exception is noted with the vertices of
its call, and is raised again on the caller's thread once the workers have joined.
"""

import functools
import itertools
from collections import namedtuple
from collections.abc import Callable
from typing import Any

import numpy as np

from stream_graph.frontier.traversal import Edges, Pool, edge_map, vertex_map
from stream_graph.frontier.user_code import FunctionError, Recipe, check_compiles, compiled
from stream_graph.frontier.workspace import Workspace
from stream_graph.runtime.atomics import compare_and_swap
from stream_graph.runtime.jit import helper, inline
from stream_graph.runtime.user_functions import attempt, raise_again, refusal, type_of, uncached_kernel, user_function

EXCEPTION, ROLE, SOURCE, TARGET = range(4)  # the words of a fault
ROLES = _COND, _UPDATE, _F = "cond", "update", "f"
_LEADING: dict[str, dict[str, Any]] = {  # the parameters before the state, each with a value of its type
    _COND: {"target": 0},
    _UPDATE: {"source": 0, "target": 0, "weight": 0.0},
    _F: {"vertex": 0},
}
_serials = itertools.count()


@helper
def _note(fault: np.ndarray, exception: int, role: int, source: int, target: int) -> None:
    if compare_and_swap(fault, EXCEPTION, 0, exception):
        fault[ROLE], fault[SOURCE], fault[TARGET] = role, source, target


def _guarded(recipe: Recipe, role: str, state: Any, check_bounds: bool) -> Callable[..., bool]:
    function, number = compiled(recipe, check_bounds), ROLES.index(role)
    leading_type = type_of(tuple(_LEADING[role].values()))
    check_compiles(function, role, dict(zip(_LEADING[role], leading_type, strict=True)), tuple(state))

    @user_function
    def is_true(leading: Any, state: Any) -> bool:
        answer = function(*(leading + state))
        return answer is not None and bool(answer)

    if refusal(is_true, (leading_type, state)):
        raise FunctionError(f"{role} must return True or False, or nothing")

    @inline
    def call(rule: Any, source: int, target: int, leading: Any) -> bool:
        truth, exception = attempt(is_true, leading, rule.state)
        if exception:
            _note(rule.fault, exception, number, source, target)
            return False
        return truth

    return call


def _rule_class(fields: str, **methods: Any) -> Any:
    # numba tells named tuples apart by their names.
    rule = namedtuple(f"UserRule{next(_serials)}", fields)  # type: ignore[misc]
    for name, method in methods.items():
        setattr(rule, name, inline(method))
    return rule


@functools.lru_cache(256)
def edge_rule(cond: Recipe | None, update: Recipe, state: Any, check_bounds: bool) -> Any:
    """A class of rules (state, fault) for `run_edge_map`."""
    passes = cond and _guarded(cond, _COND, state, check_bounds)
    updates: Any = _guarded(update, _UPDATE, state, check_bounds)
    return _rule_class(
        "state fault",
        cond=(lambda rule, target: passes(rule, target, target, (target,))) if passes else lambda rule, target: True,
        update=lambda rule, source, target, weight: updates(rule, source, target, (source, target, weight)),
    )


@functools.lru_cache(256)
def vertex_rule(f: Recipe, state: Any, check_bounds: bool) -> Any:
    """A class of rules (state, fault, kept) for `run_vertex_map`, which sets `kept` by id."""
    keeps = _guarded(f, _F, state, check_bounds)

    def visit(rule: Any, vertex: int) -> int:
        rule.kept[vertex] = keeps(rule, vertex, vertex, (vertex,))
        return 0

    return _rule_class("state fault kept", visit=visit)


@uncached_kernel
def run_edge_map(space: Workspace, edges: Edges, rule: Any) -> None:
    edge_map(space.pool, edges, rule, space.frontier, space.reached)
    raise_again(rule.fault[EXCEPTION])


@uncached_kernel
def run_vertex_map(pool: Pool, vertices: np.ndarray, rule: Any) -> None:
    vertex_map(pool, rule, vertices)
    raise_again(rule.fault[EXCEPTION])
