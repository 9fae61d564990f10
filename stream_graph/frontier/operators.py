"""`edge_map` and `vertex_map` for users: check the call, and run the traversal with their functions compiled in."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from stream_graph.frontier.loading import load_bits, load_list
from stream_graph.frontier.sets import ARCS, LISTED, SIZE
from stream_graph.frontier.subset import VertexSubset, checked_subset
from stream_graph.frontier.traversal import crew_of
from stream_graph.frontier.user_code import FunctionError, recipe_of
from stream_graph.frontier.user_rules import (
    EXCEPTION,
    ROLE,
    ROLES,
    SOURCE,
    TARGET,
    edge_rule,
    run_edge_map,
    run_vertex_map,
    vertex_rule,
)
from stream_graph.frontier.user_state import state_type
from stream_graph.frontier.workspace import DIRECTIONS, edges_of, pull_threshold, workspace_for
from stream_graph.graph.columns import one_of
from stream_graph.graph.queries import GraphView, checked_graph
from stream_graph.graph.topology import Topology


def edge_map(
    graph: GraphView,
    subset: VertexSubset,
    cond: Callable[..., Any] | None,
    update: Callable[..., Any],
    *state: Any,
    direction: Literal["auto", "top-down", "bottom-up"] = "auto",
    follow: Literal["out", "in", "both"] = "out",
    check_bounds: bool = True,
) -> VertexSubset:
    """Call `update` on each edge from `subset` to a vertex that passes `cond`; return the targets where it was true.

    The functions are compiled and run on many threads. They get vertices as the indices of `VertexIndex`.

    Args:
        cond: `cond(target, *state)`, or None to pass all. It is asked again after each update, and should only read.
        update: `update(source, target, weight, *state)`. Calls with the same target can run at the same time.
        state: numpy arrays and numbers.
        direction: "top-down" goes through the subset's edges, "bottom-up" through those of the vertices that pass
            `cond`, and "auto" chooses by the size of the subset and its edges.
        follow: In a directed graph, "in" crosses edges backwards, and "both" ignores their direction.
        check_bounds: Without the check, an index beyond an array can crash the interpreter.

    >>> from stream_graph import Graph, VertexSubset
    >>> graph = Graph.from_edges([0, 0, 1], [1, 2, 3], weights=[1.0, 9.0, 1.0])
    >>> edge_map(graph, VertexSubset(graph, [0]), None, lambda source, target, weight, limit: weight < limit, 5.0)
    <VertexSubset: 1>
    """
    subset = checked_subset(subset, checked_graph(graph))
    one_of(direction, "direction", DIRECTIONS)
    one_of(follow, "follow", ("out", "in", "both"))
    recipes = None if cond is None else recipe_of(cond, "cond"), recipe_of(update, "update")
    rule = edge_rule(*recipes, state_type(state), bool(check_bounds))(state, np.zeros(4, np.int64))
    with graph._state.lock:
        topology = graph._state.topology
        space, edges = workspace_for(topology), edges_of(topology, "top-down", follow)
        if subset._dense:
            load_bits(edges, topology.alive, subset._held, space.frontier)
        else:
            load_list(edges, subset._living(topology), space.frontier)
        # Chosen here, so that a directed graph builds its in-edges only once a step goes bottom-up.
        if space.frontier.tally[SIZE] + space.frontier.tally[ARCS] > pull_threshold(topology, direction, edges.sides):
            edges = edges_of(topology, "bottom-up", follow)
        _run(topology, run_edge_map, space, edges, rule=rule)
        members, bits, tally = space.reached
        return VertexSubset._of(graph, members[: tally[SIZE]].copy() if tally[LISTED] else bits)


def vertex_map(subset: VertexSubset, f: Callable[..., Any], *state: Any, check_bounds: bool = True) -> VertexSubset:
    """Call `f(vertex, *state)` once on each vertex of `subset`, and return those for which it was true.

    The function, the state and `check_bounds` are as for `edge_map`. A function that returns nothing keeps no vertex.

    >>> from stream_graph import Graph, VertexIndex, VertexSubset
    >>> graph = Graph.from_edges(["a", "b"], ["b", "c"])
    >>> index = VertexIndex(graph)
    >>> age = index.array(20)
    >>> age[index.of("b")] = 70
    >>> vertex_map(VertexSubset(graph), lambda vertex, age: age[vertex] < 65, age)
    <VertexSubset: 'a', 'c'>
    """
    graph = checked_subset(subset)._graph
    rule_class = vertex_rule(recipe_of(f, "f"), state_type(state), bool(check_bounds))
    with graph._state.lock:
        topology = graph._state.topology
        vertices, kept = subset._living(topology), np.empty(topology.ids, np.bool_)
        rule = rule_class(state, np.zeros(4, np.int64), kept)
        _run(topology, run_vertex_map, crew_of(topology.threads), vertices, rule=rule)
        return VertexSubset._of(graph, vertices[kept[vertices]])


def _run(topology: Topology, runner: Callable[..., None], *args: Any, rule: Any) -> None:
    topology.layout.start_threads()
    raised: Exception = RuntimeError("an error in compiled code")
    try:
        runner(*args, rule)
    except Exception as error:
        if not rule.fault[EXCEPTION]:
            raise
        raised = error
    if not rule.fault[EXCEPTION]:
        return
    role, count = ROLES[rule.fault[ROLE]], topology.names.count
    source, target = (topology.names.name(rule.fault[end]) for end in (SOURCE, TARGET))
    place = f"the edge from {source!r} to {target!r}" if role == "update" else f"vertex {target!r}"
    message = f"{role} failed at {place} with {type(raised).__name__}: {raised}"
    if isinstance(raised, IndexError) and any(np.ndim(item) and len(item) < count for item in rule.state):
        message += f"; an array by vertex needs {count:,} items, as VertexIndex(graph).array() gives"
    raise FunctionError(message) from raised
