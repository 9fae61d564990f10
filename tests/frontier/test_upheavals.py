"""Streams that multiply or nearly empty the graph, that leave most ids without edges, and that are cut short."""

import contextlib
import itertools
import math
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import stream_graph.analytics
from stream_graph import (
    Batch,
    BreadthFirstSearch,
    Components,
    CoreNumbers,
    Graph,
    Op,
    PageRank,
    Router,
    ShortestPaths,
)
from tests.analytics.routing.referee import judge
from tests.effort import sampled
from tests.frontier.test_streams import CHECKS, column, renamed
from tests.model import Model, random_batch


def nearly_all(rng, items):
    return rng.permutation(np.array(sorted(items)))[3:]


def upheavals(rng, model):
    for vertices in 150, 400:
        yield random_batch(rng, model, 12, 10, weights=[1, 2, 5], deletions=0)
        yield random_batch(rng, model, 4 * vertices, vertices, weights=[0, 1, 2, 5], deletions=0.05)
        yield random_batch(rng, model, 5, vertices, weights=[1, 2], vertex_ops=0.2)
        edges = nearly_all(rng, model.edges)
        yield Batch(edges[:, 0], edges[:, 1], np.full(len(edges), Op.DELETE))
        yield random_batch(rng, model, 5, vertices, weights=[1, 2])
        yield random_batch(rng, model, 2 * vertices, vertices, weights=[1, 3], deletions=0)
        doomed = nearly_all(rng, model.vertices)
        yield Batch(doomed, doomed, np.full(len(doomed), Op.REMOVE_VERTEX))


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("name", [int, str])
def test_all_analytics_follow_batches_that_multiply_or_empty_the_graph(directed, name):
    rng, model, graph = np.random.default_rng(directed), Model(directed), Graph(directed=directed)
    paths, cores, router = ShortestPaths(graph, name(0)), CoreNumbers(graph), Router(graph, packages=6)
    weighted, others = PageRank(graph, weighted=True), [kind(graph) for kind in CHECKS]
    for batch in upheavals(rng, model):
        model.apply(batch)
        graph.apply(renamed(batch, name))
        twin = nx.relabel_nodes(model.to_networkx(), name)
        for analytic in others:
            CHECKS[type(analytic)](analytic, twin)
        assert column(weighted, "rank") == pytest.approx(nx.pagerank(twin, tol=1e-13, max_iter=500), abs=1e-8)
        distances = nx.single_source_dijkstra_path_length(twin, name(0)) if name(0) in twin else {}
        assert {v: paths.distance(v) for v in twin} == {v: distances.get(v, math.inf) for v in twin}
        assert column(cores, "core") == nx.core_number(nx.relabel_nodes(model.simple_graph(), name))
        judge(router, twin)
        for analytic in (paths, cores, router, weighted, *others):
            analytic.verify()


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("name", [int, "é{}".format, lambda v: -v])
@pytest.mark.parametrize("size", [2, 40])
def test_a_window_over_ever_new_names_among_isolated_vertices(directed, name, size):
    graph = Graph.from_edges([name(0)], [name(1)], vertices=list(map(name, range(-30_000, 2))), directed=directed)
    kinds = [Components, lambda graph, **options: BreadthFirstSearch(graph, name(0), **options)]
    twins, ranks = [(kind(graph), kind(graph, recompute=True)) for kind in kinds], PageRank(graph)
    rng, window = np.random.default_rng(size), []
    for step in range(40):
        ends = step * size // 2 + rng.integers(1, 3 * size + 9, size=(2, size))
        ends[0, 0] = 0
        window.append(ends)
        old = window.pop(0) if len(window) > 6 else ends[:, :0]
        dead = old[1, :1]
        ops = [Op.DELETE] * old.shape[1] + [Op.REMOVE_VERTEX] * len(dead) + [Op.INSERT] * size
        graph.apply(renamed(Batch(*np.hstack([old, [dead, dead], ends]), ops), name))
        for analytic, baseline in twins:
            assert not analytic._recomputed
            assert (analytic.to_table(), analytic.changed) == (baseline.to_table(), baseline.changed)
            analytic.verify()
        assert twins[0][0].count == twins[0][1].count
        ranks.verify()


ANALYTICS_FOLDER = str(Path(stream_graph.analytics.__file__).parent)


@contextlib.contextmanager
def failing_at(line, error):
    """Raise `error` when the analytics' code has run so many lines of an update."""
    lines = itertools.count()

    def trace(frame, event, argument):
        if event == "line" and next(lines) == line:
            raise error
        return trace

    def enter(frame, event, argument):
        callers = {frame.f_code.co_name}
        caller = frame
        while caller := caller.f_back:
            callers.add(caller.f_code.co_name)
        inside = callers & {"_update", "_compute"} and frame.f_code.co_filename.startswith(ANALYTICS_FOLDER)
        return trace if inside else None

    earlier = sys.gettrace()
    sys.settrace(enter)
    try:
        yield
    finally:
        sys.settrace(earlier)


@pytest.mark.parametrize("kind", [*CHECKS, lambda graph: PageRank(graph, weighted=True)])
@pytest.mark.parametrize("new_edges", [2, 700])  # to be repaired, and not
def test_an_exception_at_any_line_is_followed_by_a_right_result(kind, new_edges):
    sources, targets = [0, 6, *range(30, 30 + new_edges)], [1, 7, *range(20, 20 + new_edges)]
    batch = Batch(sources, targets, [Op.DELETE] * 2 + [Op.INSERT] * new_edges)

    def attached():
        graph = Graph.from_edges([*range(9), 30], [*range(1, 10), 21], weights=range(10), directed=False)
        graph.add_edge(-1, 3)
        return graph, kind(graph)

    graph, undisturbed = attached()
    graph.apply(batch)
    expected = undisturbed.to_numpy()
    for line in sampled(200):  # PageRank's further lines are those of its rounds again
        graph, analytic = attached()
        error = (MemoryError, KeyboardInterrupt)[line % 2]
        with contextlib.suppress(error), failing_at(line, error):
            graph.apply(batch)
            break
        assert np.abs(analytic.to_numpy() - expected).sum() < 2e-8
        graph.apply(Batch([2, 9], [3, 0], [Op.DELETE, Op.INSERT]))
        analytic.verify()
    assert line > 10 or undisturbed._progress.batch == 0  # a compiled repair runs no lines
