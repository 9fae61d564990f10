import datetime
import gzip
import struct

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse

from ingest import GraphReader, ReadOptions, read_graph
from tests.ingest.helpers import assert_refused, edges, listed, rows, updates

MTX = "%%MatrixMarket matrix coordinate "
PATH = [(1, 2), (2, 3)]
HEAVY = [(1, 2, 5.0), (2, 3, 7.0)]
FOUR = [1, 2, 3, 4]


def paragraph(*numbers):
    return struct.pack(f"<I{len(numbers)}i", 0xDEADBEEF, *numbers)


@pytest.mark.usefixtures("block_size")
@pytest.mark.parametrize(
    ("text", "expected", "vertices", "directed"),
    [
        (MTX + "pattern symmetric\n% c\n4 4 2\n1 2\n2 3\n", PATH, FOUR, False),
        (MTX + "real general\n4 4 2\n1 2 5\n2 3 7.0e0\n", HEAVY, FOUR, True),
        (MTX + "real skew-symmetric\n2 2 1\n2 1 5\n", [(2, 1, 5.0), (1, 2, -5.0)], [1, 2], True),
        (MTX + "pattern general\n1 2 1\n1 2\n", [("L1", "R2")], ["L1", "R1", "R2"], True),
        ("c x\np sp 4 2\na 1 2 5\nc y\na 2 3 7\n", HEAVY, FOUR, True),
        ("p max 4 2\nn 1 s\nn 3 t\na 1 2 5\na 2 3 7\n", HEAVY, FOUR, True),
        ("p edge 4 2\ne 1 2\ne 2 3\n", PATH, FOUR, False),
        ("p tw 4 2\n1 2\nc y\n2 3\n", PATH, FOUR, False),
        ("4 2\n2\n1 3\n% c\n2\n\n", PATH, FOUR, False),
        ("4 2\n2\n1 3\n2\n", PATH, FOUR, False),
        ("4 2 1\n2 5\n1 5 3 7\n2 7\n\n", HEAVY, FOUR, False),
        ("4 2 10\n9 2\n9 1 3\n9 2\n9\n", PATH, FOUR, False),
        ("4 2 011 2\n9 8 2 5\n9 8 1 5 3 7\n9 8 2 7\n9 8\n", HEAVY, FOUR, False),
        ("4 2 100\n9 2\n9 1 3\n9 2\n9\n", PATH, FOUR, False),
        ("4 2 111\n6 9 2 5\n6 9 1 5 3 7.0\n6 9 2 7\n6 9\n", HEAVY, FOUR, False),
        ("% sym unweighted\n% 2 4 4\n1 2\n2 3\n", PATH, FOUR, False),
        (f"% sym unweighted\n1 {2**70}\n", [("1", str(2**70))], None, False),
        (f"% bip unweighted\n1 {2**70}\n", [("L1", f"R{2**70}")], None, None),
        ("% sym\n1 2\n2 3\n", PATH, None, False),
        ("% asym posweighted\n1 2 5\n2 3 7\n", HEAVY, None, True),
        ("% asym positive\n1 2 1 60\n", [(1, 2, 60_000)], None, True),
        ("% sym dynamic\n1 2 +1 5\n1 2 -1 6\n", [(1, 2, 1, 5000), (1, 2, 0, 6000)], None, False),
        ("% bip unweighted\n% 2 2 1\n1 1\n2 1\n", [("L1", "R1"), ("L2", "R1")], ["L1", "L2", "R1"], None),
        ("AdjacencyGraph\n4\n2\n0\n0\n1\n2\n2\n3\n", PATH, [0, 1, 2, 3], None),
        ("WeightedAdjacencyGraph\n4 2 # n m\n0 0 1 2 2\n3 5 7.0\n", HEAVY, [0, 1, 2, 3], None),
        (paragraph(4, 2, 0, 0, 1, 2, 2, 3), PATH, [0, 1, 2, 3], None),
        (gzip.compress(paragraph(1, 0, 0)), [], [0], None),
    ],
)
def test_formats_are_known_by_content(write, text, expected, vertices, directed):
    graph = read_graph(write(text))
    assert rows(graph.edges) == expected
    assert (None if graph.vertices is None else listed(graph.vertices), graph.directed) == (vertices, directed)


def test_the_extension_breaks_a_tie_and_no_more(write):
    triangle = "3 3\n2 3\n1 3\n1 2\n"
    assert edges(write(triangle, "a.graph")) == edges(write(triangle), format="metis") == [(1, 2), (1, 3), (2, 3)]
    assert edges(write(triangle, "a.txt")) == [(3, 3), (2, 3), (1, 3), (1, 2)]
    assert edges(write("1 2\n2 3\n", "a.graph")) == edges(write("1 2\n2 3\n", "a.mtx.gz")) == PATH


def test_declared_names_can_be_text(write):
    graph = read_graph(write("p tw 3 1\n1 2\n"), ReadOptions(text_names=True))
    assert (rows(graph.edges), listed(graph.vertices)) == ([("1", "2")], ["1", "2", "3"])


