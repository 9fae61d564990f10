"""edge_map and vertex_map with users' functions. Each new function costs seconds to compile, so tests share them."""

import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest

from stream_graph import (
    ArgumentError,
    FunctionError,
    Graph,
    VertexIndex,
    VertexSubset,
    atomic_add,
    atomic_max,
    atomic_min,
    atomic_or,
    compare_and_swap,
    edge_map,
    vertex_map,
)
from stream_graph.frontier import user_rules
from stream_graph.frontier.workspace import DIRECTIONS

SCALE = 1


def wanted(target, calls, weights, limit):
    return calls[target] < limit


def record(source, target, weight, calls, weights, limit):
    atomic_add(calls, target, 1)
    atomic_add(weights, source, weight)
    return weight > 2


def probe(graph, subset, limit=10**9, calls=None, **options):
    """The result, and by name the calls into each vertex and the weight that left it."""
    index = VertexIndex(graph)
    calls, weights = index.array(0) if calls is None else calls, index.array(0.0)
    result = edge_map(graph, subset, wanted, record, calls, weights, limit, **options)
    found = [Counter(dict(zip(index.names(a.nonzero()[0]), a[a != 0].tolist(), strict=True))) for a in (calls, weights)]
    return list(result), *found


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("follow", ["out", "in", "both"])
@pytest.mark.parametrize("size", [0, 40, 2500])
def test_each_edge_is_visited_once_whichever_way(directed, follow, size):
    rng = np.random.default_rng(size)
    sources, targets = rng.integers(3000, size=(2, 12_000)) * 7
    graph = Graph.from_edges(sources, targets, rng.integers(1, 5, 12_000), directed=directed, threads=5)
    chosen = set(rng.choice(graph.vertices(), size).tolist())
    forward = list(graph.edges(weights=True))
    backward = [(v, u, w) for u, v, w in forward if directed or u != v]
    arcs = {"out": forward, "in": backward}.get(follow if directed else None, forward + backward)
    arcs = [arc for arc in arcs if arc[0] in chosen]
    leaving = Counter()
    for u, _, w in arcs:
        leaving[u] += w
    expected = sorted({v for _, v, w in arcs if w > 2}), Counter(v for _, v, _ in arcs), leaving
    for direction in DIRECTIONS:
        assert probe(graph, VertexSubset(graph, chosen), direction=direction, follow=follow) == expected


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_updates_stop_once_cond_fails(direction):
    graph = Graph.from_edges(range(1, 51), [0] * 50, threads=1)
    assert probe(graph, VertexSubset(graph), limit=3, direction=direction) == ([], {0: 3}, {1: 1, 2: 1, 3: 1})
    assert probe(graph, VertexSubset(graph), limit=0, direction=direction) == ([], {}, {})


def test_only_a_large_subset_goes_bottom_up_and_builds_the_in_edges():
    graph = Graph.from_edges(range(1000), range(1, 1001))
    probe(graph, VertexSubset(graph, [5]))
    probe(graph, VertexSubset(graph), direction="top-down")
    assert graph._state.topology.reverse is None
    probe(graph, VertexSubset(graph))
    assert graph._state.topology.reverse is not None


@pytest.mark.parametrize("padding", [0, 500], ids=["dense", "sparse"])
def test_a_subset_outlives_updates_and_fits_snapshots(padding):
    graph = Graph.from_edges(["a", "b"], ["c", "d"], [3, 3], vertices=[f"p{i}" for i in range(padding)])
    before, old = graph.snapshot(), VertexSubset(graph, ["a", "b"])
    graph.remove_vertex("a")
    graph.add_edges(["b"] + [f"n{i}" for i in range(900)], ["e"] * 901, [3] * 901)
    assert list(old) == ["a", "b"]
    assert probe(graph, old)[0] == ["d", "e"]
    assert probe(before, old)[0] == ["c", "d"]
    assert probe(before, VertexSubset(graph))[0] == probe(before, VertexSubset(graph, ["b", "n899"]))[0] == ["d"]
    with pytest.raises(ArgumentError, match="another graph"):
        probe(Graph.from_edges(["a"], ["b"]), old)


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_a_short_array_is_an_error_and_no_crash(direction):
    graph = Graph.from_edges(range(5000), range(1, 5001), threads=4)
    with pytest.raises(FunctionError, match=r"cond failed at vertex \d+ with IndexError.*needs 5,001 items"):
        probe(graph, VertexSubset(graph), calls=np.zeros(10, np.int64), direction=direction)
    assert probe(graph, VertexSubset(graph, [7]))[1] == {8: 1}


def test_an_exception_names_its_edge():
    def fussy(source, target, weight):
        if weight < 0:
            raise ValueError("negative")

    graph = Graph.from_edges(["a", "b"], ["b", "c"], [1, -1])
    with pytest.raises(FunctionError, match="update failed at the edge from 'b' to 'c' with ValueError: negative"):
        edge_map(graph, VertexSubset(graph), None, fussy)
    assert not edge_map(graph, VertexSubset(graph, ["a"]), None, fussy)


