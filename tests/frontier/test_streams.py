"""The five analytics against their naive twins, after every batch of a stream."""

import networkx as nx
import numpy as np
import pytest

from stream_graph import Batch, BreadthFirstSearch, Components, Decomposition, Graph, PageRank, Radii
from stream_graph.analytics.shared.counting import Counting
from stream_graph.frontier.workspace import DIRECTIONS
from stream_graph.generate.graphs import rmat_graph
from tests.frontier import twins
from tests.model import Model, random_batch


def column(analytic, name):
    table = analytic.to_table()
    return dict(zip(table["vertex"].to_pylist(), table[name].to_pylist(), strict=True))


def check_bfs(search, twin):
    levels, parents = twins.levels_and_parents(twin, search.source)
    assert column(search, "parent") == parents == {v: search.parent(v) for v in twin}
    assert column(search, "level") == levels == {v: search.level(v) for v in twin}
    return levels


def check_pagerank(ranks, twin):
    found = column(ranks, "rank")
    assert found == pytest.approx(nx.pagerank(twin, weight=None, tol=1e-13, max_iter=500), abs=1e-8)
    return found


def check_radii(radii, twin):
    expected = twins.radii(twin, radii.sources)
    assert len(set(radii.sources)) == min(64, len(twin))
    assert column(radii, "radius") == expected == {v: radii.radius(v) for v in twin}
    assert radii.estimate == max(filter(None, expected.values()), default=0)
    return expected


def check_decomposition(balls, twin):
    centers, hops = twins.balls(twin, {v: balls.shift(v) for v in twin})
    assert column(balls, "center") == centers == {v: balls.center(v) for v in twin}
    assert balls.max_radius == max(hops.values(), default=0)
    assert balls.cut_share == sum(centers[u] != centers[v] for u, v in twin.edges) / max(1, len(twin.edges))
    return centers


def check_components(components, twin):
    labels = twins.components(twin)
    assert column(components, "component") == labels == {v: components.component(v) for v in twin}
    assert components.groups() == sorted(map(sorted, nx.connected_components(nx.Graph(twin))))
    assert components.to_numpy().tolist() == [labels[v] for v in sorted(twin)]
    assert components.count == len(set(labels.values()))
    return labels


CHECKS = {
    BreadthFirstSearch: check_bfs,
    PageRank: check_pagerank,
    Radii: check_radii,
    Decomposition: check_decomposition,
    Components: check_components,
}


def renamed(batch, name):
    return Batch([*map(name, batch.sources.tolist())], [*map(name, batch.targets.tolist())], batch.ops, batch.weights)


@pytest.mark.parametrize("kind", CHECKS)
@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize(
    ("direction", "name", "vertices"), list(zip(DIRECTIONS, [int, str, lambda v: -v << 40], [90, 25, 70], strict=True))
)
def test_follows_a_stream_from_the_empty_graph(kind, directed, direction, name, vertices, monkeypatch):
    monkeypatch.setattr(Counting, "_direction", direction)
    rng, model, graph = np.random.default_rng(vertices), Model(directed), Graph(directed=directed)
    analytic = kind(graph)
    before = CHECKS[kind](analytic, model.to_networkx())
    for size in [2 * vertices, *rng.choice([1, 1, 2, 5, 30], 60)]:
        deletions = 0.5 if len(model.edges) > vertices * (1 + directed) else 0.2
        batch = random_batch(rng, model, size, vertices, weights=[1, 2], deletions=deletions, vertex_ops=0.04)
        model.apply(batch)
        graph.apply(renamed(batch, name))
        after = CHECKS[kind](analytic, nx.relabel_nodes(model.to_networkx(), name))
        assert analytic.changed == sorted(v for v in {*before, *after} if before.get(v, ...) != after.get(v, ...))
        analytic.verify()
        assert kind.__name__ in repr(analytic)
        before = after


def everything(graph):
    source = graph.vertices()[0]
    analytics = BreadthFirstSearch(graph, source), PageRank(graph, iterations=7), Radii(graph, seed=3)
    return (*analytics, Decomposition(graph, beta=0.7, seed=3), Components(graph))


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("direction", DIRECTIONS)
def test_no_bit_depends_on_threads_direction_or_arrival(directed, direction, monkeypatch):
    sources, targets = rmat_graph(14, 40_000, seed=1)[:2]
    expected = everything(Graph.from_edges(sources, targets, directed=directed, threads=1))
    monkeypatch.setattr(Counting, "_direction", direction)
    for threads in (2, 7):
        graph = Graph(directed=directed, threads=threads)
        for rows in np.array_split(np.random.default_rng(threads).permutation(len(sources)), 9):
            graph.add_edges(sources[rows], targets[rows])
        for analytic, other in zip(everything(graph), expected, strict=True):
            analytic.verify()
            assert analytic.to_table() == other.to_table()
