import gzip
import math
import os
from pathlib import Path

import networkx as nx
import pytest
from pyarrow import parquet

from ingest import UpdateReader, read_graph
from stream_graph import ShortestPaths, VerificationError
from stream_graph.pipeline.options.settings import ANALYTICS
from stream_graph.report.history import SAMPLE_ROWS, History
from tests.cli.running import DATA, SAMPLE, apply, by_vertex, column, command, refusal, rows, saved_edges, write
from tests.model import Model

HEADERS = {
    "sssp": "vertex,distance,parent",
    "kcore": "vertex,core",
    "kcore_components": "vertex,component",
    "packages": "package,source,target,arrival",
    "routes": "package,step,from,to",
    "bfs": "vertex,level,parent",
    "pagerank": "vertex,rank",
    "radii": "vertex,radius",
    "decompose": "vertex,center",
    "components": "vertex,component",
    "degree": "vertex,in_degree,out_degree,in_weight,out_weight",
    "scc": "vertex,component",
    "triangles": "vertex,triangles,clustering",
    "communities": "vertex,community",
    "hops": "vertex,value",
    "widest": "vertex,value",
}


def sample_model(size=1000):
    model = Model(directed=True)
    model.apply(read_graph(DATA / "core.txt").edges)
    with UpdateReader(DATA / "updates.txt") as reader:
        model.apply(reader.read(size))
    return model


@pytest.mark.parametrize("options", ["", "--batch-size 7", "--batch-size 300 --recompute -ppcsr -lock_free -threads=3"])
def test_results_match_networkx(options):
    apply(f"{SAMPLE} {options} -size=700 --source 190 --out out --save-graph graph.csv")
    model = sample_model(700)
    distances = nx.single_source_dijkstra_path_length(model.to_networkx(), 190)
    assert saved_edges("graph.csv") == model.edges
    assert by_vertex("out/sssp.csv", "distance") == {str(v): distances.get(v, math.inf) for v in model.vertices}
    assert by_vertex("out/kcore.csv", "core") == {str(v): k for v, k in nx.core_number(model.simple_graph()).items()}


def test_every_analytic_has_its_files_and_columns():
    everything = f"{SAMPLE} --analytics {','.join(ANALYTICS)} --kcore-k 3 --batch-size 400"
    shown = apply(f"{everything} --verify --out a/b --report a/report.csv").out
    assert {path.stem: path.read_text().split()[0] for path in Path("a/b").iterdir()} == HEADERS
    first, *batches = rows("a/report.csv")
    assert ",".join(first).startswith(
        "batch,updates,inserted,deleted,reweighted,ignored,vertices,edges,threads,read_ms,store_ms,total_ms,sssp_ms"
    )
    assert {"sssp_changed", "kcore_changed", "max_core", "delivered", "makespan", "makespan_bound"} < set(first)
    assert {first[f"{name}_method"] for name in ANALYTICS} == {"recompute"}
    assert [row["updates"] for row in batches] == ["400", "400", "200"]
    for before, row in zip([first, *batches], batches, strict=False):
        assert int(row["edges"]) == int(before["edges"]) + int(row["inserted"]) - int(row["deleted"])
        assert sum(float(row[f"{name}_ms"]) for name in ("read", "store", *ANALYTICS)) <= float(row["total_ms"])
    assert all(len(line) <= 80 for line in "".join(shown.split("\n\n")[1:3]).splitlines()[:4])

    apply(f"{everything} --out exact --out-format parquet")
    assert {path.stem: ",".join(parquet.read_schema(path).names) for path in Path("exact").iterdir()} == HEADERS
    assert parquet.read_table("exact/sssp.parquet")["distance"].to_pylist() == column("a/b/sssp.csv", "distance", float)


def test_the_report_says_which_method_ran():
    for option, methods in ("", {"repair"}), ("--recompute", {"recompute"}):
        apply(f"{SAMPLE} --analytics sssp -size=3 --batch-size 1 {option} --report report.csv")
        assert set(column("report.csv", "sssp_method", str)[1:]) == methods


def test_floats_round_trip_and_gaps_are_empty():
    write("core.txt", "1 2 0.1\n2 3 0.2\n4 1 1e-320\n")
    write("pairs.txt", "1 3\n3 1\n")
    apply("-core_graph=core.txt --source 1 --pairs pairs.txt --out . --save-graph graph.csv")
    assert Path("sssp.csv").read_text() == f"vertex,distance,parent\n1,0,\n2,0.1,1\n3,{0.1 + 0.2!r},2\n4,inf,\n"
    assert Path("packages.csv").read_text() == "package,source,target,arrival\n0,1,3,2\n1,3,1,\n"
    assert Path("routes.csv").read_text() == "package,step,from,to\n0,1,1,2\n0,2,2,3\n"
    assert saved_edges("graph.csv")[4, 1] == 1e-320


@pytest.mark.parametrize("name", ["graph.csv", "graph.csv.gz", "graph.parquet"])
def test_a_saved_graph_reads_back(name):
    apply(f"{SAMPLE} --analytics none --save-graph {name}")
    apply(f"-core_graph={name} --analytics none --save-graph again.csv")
    assert saved_edges("again.csv") == sample_model().edges
    if name.endswith(".gz"):
        assert gzip.decompress(Path(name).read_bytes()) == Path("again.csv").read_bytes()


