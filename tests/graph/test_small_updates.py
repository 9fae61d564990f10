"""Single edges and small numpy batches enter the loop unconverted, and must act as other updates do."""

import gc

import numpy as np
import pytest

from ingest import Batch
from stream_graph import ArgumentError, BreadthFirstSearch, CoreNumbers, Graph, ShortestPaths, replay
from stream_graph.graph import state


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
    enter = state.enter_edge
    monkeypatch.setattr(state, "enter_edge", lambda *row: held.clear() or enter(*row))
    graph.remove_edge(0, 2)
    graph.remove_edge(1, 2)
    assert paths.to_numpy().tolist() == [0, 1, np.inf] and BreadthFirstSearch(graph, 0).level(1) == 1


def test_new_names_get_the_same_ids_from_lists_and_from_arrays():
    graphs = [Graph.from_edges(range(40), range(1, 41)) for _ in range(2)]
    for graph, column in zip(graphs, (list, np.array), strict=True):
        graph.add_edges([0], [2])
        graph.add_edges(column([53, 52]), column([51, 54]))
    assert [[graph._state.topology.find(name) for name in range(51, 55)] for graph in graphs] == [[41, 42, 43, 44]] * 2


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("spacing", [1, -(10**12)], ids=["direct names", "hashed names"])
def test_arrays_change_a_graph_as_lists_do(directed, spacing):
    rng = np.random.default_rng(0)
    core = *(spacing * rng.integers(0, 6000, (2, 40_000))), rng.integers(1, 9, 40_000)
    short, general = graphs = [Graph.from_edges(*core, directed=directed, threads=2) for _ in range(2)]
    paths = [ShortestPaths(graph, 0) for graph in graphs]
    kept = []
    for step, size in enumerate([900, 1, 7, 60, 450] * 8):
        ends = spacing * rng.choice(np.r_[:30, 5990 : 6010 + 15 * step], (2, size))
        columns = *ends, rng.integers(0, 2, size, np.uint8), rng.choice([np.nan, 1, 2.5], size)
        kept.append((short.apply(Batch(*columns)), general.apply(Batch(*[column.tolist() for column in columns]))))
    for ours, theirs in kept:  # later batches have not overwritten them
        assert (repr(ours), ours.added_vertices) == (repr(theirs), theirs.added_vertices)
        assert ours.to_table() == theirs.to_table()
    assert short.to_table() == general.to_table() and paths[0].to_table() == paths[1].to_table()
    assert np.array_equal(*[graph._state.topology.vertex_ids() for graph in graphs])


def test_a_batch_with_very_many_new_names():
    graph = Graph.from_edges(np.arange(50_000), np.arange(1, 50_001))
    graph.add_edges(np.arange(1000), np.arange(2, 1002))
    assert len(graph.add_edges(np.arange(51_000, 50_000, -1), np.arange(1000)).added_vertices) == 1000
    assert graph.vertices() == list(range(51_001))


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
