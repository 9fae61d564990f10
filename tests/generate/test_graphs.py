import networkx as nx
import numpy as np
import pytest
from scipy.stats import chisquare

from ingest.errors import StreamGraphError
from stream_graph.generate.graphs import (
    Quadrants,
    grid_graph,
    random_graph,
    random_weights,
    rmat_graph,
    rmat_insertions,
    rmat_process,
)
from stream_graph.generate.sampling import unpack
from stream_graph.generate.scenarios import SCENARIOS, routing_scenario


def pairs(edges):
    return list(zip(edges.sources.tolist(), edges.targets.tolist(), strict=True))


def as_graph(edges, directed=False):
    """The edges in networkx, having checked that they are distinct and hold no loop."""
    graph = (nx.DiGraph if directed else nx.Graph)(pairs(edges))
    assert (graph.number_of_edges(), nx.number_of_selfloops(graph)) == (len(edges.sources), 0)
    return graph


def test_each_bit_of_rmat_picks_its_quadrant_independently():
    chances = np.array([0.5, 0.25, 0.15, 0.1])
    draw = rmat_process(np.arange(1 << 11), Quadrants(*chances[:3]))
    rows, columns = unpack(draw(np.random.default_rng(0), 200_000))
    quadrant = [2 * (rows >> bit & 1) + (columns >> bit & 1) for bit in range(11)]
    for bit in range(11):
        seen = np.bincount(4 * quadrant[bit] + quadrant[bit - 1])
        assert chisquare(seen, np.outer(chances, chances).ravel() * len(rows)).pvalue > 1e-4


def test_rmat_is_as_skewed_as_drawing_one_edge_at_a_time():
    picks = np.random.default_rng(0).choice(4, (60_000, 8), p=[0.57, 0.19, 0.19, 0.05])
    drawn = zip((picks // 2) @ 2 ** np.arange(8), (picks % 2) @ 2 ** np.arange(8), strict=True)
    naive = np.array([edge for edge in dict.fromkeys(drawn) if edge[0] != edge[1]][:8000])
    hubs = [np.sort(np.bincount(sources))[-37:].sum() for sources in (naive[:, 0], rmat_graph(8, 8000).sources)]
    assert hubs[1] == pytest.approx(hubs[0], rel=0.03)


@pytest.mark.parametrize("directed", [True, False])
def test_further_rmat_edges_are_new_and_go_to_the_same_hubs(directed):
    edges = rmat_graph(12, 20_000, seed=3, directed=directed)
    core = as_graph(edges, directed)
    more = as_graph(rmat_insertions(edges, 12, 5000, seed=3, directed=directed), directed)
    assert (core.number_of_edges(), more.number_of_edges()) == (20_000, 5000)
    assert not any(core.has_edge(*edge) for edge in more.edges)
    assert max(core, key=core.degree) == max(more, key=more.degree) != 0


def test_the_seed_decides():
    for make in (lambda seed: rmat_graph(8, 500, seed=seed)), (lambda seed: random_graph(99, 500, seed=seed)):
        assert pairs(make(1)) == pairs(make(1)) != pairs(make(2))


@pytest.mark.parametrize(("edges", "directed"), [(0, True), (400, True), (870, True), (200, False), (435, False)])
def test_random_graphs_from_empty_to_complete(edges, directed):
    graph = as_graph(random_graph(30, edges, directed=directed), directed)
    assert graph.number_of_edges() == edges
    assert set(graph) <= set(range(30))


@pytest.mark.parametrize(("rows", "columns"), [(1, 2), (5, 1), (4, 7)])
def test_grid(rows, columns):
    expected = nx.relabel_nodes(nx.grid_2d_graph(rows, columns), lambda cell: cell[0] * columns + cell[1])
    assert nx.utils.graphs_equal(as_graph(grid_graph(rows, columns)), expected)


def test_weights_cover_1_to_255():
    assert set(random_weights(10_000).tolist()) == set(range(1, 256))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rmat_graph(3, 57), "room for 0 to 56"),
        (lambda: rmat_graph(40, 1), "scale"),
        (lambda: rmat_graph(4, 5, seed=-1), "seed"),
        (lambda: rmat_graph(4, 5, quadrants=Quadrants(0.9, 0.2, 0.2)), "add up"),
        (lambda: rmat_graph(4, 50, quadrants=Quadrants(0.5, 0.5, 0)), "found only 15 of 50"),
        (lambda: random_graph(5, -1), "room"),
        (lambda: grid_graph(-2, -2), "grid"),
        (lambda: routing_scenario("ring"), "Choose from 2048_sparse"),
        (lambda: routing_scenario("8192_all", shrink=0), "shrunk"),
    ],
)
def test_impossible_requests(make, message):
    with pytest.raises(StreamGraphError, match=message):
        make()


@pytest.mark.parametrize("shrink", [50, 512])
@pytest.mark.parametrize("name", SCENARIOS)
def test_every_package_joins_two_vertices_of_its_scenario(name, shrink):
    scenario = routing_scenario(name, 101, shrink=shrink)
    graph = as_graph(scenario.edges)
    assert len(scenario.pairs.sources) == 101
    assert max(graph) < scenario.vertices
    assert all(u != v and u in graph and v in graph for u, v in pairs(scenario.pairs))


def test_dense_scenarios():
    assert nx.density(as_graph(routing_scenario("2048_sparse", shrink=8).edges)) == pytest.approx(1 / 3, abs=0.01)
    assert nx.utils.graphs_equal(as_graph(routing_scenario("8192_all", shrink=128).edges), nx.complete_graph(64))


def test_chain_at_full_size():
    vertices, edges, packages = routing_scenario("long_complex_chain")
    spans = np.bincount(edges.targets - edges.sources)
    assert (vertices, len(spans), spans[1]) == (32768, 65, 32767)
    assert spans[2:] / vertices == pytest.approx(0.5, abs=0.015)
    assert packages.sources.max() < 8192 < 24576 <= packages.targets.min()


@pytest.mark.parametrize(
    ("name", "size", "leaves"),
    [("large_imbalance", 16, 1), ("large_imbalance_peripheral", 16, 32), ("8192_highway_barbell", 32, 0)],
)
def test_bridged_cliques(name, size, leaves):
    scenario = routing_scenario(name, 100, shrink=128)
    graph = as_graph(scenario.edges)
    cliques = nx.cartesian_product(nx.path_graph(2), nx.complete_graph(size))
    assert nx.utils.graphs_equal(
        graph.subgraph(range(2 * size)), nx.relabel_nodes(cliques, lambda v: v[0] * size + v[1])
    )
    assert [graph.degree(vertex) for vertex in range(2 * size, len(graph))] == [1] * leaves
    if leaves:
        at_leaf = [(u >= 2 * size, v >= 2 * size) for u, v in pairs(scenario.pairs)]
        assert at_leaf == [(True, False)] * 50 + [(False, True)] * 50
