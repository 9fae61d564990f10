"""Ctrl-C at each call of an update in turn: those are the points at which Python runs a signal's handler."""

import itertools
import signal
import sys

import numpy as np
import pytest

from stream_graph import CoreNumbers, Graph, ShortestPaths


def is_interrupted(update, graph, point):
    """Make the update, with a SIGINT as it enters or returns from a call for the `point`-th time."""
    points = itertools.count()

    def on_event(frame, event, detail):
        in_generator = frame.f_code.co_name == "<genexpr>"  # Python drops what a closing generator raises
        if event in ("call", "c_return") and not in_generator and next(points) == point:
            signal.raise_signal(signal.SIGINT)

    handler, profiler = signal.signal(signal.SIGINT, signal.default_int_handler), sys.getprofile()
    try:
        sys.setprofile(on_event)
        update(graph)
        sys.setprofile(profiler)
    except KeyboardInterrupt:
        return True
    finally:
        sys.setprofile(profiler)
        signal.signal(signal.SIGINT, handler)
    return False


def star(directed):
    graph = Graph.from_edges([0] * 5, range(2, 12, 2), range(5), directed=directed)
    graph.predecessors(0)
    return graph


def contents(graph):
    return graph.vertices(), graph.num_vertices, graph.num_edges, list(graph.edges(weights=True))


def states_after_interrupts(update, directed, kinds=(), step=1):
    """The analytics after an interrupt at every `step`-th point, the graph having been found whole."""
    done = star(directed)
    allowed = [contents(done), update(done) and contents(done)]
    for point in itertools.count(0, step):
        graph = star(directed)
        analytics = [kind(graph) for kind in kinds]
        if not is_interrupted(update, graph, point):
            return
        graph.verify()
        assert contents(graph) in allowed
        yield graph, analytics


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize(
    "update",
    [
        lambda graph: graph.add_edge(0, 3, 7),
        lambda graph: graph.add_edge(4, 2),
        lambda graph: graph.add_edge(0, 4, 9),
        lambda graph: graph.remove_edge(0, 4),
    ],
)
def test_a_single_edge_is_changed_in_full_or_not_at_all(update, directed):
    assert len(list(states_after_interrupts(update, directed))) > 10


def test_analytics_recover_from_an_interrupt_while_they_grow():
    def update(graph):
        return graph.add_edges(np.arange(10, 900), np.arange(11, 901))

    for graph, analytics in states_after_interrupts(update, True, (ShortestPaths, CoreNumbers), step=3):
        for analytic in analytics:
            assert set(analytic.changed) >= set(graph.vertices()) - {0, 2, 4, 6, 8, 10}
        graph.add_edges([0, 900], [900, 2])
        for analytic in analytics:
            analytic.verify()
