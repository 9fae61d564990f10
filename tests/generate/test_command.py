import gzip
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from ingest import Batch, Op, ReadOptions, StreamGraphError, UpdateReader, read_graph, read_pairs
from stream_graph.generate import files
from stream_graph.generate.graphs import grid_graph, random_weights, rmat_graph, rmat_insertions
from stream_graph.generate.scenarios import routing_scenario
from stream_graph.generate.updates import arrival_times, update_stream
from tests.generate.commands import generate


@pytest.fixture(autouse=True)
def in_a_folder_with_two_graphs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(files, "_ROWS_AT_ONCE", 128)
    generate("grid --rows 12 -o plain.txt")
    generate("grid --rows 12 --weighted -o weighted.txt")


def read_updates(name, **options):
    with UpdateReader(name, ReadOptions(**options)) as reader:
        return reader.read(100_000)


@pytest.mark.parametrize("name", ["g.txt", "g.tsv", "g.CSV", "g.parquet", "g.txt.gz", "g.csv.zst", "g.bz2"])
def test_a_graph_reads_back_from_every_kind_of_file(name):
    generate(f"rmat --scale 8 --edges 500 --weighted --seed 4 -o {name}")
    edges = read_graph(name).edges
    np.testing.assert_equal((edges.sources, edges.targets), tuple(rmat_graph(8, 500, seed=4)))
    np.testing.assert_equal(edges.weights, random_weights(500, seed=4))


def test_standard_output_and_gzip_hold_the_same_lines():
    generate("random --vertices 50 -o g.gz")
    lines = generate("random --vertices 50 -o -").stdout_bytes
    assert lines == gzip.decompress(Path("g.gz").read_bytes())
    assert re.fullmatch(rb"(\d+ \d+\n){500}", lines)


def test_further_rmat_edges():
    generate("rmat --scale 8 --edges 500 --more 70 --more-output more.txt -o g.txt")
    np.testing.assert_equal(np.loadtxt("more.txt").T, np.array(rmat_insertions(rmat_graph(8, 500), 8, 70)))


def test_a_scenario_comes_with_its_pairs():
    generate("scenario large_imbalance --shrink 128 --packages 30 -o g.txt --pairs pairs.txt")
    expected = routing_scenario("large_imbalance", 30, shrink=128)
    np.testing.assert_equal(np.loadtxt("g.txt").T, np.array(expected.edges))
    pairs = read_pairs("pairs.txt")
    np.testing.assert_equal((pairs.sources, pairs.targets), tuple(expected.pairs))


