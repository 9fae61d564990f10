import copy
import gc
import math
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse

import ingest
import stream_graph
from stream_graph import (
    ArgumentError,
    Batch,
    CoreNumbers,
    Graph,
    NotFoundError,
    Op,
    Router,
    ShortestPaths,
    StreamGraphError,
)


def triangle(**options):
    return Graph.from_edges([0, 1, 2], [1, 2, 0], weights=[1.0, 2.0, 5.0], directed=False, **options)


def test_three_analytics_and_a_snapshot_through_two_updates():
    graph = triangle()
    paths, cores, router = ShortestPaths(graph, source=0), CoreNumbers(graph), Router(graph, [(0, 2), (1, 2)])
    before = graph.snapshot()
    graph.remove_edges([0], [1])
    graph.add_edge(2, 3, weight=0.5)
    assert (paths.distance(3), paths.path(3)) == (5.5, [0, 2, 3])
    assert (cores.core(2), cores.k_core(1)) == (1, [[0, 1, 2, 3]])
    assert (router.makespan, router.route(0)) == (1, [(1, 0, 2)])
    assert (graph.has_edge(0, 1), before.has_edge(0, 1)) == (False, True)
    assert (graph.neighbors(2), graph.degree(2), graph.num_vertices, graph.num_edges) == ([0, 1, 3], 3, 4, 3)
    assert {type(paths.distance(3)), type(cores.core(2)), type(graph.neighbors(2)[0])} == {float, int}


@pytest.mark.parametrize("package", [stream_graph, ingest])
def test_every_public_name_loads(package):
    assert all(getattr(package, name).__doc__ for name in package.__all__)


COLUMNS = {
    "tuple": tuple,
    "generator": lambda values: (value for value in values),
    "uint8": lambda values: np.array(values, np.uint8),
    "big-endian": lambda values: np.array(values, ">i8"),
    "strided": lambda values: np.repeat(values, 2)[::2],
    "objects": lambda values: np.array(values, object),
    "arrow": lambda values: pa.array([9, *values], pa.int32())[1:],
    "chunked": lambda values: pa.chunked_array([values[:1], values[1:]]),
    "dictionary": lambda values: pa.array(values).dictionary_encode(),
    "pandas": pd.Series,
    "polars": pl.Series,
}


@pytest.mark.parametrize("column", COLUMNS.values(), ids=COLUMNS)
def test_bulk_calls_take_any_kind_of_column(column):
    graph = Graph.from_edges(column([3, 1]), column([1, 2]), column([4, 5]))
    graph.apply(Batch(column([2, 1]), column([7, 2]), column([1, 0]), column([6, 6])))
    assert list(graph.edges(weights=True)) == [(2, 7, 6.0), (3, 1, 4.0)]


@pytest.mark.parametrize("column", [list, np.array, pa.array, pd.Series, pl.Series])
def test_text_names_in_any_kind_of_column(column):
    graph = Graph.from_edges(column(["é", "NA", ""]), column(["NA", "007", "é"]))
    assert list(graph.edges()) == [("", "é"), ("NA", "007"), ("é", "NA")]
    assert (graph.has_edge("NA", "007"), graph.has_edge("NA", 7), "\ud800" in graph) == (True, False, False)


def test_memory_follows_the_vertices_and_not_the_largest_name():
    names = [0, 5, 2**63 - 1, -(2**63), 10**15]
    graph = Graph.from_edges([0], [5])
    for name in names:
        graph.add_edge(0, name)
    assert graph.neighbors(0) == sorted(names)
    assert all(graph.has_edge(0, name) for name in names)
    assert not graph.has_edge(0, 2**64 + 5)
    assert graph._state.topology.names.nbytes < 10_000


def test_many_sparse_and_text_names_arriving_late():
    numbers = np.random.default_rng(0).integers(-(2**62), 2**62, 30_000).tolist()
    for names in (numbers, list(map(str, numbers))):
        graph = Graph()
        for first in range(0, 30_000, 7500):
            graph.add_edges(names[first : first + 7499], names[first + 1 : first + 7500])
        assert graph.vertices() == sorted(names)
        assert all(graph.has_edge(names[row], names[row + 1]) for row in range(0, 7499, 7))