def contend(vertex, total, lowest, bits, flag):
    atomic_add(total, 0, vertex)
    atomic_min(lowest, 0, 1 / (vertex + 1))
    atomic_or(bits, 0, 1 << vertex % 31)
    if compare_and_swap(flag, vertex % 3, False, True):
        return True
    return None


def test_atomics_lose_nothing_between_threads_and_work_uncompiled():
    count = 100_000
    everyone = VertexSubset(Graph.from_edges([], [], vertices=range(count), threads=8))
    for run in (vertex_map, lambda _, f, *state: [v for v in range(count) if f(v, *state)]):
        state = np.zeros(1, np.int64), np.full(1, 9, np.float32), np.zeros(1, np.int32), np.zeros(3, bool)
        assert sorted(v % 3 for v in run(everyone, contend, *state)) == [0, 1, 2]
        assert [array[0] for array in state] == [count * (count - 1) // 2, np.float32(1 / count), 2**31 - 1, True]


def test_captured_numbers_and_helpers_are_current_and_compile_once(monkeypatch):
    def scaled(vertex):
        return math.floor(vertex * SCALE)

    everyone = VertexSubset(Graph.from_edges([0, 2], [1, 3]))
    compiled = user_rules.vertex_rule.cache_info().misses
    for scale, limit, expected in [(1, 2, [0, 1]), (1, 3, [0, 1, 2]), (2, 3, [0, 1]), (1, 2, [0, 1])]:
        monkeypatch.setitem(globals(), "SCALE", scale)
        assert list(vertex_map(everyone, lambda vertex: scaled(vertex) < limit)) == expected  # noqa: B023
    assert user_rules.vertex_rule.cache_info().misses == compiled + 3


def test_bounds_are_checked_in_helpers_unless_turned_off():
    def item(values, at):
        return values[at]

    everyone, backing = VertexSubset(Graph.from_edges([0], [1])), np.array([0, 1])
    with pytest.raises(FunctionError, match="f failed at vertex 1 with IndexError"):
        vertex_map(everyone, lambda vertex, values: item(values, vertex), backing[:1])
    assert list(vertex_map(everyone, lambda vertex, values: item(values, vertex), backing, check_bounds=False)) == [1]


OUTSIDE = np.zeros(2)


def endless(vertex, values):
    return endless(vertex, values)


def generator(vertex, values):
    yield vertex


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda v: True, r"takes \(v\), but is called with vertex and then"),
        (lambda v, a: OUTSIDE[v], "the array 'OUTSIDE' from outside itself"),
        (lambda v, a: nx.degree(a), r"cannot be compiled: .*degree.*test_operators.py, line \d+"),
        (lambda v, a: a[1.5], r"no compiled form of getitem\(array"),
        (lambda v, a: atomic_add(a, v, 0.5), "atomic_add cannot put float64 into an array of int64"),
        (lambda v, a: atomic_min(v, v, 1), "atomic_min needs a writable array"),
        (lambda v, a: atomic_or(a, -1, 1), "IndexError"),
        (lambda v, a: v // a[v], "ZeroDivisionError"),
        (lambda v, a: a.flat[10**9], "uses .flat"),
        (endless, "calls itself"),
        (generator, "must return True or False"),
    ],
)
def test_a_faulty_function_gets_one_readable_line(function, message):
    with pytest.raises(FunctionError, match=message) as caught:
        vertex_map(VertexSubset(Graph.from_edges([0], [1])), function, np.zeros(2, np.int64))
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    "item",
    [
        [1],
        "a",
        None,
        1 << 64,
        np.array(["a"]),
        np.zeros(2, object),
        np.zeros(2, ">i4"),
        np.zeros(9, "u1")[1:].view("i8"),
    ],
)
def test_state_must_be_plain_arrays_and_numbers(item):
    with pytest.raises(ArgumentError, match="item 2 of the state"):
        vertex_map(VertexSubset(Graph()), lambda vertex, first, second: True, 1.5, item)


def test_other_bad_arguments_are_refused():
    graph = Graph.from_edges([0], [1])
    good = {"graph": graph, "subset": VertexSubset(graph), "cond": None, "update": record}
    for name, bad in {"graph": None, "subset": [0], "cond": 1, "update": print, "direction": "up", "follow": 2}.items():
        with pytest.raises(ArgumentError):
            edge_map(**{**good, name: bad})


def test_atomic_max_finds_the_heaviest_edge_into_each_vertex():
    rng = np.random.default_rng(0)
    graph = Graph.from_edges(rng.integers(3000, size=20_000), rng.integers(9, size=20_000), rng.random(20_000))
    index = VertexIndex(graph)
    heaviest, expected = index.array(0.0), index.array(0.0)
    edge_map(
        graph, VertexSubset(graph), None, lambda tail, head, weight, best: atomic_max(best, head, weight), heaviest
    )
    for _, head, weight in graph.edges(weights=True):
        expected[index.of(head)] = max(expected[index.of(head)], weight)
    assert heaviest.tolist() == expected.tolist()