def test_names_are_no_formulas_and_no_markup():
    write("core.csv", 'source,target\n=A1,[red]x\n"a,""b",=A1\n=A1,\x1b[2J\n')
    result = apply("-core_graph=core.csv --source =A1 --save-graph graph.csv --out out")
    assert "--raw-names" in result.err
    assert "\x1b" not in result.out + result.err
    assert set(by_vertex("out/kcore.csv", "core")) == {"'=A1", "[red]x", 'a,"b', "\x1b[2J"}
    assert not apply("-core_graph=graph.csv --save-graph graph.parquet").err
    assert set(parquet.read_table("graph.parquet")["source"].to_pylist()) == {"=A1", 'a,"b'}
    apply("-core_graph=core.csv --raw-names --out out")
    assert "=A1" in by_vertex("out/kcore.csv", "core")


@pytest.mark.parametrize("files", ["-core_graph=empty", "-update_file=empty", "-core_graph=empty -update_file=empty"])
def test_empty_files_give_headers(files):
    write("empty", "")
    apply(f"{files} --analytics {','.join(ANALYTICS)} --kcore-k 1 --verify --out out --save-graph graph.parquet")
    assert {path.stem: path.read_text().strip() for path in Path("out").iterdir()} == HEADERS
    assert not len(parquet.read_table("graph.parquet"))


@pytest.mark.parametrize("names", ["5 6 7", "e f g"])
def test_without_a_core_graph_the_updates_settle_source_and_pairs(names):
    first, second, third = names.split()
    write("updates.txt", f"{first} {second}\n{second} {third}\n")
    write("pairs.txt", f"{first} {third}\n")
    apply("-update_file=updates.txt --batch-size 1 --packages 3 --out out")
    assert by_vertex("out/sssp.csv", "distance") == {first: 0, second: 1, third: 2}
    assert len(rows("out/packages.csv")) == 3
    apply(f"-update_file=updates.txt --batch-size 1 --source {second} --pairs pairs.txt --out out")
    assert by_vertex("out/sssp.csv", "distance") == {first: math.inf, second: 0, third: 1}
    assert column("out/packages.csv", "arrival") == [2]


@pytest.mark.parametrize(("batch_size", "applied"), [(400, 5200), (2500, 5000)])
def test_a_bad_line_leaves_its_whole_batch_unapplied(batch_size, applied):
    write("updates.txt", "".join(f"{i} {i + 1} {'2.5' if i == 5500 else 1}\n" for i in range(6000)))
    error = apply(
        f"-update_file=updates.txt --analytics kcore --batch-size {batch_size} --out out --save-graph g", 2
    ).err
    assert "updates.txt, line 5501" in error
    assert f"Batches 1-{applied // batch_size} were applied, and out and g hold the state after them." in error
    assert (len(rows("g")), len(rows("out/kcore.csv"))) == (applied, applied + 1)
    apply(f"-update_file=updates.txt --analytics none --batch-size {batch_size} -size=5500")


def test_a_negative_weight_is_refused_only_with_sssp():
    write("core.txt", "1 2 3\n2 3 -1\n")
    assert "line 2" in (error := refusal("-core_graph=core.txt"))
    assert "--unweighted" in error
    apply("-core_graph=core.txt --analytics kcore --save-graph graph.csv")
    assert saved_edges("graph.csv") == {(1, 2): 3, (2, 3): -1}


def test_a_difference_ends_with_status_1(monkeypatch):
    checks = []

    def verify(self):
        checks.append(self)
        if len(checks) == 3:
            raise VerificationError("a distance is wrong")

    monkeypatch.setattr(ShortestPaths, "verify", verify)
    error = apply(f"{SAMPLE} --analytics sssp --batch-size 100 --verify --out out", 1).err
    assert "after batch 2: a distance is wrong" in error
    assert not os.listdir("out")


def test_pictures():
    pytest.importorskip("matplotlib")
    write("core.txt", "1 2 3\n2 3 1\n3 1 1\n")
    write("updates.txt", "d 1 2\ni 1 4 2\ni 4 2 1\n")
    apply("-core_graph=core.txt -update_file=updates.txt --draw graph.svg --report report.csv")
    for words in ("After: 4 vertices, 4 edges", "2 inserted", "1 deleted", "shortest-path tree", "core number 2"):
        assert words in Path("graph.svg").read_text()
    apply("-core_graph=core.txt --analytics none --draw graph.svg")
    assert "partition 0" in Path("graph.svg").read_text()
    command("plot report.csv -o timings.svg")
    assert ">kcore<" in Path("timings.svg").read_text()
    assert "too large to draw" in refusal(f"{SAMPLE} --draw graph.png")


def test_the_terminal_remembers_a_bounded_number_of_batches():
    history = History({"total_ms": 0.0, "updates": 0})
    for batch in range(1, 3 * SAMPLE_ROWS + 1):
        history.add({"total_ms": float(batch), "updates": 2})
        if batch == 200:
            assert history.percentiles("total_ms", 50, 99) == [100, 198]
    assert (history.total("updates"), history.peak("total_ms")) == (6 * SAMPLE_ROWS, 3 * SAMPLE_ROWS)
    assert history.percentiles("total_ms", 50) == pytest.approx([1.5 * SAMPLE_ROWS], rel=0.05)
    assert len(history._sample) == SAMPLE_ROWS
    assert len(apply(f"{SAMPLE} --analytics none --batch-size 1").out.splitlines()) < 30