BAD_CALLS = [
    lambda graph: graph.add_edges([7, 8], [9]),
    lambda graph: graph.add_edges([7], [9], [1, 2]),
    lambda graph: graph.add_edges([7, 8], [9, 9], [1, math.nan]),
    lambda graph: graph.add_edges([7], [9], [math.inf]),
    lambda graph: graph.add_edges([7], [9], [10**400]),
    lambda graph: graph.add_edges([7], [9], ["1"]),
    lambda graph: graph.add_edges([7], [9], pa.array([None], pa.float64())),
    lambda graph: graph.add_edges([7, 8], [9, 9], [1, -1]),
    lambda graph: graph.add_edges([7, "a"], [9, 9]),
    lambda graph: graph.add_edges(["a"], ["b"]),
    lambda graph: graph.add_edges([7], ["b"]),
    lambda graph: graph.add_edges([7.5], [9]),
    lambda graph: graph.add_edges(np.array([7.0]), [9]),
    lambda graph: graph.add_edges([True], [9]),
    lambda graph: graph.add_edges([2**63], [9]),
    lambda graph: graph.add_edges(np.array([2**63], np.uint64), [9]),
    lambda graph: graph.add_edges(np.zeros((1, 1), int), [9]),
    lambda graph: graph.add_edges(np.ma.array([7], mask=[True]), [9]),
    lambda graph: graph.add_edges(pa.array([7, None]), [9, 9]),
    lambda graph: graph.add_edges(pd.Series([7, "a"]), [9, 9]),
    lambda graph: graph.add_edges(pd.DataFrame({"a": [7]}), [9]),
    lambda graph: graph.add_edges(pd.DataFrame({7: [7, "a"]}), [9]),
    lambda graph: graph.add_edges(pd.Series(["\ud800"], dtype=object), ["b"]),
    lambda graph: graph.add_edges(np.array([7], "M8[ns]"), [9]),
    lambda graph: graph.add_edges([7], [9], np.array([7], "m8[ns]")),
    lambda graph: graph.add_edges([7, 8], {9, 10}),
    lambda graph: graph.add_edges([7], [9], {0: 2.5}),
    lambda graph: graph.add_edges(7, 9),
    lambda graph: graph.add_edges("ab", "cd"),
    lambda graph: graph.add_edge(7, None),
    lambda graph: graph.add_edge(7, [9]),
    lambda graph: graph.add_edge(7, 9, math.nan),
    lambda graph: graph.add_edge(7, 9, "heavy"),
    lambda graph: graph.remove_edge(0, 1.5),
    lambda graph: graph.add_vertex(object()),
    lambda graph: graph.apply([(0, 1)]),
    lambda graph: graph.apply(Batch([7], [9], [4])),
    lambda graph: graph.apply(Batch([7], [9], [0.5])),
    lambda graph: graph.apply(Batch([7], [9], np.array([256]))),
    lambda graph: graph.neighbors(7),
    lambda graph: graph.degree("0"),
    lambda graph: graph.weight(0, 0),
    lambda graph: ShortestPaths(graph, 7),
    lambda graph: ShortestPaths(graph, strategy="fast"),
    lambda graph: CoreNumbers(None),
    lambda graph: CoreNumbers(graph).k_core(-1),
    lambda graph: Graph(threads=0),
    lambda graph: Graph(mode="ppcsr"),
    lambda graph: Graph(directed="no"),
    lambda graph: Graph(lock_free="no"),
    lambda graph: ShortestPaths(graph, recompute=np.ones(2)),
    lambda graph: CoreNumbers(graph, recompute="no"),
    lambda graph: stream_graph.Snapshot(graph),
    lambda graph: Graph.from_table(graph.to_table(), weight=np.ones(3)),
    lambda graph: Graph.from_networkx(nx.path_graph(2), weight=[1]),
    lambda graph: Graph(thread=2),
    lambda graph: Graph.read(3),
    lambda graph: Graph.from_edges([0], [1], vertices=["a"]),
    lambda graph: Graph.from_table({"a": [1]}),
    lambda graph: Graph.from_table(3),
    lambda graph: Graph.from_scipy(scipy.sparse.eye(2, 3)),
    lambda graph: Graph.from_networkx(nx.grid_2d_graph(2, 2)),
]


@pytest.mark.parametrize("call", BAD_CALLS)
def test_a_bad_call_raises_our_own_error_and_changes_nothing(call):
    graph = triangle()
    paths, cores = ShortestPaths(graph, 0), CoreNumbers(graph)
    before = graph.to_table(), paths.to_table(), cores.to_table()
    with pytest.raises(StreamGraphError):
        call(graph)
    assert (graph.to_table(), paths.to_table(), cores.to_table()) == before
    graph.verify()


def test_a_refused_single_edge_leaves_no_trace():
    graph = Graph(directed=False)
    graph.add_edge(0, 1)
    with pytest.raises(ArgumentError):
        graph.add_edge(2, "a", 3.0)
    assert (graph.vertices(), graph.weighted, 2 in graph) == ([0, 1], False, False)
    assert graph.add_edges([2], [3]).added_vertices == [2, 3]


def test_a_refused_call_neither_copies_the_graph_nor_builds_its_in_edges():
    graph = Graph.from_edges([0], [1])
    snapshot = graph.snapshot()
    with pytest.raises(ArgumentError):
        graph.add_edge("a", "b")
    with pytest.raises(NotFoundError):
        graph.predecessors(9)
    assert graph.snapshot() is snapshot
    assert graph._state.topology.reverse is None


@pytest.mark.parametrize("kind", [pl.Categorical, pl.Enum(["c", "b", "a"])])
def test_categories_from_polars(kind):
    frame = pl.DataFrame({"source": ["b", "a"], "target": ["c", "b"]}).cast(kind)
    assert list(Graph.from_table(frame).edges()) == [("a", "b"), ("b", "c")]


