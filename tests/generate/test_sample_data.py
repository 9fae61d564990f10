from pathlib import Path

import networkx as nx
import pytest

from ingest import ReadOptions, UpdateReader, read_graph
from tests.generate.commands import generate

DATA = Path(__file__).parents[2] / "data"


def test_the_commands_in_its_readme_reproduce_the_sample(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data").mkdir()
    for line in (DATA / "README.md").read_text().splitlines():
        if line.startswith("streamgraph generate "):
            generate(line.removeprefix("streamgraph generate "))
    for sample in DATA.glob("*.txt"):
        assert Path("data", sample.name).read_bytes() == sample.read_bytes()


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("name", ["updates-01.txt", "updates-implicit.txt"])
def test_both_executables_read_the_flag_and_implicit_samples(name, plain):
    core = read_graph(DATA / "core-unweighted.txt", ReadOptions(plain=plain)).edges
    assert len(core) == 4000
    with UpdateReader(DATA / name, ReadOptions(plain=plain, core_weighted=True)) as reader:
        batch = reader.read(2000)
    assert (len(batch) if batch.ops is None else batch.ops.sum(), batch.weights) == (500, None)


def test_the_updates_change_distances_core_numbers_and_routes():
    before = nx.read_weighted_edgelist(DATA / "core.txt", create_using=nx.DiGraph)
    after = before.copy()
    for op, u, v, *weight in map(str.split, (DATA / "updates.txt").read_text().splitlines()):
        if op == "d":
            after.remove_edge(u, v)
        else:
            after.add_edge(u, v, weight=float(*weight))
    hub = max(before, key=before.out_degree)
    for measure in (
        lambda graph: nx.single_source_dijkstra_path_length(graph, hub),
        lambda graph: nx.core_number(nx.Graph(graph)),
        lambda graph: nx.single_source_shortest_path_length(graph, hub),
    ):
        old, new = measure(before), measure(after)
        assert sum(old.get(vertex) != new.get(vertex) for vertex in before) > 50


@pytest.mark.parametrize("name", ["updates.txt", "updates-01.txt", "updates-implicit.txt"])
def test_every_vertex_reaches_every_other_after_each_update(name):
    graph = nx.read_edgelist(DATA / "core-unweighted.txt", create_using=nx.DiGraph)
    vertices = len(graph)
    assert nx.is_strongly_connected(graph)
    for words in map(str.split, (DATA / name).read_text().splitlines()):
        u, v = words[1:3] if words[0].isalpha() else words[:2]
        if words[0] == "d" or words[2:] == ["0"]:
            graph.remove_edge(u, v)
            assert nx.has_path(graph, u, v)
        else:
            graph.add_edge(u, v)
    assert len(graph) == vertices
