"""The cheap way out, interrupted updates, violent batches and the ranges of integers."""

import sys

import networkx as nx
import numpy as np
import pytest

from stream_graph import ArgumentError, Graph, Router
from stream_graph.analytics.routing import router as router_module
from stream_graph.analytics.routing.repairing.untouched import is_untouched
from stream_graph.graph.update.steps import DECLINED, STEP
from tests.analytics.routing.referee import graph_of, judge
from tests.analytics.routing.test_updates import started, stream


@STEP.closure
def never_absorb(update, watch):
    is_untouched(watch, update.outgoing, update.incoming, update.changes, len(update.added), 1)  # as if one had gone
    return DECLINED


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(("vertices", "edges", "packages"), [(400, 900, 12), (300, 280, 6), (60, 200, 60)])
def test_an_absorbed_batch_ends_as_a_repair_would(monkeypatch, directed, vertices, edges, packages):
    rng, real, answers = np.random.default_rng(0), router_module.absorb, []
    model, graph = started(rng, directed, vertices, edges)
    quick, slow = Router(graph, packages=packages), Router(graph, packages=packages)

    def absorb(watch, progress):
        return never_absorb(watch) if progress is slow._progress else real(watch, progress)

    monkeypatch.setattr(router_module, "absorb", absorb)
    for network in stream(rng, model, graph, 100, [1, 2], vertices, deletions=0.5):
        assert judge(quick, network) <= quick.makespan_bound
        assert (quick.routes_table(), quick.changed, repr(quick)) == (slow.routes_table(), slow.changed, repr(slow))
        answers.append(quick._progress.batch >= 0)
    assert sum(answers) >= 15


@pytest.mark.parametrize("recompute", [False, True])
def test_an_update_cut_short_anywhere_is_made_good(recompute):
    def interrupt(frame, event, arg):
        nonlocal lines
        if "/analytics/routing/" not in frame.f_code.co_filename:
            return None
        lines -= 1
        if lines == 0:
            raise KeyboardInterrupt
        return interrupt

    for cut in range(0, 10_000, 7):
        network = nx.cycle_graph(40)
        graph = graph_of(network)
        router = Router(graph, [(0, 18), (0, 18), (20, 22), (3, 50)], recompute=recompute)
        network.remove_edge(4, 5)
        lines, tracer = cut, sys.gettrace()
        sys.settrace(interrupt if cut else tracer)
        try:
            graph.remove_edge(4, 5)
        except KeyboardInterrupt:
            pass
        finally:
            sys.settrace(tracer)
        if graph.has_edge(4, 5):  # it was cut short before it began
            graph.remove_edge(4, 5)
        assert judge(router, network) == 22 and router.delivered == 3
        if lines > 0:
            break
    assert cut > 100


@pytest.mark.parametrize("directed", [False, True])
def test_batches_that_multiply_and_empty_the_graph(directed):
    network = nx.cycle_graph(50, nx.DiGraph if directed else nx.Graph)
    graph, rng = graph_of(network), np.random.default_rng(0)
    router = Router(graph, [*rng.integers(50, size=(20, 2)).tolist(), (1, 2000)])
    for kept in (3, 0):
        edges = rng.integers(3000, size=(6000, 2))
        network.add_edges_from(edges.tolist())
        graph.add_edges(*edges.T)
        judge(router, network)
        gone = list(network)[kept:]
        network.remove_nodes_from(gone)
        graph.remove_vertices(gone)
        judge(router, network)


def test_the_largest_seed_and_step_limit():
    router = Router(Graph.from_edges([0], [1]), [(0, 1)] * 3, seed=2**63 - 1, max_steps=2**63 - 1)
    assert router.to_numpy().tolist() == [1, 2, 3]


@pytest.mark.parametrize("limit", ["scheduling.simulation.MAX_STEP", "pairs.MAX_PACKAGES"])
def test_what_does_not_fit_in_a_move_is_refused(monkeypatch, limit):
    graph = Graph.from_edges([0], [1])
    monkeypatch.setattr(f"stream_graph.analytics.routing.{limit}", 5)
    assert Router(graph, [(0, 1)] * 5).makespan == 5
    with pytest.raises(ArgumentError, match="at most 5"):
        Router(graph, [(0, 1)] * 6)
