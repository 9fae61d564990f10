"""Communities against networkx and igraph, and against a run that is saved and resumed."""

import random
from dataclasses import replace

import igraph
import networkx as nx
import numpy as np
import pyarrow.parquet as pq
import pytest

from stream_graph import ArgumentError, Batch, Communities, Graph, Op, VerificationError
from stream_graph.analytics.communities.labels import inherited_labels
from stream_graph.graph.update import compacting
from tests.effort import STRIDE
from tests.graph.test_interrupts import states_after_interrupts


def undirected_twin(graph):
    twin = nx.MultiGraph()
    twin.add_nodes_from(graph.vertices())
    twin.add_weighted_edges_from(graph.edges(weights=True))
    return twin


def check(graph, communities, before, resolution=1.0):
    """Returns the labels, to be the next `before`."""
    twin, groups, after = undirected_twin(graph), communities.groups(), communities.to_dict()
    assert all(nx.is_connected(twin.subgraph(group)) for group in groups)
    assert communities.count == len(groups) == len(set(after.values()))
    expected = nx.community.modularity(twin, groups, resolution=resolution) if twin.size("weight") else 0
    assert communities.modularity == pytest.approx(expected, abs=1e-9)
    assert communities.changed == sorted(v for v in {*before, *after} if before.get(v) != after.get(v))
    communities.verify()
    return after


def leiden_modularity(graph):
    random.seed(0)  # which igraph draws from
    twin = igraph.Graph.TupleList(graph.edges(weights=True), weights=True)
    return twin.modularity(twin.community_leiden("modularity", weights="weight"), weights="weight")


def clustered_events(rng, count, width, weights, name=int):
    """Events a millisecond apart, mostly within groups of 12, among `width` vertices that ever-new ones replace."""
    sources = rng.integers(width, size=count) + np.arange(count) // 6
    near = sources - sources % 12 + rng.integers(12, size=count)
    targets = np.where(rng.random(count) < 0.8, near, sources + rng.integers(width, size=count))
    ops = rng.choice([Op.INSERT, Op.DELETE, Op.ADD_VERTEX, Op.REMOVE_VERTEX], count, p=[0.85, 0.13, 0.01, 0.01])
    sources, targets = ([name(vertex * 7919 % 10007) for vertex in end.tolist()] for end in (sources, targets))
    return Batch(sources, targets, ops, weights and rng.choice(weights, count), np.arange(count))


def two_cliques():
    return Graph.from_edges(*zip(*nx.barbell_graph(12, 0).edges, strict=True), directed=False)


STREAMS = pytest.mark.parametrize(
    ("options", "weights", "name", "resolution"),
    [
        ({"directed": False, "drop_isolated": True}, None, int, 1.0),
        ({"directed": True, "drop_isolated": True, "combine": "sum"}, [0.1, 0.7, 2.0], str, 1.0),
        ({"directed": False, "drop_isolated": True}, [0.0, 1.0, 2.5], str, 6.0),
        ({"directed": True}, None, int, 0.2),
    ],
)


@pytest.fixture
def early_compaction(monkeypatch):
    monkeypatch.setattr(compacting, "LEAST_DEAD", 8)


