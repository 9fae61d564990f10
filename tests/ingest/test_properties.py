"""Seeded: any way of saving a graph reads back as that graph, and damage gives a right answer or a clean error."""

import bz2
import csv
import gzip
import io
import lzma
import random
import re
import subprocess
import sys

import pyarrow as pa
import pytest

from ingest import Batch, InputError, ReadOptions, read_graph
from ingest.formula_names import escape_names, unescape_names
from tests.effort import sampled
from tests.ingest.helpers import edges, listed, rows, updates
from tests.ingest.test_formats import MTX, columnar, paragraph

PACKERS = [gzip.compress, bz2.compress, lzma.compress, lambda data: pa.compress(data, "zstd", asbytes=True)]
SEEDS = sampled(150)


def random_edges(rng, count):
    top = rng.choice([9, 10**6, 2**63 - 1])
    weight = rng.choice(
        [rng.random, lambda: round(rng.uniform(0, 999), rng.randrange(13)), lambda: 10 ** rng.uniform(-30, 7)]
    )
    return [(rng.randint(0, top), rng.randint(0, top), weight()) for _ in range(count)]


def saved_somehow(rng, graph):
    mark = rng.choice([" ", "\t", ",", ";", ", ", " \t "])
    quote = rng.choice(["{}", "{}", '"{}"'])
    header = rng.choice([[], ["source", "target", "weight"], ["SRC", "Dst", "Cost"]])
    lines = [mark.join(map(quote.format, header))] if header else []
    for source, target, weight in graph:
        lines += rng.choice([[""], ["# a, b; c"], ["% 1 2 3"]]) if rng.random() < 0.1 else []
        cells = [
            source,
            f"{target}{rng.choice(['', '', '.0'])}",
            repr(weight).replace(".", "," if mark == ";" else "."),
        ]
        lines.append(mark.join(map(quote.format, cells)) + rng.choice(["", "", " ", mark]))
    end = rng.choice(["\n", "\r\n", "\r"])
    data = (end.join(lines) + rng.choice(["", end])).encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    return rng.choice(PACKERS)(data) if rng.random() < 0.3 else data


@pytest.mark.usefixtures("block_size")
def test_a_graph_saved_in_any_way_reads_back_exactly(write):
    for seed in SEEDS:
        rng = random.Random(seed)
        graph = random_edges(rng, rng.choice([1, 3, 30]))
        assert edges(write(saved_somehow(rng, graph))) == graph, seed


@pytest.mark.usefixtures("block_size")
def test_updates_of_uneven_length_read_back_exactly(write):
    for seed in sampled(60):
        rng = random.Random(seed)
        mark, lines, expected = rng.choice([" ", "\t", " \t", ",", "; "]), [], []
        for source, target, weight in random_edges(rng, 20):
            op = rng.randrange(4)
            weight = rng.choice([None, weight, -weight]) if op < 2 else None
            cells = [["d", "I", "av", "dv"][op], rng.choice(["x", "0.5", '"a b"']), source, target, weight]
            cells = cells[: 3 if op > 1 else 4 if weight is None else 5]
            lines.append(rng.choice(["", " "]) + mark.join(map(str, cells)) + rng.choice(["", " ", mark]))
            expected.append((source, source if op > 1 else target, op, weight))
        assert updates(write("\n".join(lines)), columns="op,skip,source,target,weight") == expected, seed


def in_every_format(count, weights):
    """The undirected graph `weights` on 1..count, as file contents, each with the number of its first vertex."""
    listed = "".join(f"{u} {v} {w}\n" for (u, v), w in weights.items())
    around = [[(u + v - at, w) for (u, v), w in weights.items() if at in (u, v)] for at in range(1, count + 1)]
    starts = [sum(map(len, around[:at])) for at in range(count)]
    targets, costs = [v - 1 for row in around for v, _ in row], [w for row in around for _, w in row]
    yield f"{count} {len(weights)}\n{listed}", 1
    yield f"{MTX}real symmetric\n{count} {count} {len(weights)}\n{listed}", 1
    yield f"% sym posweighted\n% {len(weights)} {count} {count}\n{listed}", 1
    yield f"p sp {count} {len(weights)}\n" + re.sub("(?m)^(?=.)", "a ", listed), 1
    yield f"{count} {len(weights)} 1\n" + "".join(" ".join(f"{v} {w}" for v, w in row) + "\n" for row in around), 1
    yield "\n".join(map(str, ["WeightedAdjacencyGraph", count, len(targets), *starts, *targets, *costs])), 0
    sources, targets = zip(*weights, strict=True)
    yield columnar("parquet", source=sources, target=targets, weight=list(weights.values())), 1


