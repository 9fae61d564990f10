import networkx as nx
import numpy as np
import pytest

from stream_graph import Batch, Graph, Op, Router
from tests.analytics.routing.referee import distances_of, graph_of, judge, optimum_by_search, routes_of
from tests.model import Model, random_batch


def started(rng, directed, vertices, edges):
    model, graph = Model(directed), Graph(directed=directed, threads=3)
    batch = random_batch(rng, model, edges, vertices, deletions=0)
    model.apply(batch)
    graph.apply(batch)
    return model, graph


def stream(rng, model, graph, batches, sizes, vertices, **mix):
    for _ in range(batches):
        batch = random_batch(rng, model, int(rng.choice(sizes)), vertices, **mix)
        model.apply(batch)
        graph.apply(batch)
        yield model.to_networkx()


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(
    "options",
    [{}, {"policy": "greedy"}, {"scheme": "central"}, {"scheme": "edge"}, {"max_steps": 4}, {"recompute": True}],
    ids=str,
)
def test_the_plan_is_valid_after_every_batch(directed, options):
    rng = np.random.default_rng(len(str(options)))
    model, graph = started(rng, directed, 50, 110)
    router = Router(graph, rng.integers(60, size=(40, 2)), **options)
    before, repairs = list(zip(routes_of(router), router.to_numpy(), strict=True)), 0
    for network in stream(rng, model, graph, 80, [1, 2, 10], 60, vertex_ops=0.06):
        assert judge(router, network, options.get("max_steps")) <= router.makespan_bound or "max_steps" in options
        after = list(zip(routes_of(router), router.to_numpy(), strict=True))
        assert router.changed == [package for package in range(40) if before[package] != after[package]]
        before, repairs = after, repairs + (not router._recomputed)
    least = 0 if "max_steps" in options else 30  # a small plan with overdue packages is made afresh
    assert repairs == 0 if "recompute" in options else repairs > least


@pytest.mark.parametrize("directed", [False, True])
def test_the_bound_stays_below_the_optimum(directed):
    rng = np.random.default_rng(1)
    model, graph = started(rng, directed, 7, 9)
    pairs = [(0, 5), (0, 5), (1, 5), (0, 6)]
    router = Router(graph, pairs)
    for network in stream(rng, model, graph, 60, [1, 2], 7, deletions=0.5):
        judge(router, network)
        assert router.makespan_bound <= optimum_by_search(network, pairs) <= router.makespan


@pytest.mark.parametrize(("vertices", "edges", "packages"), [(300, 500, 60), (60, 110, 300), (200, 260, 700)])
def test_a_long_stream_stays_near_a_fresh_plan(vertices, edges, packages):
    rng = np.random.default_rng(2)
    model, graph = started(rng, False, vertices, edges)
    router, fresh = Router(graph, packages=packages), Router(graph, packages=packages, recompute=True)
    for _ in stream(rng, model, graph, 80, [1, 4], vertices, deletions=0.5):
        assert router.delivered == fresh.delivered
        assert router.makespan_bound <= fresh.makespan and fresh.makespan_bound <= router.makespan
        assert router.makespan <= 1.1 * fresh.makespan + 1


@pytest.mark.parametrize("directed", [False, True])
def test_long_routes_are_patched_and_shortcuts_are_taken(directed):
    rng, network = np.random.default_rng(3), nx.convert_node_labels_to_integers(nx.grid_2d_graph(120, 8))
    network = network.to_directed() if directed else network
    graph = graph_of(network)
    router, repairs = Router(graph, packages=24), 0
    for _ in range(60):
        edges = list(network.edges)
        gone = [edges[i] for i in rng.choice(len(edges), 6, replace=False)]
        new = [(int(tail), int(tail + rng.integers(9, 25))) for tail in rng.integers(930, size=2)]
        network.remove_edges_from(gone)
        network.add_edges_from(new)
        graph.apply(Batch(*zip(*gone, *new, strict=True), [Op.DELETE] * 6 + [Op.INSERT] * 2))
        longest = judge(router, network)
        assert 0.9 * longest <= router.makespan_bound <= longest + 1 and router.makespan <= 1.1 * longest + 1
        repairs += not router._recomputed
    assert repairs > 50


def test_a_new_bridge_lowers_the_bound_and_the_makespan():
    network = nx.barbell_graph(30, 0)
    graph = graph_of(network)
    router = Router(graph, [(i % 29, 31 + i // 7) for i in range(200)])
    assert (router.makespan_bound, router.makespan) == (200, 202)
    for bridges, edge in enumerate([(0, 59), (1, 58), (2, 57)], 2):
        graph.add_edge(*edge)
        network.add_edge(*edge)
        judge(router, network)
        assert router.makespan_bound == -(-200 // bridges) and router.makespan <= 1.15 * 200 / bridges + 2


@pytest.mark.parametrize("directed", [False, True])
def test_packages_between_large_components_wait_for_a_link(directed):
    half = nx.random_regular_graph(6, 1500, seed=0)
    network = nx.disjoint_union(half, half)
    network = network.to_directed() if directed else network
    graph, pairs = graph_of(network, threads=4), [(i, 2999 - i) for i in range(0, 3000, 150)]
    router = Router(graph, pairs)
    edits = [("add", 3, 3000), ("add", 3000, 3001), ("add", 3001, 2000), ("remove", 3000, 3001), ("add", 2500, 9)]
    for action, *edge in edits:
        getattr(graph, f"{action}_edge")(*edge)
        getattr(network, f"{action}_edge")(*edge)
        judge(router, network)
        assert router.delivered == sum(distance is not None for distance in distances_of(network, pairs))
    assert router.delivered == (10 if directed else 20)


def test_an_update_far_from_every_route_changes_nothing():
    graph = Graph.from_edges([0, 1, 5], [1, 2, 6])
    router = Router(graph, [(0, 2), (2, 0)])
    for update in (lambda: graph.add_edge(6, 7), lambda: graph.remove_vertex(5), lambda: graph.add_edge(0, 1, 9.0)):
        update()
        assert (router.changed, router._recomputed, router.route(0)) == ([], False, [(1, 0, 1), (2, 1, 2)])


def test_a_stream_with_max_steps_delivers_about_as_many_as_a_fresh_plan():
    rng = np.random.default_rng(4)
    model, graph = started(rng, False, 20, 28)
    router, fresh = (Router(graph, packages=200, max_steps=8, recompute=recompute) for recompute in (False, True))
    for _ in stream(rng, model, graph, 60, [1, 2], 20, deletions=0.5):
        assert router.delivered >= 0.95 * fresh.delivered
