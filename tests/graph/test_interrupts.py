"""An exception at each call of an update in turn: that is where a signal's handler runs, or memory ends."""

import itertools
import signal
import sys

import numpy as np
import pytest

from stream_graph import Batch, CoreNumbers, Graph, Op, Router, ShortestPaths
from stream_graph.analytics.routing import plan
from tests.effort import STRIDE


def is_interrupted(update, graph, point, kind):
    """Make the update, with a handler that raises as it enters or returns from a call for the `point`-th time."""
    points = itertools.count()

    def on_event(frame, event, detail):
        in_generator = frame.f_code.co_name in ("<genexpr>", "<lambda>")  # Python drops what a finaliser raises
        if event in ("call", "c_return") and not in_generator and next(points) == point:
            signal.raise_signal(signal.SIGTERM)

    def on_signal(*details):
        raise kind

    handler, profiler = signal.signal(signal.SIGTERM, on_signal), sys.getprofile()
    try:
        sys.setprofile(on_event)
        update(graph)
        sys.setprofile(profiler)
    except kind:
        return True
    finally:
        sys.setprofile(profiler)
        signal.signal(signal.SIGTERM, handler)
    return next(points) > point  # it was raised, and swallowed


def star(directed, name=int, weights=range(5)):
    graph = Graph.from_edges([name(0)] * 5, list(map(name, range(2, 12, 2))), weights, directed=directed)
    graph.predecessors(name(0))
    return graph


def contents(graph):
    return graph.vertices(), graph.num_vertices, graph.num_edges, graph.weighted, list(graph.edges(weights=True))


def states_after_interrupts(update, make, kinds=(), step=1, kind=SystemExit):
    """The analytics after an interrupt at every `step`-th point, the graph having been found whole."""
    done = make()
    analytics = [each(done) for each in kinds]
    allowed = [contents(done), update(done) and contents(done)]
    for point in itertools.count(0, step):
        graph = make()
        analytics = [each(graph) for each in kinds]
        graph.add_edges([], [])  # after a first batch, single edges take their short way
        if not is_interrupted(update, graph, point, kind):
            return
        graph.verify()
        assert contents(graph) in allowed
        yield graph, analytics, contents(graph) == allowed[1]
        update(graph)
        assert contents(graph) == allowed[1]
        for checked in (graph, *analytics):
            checked.verify()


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
    assert len(list(states_after_interrupts(update, lambda: star(directed), (ShortestPaths, CoreNumbers)))) > 5


@pytest.mark.parametrize(
    ("directed", "name", "kind"),
    [(True, int, TimeoutError), (False, str, MemoryError), (True, lambda n: n * 10**15, KeyboardInterrupt)],
)
def test_a_batch_that_resizes_everything_is_whole_or_not_begun(directed, name, kind):
    sources, targets = ([name(n) for n in range(first, first + 300)] for first in (10, 11))
    batch = Batch([name(2), *sources], [name(2), *targets], [Op.REMOVE_VERTEX] + [Op.INSERT] * 300, [2.0] * 301)
    update, make = lambda graph: graph.apply(batch), lambda: star(directed, name, None)
    states = states_after_interrupts(update, make, step=STRIDE, kind=kind)
    assert {is_made for _, _, is_made in states} == {True, False}


def test_analytics_recover_from_an_interrupt_while_they_grow():
    def update(graph):
        return graph.add_edges(np.arange(10, 900), np.arange(11, 901))

    kinds = ShortestPaths, CoreNumbers
    for graph, analytics, _ in states_after_interrupts(update, lambda: star(True), kinds, 3 * STRIDE):
        for analytic in analytics:
            assert set(analytic.changed) >= set(graph.vertices()) - {0, 2, 4, 6, 8, 10}
            analytic.verify()


def test_a_timer_that_keeps_raising_never_splits_a_large_batch():
    rng, tries = np.random.default_rng(0), 40
    sources, targets = np.divmod(rng.permutation(1 << 20)[: 20_000 * (tries + 1)], 1 << 10)
    graph = Graph.from_edges(sources[:20_000], targets[:20_000])
    paths, armed = ShortestPaths(graph), [False]
    graph.add_edges([], [])

    def on_alarm(*details):
        if armed[0]:
            armed[0] = False
            raise TimeoutError

    handler = signal.signal(signal.SIGALRM, on_alarm)
    try:
        for first in range(20_000, len(sources), 20_000):
            before = graph.num_edges
            try:
                armed[0] = True
                signal.setitimer(signal.ITIMER_REAL, rng.uniform(1e-5, 2e-3))
                graph.add_edges(sources[first : first + 20_000], targets[first : first + 20_000])
                armed[0] = False
            except TimeoutError:
                pass
            assert graph.num_edges - before in (0, 20_000)
            assert graph.has_edge(sources[first], targets[first]) == (graph.num_edges > before)
            graph.verify()
            paths.verify()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)


def test_an_analytic_that_is_interrupted_as_it_gets_ready_starts_afresh(monkeypatch):
    graph = Graph.from_edges(range(30), range(1, 31), directed=False)
    router, list_rows = Router(graph, [(0, 20), (3, 9)]), plan._list_rows

    def list_and_raise(*arguments):
        list_rows(*arguments)  # listing the same rows again would link each to itself
        raise TimeoutError

    with monkeypatch.context() as patch, pytest.raises(TimeoutError):
        patch.setattr(plan, "_list_rows", list_and_raise)
        graph.remove_edge(15, 16)
    assert router._stale and graph.has_edge(15, 16)
    graph.remove_edge(15, 16)
    assert router.to_table()["arrival"].to_pylist() == [None, 6]
