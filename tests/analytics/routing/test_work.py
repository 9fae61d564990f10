"""What a plan or a repair must not spend, counted in steps run, searches made and arcs scanned."""

import networkx as nx
import numpy as np
import pytest

from stream_graph import Batch, Graph, Op, Router, VerificationError
from stream_graph.analytics.routing import planner
from stream_graph.analytics.routing.paths.pathfinder import Pathfinder
from stream_graph.analytics.routing.scheduling import simulation
from stream_graph.analytics.routing.scheduling.traffic import NOW
from tests.analytics.routing.referee import distances_of, graph_of, judge


def results_of(monkeypatch, owner, name):
    """A list that collects what a function returns from here on."""
    real, results = getattr(owner, name), []
    monkeypatch.setattr(owner, name, lambda *args, **options: results.append(real(*args, **options)) or results[-1])
    return results


@pytest.mark.parametrize("scheme", simulation.SCHEMES)
def test_max_steps_stops_the_run(monkeypatch, scheme):
    runs = results_of(monkeypatch, simulation, "_traffic")
    router = Router(Graph.from_edges(range(5), range(1, 6), threads=2), [(0, 5)] * 3000, scheme=scheme, max_steps=20)
    router.verify()
    assert (router.delivered, router.makespan) == (16, 20)
    assert [run.counters[NOW] for run in runs] == [21]


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("method", ["build_table", "place_landmarks", None])
def test_max_steps_stops_the_searches(monkeypatch, method, directed):
    network = nx.convert_node_labels_to_integers(nx.grid_2d_graph(70, 70))
    network = network.to_directed() if directed else network
    monkeypatch.setattr(planner, "_FEW_PACKAGES", 32 if method else 10**6)
    monkeypatch.setattr(planner, "_TABLE_BYTES", 10**9 if method == "build_table" else 0)
    calls, rng = results_of(monkeypatch, planner, method) if method else [None], np.random.default_rng(0)
    pairs = np.column_stack([rng.integers(20, size=2000) * 241, rng.integers(150, size=2000) * 31 + 1])
    router = Router(graph_of(network), pairs, policy="greedy", max_steps=30)
    judge(router, network, 30)
    found = np.maximum(router._planner.bound.least_distances, 0).tolist()
    assert found == [distance if distance <= 30 else 0 for distance in distances_of(network, pairs.tolist())]
    assert len(calls) == 1


def test_verify_finds_a_package_wrongly_taken_to_be_too_far():
    router = Router(Graph.from_edges(range(5), range(1, 6)), [(0, 4), (0, 3), (1, 2)], max_steps=3)
    router.verify()
    router._planner.plan.drop(np.array([1]))
    with pytest.raises(VerificationError, match="package 1 is undelivered"):
        router.verify()


@pytest.mark.parametrize("directed", [False, True])
def test_stranded_packages_are_searched_for_only_when_a_new_arc_touches_their_closed_set(monkeypatch, directed):
    graph = Graph.from_edges([0, 1, 10, 20, 30], [1, 2, 11, 21, 31], directed=directed)
    router = Router(graph, [(0, 1), (10, 2)])
    graph.add_edge(21, 22)
    searches = results_of(monkeypatch, Pathfinder, "find")
    graph.add_edges([22, 31], [23, 32])
    graph.remove_edge(30, 31)
    assert not searches and router.delivered == 1
    for edge in (11, 20), (23, 40), (40, 1):
        graph.add_edge(*edge)
        router.verify()
    assert router.delivered == 2


def test_a_gap_in_a_long_route_is_patched_nearby(monkeypatch):
    network = nx.convert_node_labels_to_integers(nx.grid_2d_graph(100, 100))
    graph = graph_of(network)
    router = Router(graph, [(0, 9999)])
    searches = results_of(monkeypatch, Pathfinder, "find")
    for place in range(30, 190, 30):
        _, *edge = router.route(0)[place]
        network.remove_edge(*edge)
        graph.apply(Batch(*np.array([edge]).T, [Op.DELETE]))
        assert judge(router, network) == router.makespan_bound == 198 and not router._recomputed
    assert [paths.distances.tolist() for paths in searches] == [[3]] * 6
