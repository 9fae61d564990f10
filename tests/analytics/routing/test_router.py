import numpy as np
import pytest

from stream_graph import ArgumentError, Batch, Graph, NotFoundError, Router, VerificationError
from stream_graph.analytics.routing.moves import HEAD, STEP, TAIL
from tests.analytics.routing.referee import pairs_of


def line():
    return Graph.from_edges([1, 2, 3], [2, 3, 4])


def test_results_by_name():
    graph = Graph.from_edges(["a", "b", "c"], ["b", "c", "c"])
    router = Router(graph, [("a", "c"), ("b", "b"), ("c", "a"), ("a", "z"), ("z", "z")])
    assert [router.arrival(package) for package in range(5)] == [2, 0, None, None, None]
    assert router.to_numpy().tolist() == [2, 0, -1, -1, -1]
    assert [router.route(package) for package in range(3)] == [[(1, "a", "b"), (2, "b", "c")], [], []]
    assert router.to_table().to_pylist()[2] == {"package": 2, "source": "c", "target": "a", "arrival": None}
    assert router.routes_table().to_pylist()[1] == {"package": 0, "step": 2, "from": "b", "to": "c"}
    assert repr(router).startswith("<Router: 2 of 5 packages delivered in 2 steps (lower bound 2); ")
    assert router._metrics(graph._state.topology) == {"delivered": 2, "makespan": 2, "makespan_bound": 2}


def test_the_summary_says_why_packages_do_not_arrive():
    graph = line()
    free = Router(graph, [(1, 3), (4, 1), (1, 9), (9, 9)])
    limited = Router(graph, [(1, 2), (1, 2), (1, 2), (1, 4)], max_steps=2)
    assert repr(free).endswith("; 1 with no path, 2 with an end missing>")
    assert repr(limited).endswith("; 1 with no path within the step limit, 1 queued past the step limit>")
    graph.add_edge(4, 9)
    assert repr(free).endswith("; 1 with no path>")
    graph.add_edge(9, 1)
    assert repr(free).endswith(")>")


@pytest.mark.parametrize(
    "pairs",
    [
        [(1, 3), (2, 3)],
        [[1, 3], [2, 3]],
        np.array([[1, 3], [2, 3]], np.uint8),
        Batch([1, 2], [3, 3]),
        {1: 3, 2: 3}.items(),
    ],
)
def test_forms_of_pairs(pairs):
    assert Router(line(), pairs).to_numpy().tolist() == [2, 1]


def test_the_callers_arrays_are_not_kept():
    graph, sources = line(), np.array([1, 2])
    router = Router(graph, Batch(sources, np.array([3, 3])))
    sources[:] = 4
    graph.remove_vertex(4)
    assert pairs_of(router) == [(1, 3), (2, 3)] and router.delivered == 2


def test_ends_come_and_go():
    graph = Graph()
    router = Router(graph, [(1, 2), (2, 2)])
    assert (router.delivered, router.makespan, router.makespan_bound, router.changed) == (0, 0, 0, [])
    for _ in range(2):
        graph.add_vertex(2)
        assert (router.to_numpy().tolist(), router.changed) == ([-1, 0], [1])
        graph.add_edge(1, 2)
        assert (router.to_numpy().tolist(), router.changed) == ([1, 0], [0])
        graph.remove_vertex(2)
        assert (router.to_numpy().tolist(), router.changed) == ([-1, -1], [0, 1])


def test_random_pairs_depend_on_the_seed_and_the_names_alone():
    graph = Graph(directed=False)
    late = Router(graph, packages=30)
    assert len(late.to_table()) == len(late.routes_table()) == 0
    graph.add_edges([4, 3, 2], [3, 2, 1])
    assert pairs_of(late) == pairs_of(Router(line(), packages=30)) != pairs_of(Router(line(), packages=30, seed=1))
    assert late.changed == list(range(30)) and all(source != target for source, target in pairs_of(late))
    graph.add_edge(4, 5)
    assert pairs_of(late) == pairs_of(Router(line(), packages=30))
    assert len(Router(line()).to_numpy()) == 256
    assert Router(Graph.from_edges([7], [7]), packages=2).to_numpy().tolist() == [0, 0]


