"""What release 0.2.0 stored opens whole. The release itself wrote all of release-0.2.0/, so never write it again.

A run's folder has its inputs, and the checkpoint `state` and the feed after SAVED updates. `saved.csv` is the graph at
that point, and `whole.csv` the graph after all updates.
"""

import json
import pickle
import shutil
from pathlib import Path

import pytest

from stream_graph import Graph, ShortestPaths, Snapshot
from tests.cli.running import apply, column, rows, write

RELEASE = Path(__file__).parent / "release-0.2.0"
SAVED = 24
RUNS = {  # the format of the checkpoint, and the options
    "window": (1, "--window 1m --source 1 --packages 4 --report report.csv"),
    "window-dropping": (1, "--window 1m --drop-isolated --undirected --analytics kcore,components --watch kcore>=2"),
    "dropping": (1, "--drop-isolated --analytics kcore"),
    "sums": (2, "--combine sum --analytics sssp --sources sources.txt --reverse"),
    "sums-window-dropping": (2, "--combine sum --window 1m --drop-isolated --undirected --analytics kcore"),
    "counts-window": (2, "--combine count --window 1m --analytics sssp --source ash"),
    "keys": (2, "--combine last --analytics sssp,kcore --source 1"),
    "keys-window-dropping": (
        2,
        "--window 1m --drop-isolated --analytics kcore --columns key=key --update-columns key=key",
    ),
}
COMMON = "-core_graph=core.csv --batch-size 4 --changes changes.csv"


def edges_in(path):
    return {(row["source"], row["target"]): float(row.get("weight", 1)) for row in rows(path)}


def edges_of(graph):
    return {(source, target): weight for source, target, weight in graph.edges(weights=True)}


def results(options):
    apply(f"{COMMON} {options} --verify --out out --save-graph out/graph.csv")
    found = {path.name: path.read_text() for path in [*Path("out").iterdir(), Path("changes.csv")]}
    if Path("report.csv").exists():
        found["report.csv"] = [column("report.csv", name) for name in ("batch", "inserted", "deleted", "edges")]
    shutil.rmtree("out")
    return found


@pytest.mark.parametrize("name", RUNS)
def test_a_checkpoint_loads_as_a_graph(name):
    shutil.copytree(RELEASE / name, ".", dirs_exist_ok=True)
    assert json.loads(Path("state/manifest.json").read_text())["streamgraph_format"] == RUNS[name][0]
    graph = Graph.load("state")
    graph.verify()
    assert {(str(u), str(v)): weight for (u, v), weight in edges_of(graph).items()} == edges_in("saved.csv")


@pytest.mark.parametrize("way", ["at once", "through a new checkpoint", "from the tail"])
@pytest.mark.parametrize("name", RUNS)
def test_a_checkpoint_resumes_to_the_results_of_an_unbroken_run(name, way):
    shutil.copytree(RELEASE / name, ".", dirs_exist_ok=True)
    options = RUNS[name][1]
    resuming = f"{options} --checkpoint state --resume -update_file=events.csv"
    if way == "through a new checkpoint":
        apply(f"{COMMON} {resuming} -size={SAVED + 4}")
    if way == "from the tail":
        header, *lines = Path("events.csv").read_text().splitlines(keepends=True)
        write("tail.csv", "".join([header, *lines[SAVED:]]))
        resuming = resuming.replace("events.csv", f"tail.csv --replay-from {SAVED}")
    resumed = results(resuming)
    assert resumed == results(f"{options} -update_file=events.csv")
    write("graph.csv", resumed["graph.csv"])
    assert edges_in("graph.csv") == edges_in("whole.csv") != edges_in("saved.csv")


def test_a_run_that_left_its_key_column_unused_goes_on_without_it():
    shutil.copytree(RELEASE / "unused-key", ".", dirs_exist_ok=True)
    apply(f"{COMMON} -update_file=events.csv --analytics kcore --checkpoint state --resume --save-graph graph.csv")
    assert edges_in("graph.csv") == edges_in("whole.csv") != edges_in("saved.csv")


@pytest.fixture(params=["Graph.save", "Snapshot.save", "graph.pickle", "snapshot.pickle"])
def stored(request):
    """Opens one of the release's graphs, from each way of storing it."""

    def opened(name):
        path = RELEASE / "graphs" / name / request.param
        graph = Graph.load(shutil.copytree(path, name)) if path.is_dir() else pickle.loads(path.read_bytes())
        assert type(graph) is (Snapshot if path.name == "snapshot.pickle" else Graph)
        graph.verify()
        return graph.copy() if isinstance(graph, Snapshot) else graph

    return opened


def test_a_plain_graph_keeps_its_weights_and_lone_vertices(stored):
    graph = stored("plain")
    assert edges_of(graph) == {(-5, 1): 0.25, (1, 2): 1.5, (2, 2): 4, (2, 2**62): 3}
    assert graph.directed and sorted(graph) == [-5, 1, 2, 9, 2**62]
    graph.add_edge(1, 2, 7)
    assert ShortestPaths(graph, -5).distance(2**62) == 10.25


def test_an_undirected_graph_keeps_its_names(stored):
    graph = stored("names")
    assert edges_of(graph) == {("007", "é, ü"): 1, ("=A1", "é, ü"): 1}
    assert not graph.directed and not graph.weighted and sorted(graph) == ["007", "=A1", "lone", "é, ü"]


def test_a_summed_graph_goes_on_summing(stored):
    graph = stored("summed")
    assert edges_of(graph) == {("a", "b"): 5, ("b", "c"): 1e16}  # that is 1e16 + 1, which no float holds
    graph.add_edges(["a", "b"], ["b", "c"], [4, 1])
    assert edges_of(graph) == {("a", "b"): 9, ("b", "c"): 1e16 + 2}


def test_a_graph_summed_under_a_window_keeps_its_live_parts(stored):
    graph = stored("summed-window")
    assert edges_of(graph) == {(1, 2): 6, (2, 3): 8}
    graph.add_edge(1, 2, 16)
    assert graph.weight(1, 2) == 22


def test_a_keyed_graph_keeps_each_key(stored):
    graph = stored("keyed")
    assert edges_of(graph) == {(1, 2): 4, (2, 3): 1}
    graph.remove_edge(1, 2, key="tunnel")
    assert graph.weight(1, 2) == 9
    graph.remove_edge(1, 2, key="pass")
    assert edges_of(graph) == {(2, 3): 1}