@pytest.mark.parametrize(
    ("layout", "name", "weighted", "times", "shares"),
    [
        ("flags", "u.txt", False, None, {}),
        ("flags", "u.txt", True, None, {"reweights": 0.2}),
        ("flags", "u.txt", False, "seconds", {}),
        ("letters", "u.txt", True, None, {"vertex_changes": 0.05}),
        ("signs", "u.tsv", False, None, {"vertex_changes": 0.05}),
        ("plain", "u.txt", False, None, {"deletions": 0}),
        ("plain", "u.txt", True, None, {"deletions": 0}),
        ("plain", "u.txt", False, "iso", {"deletions": 0}),
        ("plain", "u.txt", True, "milliseconds", {"deletions": 0}),
        ("flags-first", "u.txt", False, None, {}),
        ("konect", "u.txt", False, "seconds", {}),
        ("konect", "u.txt", False, None, {}),
        ("auto", "u.txt", True, "seconds", {}),
        ("auto", "u.csv", True, "iso", {}),
        ("auto", "u.parquet", True, "milliseconds", {}),
    ],
)
def test_every_layout_reads_back_as_written(layout, name, weighted, times, shares):
    stream = update_stream(grid_graph(12, 12), 300, weights=random_weights(264) if weighted else None, **shares)
    stream = Batch(stream.sources, stream.targets, stream.ops, stream.weights, arrival_times(300) if times else None)
    with open(name, "wb") as file:
        files.write_updates(file, name, stream, layout, time_format=times or "seconds")
    read = read_updates(name, core_weighted=weighted, columns="op,source,target" if layout == "flags-first" else None)
    np.testing.assert_equal((read.sources, read.targets), (stream.sources, stream.targets))
    np.testing.assert_array_equal(Op.INSERT if read.ops is None else read.ops, stream.ops)
    assert (read.weights is not None and not np.isnan(read.weights).all(), read.times is not None) == (
        weighted,
        bool(times),
    )
    if weighted:
        np.testing.assert_equal(read.weights[stream.ops == Op.INSERT], stream.weights[stream.ops == Op.INSERT])
    if times:
        np.testing.assert_equal(read.times, stream.times // 1000 * 1000 if times == "seconds" else stream.times)


def test_updates_keep_sparse_ids_and_follow_a_declared_direction():
    Path("out.g").write_text(f"% sym unweighted\n{2**62} 5\n5 {2**62}\n5 9\n")
    generate("updates out.g --count 2 --deletions 0.5 -o u.txt")
    lines = {op: {int(u), int(v)} for u, v, op in map(str.split, Path("u.txt").read_text().splitlines())}
    assert lines["1"] == {9, 2**62}
    assert 5 in lines["0"]
    generate("updates out.g --count 2 --deletions 0 --vertex-changes 1 -o u.txt")
    assert f"av {2**62 + 1}" in Path("u.txt").read_text().splitlines()


def test_an_edge_that_the_graph_file_deletes_is_not_deleted_again():
    Path("out.g").write_text("% sym dynamic\n1 2 1\n2 3 1\n2 1 -1\n3 2 -1\n2 3 1\n")
    assert generate("updates out.g --count 1 --deletions 1 -o -").stdout == "2 3 0\n"
    with pytest.raises(StreamGraphError, match="the graph offers 1"):
        generate("updates out.g --count 2 --deletions 1 -o -")


@pytest.mark.parametrize("name", ["u.txt", "u.parquet"])
def test_updates_keep_text_names(name):
    Path("g.csv").write_text('from,to\n"Lima, Peru",=sum\n=sum,São Paulo\n')
    generate(f"updates g.csv --count 2 --deletions 1 -o {name}")
    read = read_updates(name)
    assert set(zip(read.sources.to_pylist(), read.targets.to_pylist(), strict=True)) == {
        ("Lima, Peru", "=sum"),
        ("=sum", "São Paulo"),
    }


def test_the_note_names_the_options_that_apply_needs():
    assert "apply with -delete" in generate("updates plain.txt --count 9 --deletions 1 --layout plain -o u").stderr
    note = generate("updates weighted.txt --layout flags-first --undirected -o u").stderr
    assert "apply with --undirected --update-columns op,source,target,weight" in note


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("updates plain.txt -o ./plain.txt", "already uses that file"),
        ("updates absent.txt -o u.txt", r"absent\.txt"),
        ("updates plain.txt --layout plain -o u.txt", "cannot hold both insertions and deletions"),
        ("updates plain.txt --layout letters --times iso -o u.txt", "cannot hold times. The flags layout can"),
        ("updates plain.txt --layout letters -o u.csv", "has the table layout"),
        ("updates plain.txt --layout json -o u.txt", "no layout 'json'"),
        ("updates plain.txt --rate 5 -o u.txt", "add --times"),
        ("updates plain.txt --max-weight 5 -o u.txt", "no weights"),
        ("scenario 8192_all -o g.txt --pairs g.txt", "already uses that file"),
        ("scenario 8192_all -o g.txt --pairs absent/p.txt", "absent/p.txt: cannot be written"),
        ("rmat --scale 3 --edges 9 --more 99 --more-output m.txt -o g.txt", "room"),
        ("rmat --more 5 -o g.txt", "go together"),
        ("grid -o g.mtx", "cannot be generated"),
        ("grid -o .", "folder"),
        ("grid --max-weight 0 -o g.txt", "greatest weight"),
    ],
)
def test_a_refusal_leaves_no_file(arguments, message):
    with pytest.raises(StreamGraphError, match=message):
        generate(arguments)
    assert sorted(path.name for path in Path().iterdir()) == ["plain.txt", "weighted.txt"]


def test_heavy_libraries_load_only_when_used():
    script = """if True:
        import sys
        from stream_graph.cli import generate, plot
        assert not {"pyarrow", "matplotlib"} & set(sys.modules)
        generate.app("updates weighted.txt --times iso -o u.csv".split(), standalone_mode=False)
        assert "pandas" not in sys.modules
    """
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