def test_changes_list_each_edge_once():
    graph = triangle()
    changes = graph.apply(Batch([1, 2, 5, 8], [0, 1, 0, 9], [0, 1, 1, 0], [None, 7, None, None]))
    assert [tuple(row.values()) for row in changes.to_table().to_pylist()] == [
        (0, 1, "deleted", 1.0, None),
        (0, 5, "inserted", None, 1.0),
        (1, 2, "reweighted", 2.0, 7.0),
    ]
    assert changes.ignored == 1
    assert graph.add_edge(5, 0, 2).to_table().to_pylist() == [
        {"source": 0, "target": 5, "change": "reweighted", "old_weight": 1.0, "new_weight": 2.0}
    ]
    assert not graph.add_edges([], [])
    assert len(graph.add_edge(0, 5).to_table()) == 0


def test_a_removed_vertex_takes_its_edges_and_can_come_back():
    graph = Graph.from_edges([0, 1, 2], [1, 2, 1])
    changes = graph.apply(Batch([1, 7], [1, 7], [Op.REMOVE_VERTEX] * 2))
    assert (changes.deleted, changes.ignored, changes.removed_vertices) == (3, 1, [1])
    with pytest.raises(NotFoundError):
        graph.predecessors(1)
    assert graph.add_vertex(1).added_vertices == [1]
    assert (graph.vertices(), graph.num_edges) == ([0, 1, 2], 0)


def test_a_snapshot_is_free_until_the_graph_changes():
    graph = triangle()
    snapshot = graph.snapshot()
    assert graph.snapshot() is snapshot
    graph.add_edge(0, 9)
    assert graph.snapshot() is not snapshot
    assert not hasattr(snapshot, "add_edge")
    store = graph._state.topology.store
    graph.add_edge(0, 8)
    assert graph._state.topology.store is store  # nobody held the second snapshot


def test_a_detached_analytic_keeps_its_results_and_a_dropped_one_is_forgotten():
    graph = triangle()
    paths = ShortestPaths(graph, 0)
    paths.detach()
    paths.detach()
    CoreNumbers(graph)
    gc.collect()
    graph.add_edge(0, 2, -1)
    assert paths.path(2) == [0, 1, 2]
    assert graph._state.followers.living() == []


def test_an_interrupted_analytic_catches_up(monkeypatch):
    graph = Graph.from_edges([0, 1], [1, 2])
    paths, cores = ShortestPaths(graph, 0, recompute=True), CoreNumbers(graph, recompute=True)

    def interrupt(*args):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(paths._solver, "relax", interrupt)
        with pytest.raises(KeyboardInterrupt):
            graph.add_edge(0, 2)
    assert (paths.distance(2), cores.core(2)) == (1, 2)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_networkx_round_trip(kind):
    original = kind([("a", "b", {"weight": 0.0}), ("c", "b", {"weight": 2.5}), ("c", "c", {"weight": 1.0})])
    original.add_node("alone")
    assert nx.utils.graphs_equal(Graph.from_networkx(original).to_networkx(), original)


def test_scipy_round_trip_keeps_zero_weights_and_isolated_vertices():
    matrix = scipy.sparse.coo_array(([0.0, 2.0, 3.0], ([0, 1, 1], [1, 2, 2])), shape=(4, 4))
    graph = Graph.from_scipy(matrix)
    assert (list(graph.edges(weights=True)), graph.num_vertices) == ([(0, 1, 0.0), (1, 2, 5.0)], 4)
    assert np.array_equal(graph.to_scipy().toarray(), matrix.toarray())
    assert graph.to_scipy().nnz == 2


@pytest.mark.parametrize("frame", [pa.table, pd.DataFrame, pl.DataFrame])
def test_tables_and_data_frames(frame):
    graph = Graph.from_table(frame({"km": [3, 4], "to": ["b", "a"], "from": ["c", "b"]}), "from", "to", "km")
    assert graph.to_table().to_pydict() == {"source": ["b", "c"], "target": ["a", "b"], "weight": [4.0, 3.0]}


def test_pickling_and_copying_give_an_independent_graph():
    graph = triangle()
    graph.add_vertex(9)
    for twin in (pickle.loads(pickle.dumps(graph)), copy.copy(graph), copy.deepcopy(graph.snapshot())):
        assert (twin.vertices(), twin.to_table(), twin.directed) == ([0, 1, 2, 9], graph.to_table(), False)
    copy.copy(graph).remove_vertex(0)
    assert graph.num_edges == 3


def test_a_symmetric_format_read_as_directed_has_both_directions(tmp_path):
    path = tmp_path / "graph.mtx"
    path.write_text("%%MatrixMarket matrix coordinate pattern symmetric\n4 4 2\n2 1\n3 3\n")
    assert (Graph.read(path).directed, Graph.read(path).vertices()) == (False, [1, 2, 3, 4])
    with pytest.warns(UserWarning, match="both directions"):
        assert list(Graph.read(path, directed=True).edges()) == [(1, 2), (2, 1), (3, 3)]
