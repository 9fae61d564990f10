"""PageRank's warm start, and its weights."""

from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

from stream_graph import ArgumentError, Batch, Graph, NotFoundError, Op, PageRank
from stream_graph.generate.graphs import rmat_graph
from tests.frontier.test_streams import column
from tests.model import Model, random_batch


def expected_ranks(twin):
    """By networkx, given each edge's exact fraction of its source's weight, which keeps its sums in range."""
    scaled = nx.DiGraph(twin)
    for source in scaled:
        total = sum(Fraction(edge["weight"]) for edge in scaled[source].values())
        for edge in scaled[source].values():
            edge["weight"] = float(Fraction(edge["weight"]) / (total or 1))
    return nx.pagerank(scaled, tol=1e-13, max_iter=500)


def test_a_ring_that_grows_sixfold():
    graph = Graph.from_edges(range(1000), [*range(1, 1000), 0])
    ranks = PageRank(graph)
    graph.add_edges(range(1000, 6000), [*range(1001, 6000), 1000])
    assert not ranks._recomputed
    assert ranks.to_numpy() == pytest.approx(np.full(6000, 1 / 6000), abs=1e-9)


@pytest.mark.parametrize("damping", [0, 1e-200, 0.85, 0.999])
def test_only_the_lowest_ranks_stay(damping):
    graph = Graph.from_edges([*range(1, 5000), 0], [0] * 5000)
    ranks = PageRank(graph, damping=damping)
    graph.remove_vertices([0, *range(3, 5000)])
    assert ranks.to_numpy() == pytest.approx([0.5, 0.5])


def test_a_warm_start_beats_a_cold_one_when_a_small_component_forms():
    graph = Graph.from_edges(*rmat_graph(9, 6000, seed=2)[:2], directed=False)
    warm, cold = PageRank(graph), PageRank(graph, recompute=True)
    graph.add_edges([-1, -3], [-2, -4])
    assert warm.rounds < cold.rounds
    assert np.abs(warm.to_numpy() - cold.to_numpy()).sum() < 2e-8


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize(
    "weights", [[0, 1, 2.5, 40], [0], [5e-324, 1.5e-323, 0], [1.7e308, 1e308], [5e-324, 1e-20, 1, 1.7e308]]
)
def test_weighted_ranks_follow_a_stream(directed, weights):
    rng, model, graph = np.random.default_rng(len(weights)), Model(directed), Graph(directed=directed)
    ranks, before = PageRank(graph, weighted=True), {}
    for step, size in enumerate([60, *rng.choice([1, 3, 30], 20)]):
        batch = random_batch(rng, model, size, 30, weights=weights if step else None, vertex_ops=0.04)
        model.apply(batch)
        graph.apply(batch)
        after = column(ranks, "rank")
        assert after == pytest.approx(expected_ranks(model.to_networkx()), abs=1e-8)
        assert after == {vertex: ranks.rank(vertex) for vertex in after}
        assert ranks.changed == sorted(v for v in {*before, *after} if before.get(v) != after.get(v))
        ranks.verify()
        before = after


def test_a_new_weight_moves_weighted_ranks():
    graph = Graph.from_edges([0, 0], [1, 2])
    ranks = PageRank(graph, weighted=True, iterations=1, damping=0.5)
    graph.add_edge(0, 1, 3.0)
    assert ranks.to_numpy() == pytest.approx(5 / 18 + np.array([0, 3 / 24, 1 / 24]))
    assert ranks.changed == [1, 2]


def test_no_bit_of_weighted_ranks_depends_on_threads_or_arrival():
    sources, targets = rmat_graph(11, 9000, seed=1)[:2]
    weights = np.random.default_rng(1).lognormal(sigma=9, size=len(sources))
    whole, pieced = Graph.from_edges(sources, targets, weights, threads=1), Graph(threads=5)
    for rows in np.array_split(np.random.default_rng(2).permutation(len(sources)), 9):
        pieced.add_edges(sources[rows], targets[rows], weights[rows])
    assert PageRank(whole, weighted=True).to_table() == PageRank(pieced, weighted=True).to_table()


