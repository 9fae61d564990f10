"""The published graph files, against figures computed independently of these readers."""

import csv

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.csgraph import dijkstra

from ingest import ReadOptions, read_graph
from tests.ingest.helpers import assert_refused, edges, listed, updates


def figures(graph, undirected, source):
    """Vertices, distinct edges, and the count and sum of the distances from `source`."""
    ends = [listed(graph.edges.sources), listed(graph.edges.targets)]
    names, ids = np.unique(
        ends[0] + ends[1] + ([] if graph.vertices is None else listed(graph.vertices)), return_inverse=True
    )
    pairs = ids[: 2 * len(graph.edges)].reshape(2, -1)
    pairs = np.sort(pairs, axis=0) if undirected else pairs
    weights = np.ones(len(graph.edges)) if graph.edges.weights is None else graph.edges.weights
    order = np.argsort(weights)
    kept = order[np.unique((pairs[0] * len(names) + pairs[1])[order], return_index=True)[1]]
    matrix = scipy.sparse.csr_matrix((weights[kept], tuple(pairs[:, kept])), shape=(len(names),) * 2)
    distances = dijkstra(matrix, not undirected, indices=names.astype(str).tolist().index(source))
    reached = distances[np.isfinite(distances)]
    return len(names), len(kept), len(reached), reached.sum()


def test_every_file_has_its_known_figures(shared_data):
    with open(shared_data / "expected.csv") as table:
        for row in csv.DictReader(table):
            graph = read_graph(shared_data / row["file"], ReadOptions(unweighted="--unweighted" in row["options"]))
            undirected = "--undirected" in row["options"] or graph.directed is False
            expected = [float(row[name]) for name in ("vertices", "edges", "reached", "distance_sum")]
            assert figures(graph, undirected, row["source"]) == pytest.approx(expected, rel=1e-9), row["file"]


def test_damaged_files_are_reported(shared_data):
    assert_refused(edges, shared_data / "damaged/inf-power.mtx", 3, "size line is missing")
    assert len(edges(shared_data / "damaged/inf-power.mtx", format="edgelist")) == 6594
    assert_refused(edges, shared_data / "damaged/soc-Epinions1.txt.gz", 410_889, "truncated")


def test_an_operation_first_stream(shared_data):
    path = shared_data / "temporal/munmun_digg.undo.0.1.seq"
    assert_refused(updates, path, 2, "--update-columns op,source,target")
    assert np.bincount([row[2] for row in updates(path, columns="op,source,target")]).tolist() == [8515, 85_155]
