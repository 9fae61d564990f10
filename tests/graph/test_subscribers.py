import pickle

import pytest

from stream_graph import ArgumentError, CoreNumbers, Graph, ShortestPaths


def test_every_kind_of_update_is_told_once_the_analytics_are_current():
    graph = Graph.from_edges([0, 1], [1, 2], directed=False)
    paths, cores, heard = ShortestPaths(graph, 0), CoreNumbers(graph), []
    unsubscribe = graph.subscribe(lambda changes: heard.append((changes, paths.distance(2), cores.changed)))
    made = [graph.add_edges([0], [2]), graph.remove_edge(0, 2), graph.remove_edge(0, 2), graph.remove_vertex(1)]
    assert heard == list(zip(made, [1, 2, 2, float("inf")], [[0, 1, 2], [0, 1, 2], [], [0, 1, 2]], strict=True))
    pickle.loads(pickle.dumps(graph)).add_edge(5, 6)
    unsubscribe()
    unsubscribe()
    graph.add_edge(0, 2)
    assert len(heard) == 4


def test_a_callback_that_raises_stops_neither_the_update_nor_the_others():
    graph, heard = Graph(), []
    unsubscribe = graph.subscribe(lambda changes: 1 / 0)
    graph.subscribe(heard.append)
    with pytest.raises(ZeroDivisionError):
        graph.add_edge(1, 2)
    unsubscribe()
    graph.add_edge(2, 3)
    assert (graph.num_edges, len(heard)) == (2, 2)
    with pytest.raises(ArgumentError, match="a function"):
        graph.subscribe(None)


def test_a_callbacks_own_update_is_told_in_order():
    graph, heard = Graph.from_edges([1], [2]), []
    graph.subscribe(lambda changes: changes.inserted and graph.remove_edge(1, 2))
    graph.subscribe(lambda changes: heard.append((changes.inserted, changes.deleted)))
    assert graph.add_edge(2, 3).inserted == 1
    assert (heard, list(graph.edges())) == ([(1, 0), (0, 1)], [(2, 3)])


def test_a_callback_may_unsubscribe_another():
    graph, heard = Graph(), []
    graph.subscribe(lambda changes: unsubscribe())
    unsubscribe = graph.subscribe(heard.append)
    graph.add_edge(1, 2)
    assert not heard
