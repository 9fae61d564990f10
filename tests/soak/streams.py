"""One random stream through the library, every analytic judged after every batch."""

import contextlib
import itertools
import math
import signal
from unittest import mock

import networkx as nx
import numpy as np
from scipy.sparse import csgraph

import stream_graph as sg
from stream_graph.analytics.rules.built_in import HOPS
from tests.analytics.routing.referee import judge
from tests.frontier import twins
from tests.frontier.test_streams import renamed
from tests.model import Model, random_batch

NAMES = [int, int, lambda v: (v - 5) * 10**15, "é{}".format]
STORES = [{"threads": 1}, {"threads": 1, "mode": "shared"}, {"threads": 2, "mode": "shared", "lock_free": True}, {}]


class Alarm(BaseException):
    pass


@contextlib.contextmanager
def signal_soon(rng):
    def on_alarm(*details):
        raise Alarm

    before = signal.signal(signal.SIGALRM, on_alarm)
    try:
        signal.setitimer(signal.ITIMER_REAL, rng.uniform(5e-6, 1e-3))
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
    finally:
        signal.signal(signal.SIGALRM, before)


@contextlib.contextmanager
def failing_allocation(rng):
    calls, fatal = itertools.count(), int(rng.integers(40))

    def failing(allocate):
        def call(*args, **options):
            if next(calls) == fatal:
                raise MemoryError
            return allocate(*args, **options)

        return call

    with mock.patch.multiple(np, **{name: failing(getattr(np, name)) for name in ("empty", "zeros", "full", "sort")}):
        yield


def next_batch(rng, model, weights):
    """Mostly a few updates; now and then a batch that multiplies the graph, or nearly empties it."""
    chance = rng.random()
    if chance < 0.004:
        return random_batch(rng, model, 500, 150, weights=weights, deletions=0.05)
    if chance < 0.02 or len(model.vertices) > 40:
        doomed = rng.permutation(np.array(sorted(model.vertices), np.int64))[3:]
        return sg.Batch(doomed, doomed, np.full(len(doomed), sg.Op.REMOVE_VERTEX))
    size = int(rng.choice([1, 1, 2, 5, 25]))
    return random_batch(rng, model, size, 14, weights=weights, deletions=0.55, vertex_ops=0.02)


def holds(graph, twin):
    edges = {(u, v) if twin.is_directed() or u <= v else (v, u): w for u, v, w in twin.edges(data="weight")}
    return graph.vertices() == sorted(twin) and {(u, v): w for u, v, w in graph.edges(weights=True)} == edges


def judge_all(analytics, twin, source):
    paths, cores, router, search, ranks, radii, balls, components, *others = analytics
    judge(router, twin)
    if not (order := sorted(twin)):
        return

    def in_order(values, missing=None):
        return [missing if values[vertex] is None else values[vertex] for vertex in order]

    weights = nx.to_numpy_array(twin, order, nonedge=math.inf)
    distances = np.full(len(order), math.inf)
    if source in twin:
        distances = csgraph.dijkstra(csgraph.csgraph_from_dense(weights, math.inf), indices=order.index(source))
    assert np.array_equal(paths.to_numpy(), distances)
    simple = nx.Graph((u, v) for u, v in twin.edges if u != v)
    assert cores.to_numpy().tolist() == in_order(dict.fromkeys(order, 0) | nx.core_number(simple))
    assert search.to_numpy().tolist() == in_order(twins.levels_and_parents(twin, source)[0], -1)
    assert radii.to_numpy().tolist() == in_order(twins.radii(twin, radii.sources), -1)
    assert balls.to_numpy().tolist() == in_order(twins.balls(twin, {v: balls.shift(v) for v in twin})[0])
    assert components.to_numpy().tolist() == in_order(twins.components(twin))
    strong, triangles, degrees, hops, *self_checked = others
    both_ways = twin if twin.is_directed() else twin.to_directed()
    assert sorted(strong.groups()) == sorted(map(sorted, nx.strongly_connected_components(both_ways)))
    assert [triangles.triangles(v) for v in order] == in_order(dict.fromkeys(order, 0) | nx.triangles(simple))
    assert [degrees.in_degree(v) for v in order] == in_order(dict(both_ways.in_degree))
    assert hops.to_numpy().tolist() == in_order(twins.levels_and_parents(twin, source)[0], math.inf)
    for analytic in self_checked:
        analytic.verify()
    moves = nx.google_matrix(twin, nodelist=order, weight=None)
    assert np.abs(ranks.to_numpy() @ moves - ranks.to_numpy()).sum() < 1e-8 > abs(ranks.to_numpy().sum() - 1)


def faulty_stream(seed, counts, batches=250):
    rng = np.random.default_rng(seed)
    directed, name = bool(rng.integers(2)), NAMES[rng.integers(len(NAMES))]
    weights = [None, [0, 1, 2, 0.1, 1e9, math.nan]][rng.integers(2)]
    model, graph = Model(directed), sg.Graph(directed=directed, **STORES[rng.integers(len(STORES))])
    analytics = [sg.ShortestPaths(graph, name(0)), sg.CoreNumbers(graph), sg.Router(graph, packages=4)]
    analytics += [sg.BreadthFirstSearch(graph, name(0)), sg.PageRank(graph), sg.Radii(graph)]
    analytics += [sg.Decomposition(graph), sg.Components(graph)]
    analytics += [
        sg.StrongComponents(graph),
        sg.Triangles(graph),
        sg.Degrees(graph),
        sg.BestPaths(graph, HOPS, name(0)),
    ]
    analytics += [sg.Communities(graph), *([sg.Cycles(graph)] if directed else [])]
    twin = model.to_networkx()
    for _ in range(batches):
        batch, chance = next_batch(rng, model, weights), rng.random()
        named = batch if name is int else renamed(batch, name)
        fault = signal_soon if chance < 0.05 else failing_allocation if chance < 0.1 else contextlib.nullcontext
        model.apply(batch)
        before, twin = twin, nx.relabel_nodes(model.to_networkx(), name)
        try:
            with fault(rng):
                graph.apply(named)
        except (Alarm, MemoryError) as error:
            counts["signals" if isinstance(error, Alarm) else "failed allocations"] += 1
            graph.verify()
            if not holds(graph, twin):
                assert holds(graph, before)
                judge_all(analytics, before, name(0))
                counts["updates not begun"] += 1
                graph.apply(named)
        assert holds(graph, twin)
        judge_all(analytics, twin, name(0))
        counts["batches"] += 1
    for checked in (graph, *analytics):
        checked.verify()