def test_a_graph_is_the_same_in_every_format(write):
    for seed in range(20):
        rng = random.Random(seed)
        count = rng.randint(5, 40)
        weights = {tuple(sorted(rng.sample(range(1, count + 1), 2))): rng.randint(1, 99) / 4 for _ in range(count)}
        for content, first in in_every_format(count, weights):
            data = content.encode() if isinstance(content, str) else content
            found = edges(write(rng.choice([bytes, *PACKERS])(data)))
            assert {(min(u, v) + 1 - first, max(u, v) + 1 - first): w for u, v, w in found} == weights, (seed, content)


def test_a_large_file_reads_alike_on_any_number_of_threads(write):
    graph = random_edges(random.Random(5), 100_000)
    path = write("".join(f"{u} {v} {w!r}\n" for u, v, w in graph) * 2)
    assert edges(path, threads=1) == edges(path, threads=4) == graph * 2


def mangled(rng, data):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 3])):
        at = rng.randrange(len(data) + 1)
        junk = rng.choice([b"", b"", rng.randbytes(1), b"9" * 25, *(bytes([byte]) for byte in b' \t\n\r",;#.-e0x\0')])
        data[at : len(data) if rng.random() < 0.1 else at + rng.randrange(3)] = junk
    return bytes(data)


def naive_edges(data):
    found = []
    for line in data.splitlines():
        fields = re.split(rb"[ \t]+", line.strip(b" \t"))
        if fields != [b""] and fields[0][:1] not in b"#%":
            assert len(fields) == 3 or fields[3].startswith(b"#")
            found.append((*(int(re.sub(rb"\.0+$", b"", name)) for name in fields[:2]), float(fields[2])))
    return found


@pytest.mark.usefixtures("block_size")
def test_a_mangled_edge_list_is_read_as_a_naive_parser_would_or_refused(write):
    refused = 0
    for seed in sampled(400):
        rng = random.Random(seed)
        lines = [f"{u} {v} {w!r}\n".encode() for u, v, w in random_edges(rng, 12)]
        data = b"".join(lines[:8]) + mangled(rng, b"".join(lines[8:]))
        try:
            found = edges(write(data))
        except InputError as error:
            refused += 1
            assert error.line is None or error.line > 8, seed
        else:
            assert [(int(u), int(v), w) for u, v, w in found] == naive_edges(data), seed
    assert 0.25 < refused / len(sampled(400)) < 0.875


def test_a_mangled_archive_is_whole_or_refused(write):
    graph = random_edges(random.Random(0), 20)
    text = "".join(f"{u} {v} {w!r}\n" for u, v, w in graph).encode()
    for seed in SEEDS:
        rng = random.Random(seed)
        packed = rng.choice(PACKERS[:3])(text)  # these have checksums
        try:
            assert edges(write(packed[:10] + mangled(rng, packed[10:]))) == graph, seed
        except InputError as error:
            assert error.remedy


SAMPLES = [
    (MTX + "real symmetric\n4 4 3\n2 1 5\n3 2 .7\n4 4 1\n").encode(),
    b"c x\np sp 4 2\na 1 2 5\na 2 3 7\n",
    b"4 2 11\n9 2 5\n9 1 5 3 7\n9 2 7\n9\n",
    b"% bip dynamic\n% 2 3 3\n1 2 +1 1082040961\n1 2 -1 1082040962\n",
    b"WeightedAdjacencyGraph\n4\n2\n0\n0\n1\n2\n2\n3\n5\n7\n",
    b'Title\nop,source,target,weight,time\ni,"a b",c,1.5,2024-01-02\nav,d,,,2024-01-03T10:00:00Z\n',
    b"i 1 2 .5\nd 1 2\nav 3\n",
    b"1\t2\t2024-01-02 10:00:00\n2\t3\t2024-01-02 10:00:01\n",
    paragraph(4, 2, 0, 0, 1, 2, 2, 3),
    *(
        columnar(kind, source=["a", "b"], target=["b", "c"], weight=[1.0, 2.0])
        for kind in ("parquet", "file", "stream")
    ),
]