@pytest.mark.usefixtures("block_size")
@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (MTX + "pattern general\n3 3 2\n1 2\n", 2, "declares 2 edges, but the file has 1"),
        (MTX + "pattern general\n3 3 1\n1 2\n2 3\n", 2, "the file has 2"),
        (MTX + "pattern general\n3 3 1\n0 2\n", 3, "outside the range 1 to 3"),
        (MTX + "real general\n3 3 1\n1 2\n", 3, "weight is missing"),
        (MTX + "complex general\n3 3 1\n1 2 1 1\n", 1, "--unweighted"),
        (MTX + "pattern general\n1 2\n", 2, "size line is missing"),
        (MTX + f"pattern general\n{10**12} {10**12} 1\n1 2\n", 2, "limit"),
        (MTX + f"pattern general\n3 3 {10**15}\n1 2\n", 2, "memory"),
        (f"p tw {2**30 + 1} 1\n1 2\n", 1, "limit is 1,073,741,824"),
        ("%%MatrixMarket matrix array real general\n1 1\n1\n", 1, "dense"),
        ("p sp 3 1\na 1 4 1\n", 2, "outside the range"),
        ("p sp 3 2\na 1 2 1\nb 1 2 1\n", 3, "starts with 'a'"),
        ("% sym unweighted\n% 3 3 3\n1 2\n", 2, "declares 3 edges"),
        ("% sym dynamic\n1 2 1\n1 2 2\n", 3, "+1 (insert) or -1"),
        ("3 2\n2\n1 4\n2\n", 3, "outside the range"),
        ("3 3\n2\n1 3\n2\n", 1, "declares 3 edges"),
        ("9 2\n2\n1 3\n2\n", 1, "has lines for 3"),
        ("2 1\n2\n1\n1\n", 4, "one more"),
        ("3 2\n2\n1 3\n1\n", None, "both its ends"),
        ("2 1 1\n2 5\n1 6\n\n", None, "same weight"),
        ("2 1 1\n2 5\n1\n", 3, "is missing"),
        ("AdjacencyGraph\n2\n2\n0\n1\n1\n", None, "1 of the 2 edges"),
        ("AdjacencyGraph\n2\n1\n0\n1\n2\n", 6, "outside the range 0 to 1"),
        ("AdjacencyGraph\n3\n2\n0\n2\n1\n1\n1\n", 6, "less than the one before"),
        ("AdjacencyGraph\n2\n1\n0\n1\n1\n1\n", 7, "more numbers"),
        ("AdjacencyGraph\n0\n1\n0\n", 4, "outside the range"),
        (paragraph(2, 1, 0, 1, -5), None, "outside the range"),
        (paragraph(2, 1, 0, 1, 1)[:-1], None, "middle of a number"),
        (paragraph(-2, 1), None, "outside the range"),
    ],
)
def test_broken_promises_are_refused(write, text, line, words):
    assert_refused(edges, write(text, "input.graph"), line, words)


def test_a_claim_beyond_memory_is_refused(write, monkeypatch):
    monkeypatch.setattr("ingest.limits.memory_bytes", lambda: 8 << 30)
    assert_refused(GraphReader, write("p sp 1000000000 1\na 1 2 3\n"), 1, "memory")


def test_an_endless_line_is_refused(write):
    assert_refused(edges, write(gzip.compress(b"1 2\n" + b"7" * (34 << 20), 1)), 2, "longer than the limit")


def test_matrix_market_agrees_with_scipy(tmp_path):
    matrix = scipy.sparse.random(300, 300, 0.05, random_state=1)
    scipy.io.mmwrite(tmp_path / "m.mtx", matrix)
    assert sorted(edges(tmp_path / "m.mtx")) == sorted(zip(matrix.row + 1, matrix.col + 1, matrix.data, strict=True))


def columnar(kind, **columns):
    table, sink = pa.table(columns), pa.BufferOutputStream()
    if kind == "parquet":
        pq.write_table(table, sink, row_group_size=1)
    else:
        with (pa.ipc.new_file if kind == "file" else pa.ipc.new_stream)(sink, table.schema) as writer:
            writer.write_table(table, max_chunksize=1)
    return sink.getvalue().to_pybytes()


@pytest.mark.parametrize("kind", ["parquet", "file", "stream"])
def test_parquet_and_arrow(write, kind):
    heavy = columnar(kind, tags=[[1], []], Weight=[5, 7], dst=np.uint8([2, 3]), src=[1.0, 2.0])
    assert edges(write(heavy)) == edges(write(gzip.compress(heavy))) == HEAVY
    assert edges(write(columnar(kind, a=[1, 2], b=[2, 3], c=[5.0, 7.0]))) == HEAVY
    assert edges(write(columnar(kind, a=[1, 2], b=[2, 3], __index_level_0__=[5, 7]))) == PATH
    names = pa.array(["'=x", "12"]).dictionary_encode()
    assert edges(write(columnar(kind, source=names, target=[1, 2]))) == [("'=x", "1"), ("12", "2")]
    assert edges(write(columnar(kind, source=np.uint64([1, 2**63]), target=[1, 2]))) == [("1", "1"), (str(2**63), "2")]
    none = pa.array([], pa.int64())
    assert edges(write(columnar(kind, source=none, target=none))) == []
    times = [datetime.datetime(1970, 1, 1, 0, 0, 1, 5000), datetime.datetime(2023, 11, 14, 22, 13, 20)]
    stream = columnar(kind, op=["i", "dv"], source=[1, 2], target=[2, None], weight=[0.5, None], time=times)
    assert updates(write(stream)) == [(1, 2, 1, 0.5, 1005), (2, 2, 3, None, 1_700_000_000_000)]
    assert_refused(edges, write(columnar(kind, source=[1, 2], target=[2, None])), None, "row 2: the target is missing")
    assert_refused(edges, write(columnar(kind, source=[1], target=[2], weight=[np.nan])), None, "finite")
    assert_refused(edges, write(columnar(kind, source=[[1]], target=[2])), None, "cannot be the source")
    assert_refused(edges, write(columnar(kind, source=[1])), None, "no source and target")
    assert_refused(edges, write(heavy[:-30]), None, "truncated")
