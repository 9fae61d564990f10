"""JSON Lines, part files, archives and the formats of graph libraries, against what their own writers wrote."""

import datetime
import gzip
import io
import json
import random
import sys
import zipfile
from importlib import import_module

import networkx as nx
import openpyxl
import polars
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ingest import ReadOptions, read_graph
from ingest.parts import part_files
from tests.ingest.helpers import assert_refused, edges, listed, rows, updates
from tests.ingest.test_formats import columnar


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


@pytest.mark.usefixtures("block_size")
def test_json_lines(write):
    nested = lines({"e": {"a": "x", "b": "y"}, "km": 2, "z": [1]}, {"km": 0.5, "e": {"b": "z", "a": "y"}})
    assert edges(write(nested), columns="source=e.a,target=e.b,weight=km") == [("x", "y", 2.0), ("y", "z", 0.5)]
    first = lines({"src": 1, "dst": 2})
    assert_refused(edges, write(first + "\n" + first[:-3] + "\n"), 3, "expected a JSON object")
    assert_refused(edges, write(first + lines({"src": 1})), 2, "target is missing")
    for depth in 201, 50_000:  # the second is beyond Python's own parser too
        assert_refused(edges, write(first + '{"x":' * depth + "1" + "}" * depth + "\n"), 2, "nests deeper")


def test_a_field_that_comes_late_is_not_passed_over(write):
    text = lines({"src": 1, "dst": 2}) * 1100 + lines({"src": 1, "dst": 2, "deleted": True})
    assert updates(write(text))[-2:] == [(1, 2, 1), (1, 2, 0)]
    assert_refused(edges, write(text), 1101, "'deleted'")


@pytest.mark.usefixtures("block_size")
@pytest.mark.parametrize("wrap", [dict, lambda change: {"schema": {}, "payload": change}])
def test_debezium_changes_replay_the_table(write, wrap):
    rng, table, changes = random.Random(1), {}, []
    for _ in range(60):
        key = rng.randrange(6)
        before, after = table.pop(key, None), {"id": key, "src": key, "dst": rng.randrange(2), "cost": rng.random()}
        op = "c" if before is None else rng.choice("ud")
        table |= {} if op == "d" else {key: after}
        changes.append(wrap({"before": before, "after": table.get(key), "source": {"db": "x"}, "op": op, "ts_ms": 5}))
    graph = {}
    for source, target, op, weight, _ in updates(write(lines(*changes))):
        graph.update({(source, target): weight}) if op else graph.pop((source, target))
    assert graph == {(row["src"], row["dst"]): row["cost"] for row in table.values()}
    assert len(updates(write(lines(changes[0], None, changes[0])))) == 2  # a tombstone


def test_part_files(write, tmp_path):
    for name, text in {"0": "", "1": "to,from\n", "2": "to,from\n2,1\n", "9": "from,to\n3,4", "10": "6,5\n"}.items():
        write(text, f"part-{name}.csv")
    write("", "_SUCCESS"), write("junk", ".part-2.csv.crc")
    assert len(part_files(tmp_path)) == 5
    assert edges(tmp_path) == updates(tmp_path / "part-*") == [(1, 2), (3, 4), (5, 6)]
    bad = write("to,from\n8,7\n9\n", "part-11.csv")
    assert_refused(lambda _: edges(tmp_path), bad, 3, "source is missing")
    write("id,label\n1,a\n", "part-11.csv")
    assert_refused(lambda _: edges(tmp_path), bad, 1, "no column")


@pytest.mark.parametrize("column", ["op", "source", "weight"])
def test_hive_folders_are_columns(tmp_path, column):
    table = pa.table({"source": ["a b", "c"], "target": ["c", "d"], "op": ["add", "delete"], "weight": [1.5, 2.0]})
    pq.write_to_dataset(table, tmp_path, partition_cols=[column])
    assert updates(tmp_path) == [("a b", "c", 1, 1.5), ("c", "d", 0, 2.0)]


