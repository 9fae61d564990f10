import copy
import errno
import json
import os
import pickle
import stat
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pytest

from stream_graph import ArgumentError, Graph, InputError
from stream_graph.graph.io import saving
from stream_graph.graph.pickling import rebuild
from stream_graph.runtime import disk
from tests.cli.running import SAMPLE, refusal, write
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
    assert len(set(os.listdir("saved")) - {saving.LOCK}) == 3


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
    write("saved/manifest.json", json.dumps({"streamgraph_format": 4}))
    for attempt in Graph.load, Graph().save:
        with pytest.raises(InputError, match="format 4, which is newer"):
            attempt("saved")


def test_bad_paths():
    write("file", "")
    for attempt in Graph.load, Graph().save:
        with pytest.raises(InputError, match="file"):
            attempt("file")
        with pytest.raises(ArgumentError):
            attempt(None)


def test_the_lock_is_on_a_regular_file_and_keeps_a_second_saver_out():
    with saving.locked_folder("saved"):
        assert Path("saved", saving.LOCK).is_file()
        with pytest.raises(InputError, match="in use by another process"):
            Graph().save("saved")
    Graph().save("saved")


def test_a_file_system_that_cannot_sync_a_folder_still_saves(monkeypatch):
    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "fsync", fsync)
    Graph.from_edges([1], [2]).save("saved")
    assert list(Graph.load("saved").edges()) == [(1, 2)]


def test_macos_is_asked_for_a_full_sync(monkeypatch):
    fcntl, asked = pytest.importorskip("fcntl"), []
    monkeypatch.setattr(disk, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda descriptor, command: asked.append(command))
    monkeypatch.setattr(os, "fsync", None)
    Graph().save("saved")
    assert set(asked) == {51}


def test_copies_and_pickles_keep_the_options_of_the_store():
    graph = Graph.from_edges(
        ["a"], ["b"], [2.5], mode="partitioned", threads=3, partitions_per_domain=2, lock_free=True
    )
    for twin in copy.copy(graph), copy.deepcopy(graph.snapshot()), pickle.loads(pickle.dumps(graph)):
        layout = twin._state.topology.layout
        assert (layout.mode, twin.threads, layout.partitions, layout.lock_free) == ("partitioned", 3, 2, True)
        assert list(twin.edges(weights=True)) == [("a", "b", 2.5)]


def test_a_pickle_of_the_first_release_opens():
    class AsReleased:
        def __reduce__(self):
            return rebuild, (Graph, pa.table({"source": [1], "target": [2]}), pa.array([1, 2, 3]), False)

    stored = pickle.dumps(AsReleased(), 2).replace(b"graph.pickling\nrebuild", b"graph.interop\nrebuild")
    assert b"stream_graph.graph.interop" in stored
    assert repr(pickle.loads(stored)) == "<Graph: undirected, 3 vertices, 1 edge>"
