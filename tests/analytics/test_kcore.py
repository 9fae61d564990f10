import itertools

import networkx as nx
import numpy as np
import pytest

from stream_graph import CoreNumbers, Graph, VerificationError
from stream_graph.analytics.shared.plain import plain_arcs
from tests.effort import sampled
from tests.model import Model, random_batch


def assert_cores(cores, graph):
    simple = nx.Graph(graph.to_networkx())
    simple.remove_edges_from(list(nx.selfloop_edges(simple)))
    expected = nx.core_number(simple)
    assert cores.to_numpy().tolist() == [expected[vertex] for vertex in graph.vertices()]
    cores.verify()


@pytest.mark.parametrize("directed", [True, False])
def test_random_streams_match_networkx(directed):
    repaired = 0
    for seed in sampled(1000):
        rng = np.random.default_rng(seed)
        vertices = int(rng.integers(2, 25))
        graph, model = Graph(directed=directed, threads=2), Model(directed)
        cores, before = CoreNumbers(graph), {}
        for _ in range(5):
            size, deletions = int(rng.choice([1, 4, 20, 70])), rng.choice([0.1, 0.4, 0.8])
            batch = random_batch(rng, model, size, vertices, deletions=deletions, vertex_ops=0.02, weights=[1, 2])
            graph.apply(batch)
            model.apply(batch)
            expected = nx.core_number(model.simple_graph())
            assert cores.to_numpy().tolist() == [expected[vertex] for vertex in sorted(expected)]
            assert cores.changed == sorted(v for v in {*expected, *before} if expected.get(v) != before.get(v))
            assert cores.max_core == max(expected.values(), default=0)
            before, repaired = expected, repaired + (not cores._recomputed)
        cores.verify()
    assert repaired > 4.9 * len(sampled(1000))


@pytest.mark.parametrize("threads", [1, 16])
def test_a_long_stream_with_batches_on_both_sides_of_the_budget(threads):
    rng = np.random.default_rng(threads)
    sources, targets = (rng.random((2, 40_000)) ** 3 * 3000).astype(int)
    graph = Graph.from_edges(sources[:30_000], targets[:30_000], directed=False, threads=threads)
    cores, baseline, methods = CoreNumbers(graph), CoreNumbers(graph, recompute=True), set()
    for step in range(600):
        rows = rng.integers(40_000, size=int(rng.choice([1, 10, 60, 400, 700, 1500])))
        (graph.add_edges if step % 2 else graph.remove_edges)(sources[rows], targets[rows])
        assert np.array_equal(cores.to_numpy(), baseline.to_numpy())
        assert cores.changed == baseline.changed
        methods.add(cores._recomputed)
    assert methods == {True, False}
    assert_cores(cores, graph)


def test_a_clique_grown_and_taken_apart():
    graph = Graph(directed=False)
    cores = CoreNumbers(graph)
    for size in range(2, 40):
        graph.add_edges([size - 1] * (size - 1), range(size - 1))
        assert cores.to_numpy().tolist() == [size - 1] * size
    for size in range(38, 0, -1):
        graph.remove_vertex(size)
        assert cores.to_numpy().tolist() == [size - 1] * size


def test_a_long_chain_closed_and_opened():
    graph = Graph.from_edges(range(49_999), range(1, 50_000), directed=False)
    cores = CoreNumbers(graph)
    graph.add_edge(0, 49_999)
    assert set(cores.to_numpy()) == {2}
    graph.remove_edge(7, 8)
    assert set(cores.to_numpy()) == {1}


def test_labels_are_spread_when_one_spot_keeps_filling():
    graph = Graph.from_edges([0], [1], directed=False)
    cores, rng = CoreNumbers(graph), np.random.default_rng(0)
    for vertex in range(2, 1500, 2):  # joining trees evicts whole paths, into the same few gaps
        graph.add_edges([vertex, vertex + 1], [vertex + 1, int(rng.integers(max(0, vertex - 3), vertex))])
        if vertex % 10 == 0:
            graph.remove_edge(vertex - 4, vertex - 3)
            graph.add_edge(vertex - 4, vertex - 3)
        cores.verify()
    assert set(cores.to_numpy()) == {1}


def test_reciprocal_arcs_and_self_loops_count_for_nothing_more():
    graph = Graph.from_edges([0, 1, 1, 2], [1, 0, 1, 2])
    cores = CoreNumbers(graph)
    assert cores.to_numpy().tolist() == [1, 1, 0]
    graph.remove_edge(0, 1)
    assert cores.changed == []
    graph.remove_edge(1, 0)
    assert cores.to_numpy().tolist() == [0, 0, 0]


def test_one_batch_moves_a_vertex_by_several_levels():
    graph = Graph.from_edges(*zip(*itertools.combinations(range(12), 2), (12, 0), strict=True), directed=False)
    cores = CoreNumbers(graph)
    graph.add_edges([12] * 8, range(1, 9))
    assert (cores.core(12), cores.changed, cores._recomputed) == (9, [12], False)
    graph.remove_edges([12] * 6, range(6))
    assert (cores.core(12), cores.changed, cores._recomputed) == (3, [12], False)


@pytest.mark.parametrize("threads", [2, 16])
def test_a_complete_graph_on_4096_vertices(threads):
    graph = Graph.from_edges(*np.triu_indices(4096, 1), directed=False, threads=threads)
    assert set(CoreNumbers(graph).to_numpy()) == {4095}


@pytest.mark.parametrize("threads", [2, 16])
def test_a_dense_random_graph(threads):
    edges = np.nonzero(np.random.default_rng(0).random((400, 400)) < np.linspace(0.05, 0.6, 400))
    graph = Graph.from_edges(*edges, threads=threads)
    assert_cores(CoreNumbers(graph), graph)


def test_k_core_components_match_networkx():
    expected = nx.disjoint_union_all([nx.gnm_random_graph(30, edges, seed=edges) for edges in (20, 60, 90)])
    cores = CoreNumbers(Graph.from_networkx(expected))
    for k in (0, 1, 2, 3, 4, 10**12):
        assert cores.k_core(k) == sorted(map(sorted, nx.connected_components(nx.k_core(expected, k))))


@pytest.mark.parametrize("core", [1, 3])
def test_verify_notices_a_wrong_core_number(core):
    cores = CoreNumbers(Graph.from_edges([0, 1, 2], [1, 2, 0]))
    cores._values[:3] = core
    with pytest.raises(VerificationError):
        cores.verify()


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_the_kept_counts_are_exact_after_peeling_and_after_repairs(threads):
    rng = np.random.default_rng(threads)
    sources, targets = (rng.random((2, 150_000)) ** 2 * 6000).astype(int)  # with loops, and runs both short and long
    graph = Graph.from_edges(sources[:140_000], targets[:140_000], directed=False, threads=threads)
    cores, topology = CoreNumbers(graph), graph._state.topology
    for step in range(8):
        order, (tails, heads) = cores._solver.order, plain_arcs(topology)
        supports = (order.core[heads] >= order.core[tails]) & (heads != tails)
        is_later = supports & ((order.core[heads] > order.core[tails]) | (order.label[heads] > order.label[tails]))
        assert np.array_equal(order.support, np.bincount(tails[supports], minlength=topology.ids))
        assert np.array_equal(order.later, np.bincount(tails[is_later], minlength=topology.ids))
        cores.verify()
        rows = rng.integers(140_000, 150_000, 300)
        (graph.remove_edges if step % 3 == 2 else graph.add_edges)(sources[rows], targets[rows])
        assert cores.changed
        assert not cores._recomputed