def zipped(**members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def test_zip_archives(write, monkeypatch):
    assert edges(write(zipped(README="hello", graph=gzip.compress(b"1 2\n")))) == [(1, 2)]
    assert_refused(edges, write(zipped(a="1 2\n", b="3 4\n")), None, "2 files, 'a', 'b'")
    assert_refused(edges, write(zipped(a=zipped(a=zipped(a=zipped(a="1 2\n"))))), None, "limit of 3")
    monkeypatch.setattr("ingest.formats.archives.ZIP_RATIO_FROM_BYTES", 1000)
    assert_refused(edges, write(zipped(a="1 2\n" * 100_000)), None, "expands more than")


def test_zstd_with_a_long_window(write):
    zstd = import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")
    frame = bytearray((packer := zstd.ZstdCompressor()).compress(b"1 2\n") + packer.flush())
    frame[5] = (30 - 10) << 3  # the window descriptor that --long=30 writes
    assert edges(write(bytes(frame))) == [(1, 2)]


def test_excel(tmp_path, monkeypatch):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["id", "label"])
    sheet = book.create_sheet("roads")
    for row in ["Roads"], [], ["From", "To", "Weight", "Date"], ["a, b", "c", 0.5, datetime.date(1970, 1, 2)]:
        sheet.append(row)
    book.save(path)
    assert edges(path) == [("a, b", "c", 0.5, 86_400_000)]
    sheet.append(["c", "d", "much"])
    book.save(path)
    assert_refused(edges, path, 5, "expected a weight")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert_refused(edges, path, None, "pip install 'streamgraph[excel]'")


def test_arrow_types(write, tmp_path):
    frame = polars.DataFrame({"from": ["a"], "to": ["b"], "time": [datetime.timedelta(seconds=1.5)]})
    frame.with_columns(polars.col("from").cast(polars.Categorical)).write_ipc(tmp_path / "frame")
    assert edges(tmp_path / "frame") == [("a", "b", 1.5)]
    assert edges(write(columnar("parquet", u=[1], v=[2], cost=pa.array([2500], pa.duration("ms"))))) == [(1, 2, 2.5)]


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
@pytest.mark.parametrize("name", [int, "v {}".format])
@pytest.mark.parametrize("save", [nx.write_graphml, nx.write_gexf, nx.write_gml, nx.write_pajek])
def test_the_formats_of_graph_libraries(tmp_path, save, name, kind):
    graph = kind()
    graph.add_weighted_edges_from([(name(5), name(7), 1.5), (name(7), name(0), 2.0)])
    graph.add_node(name(9))
    save(graph, tmp_path / "graph")
    file = read_graph(tmp_path / "graph")
    found = kind()
    found.add_nodes_from(listed(file.vertices))
    found.add_weighted_edges_from(rows(file.edges))
    assert nx.utils.graphs_equal(found, graph)
    assert file.directed == graph.is_directed()


def test_pajek_with_arcs_and_edges(write):
    assert edges(write("*Vertices 3\n*Arcs\n1 2\n*Edges\n2 3\n")) == [(1, 2), (2, 3), (3, 2)]
    assert read_graph(write("*Vertices 3\n*Arcs\n*Edges\n2 3\n")).directed is False


def test_xml_is_bounded(write):
    start = '<?xml version="1.0"?>\n'
    assert_refused(edges, write(start + '<!DOCTYPE g [<!ENTITY a "b">]><graphml>&a;</graphml>'), 2, "entity")
    assert_refused(edges, write(start + "<graphml>" + "<a>" * 500), 2, "nests deeper")
    assert_refused(edges, write(start + "<graphml><graph>"), 2, "truncated")


def test_tntp_and_multigraph_metis(write):
    road = "<NUMBER OF LINKS> 2\n<END OF METADATA>\n~ \tInit node \tTerm node \tLength \tFree Flow Time \t;\n1 2 6 7;\n"
    assert edges(write(road + "2 3 4 3 ;\n"), columns="weight=free_flow_time") == [(1, 2, 7.0), (2, 3, 3.0)]
    assert_refused(edges, write(road), 1, "declares 2 edges")
    file = read_graph(write("3 3 100\n2 2\n1 1 3\n2\n"), ReadOptions())
    assert rows(file.edges) == [(1, 2), (1, 2), (2, 3)]
