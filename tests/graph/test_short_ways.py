"""Single edges and small numpy batches skip most of the preparation, and must act as other updates do."""

import gc

import numpy as np
import pytest

from stream_graph import ArgumentError, BreadthFirstSearch, CoreNumbers, Graph, ShortestPaths, replay


@pytest.mark.parametrize("kind", [ShortestPaths, CoreNumbers])
def test_a_dropped_analytic_takes_no_more_steps_after_a_snapshot(kind):
    graph = Graph.from_edges(np.arange(1000), np.arange(1, 1001))
    analytic, snapshot = kind(graph), graph.snapshot()
    graph.add_edge(5, 3)
    graph.add_edge(6, 3)
    progress = analytic._progress
    del analytic
    gc.collect()
    assert graph.add_edge(0, 100).inserted == 1
    assert (progress.version, snapshot.num_edges) == (2, 1000)


def test_an_analytic_may_be_dropped_in_the_middle_of_an_update(monkeypatch):
    graph = Graph.from_edges([0, 1], [1, 2])
    held, paths = [CoreNumbers(graph)], ShortestPaths(graph, 0)
    graph.add_edge(0, 2)
    names = graph._topology.names
    find = names.find
    monkeypatch.setattr(names, "find", lambda name: held.clear() or find(name))
    graph.remove_edge(0, 2)
    graph.remove_edge(1, 2)
    assert paths.to_numpy().tolist() == [0, 1, np.inf] and BreadthFirstSearch(graph, 0).level(1) == 1


def test_new_names_get_the_same_ids_from_lists_and_from_arrays():
    graphs = [Graph.from_edges(range(40), range(1, 41)) for _ in range(2)]
    for graph, column in zip(graphs, (list, np.array), strict=True):
        graph.add_edges([0], [2])
        graph.add_edges(column([53, 52]), column([51, 54]))
    assert [[graph._topology.find(name) for name in range(51, 55)] for graph in graphs] == [[41, 42, 43, 44]] * 2


def test_a_refused_update_with_a_key_leaves_a_plain_graph_plain():
    graph = Graph()
    paths = ShortestPaths(graph)
    with pytest.raises(ArgumentError):
        graph.add_edge(1, 2, -1.0, key="k")
    graph.add_edge(1, 2, 5.0)
    graph.add_edge(1, 2, 9.0)
    assert graph.weight(1, 2) == paths.distance(2) == 9


def test_replay_reads_text_names_for_a_graph_that_has_given_all_of_its_own_back(tmp_path):
    graph, names = Graph(), [f"v{number}" for number in range(2000)]
    graph.add_vertices(names)
    graph.remove_vertices(names)
    (tmp_path / "updates.csv").write_text("1,2\n")
    assert len(list(replay(graph, tmp_path / "updates.csv"))) == 1
    assert graph.vertices() == ["1", "2"]
