"""Edges from networkx graphs and data frames, and the account that `streamgraph inspect` gives of a file."""

import subprocess
import sys
from decimal import Decimal

import networkx as nx
import pandas as pd
import polars
import pyarrow as pa
import pytest

from stream_graph.graph.interop import networkx_edges, table_edges
from tests.ingest.helpers import listed, rows


def test_a_weight_function_is_called_as_networkx_calls_it():
    graph = nx.MultiDiGraph([(1, 2, {"km": 5}), (1, 2, {"km": 3}), (2, 3, {"km": 9})])

    def short(u, v, parallel):
        return min((data["km"] for data in parallel.values() if data["km"] < 9), default=None)

    assert rows(networkx_edges(graph, short)[0]) == [(1, 2, nx.dijkstra_path_length(graph, 1, 2, short))]
    assert rows(networkx_edges(nx.DiGraph([(1, 2, {"km": 4})]), lambda u, v, data: data["km"] * v)[0]) == [(1, 2, 8)]
    assert listed(networkx_edges(graph, "km", keys=True)[0].keys) == ["0", "1", "0"]


def test_a_weight_that_no_edge_has_gives_a_warning():
    with pytest.warns(UserWarning, match="'miles'.*km"):
        assert rows(networkx_edges(nx.Graph([(1, 2, {"km": 4})]), "miles")[0]) == [(1, 2)]


@pytest.mark.parametrize("kind", [dict, pd.DataFrame, lambda columns: polars.DataFrame(columns, strict=False)])
def test_a_table_may_hold_anything_in_its_other_columns(kind):
    columns = {"u": [1, 1], "v": [2, 2], "k": [0, 1], "w": [Decimal("0.1"), Decimal("2.3")], "x": [object(), object()]}
    edges = table_edges(kind(columns), "u", "v", "w", key="k")
    assert (rows(edges), listed(edges.keys)) == ([(1, 2, 0.1), (1, 2, 2.3)], ["0", "1"])
    assert edges.keys.type == pa.large_string()


def test_inspect_shows_roles_and_rows_without_numba(write):
    script = """
import sys, ingest
from stream_graph.cli.inspect import show
show(sys.argv[1], ingest.ReadOptions(), as_updates=True)
assert "numba" not in sys.modules
"""
    path = write("id,to_stop,from_stop,is_deleted\n7,[b],a\x1b,true\n")
    shown = subprocess.run([sys.executable, "-c", script, path], check=True, capture_output=True, text=True).stdout
    lines = {" ".join(line.split()) for line in shown.splitlines()}
    assert {"source from_stop (column 3)", "left out id (column 1)", r"delete a\x1b [b]"} <= lines
