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
from numba.core import callconv, cgutils, types
from numba.core.errors import NumbaError
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic

from stream_graph.frontier.traversal import Crew, Edges, edge_map, vertex_map
from stream_graph.frontier.user_code import USER_OPTIONS, FunctionError, Recipe, check_compiles, compiled
from stream_graph.frontier.workspace import Workspace
from stream_graph.runtime.atomics import compare_and_swap
from stream_graph.runtime.jit import helper, inline

EXCEPTION, ROLE, SOURCE, TARGET = range(4)  # the words of a fault
ROLES = _COND, _UPDATE, _F = "cond", "update", "f"
_LEADING = {
    _COND: {"target": types.int64},
    _UPDATE: {"source": types.int64, "target": types.int64, "weight": types.float64},
    _F: {"vertex": types.int64},
}
_serials = itertools.count()


@intrinsic
def _attempt(typing_context: Any, function: Any, leading: Any, state: Any) -> Any:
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
def _raise_again(typing_context: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        with cgutils.if_unlikely(builder, builder.icmp_signed(">", args[0], args[0].type(0))):
            exception = builder.inttoptr(args[0], callconv.excinfo_ptr_t)
            status = context.call_conv._get_return_status(builder, callconv.RETCODE_USEREXC, exception)
            context.call_conv.return_status_propagate(builder, status)

    return types.void(types.int64), build


@helper
def _note(fault: np.ndarray, exception: int, role: int, source: int, target: int) -> None:
    if compare_and_swap(fault, EXCEPTION, 0, exception):
        fault[ROLE], fault[SOURCE], fault[TARGET] = role, source, target


def _guarded(recipe: Recipe, role: str, state: Any, check_bounds: bool) -> Callable[..., bool]:
    function, number, leading = compiled(recipe, check_bounds), ROLES.index(role), _LEADING[role]
    check_compiles(function, role, leading, tuple(state))

    def is_true(leading: Any, state: Any) -> bool:
        answer = function(*(leading + state))
        return answer is not None and bool(answer)

    test = CPUDispatcher(is_true, targetoptions=dict(USER_OPTIONS))
    try:
        test.compile((types.BaseTuple.from_types(list(leading.values())), state))
    except NumbaError:
        raise FunctionError(f"{role} must return True or False, or nothing") from None

    @inline
    def call(rule: Any, source: int, target: int, leading: Any) -> bool:
        truth, exception = _attempt(test, leading, rule.state)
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


def _uncached_kernel(function: Callable[..., Any]) -> Any:
    """Users' rules exist in one process only."""
    return CPUDispatcher(function, targetoptions={"nopython": True, "nogil": True, "_nrt": False})


@_uncached_kernel
def run_edge_map(space: Workspace, edges: Edges, rule: Any) -> None:
    edge_map(space.crew, edges, rule, space.frontier, space.reached)
    _raise_again(rule.fault[EXCEPTION])


@_uncached_kernel
def run_vertex_map(crew: Crew, vertices: np.ndarray, rule: Any) -> None:
    vertex_map(crew, rule, vertices)
    _raise_again(rule.fault[EXCEPTION])