@pytest.mark.parametrize("sample", range(len(SAMPLES)))
def test_any_mangled_file_gives_sound_columns_or_a_clean_error(write, sample, monkeypatch):
    monkeypatch.setattr("ingest.limits.memory_bytes", lambda: 1 << 24)
    for seed in SEEDS:
        path = write(mangled(random.Random(seed), SAMPLES[sample]), "input.graph")
        try:
            graph = read_graph(path, ReadOptions(refuse_negative=True))
            ends = {name for row in rows(graph.edges) for name in row[:2]}
            assert graph.vertices is None or ends <= set(listed(graph.vertices)), seed
            assert graph.summary.data_lines == len(graph.edges), seed
        except InputError as error:
            assert str(error).startswith(str(path)) and str(error).isprintable() and error.remedy, seed
        try:
            assert all(None not in row[:2] for row in updates(path)), seed
        except InputError as error:
            assert error.remedy, seed


WORDS = [
    *"1 2 0 -1 007 1.5 0,5 1e+05 1700000000 2024-01-02 10:00:00 a i av source target weight time op # é nan".split(),
    *("", "x y", '"1"', '"', "% sym", "Unnamed: 0", "9" * 20),
]
SETTINGS = [{}, {"header": True}, {"text_names": True}, {"integer_names": True}, {"columns": "op,source,target,time"}]


def test_any_jumble_of_cells_gives_edges_or_a_clean_error(write):
    accepted = 0
    for seed in range(1000):
        rng = random.Random(seed)
        columns = [rng.sample(WORDS, 2) if rng.random() < 0.4 else WORDS[:3] for _ in range(rng.randint(1, 5))]
        table = [rng.choices(WORDS, k=rng.randint(1, 5)) for _ in range(rng.randrange(3))]
        table += [map(rng.choice, columns) for _ in range(rng.randrange(5))]
        path = write("\n".join(map(rng.choice(" ,;\t").join, table)))
        try:
            found = rng.choice([edges, updates])(path, **rng.choice(SETTINGS))
        except InputError as error:
            assert error.path == str(path) and error.remedy, seed
        else:
            accepted += 1
            assert len(found) <= len(table) and all("" not in row[:2] for row in found), seed
    assert 100 < accepted < 900


@pytest.mark.usefixtures("block_size")
def test_saved_text_names_read_back_exactly(write):
    for seed in SEEDS:
        rng = random.Random(seed)
        names = ["".join(rng.choices("a01 ,;\t\n\"'#%=-+@.é", k=rng.randint(1, 4))) for _ in range(rng.choice([2, 20]))]
        escaped, changed = escape_names(pa.array(names, pa.large_string()))
        assert changed == sum(old != new for old, new in zip(names, escaped.to_pylist(), strict=True))
        assert not any(re.match(r"[=+@\t]|-(?![0-9.]+$)", name) for name in escaped.to_pylist())
        assert unescape_names(escaped[1:]).to_pylist() == names[1:]
        text = io.StringIO()
        cells = iter(escaped.to_pylist())
        csv.writer(text, quoting=csv.QUOTE_ALL, lineterminator="\n").writerows(zip(cells, cells, strict=True))
        expected = list(zip(names[::2], names[1::2], strict=True))
        assert edges(write("source,target\n" + text.getvalue())) == expected, seed


def test_batches_join_and_split():
    joined = Batch.concat([Batch([1], [2]), Batch([3, 4], [4, 5], ops=[0, 1], weights=[2.0, 3.0])])
    assert (joined.sources, joined.ops, joined.weights[1:]) == ([1, 3, 4], [1, 0, 1], [2.0, 3.0])
    assert (joined.take([2, 0]).targets, joined[1:2].sources, len(Batch.concat([]))) == ([5, 2], [3], 0)


def test_a_clean_file_of_numbers_is_read_without_arrows_compute_module(write):
    script = "import sys, ingest; assert ingest.read_graph(sys.argv[1]).edges and 'pyarrow.compute' not in sys.modules"
    subprocess.run([sys.executable, "-c", script, write("1000 2000 0.5\n" * 200_000)], check=True)


def test_reading_imports_no_more_than_it_needs(write):
    script = """
import sys, ingest
ingest.InputError, ingest.Batch, ingest.ReadOptions
assert not {"numba", "pyarrow"} & set(sys.modules)
ingest.read_graph(sys.argv[1])
assert "numba" not in sys.modules
assert [len(ingest.read_graph(path).edges.take([0])) for path in [*sys.argv[2:], "-"]] == [1, 1, 1]
assert not {"numba", "pandas", "stream_graph"} & set(sys.modules)
"""
    files = [write("# c\n1\t2\r\n", "a"), write(SAMPLES[5], "b"), write(SAMPLES[-3], "c")]
    subprocess.run([sys.executable, "-c", script, *files], input=SAMPLES[3], check=True)
