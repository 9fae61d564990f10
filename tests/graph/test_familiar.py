import math

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import stream_graph
from stream_graph import ArgumentError, Graph, InputError, Router, ShortestPaths
from tests.model import Model, random_batch


@pytest.mark.parametrize("directed", [True, False])
def test_queries_copies_and_subgraphs_match_networkx(directed):
    for seed in range(15):
        rng, graph, model = np.random.default_rng(seed), Graph(directed=directed), Model(directed)
        batch = random_batch(rng, model, 80, 25, weights=[1, 2.5], vertex_ops=0.05)
        graph.apply(batch)
        model.apply(batch)
        theirs, some = model.to_networkx(), rng.integers(30, size=seed).tolist()
        assert (len(graph), list(graph)) == (len(theirs), sorted(theirs))
        inward = theirs.pred if directed else theirs.adj
        assert [graph.in_degree(v) for v in graph] == [len(inward[v]) for v in graph]
        assert nx.utils.graphs_equal(graph.subgraph(some).to_networkx(), theirs.subgraph(some).copy())
        assert graph._repr_html_().count("<tr>") == 1 + min(10, graph.num_edges)
        for twin in (graph.copy(), graph.snapshot().copy(), graph.subgraph(graph)):
            model.assert_equals(twin)
            twin.remove_vertices(twin)
            assert (len(twin), bool(twin)) == (0, True)
        model.assert_equals(graph)


def test_a_copy_and_a_subgraph_keep_the_parts_and_not_the_analytics():
    graph = Graph.from_edges([*"aab"], [*"bbc"], [4, 9, 1], keys=["tunnel", "pass", "lane"])
    paths = ShortestPaths(graph, "a")
    for twin in (graph.copy(), graph.subgraph({"a", "b"})):
        twin.remove_edge("a", "b", key="tunnel")
        assert (twin.weight("a", "b"), graph.weight("a", "b"), paths.distance("b")) == (9, 4, 4)
    twin.add_edge("b", "c", 7, key="road")
    assert twin.weight("b", "c") == 7
    sums = Graph.from_edges([(1, 2, 5), (1, 2, 6)], combine="sum").subgraph([1, 2])
    sums.add_edge(1, 2, 1)
    assert sums.weight(1, 2) == 12


def test_edges_as_pairs_and_triples():
    graph = Graph.from_edges([(1, 2, 5), (2, 3), (3, 4, {"weight": 2, "colour": "red"})])
    graph.add_edges(edge for edge in [(1, 2), [4, 5, 0.5]])
    graph.add_edges(np.array([[5, 6, 1.5]]))
    graph.add_edges([(6, 7)], weights=[3])
    graph.remove_edges({(2, 3), (9, 9)})
    assert list(graph.edges(weights=True)) == [(1, 2, 5), (3, 4, 2), (4, 5, 0.5), (5, 6, 1.5), (6, 7, 3)]
    path = Graph.from_edges(nx.path_graph("abc").edges)
    assert (list(path.edges()), path.weighted, len(Graph.from_edges([]))) == ([("a", "b"), ("b", "c")], False, 0)


@pytest.mark.parametrize(
    "edges",
    [[1, 2], ["ab"], [(1,)], [(1, 2, 3, 4)], [(1, "a")], [(1, 2, math.nan), (2, 3)], np.array([[0.5, 1]]), None],
)
def test_what_is_no_list_of_edges_is_refused(edges):
    for call in (Graph.from_edges, Graph().add_edges):
        with pytest.raises(ArgumentError):
            call(edges)


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame, pa.table, dict])
def test_a_frame_is_applied_by_the_rules_of_the_reader(kind):
    graph = Graph.from_edges([(1, 2, 5)])
    rows = {"dst": [2, 3, 4], "op": ["delete", "insert", "insert"], "src": [1, 2, 3], "weight": [None, 2.5, None]}
    graph.apply(kind(rows))
    assert list(graph.edges(weights=True)) == [(2, 3, 2.5), (3, 4, 1)]
    with pytest.raises(InputError, match="row 2"):
        graph.apply(kind({"source": [7, None], "target": [8, 9]}))
    assert not graph.apply(kind({"source": [], "target": []}))
    assert 7 not in graph


def test_a_parent_stays_an_integer_in_pandas():
    big = 2**53 + 1
    graph = Graph.from_edges([(big, 1, 2), (7, 1, 1)])
    paths = ShortestPaths(graph, sources=[big])
    frame = paths.to_pandas()
    assert frame["parent"].tolist() == [big, pd.NA, pd.NA]
    assert (frame["nearest"].dtype, frame["vertex"].tolist()) == ("Int64", [1, 7, big])
    assert paths.to_dict() == {1: 2, 7: math.inf, big: 0}
    assert graph.to_pandas().to_dict("list") == {"source": [7, big], "target": [1, 1], "weight": [1, 2]}


def test_every_analytic_gives_a_frame_a_dict_and_a_small_table():
    graph = Graph.from_edges([(f"<{i}>", f"<{i + 1}>") for i in range(30)], directed=False)
    for name in ["CoreNumbers", "Components", "ShortestPaths"]:
        analytic = getattr(stream_graph, name)(graph)
        assert analytic.to_dict() == dict(zip(graph, analytic.to_numpy().tolist(), strict=True))
        assert analytic.to_pandas()["vertex"].tolist() == graph.vertices()
        html = analytic._repr_html_()
        assert (html.count("<tr>"), "<0>" in html, "&lt;0&gt;" in html, "21 more" in html) == (11, False, True, True)
    assert Router(graph, [("<0>", "<3>")]).to_dict() == {0: 3}


def test_saving_under_the_name_of_a_table_warns_and_still_works(tmp_path):
    graph = Graph.from_edges([(1, 2)])
    with pytest.warns(UserWarning, match=r"pyarrow.parquet.write_table\(graph.to_table\(\)"):
        graph.save(tmp_path / "g.parquet")
    assert Graph.load(tmp_path / "g.parquet").has_edge(1, 2)
