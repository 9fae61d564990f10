import json
import os
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from stream_graph import ArgumentError, Graph, InputError
from stream_graph.graph import saving
from tests.command.running import SAMPLE, refusal, write
from tests.model import Model, random_batch


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("weights", [None, [0.0, -1.5, 1e300]])
def test_a_changing_graph_survives_saving(directed, weights):
    rng, model, graph = np.random.default_rng(3), Model(directed), Graph(directed=directed)
    for _ in range(6):
        graph.save("saved")
        graph = Graph.load("saved", mode="shared")
        model.assert_equals(graph)
        for _ in range(2):
            batch = random_batch(rng, model, 60, 90, weights=weights, vertex_ops=0.1)
            model.apply(batch)
            graph.apply(batch)
    assert (graph.directed, graph.weighted) == (directed, weights is not None)
    assert len(os.listdir("saved")) == 3


@pytest.mark.parametrize("names", [["z", "", "007", "é\n"], [2**63 - 1, -(2**63), 0, 5]])
def test_names_are_exact(names):
    graph = Graph.from_edges(names[:2], names[1:3], vertices=names)
    graph.snapshot().save("a/b")
    loaded = Graph.load(Path("a/b"))
    assert (loaded.vertices(), list(loaded.edges())) == (sorted(names), list(graph.edges()))


@pytest.mark.parametrize("pattern", ["manifest*", "vertices*", "edges*"])
@pytest.mark.parametrize("harm", ["flip", "cut", "remove"])
def test_damage_is_noticed(pattern, harm):
    Graph.from_edges([1, 2], [2, 3]).save("saved")
    (path,) = Path("saved").glob(pattern)
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.unlink() if harm == "remove" else path.write_bytes(content if harm == "flip" else content[:20])
    with pytest.raises(InputError, match=r"damaged|no graph is saved"):
        Graph.load("saved")
    if Path("saved/manifest.json").exists():
        assert "damaged" in refusal(f"{SAMPLE} --checkpoint saved --resume")


def test_an_edge_to_no_vertex_is_noticed_despite_good_checksums(monkeypatch):
    ends = pa.array([7], pa.uint32())
    tables = {"vertices": pa.table({"name": [1, 2]}), "edges": pa.table({"source": ends, "target": ends})}
    monkeypatch.setattr(saving, "_graph_tables", lambda topology: tables)
    Graph().save("saved")
    with pytest.raises(InputError, match="ends at no vertex"):
        Graph.load("saved")


def test_a_newer_format_is_neither_read_nor_replaced():
    Graph().save("saved")
    assert "a saved graph, not a run" in refusal(f"{SAMPLE} --checkpoint saved --resume")
    write("saved/manifest.json", json.dumps({"streamgraph_format": 2}))
    for attempt in Graph.load, Graph().save:
        with pytest.raises(InputError, match="format 2, which is newer"):
            attempt("saved")


def test_bad_paths():
    write("file", "")
    for attempt in Graph.load, Graph().save:
        with pytest.raises(InputError, match="file"):
            attempt("file")
        with pytest.raises(ArgumentError):
            attempt(None)