@pytest.mark.parametrize("options", [{"pairs": []}, {"packages": 0}, {"pairs": np.empty((0, 2), int)}])
def test_no_packages(options):
    graph = line()
    router = Router(graph, **options)
    graph.add_edge(4, 5)
    graph.remove_vertex(1)
    router.verify()
    assert (router.delivered, router.makespan, router.changed, len(router.routes_table())) == (0, 0, [], 0)


def test_max_steps_cuts_the_plan():
    graph = line()
    router = Router(graph, [(1, 3)] * 3 + [(2, 2)], max_steps=3)
    assert (router.to_numpy().tolist(), router.makespan, router.makespan_bound) == ([2, 3, -1, 0], 3, 3)
    assert (router.route(2), router.arrival(2), len(router.routes_table())) == ([], None, 4)
    assert Router(graph, [(1, 2), (2, 2)], max_steps=0).to_numpy().tolist() == [-1, 0]
    graph.add_edge(1, 3)
    assert router.delivered == 4


def test_a_package_that_a_shortcut_brings_within_max_steps_is_delivered():
    graph = Graph.from_edges(range(40), range(1, 41))
    router = Router(graph, [(0, 40), (10, 16)], max_steps=5)
    graph.add_edge(11, 13)
    assert router.to_numpy().tolist() == [-1, 5]


def test_snapshots_and_detached_routers_stay_as_they_are():
    graph = line()
    frozen, detached = Router(graph.snapshot(), [(1, 4)]), Router(graph, [(1, 4)])
    detached.detach()
    graph.remove_edge(2, 3)
    assert frozen.route(0) == detached.route(0) == [(1, 1, 2), (2, 2, 3), (3, 3, 4)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pairs": 5}, "sequence of"),
        ({"pairs": "12"}, "sequence of"),
        ({"pairs": [1, 2]}, "number 0 is 1"),
        ({"pairs": [(1, 2), (1, 2, 3)]}, "number 1 is"),
        ({"pairs": np.zeros((2, 3), int)}, "number 0 is"),
        ({"pairs": [(1.5, 2)]}, "integers or all strings"),
        ({"pairs": [("1", "2")]}, "vertices are integers"),
        ({"packages": -1}, "packages must"),
        ({"scheme": "fast"}, "scheme must"),
        ({"policy": None}, "policy must"),
        ({"max_steps": -1}, "max_steps must"),
        ({"seed": 0.5}, "seed must"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ArgumentError, match=message):
        Router(line(), **options)


def test_more_packages_than_memory_holds_are_refused(monkeypatch):
    monkeypatch.setattr("stream_graph.analytics.routing.router.memory_bytes", lambda: 64_000)
    with pytest.raises(ArgumentError, match="from 0 to 1000"):
        Router(line(), packages=1001)


@pytest.mark.parametrize("package", [-1, 1, 0.0, "0", None, False])
def test_unknown_packages(package):
    router = Router(line(), [(1, 2)])
    for query in (router.arrival, router.route):
        with pytest.raises(NotFoundError, match="numbered 0 to 0"):
            query(package)


@pytest.mark.parametrize(
    ("row", "changes", "message"),
    [
        (0, {HEAD: 2}, "not there"),
        (1, {TAIL: 2, HEAD: 3}, "is not at"),
        (1, {STEP: 1}, "twice in a step"),
        (2, {STEP: 1}, "shares an arc"),
        (3, {STEP: 9}, "does not arrive"),
    ],
)
def test_verify_finds_a_wrong_move(row, changes, message):
    router = Router(line(), [(1, 3), (1, 3)])
    router._planner.plan._rows[row, list(changes)] = list(changes.values())
    with pytest.raises(VerificationError, match=message):
        router.verify()


def test_verify_finds_a_lost_package_and_a_false_bound():
    router = Router(line(), [(1, 3), (4, 1), (1, 3)])
    router._planner.bound.steps += 1
    with pytest.raises(VerificationError, match="lower bound"):
        router.verify()
    router._planner.plan.drop(np.array([2]))
    with pytest.raises(VerificationError, match="package 2 is undelivered"):
        router.verify()