def test_negative_weights_are_refused_before_the_graph_changes():
    graph = Graph.from_edges(["a"], ["b"], [-1.0])
    with pytest.raises(ArgumentError, match="weighted PageRank needs weights of 0 or more; 'a' to 'b' is negative"):
        PageRank(graph, weighted=True)
    graph.add_edge("a", "b", 2.0)
    ranks = PageRank(graph, weighted=True)
    with pytest.raises(ArgumentError, match=r"number 1 is -0\.5"):
        graph.add_edges(["b", "c"], ["c", "a"], [1.0, -0.5])
    with pytest.raises(ArgumentError, match="0 or more"):
        graph.add_edge("a", "b", -1.0)
    graph.apply(Batch(["b"], ["a"], [Op.DELETE], [-1.0]))  # a deletion's weight counts for nothing
    assert (graph.vertices(), list(graph.edges(weights=True))) == (["a", "b"], [("a", "b", 2.0)])
    ranks.verify()
    with pytest.raises(ArgumentError, match="weighted must be True or False"):
        PageRank(graph, weighted="yes")


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("weighted", [True, False])
@pytest.mark.parametrize("chosen", [[3, 7, 3], {3: 0.5, 7: 2, 11: 0}])
def test_personalised_ranks_follow_a_stream_in_which_their_vertices_come_and_go(directed, weighted, chosen):
    rng, model, graph = np.random.default_rng(5), Model(directed), Graph(directed=directed)
    ranks, before, present_counts = PageRank(graph, weighted=weighted, personalization=chosen), {}, set()
    weights = chosen if isinstance(chosen, dict) else dict.fromkeys(chosen, 1)
    for step, size in enumerate([60, *rng.choice([1, 3, 30], 40)]):
        batch = random_batch(rng, model, size, 30, weights=[0, 1, 2.5], vertex_ops=0.04)
        if step % 10 == 5:
            batch = Batch([3, 7], [3, 7], ops=[Op.REMOVE_VERTEX, Op.REMOVE_VERTEX if step > 10 else Op.ADD_VERTEX])
        model.apply(batch)
        graph.apply(batch)
        twin, after = model.to_networkx(), column(ranks, "rank")
        present = {vertex: weight for vertex, weight in weights.items() if weight and vertex in twin}
        present_counts.add(len(present))
        expected = dict.fromkeys(twin, 0)
        if present:
            expected = nx.pagerank(twin, 0.85, present, 500, 1e-13, weight="weight" if weighted else None)
        assert after == pytest.approx(expected, abs=1e-8)
        assert ranks.changed == sorted(v for v in {*before, *after} if before.get(v) != after.get(v))
        ranks.verify()
        before = after
    assert present_counts == {0, 1, 2}


def test_a_personalised_vertex_outlasts_a_compaction_and_needs_no_edges():
    graph = Graph.from_edges([f"gone{i}" for i in range(3000)], ["a"] * 3000)
    graph.add_edges(["a", "c"], ["b", "a"])
    ranks = PageRank(graph, damping=0.5, personalization={"a": 1e308, "c": 1e308})
    graph.remove_vertices(["c", *(f"gone{i}" for i in range(3000))])
    graph.add_vertices([f"idle{i}" for i in range(200)])
    assert graph._state.topology.numbering.generation
    assert [ranks.rank(v) for v in ("a", "b", "idle0")] == pytest.approx([2 / 3, 1 / 3, 0])
    graph.add_vertices(["c"])
    graph.add_edge("b", "a")
    assert not ranks._recomputed
    assert [ranks.rank(v) for v in "abc"] == pytest.approx([4 / 9, 2 / 9, 1 / 3])
    ranks.verify()


def test_counted_rounds_begin_at_the_personalised_vertices():
    ranks = PageRank(Graph.from_edges([0, 1], [1, 2]), personalization=[0], iterations=1, damping=0.5)
    assert ranks.to_numpy().tolist() == [0.5, 0.5, 0]
    ranks.verify()


@pytest.mark.parametrize("chosen", [[], {}, {0: 0}, {0: -1, 1: 2}, {0: np.nan}, {0: "1"}, [0.5], [0, "a"], "a", 0])
def test_a_bad_personalization_is_refused(chosen):
    with pytest.raises(ArgumentError, match="personalization"):
        PageRank(Graph.from_edges([0], [1]), personalization=chosen)


def test_a_personalization_names_vertices_of_the_graph():
    with pytest.raises(NotFoundError, match="no vertex 5"):
        PageRank(Graph.from_edges([0], [1]), personalization=[0, 5])