@STREAMS
@pytest.mark.parametrize("seed", range(3 // STRIDE))
@pytest.mark.usefixtures("early_compaction")
def test_communities_follow_a_window(options, weights, name, resolution, seed):
    rng, graph = np.random.default_rng(seed), Graph(window="300ms", **options)
    communities, labels, seen, repairs = Communities(graph, resolution=resolution), {}, set(), 0
    events, end = clustered_events(rng, 4000, 80, weights, name), 0
    for size in rng.choice([1, 2, 4, 50], 120, p=[0.3, 0.3, 0.2, 0.2]):
        graph.apply(events[end : end + size])
        end += size
        before, labels = labels, check(graph, communities, labels, resolution)
        assert not (set(labels.values()) - set(before.values())) & seen, "a label came back"
        seen |= set(labels.values())
        repairs += not communities._recomputed
    assert 30 < repairs < 110
    assert graph._state.topology.numbering.generation or "drop_isolated" not in options


@STREAMS
@pytest.mark.usefixtures("early_compaction")
def test_a_resumed_run_equals_an_unbroken_one(options, weights, name, resolution, tmp_path):
    rng, arguments = np.random.default_rng(4), {"resolution": resolution, "seed": 9}
    unbroken, resumed = (Graph(window="400ms", **options) for _ in range(2))
    expected, communities = Communities(unbroken, **arguments), Communities(resumed, **arguments)
    events, end, other_ids = clustered_events(rng, 6000, 100, weights, name), 0, 0
    for step, size in enumerate(rng.choice([1, 3, 8], 1200 // STRIDE)):
        if step % 37 == 0:
            resumed.save(tmp_path / "graph")
            pq.write_table(communities._saved_table(resumed._state.topology), tmp_path / "saved.parquet")
            resumed = Graph.load(tmp_path / "graph")
            communities = Communities(resumed, **arguments, _saved=pq.read_table(tmp_path / "saved.parquet"))
            other_ids += not np.array_equal(*(each._state.topology.vertex_ids() for each in (unbroken, resumed)))
        for graph in unbroken, resumed:
            graph.apply(events[end : end + size])
        end += size
        assert communities.to_table() == expected.to_table()
        assert (communities.changed, communities.modularity) == (expected.changed, expected.modularity)
    assert other_ids > 8
    assert unbroken._state.topology.numbering.generation or "drop_isolated" not in options


@pytest.mark.parametrize("directed", [True, False])
def test_a_sparse_graph_splits_where_it_is_cut(directed):
    rng, grid = np.random.default_rng(1), np.array(nx.convert_node_labels_to_integers(nx.grid_2d_graph(14, 14)).edges)
    # The heavy edge makes all other changes slight, so that repairs meet every one.
    graph = Graph.from_edges([*grid[:, 0], -1], [*grid[:, 1], -2], [1] * len(grid) + [1e6], directed=directed)
    communities = Communities(graph)
    labels = communities.to_dict()
    for size in rng.choice([1, 10, 60], 150 // STRIDE):
        ops = rng.choice([Op.INSERT, Op.DELETE, Op.REMOVE_VERTEX], size, p=[0.55, 0.42, 0.03])
        graph.apply(Batch(*rng.permuted(grid[rng.integers(len(grid), size=size)], axis=1).T, ops))
        labels = check(graph, communities, labels)
        assert not communities._recomputed


@pytest.mark.parametrize(("cut", "movers"), [(1, [0, 1]), (5, [6, 7]), (3, [4, 5, 6, 7])])
def test_the_larger_piece_keeps_the_label_and_of_equal_ones_the_first(cut, movers):
    weights = [*[100] * 7, 1e9]
    weights[cut] = 1
    graph = Graph.from_edges([*range(7), -1], [*range(1, 8), -2], weights)
    communities = Communities(graph)
    assert communities.groups() == [[-2, -1], list(range(8))]
    graph.remove_edge(cut, cut + 1)
    assert (communities.changed, communities.community(movers[0]), communities._recomputed) == (movers, 2, False)


def test_labels_outlast_a_pass_over_the_whole_graph():
    for recompute in False, True:
        graph = two_cliques()
        communities = Communities(graph, recompute=recompute)
        graph.add_edges(*zip(*nx.complete_graph(range(-12, 0)).edges, strict=True))
        assert communities._recomputed
        assert communities.to_numpy().tolist() == [2] * 12 + [0] * 12 + [1] * 12
        assert communities.changed == list(range(-12, 0))


def test_a_label_goes_to_the_community_with_most_of_its_vertices():
    community, old = np.array([3, 1, 1, 1, 0, 0, 2], np.int32), np.array([7, 7, 7, 4, 4, 4, -1])
    assert inherited_labels(community, old, 10).tolist() == [4, 7, 11, 10]


def test_a_vertex_follows_its_edges():
    graph = two_cliques()
    communities = Communities(graph)
    for other in range(1, 12):
        graph.apply(Batch([0, 0], [other, 12 + other], [Op.DELETE, Op.INSERT]))
        assert communities.changed == ([0] if other == 6 else [])
    assert communities.community(0) == communities.community(12) == 1


@pytest.mark.parametrize("size", [1, 20][: 1 + (STRIDE == 1)])
def test_modularity_stays_near_a_fresh_leiden_run(size):
    graph = Graph(directed=False, window="3s", drop_isolated=True, combine="sum")
    events = clustered_events(np.random.default_rng(2), 3000 + 1000 * size, 500, [1.0, 3.0])
    graph.apply(events[:3000])
    communities = Communities(graph)
    for first in range(3000, len(events), size):
        graph.apply(events[first : first + size])
    assert communities.modularity > leiden_modularity(graph) - 0.01


@pytest.mark.parametrize("name", ["CollegeMsg.txt.gz", "sx-mathoverflow.txt.gz"])
@pytest.mark.skipif(STRIDE > 1, reason="set STREAMGRAPH_TEST_ALL")
def test_modularity_on_real_streams(shared_data, name):
    rows = np.loadtxt(shared_data / "temporal" / name, np.int64, max_rows=60_000)
    events = Batch(rows[:, 0], rows[:, 1], times=1000 * rows[:, 2])
    graph, size = Graph(window="90d", combine="sum", drop_isolated=True), len(rows) // 1000
    communities = Communities(graph)
    for first in range(0, 1000 * size, size):
        graph.apply(replace(events[first : first + size], weights=np.ones(size)))
    communities.verify()
    assert communities.modularity > leiden_modularity(graph) - 0.01


def test_the_seed_matters_and_the_order_of_arrival_does_not():
    edges = np.array(nx.gnm_random_graph(200, 600, seed=1).edges)
    at_once, in_turn = Graph.from_edges(*edges.T), Graph()
    for edge in edges[::-1].tolist():
        in_turn.add_edge(*edge)
    assert Communities(at_once).to_dict() == Communities(in_turn).to_dict() != Communities(at_once, seed=1).to_dict()


@pytest.mark.parametrize("weight", [5e-324, 1e-30, 1.7e308])
def test_weights_of_any_size(weight):
    edges, graph = np.array(nx.barbell_graph(12, 0).edges), two_cliques()
    communities, expected = Communities(graph), Communities(two_cliques())
    graph.add_edges(*edges.T, np.full(len(edges), weight))
    assert (communities.groups(), communities.modularity) == (expected.groups(), pytest.approx(expected.modularity))
    for other_weight in 1e300, 0, 1:
        graph.add_edge(0, 23, other_weight)
        communities.verify()


def test_graphs_without_weight():
    graph = Graph()
    communities = Communities(graph)
    assert (communities.count, communities.groups(), communities.modularity) == (0, [], 0)
    graph.add_edges(["a", "b"], ["b", "b"], [0, 0])
    assert check(graph, communities, {}) == {"a": 0, "b": 1}
    graph.add_edge("a", "b", 1e-9)
    assert repr(communities) == "<Communities: 1 community, modularity 0.0000>"


def test_bad_input_is_refused_and_changes_nothing():
    with pytest.raises(ArgumentError, match="communities need weights of 0 or more"):
        Communities(Graph.from_edges([0], [1], [-1]))
    for arguments in {"resolution": 0}, {"resolution": np.inf}, {"resolution": "1"}, {"seed": -1}:
        with pytest.raises(ArgumentError, match=next(iter(arguments))):
            Communities(Graph(), **arguments)
    graph = Graph.from_edges(*np.array(nx.gnm_random_graph(200, 600, seed=1).edges).T, combine="sum")
    communities = Communities(graph)
    saved = communities._saved_table(graph._state.topology)
    with pytest.raises(ArgumentError, match="communities need"):
        graph.add_edges(range(5000), range(1, 5001), [1] * 4999 + [-1])
    communities.verify()
    assert communities._saved_table(graph._state.topology).equals(saved, check_metadata=True)
    with pytest.raises(ArgumentError, match="other vertices"):
        Communities(two_cliques(), _saved=saved)


@pytest.mark.parametrize(
    ("vertex", "label", "words"), [(0, 1, "community of"), (0, 5, "there are 3"), (11, 1, "modularity")]
)
def test_verify_finds_a_wrong_label(vertex, label, words):
    communities = Communities(two_cliques())
    communities._values[vertex] = label
    with pytest.raises(VerificationError, match=words):
        communities.verify()


def test_an_interrupt_leaves_sound_communities():
    def update(graph):
        return graph.add_edges(range(20, 60), range(21, 61))

    outcomes = [done for _, _, done in states_after_interrupts(update, two_cliques, [Communities], step=9 * STRIDE)]
    assert set(outcomes) == {False, True}
