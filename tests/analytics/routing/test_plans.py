import networkx as nx
import numpy as np
import pytest

from stream_graph import Graph, Router
from stream_graph.analytics.routing import planner
from stream_graph.analytics.routing.scheduling import simulation
from stream_graph.analytics.routing.scheduling.simulation import POLICIES, SCHEMES
from stream_graph.generate.scenarios import SCENARIOS, routing_scenario
from tests.analytics.routing.referee import graph_of, judge, optimum_by_flow, optimum_by_search
from tests.effort import sampled


def scenario_of(name, packages, shrink):
    scenario = routing_scenario(name, packages, shrink=shrink)
    return nx.Graph(np.column_stack(scenario.edges).tolist()), np.column_stack(scenario.pairs)


def grid(*shape):
    return nx.convert_node_labels_to_integers(nx.grid_2d_graph(*shape))


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_scheme_and_policy_keeps_the_rules_and_adaptive_never_loses(name):
    network, pairs = scenario_of(name, 120, 128)
    graph = graph_of(network, threads=3)
    for scheme in SCHEMES:
        adaptive, greedy = (Router(graph, pairs, scheme=scheme, policy=policy) for policy in POLICIES)
        assert judge(adaptive, network) <= adaptive.makespan_bound
        assert judge(greedy, network) <= greedy.makespan_bound
        assert adaptive.makespan <= greedy.makespan


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_plan_is_the_same_at_any_thread_count(scheme, policy):
    for network, pairs in (scenario_of("long_complex_chain", 2500, 16), scenario_of("2048_sparse", 2500, 8)):
        edges, plans = np.array(network.edges), []
        for threads in (1, 2, 7):
            graph = Graph.from_edges(*edges.T, directed=False, threads=threads)
            router = Router(graph, pairs, scheme=scheme, policy=policy, seed=5)
            graph.remove_edges(*edges[::2000].T)
            router.verify()
            plans.append(router.routes_table())
        assert plans[0] == plans[1] == plans[2]


@pytest.mark.parametrize("directed", [False, True])
def test_the_optimum_lies_between_bound_and_makespan(directed):
    rng, optimal = np.random.default_rng(0), 0
    for seed in range(80):
        network = nx.gnm_random_graph(6, 11 if directed else 6, seed, directed)
        network.add_edge(seed % 6, seed % 6)
        pairs = np.column_stack([rng.integers(3, size=4), rng.integers(2, 6, size=4)]).tolist()
        router, optimum = Router(graph_of(network), pairs), optimum_by_search(network, pairs)
        judge(router, network)
        assert router.makespan_bound <= optimum <= router.makespan <= optimum + 1
        optimal += router.makespan == optimum
    assert optimal >= 76


@pytest.mark.parametrize("directed", [False, True])
def test_one_target_against_the_maximum_flow(directed):
    rng = np.random.default_rng(0)
    for seed in sampled(15):
        network = nx.gnm_random_graph(16, 50 if directed else 26, seed, directed)
        sources = rng.integers(1, 6, size=24).tolist()
        router = Router(graph_of(network), [(source, 0) for source in sources])
        judge(router, network)
        optimum = optimum_by_flow(network, sources, 0)
        assert router.makespan_bound <= optimum <= router.makespan <= 1.1 * optimum + 1


def test_the_scenarios_are_routed_near_their_bounds():
    def steps(name, packages, shrink):
        scenario = routing_scenario(name, packages, shrink=shrink)
        router = Router(Graph.from_edges(*scenario.edges, directed=False), np.column_stack(scenario.pairs))
        router.verify()
        return router.makespan, router.makespan_bound

    assert steps("2048_sparse", 2500, 2)[0] <= 3
    assert steps("large_imbalance", 10_000, 16) in [(5000, 5000), (5001, 5001)]
    makespan, bound = steps("long_complex_chain", 2500, 8)
    assert makespan <= 1.1 * bound


def test_the_chain_is_routed_as_well_with_its_vertices_shuffled_and_its_edges_directed():
    scenario = routing_scenario("long_complex_chain", 2500, shrink=8)
    names = np.random.default_rng(0).permutation(scenario.vertices)
    router = Router(Graph.from_edges(*names[np.array(scenario.edges)]), names[np.column_stack(scenario.pairs)])
    router.verify()
    assert router.delivered == 2500 and router.makespan <= 1.1 * router.makespan_bound


def test_a_crowd_takes_detours_where_there_is_no_sidestep():
    network = grid(9, 9)
    router = Router(graph_of(network), [(38, 42)] * 200)  # in one row, so there is one shortest path
    judge(router, network)
    assert router.makespan_bound == 53 and router.makespan <= 58
    assert Router(graph_of(network), [(38, 42)] * 200, policy="greedy").makespan == 203


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("method", ["build_table", "place_landmarks", None])
def test_each_way_of_finding_distances_is_exact(monkeypatch, method, directed):
    rng, network = np.random.default_rng(0), grid(70, 70)
    network = network.to_directed() if directed else network
    edges = list(network.edges)
    network.remove_edges_from(edges[i] for i in rng.choice(len(edges), len(edges) // 4, replace=False))
    network.add_edges_from((int(tail), int(tail) + 142) for tail in rng.integers(4700, size=60))
    calls = []
    if method:
        real = getattr(planner, method)
        monkeypatch.setattr(planner, method, lambda *args, **options: calls.append(1) or real(*args, **options))
    monkeypatch.setattr(planner, "_FEW_PACKAGES", 32 if method else 10**6)
    monkeypatch.setattr(planner, "_TABLE_BYTES", 10**9 if method == "build_table" else 0)
    pairs = np.column_stack([rng.integers(20, size=2000) * 241, rng.integers(150, size=2000) * 31])
    router = Router(graph_of(network, threads=3), pairs, policy="greedy")
    known = {source: nx.shortest_path_length(network, source) for source in set(pairs[:, 0].tolist())}
    hops = np.bincount(router.routes_table()["package"].to_pylist(), minlength=2000)
    assert hops.tolist() == [known[source].get(target, 0) for source, target in pairs.tolist()]
    assert len(calls) == bool(method)
    router.verify()


def test_many_targets_on_a_large_graph_build_no_table(monkeypatch):
    monkeypatch.delattr(planner, "build_table")
    ends = np.random.default_rng(0).integers(200_000, size=(2, 600_000))
    router = Router(Graph.from_edges(*ends, directed=False), packages=10_000)
    router.verify()
    assert router.delivered > 9900


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_queue_longer_than_the_calendar_and_the_log(monkeypatch, scheme):
    monkeypatch.setattr(simulation, "_MOVES_PER_CALL", 1)
    router = Router(Graph.from_edges(range(5), range(1, 6), threads=2), [(0, 5)] * 9000, scheme=scheme)
    router.verify()
    assert sorted(router.to_numpy()) == list(range(5, 9005)) and router.makespan_bound == 9004
