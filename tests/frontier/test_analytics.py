"""Published results, small drawn cases, repairs and refusals of the five analytics."""

import math
import subprocess
import sys

import numpy as np
import pytest

from stream_graph import (
    ArgumentError,
    BreadthFirstSearch,
    Components,
    Decomposition,
    Graph,
    NotFoundError,
    PageRank,
    Radii,
    ShortestPaths,
    VerificationError,
)
from stream_graph.generate.graphs import grid_graph, rmat_graph
from tests.frontier import twins
from tests.model import Model, random_batch

KINDS = [BreadthFirstSearch, PageRank, Radii, Decomposition, Components]


def path_graph(count):
    return Graph.from_edges(range(count - 1), range(1, count), directed=False)


@pytest.mark.parametrize(("kind", "source"), [("directed", 1), ("undirected", 2)])
def test_ldbc_published_outputs(shared_data, kind, source):
    stem = shared_data / "ldbc" / "example" / f"example-{kind}"

    def published(name):
        return dict(np.loadtxt(f"{stem}-{name}").tolist())

    graph = Graph.read(f"{stem}.e", directed=kind == "directed")
    search, paths, ranks = (
        BreadthFirstSearch(graph, source),
        ShortestPaths(graph, source),
        PageRank(graph, iterations=2),
    )
    vertices = graph.vertices()
    assert {v: search.level(v) for v in vertices} == {v: n if n < 1e18 else None for v, n in published("BFS").items()}
    assert {v: paths.distance(v) for v in vertices} == pytest.approx(published("SSSP"))
    assert {v: ranks.rank(v) for v in vertices} == pytest.approx(published("PR"), rel=1e-9)
    assert dict(zip(vertices, Components(graph).to_numpy(), strict=True)) == published("WCC")


def test_a_search_waits_for_its_source_and_survives_its_loss():
    graph = Graph()
    search = BreadthFirstSearch(graph, "s")
    graph.add_edge("a", "b")
    assert (search.level("a"), search.path("a"), search.parent("a")) == (None, None, None)
    graph.add_edge("s", "a")
    assert search.path("b") == ["s", "a", "b"]
    graph.remove_vertex("s")
    assert search.to_numpy().tolist() == [-1, -1]
    graph.add_edge("s", "b")
    assert (search.path("b"), search.path("s")) == (["s", "b"], ["s"])


@pytest.mark.parametrize("kind", [BreadthFirstSearch, Components, Decomposition])
@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("budget", [40, 4096])
def test_repairs_agree_with_a_recompute_also_when_they_give_up(kind, directed, budget, monkeypatch):
    monkeypatch.setattr(kind, "_least_budget", budget * (8 if kind is Components else 1))
    rng, model, graph = np.random.default_rng(budget), Model(directed), Graph(directed=directed)
    analytic, baseline, search = kind(graph), kind(graph, recompute=True), BreadthFirstSearch(graph)
    repaired = 0
    for size in [160, *rng.choice([1, 2, 4, 12], 300)]:
        batch = random_batch(rng, model, size, 80, deletions=len(model.edges) / 200, vertex_ops=0.02)
        model.apply(batch)
        changes = graph.apply(batch)
        assert (analytic.to_table(), analytic.changed) == (baseline.to_table(), baseline.changed)
        repaired += bool(changes) and not analytic._recomputed
    assert repaired > 10
    search.verify()


def test_components_split_where_only_a_freed_vertex_joined_them():
    """0 - 1 - 2 - 9 - 3 - 4 - 5 loses both edges of 9, which no search from either of them can cross."""
    graph = Graph.from_edges([0, 1, 2, 9, 3, 4], [1, 2, 9, 3, 4, 5], directed=False)
    components = Components(graph)
    graph.remove_edges([2, 9], [9, 3])
    assert components.groups() == [[0, 1, 2], [3, 4, 5], [9]]
    assert not components._recomputed


def test_components_of_a_long_path_whose_names_fall():
    graph = Graph.from_edges(*[[f"{10**6 - i - step:07}" for i in range(200_000)] for step in (0, 1)])
    assert Components(graph).component("1000000") == "0800000"


@pytest.mark.parametrize("kind", KINDS)
def test_new_weights_cost_nothing(kind):
    graph = path_graph(5)
    analytic = kind(graph)
    graph.add_edge(0, 1, 7.0)
    assert (analytic._recomputed, analytic.changed) == (False, [])


def test_pagerank_starts_warm_unless_the_rounds_are_fixed():
    graph = Graph.from_edges(*rmat_graph(8, 900, seed=2)[:2])
    warm, cold, fixed = PageRank(graph), PageRank(graph, recompute=True), PageRank(graph, damping=0.5, iterations=3)
    graph.add_edge(graph.vertices()[-1], -1)
    assert fixed.rounds == 3 < warm.rounds < cold.rounds
    assert warm.to_numpy() == pytest.approx(cold.to_numpy(), abs=1e-9)
    expected = twins.ranks_after(graph.to_networkx(), 3, 0.5)
    assert dict(fixed.top(10**6)) == pytest.approx(expected, rel=1e-12)
    assert fixed.top(3) == sorted(fixed.top(10**6), key=lambda pair: (-pair[1], pair[0]))[:3]


@pytest.mark.parametrize("options", [{"tolerance": 5e-324}, {"tolerance": 9}, {"damping": 0}, {"iterations": 0}])
def test_pagerank_ends_at_the_extremes(options):
    ranks = PageRank(path_graph(7), **options)
    ranks.verify()
    assert ranks.to_numpy().sum() == pytest.approx(1)


def test_radii_sources_follow_the_seed_and_stay():
    graph = path_graph(1000)
    radii = Radii(graph)
    sources = radii.sources
    assert sources != Radii(graph, seed=1).sources
    graph.remove_vertices([v for v in range(500) if v not in sources])
    assert radii.sources == sources


@pytest.mark.parametrize(
    ("shifts", "groups"),
    [
        ([0, 0, 0, 0, 0], [[0, 1], [2], [3], [4]]),  # of equal shifts only the first has a head start
        ([2, 0, 0, 0, 2], [[0, 1, 2], [3, 4]]),
        ([0, 1, 0, 0, 1.9], [[0, 1, 2, 3], [4]]),
        ([2, 0, 0, 0, 3], [[0, 1], [2, 3, 4]]),
        ([3, 0, 0, 3, 0], [[0, 1, 2], [3, 4]]),  # both reach 2 in one round
        ({0: 0, 1: 0, 2: 10**15, 3: 0, 4: 0}, [[0, 1, 2, 3, 4]]),
    ],
)
def test_given_shifts_on_a_path(shifts, groups):
    assert Decomposition(path_graph(5), shifts=shifts).groups() == groups


def test_idle_rounds_are_skipped_in_a_disconnected_graph():
    graph = Graph.from_edges([0, 2], [1, 3])
    balls = Decomposition(graph, shifts=[0, 10**15, 7, 0])
    assert balls.to_numpy().tolist() == [1, 1, 2, 2]
    graph.add_edge(3, 0)
    assert balls.to_numpy().tolist() == [1, 1, 1, 1]


@pytest.mark.parametrize("name", [int, "v{}".format])
def test_shifts_are_exponential_and_rounded_down(name):
    graph = Graph.from_edges([], [], vertices=list(map(name, range(3000))))
    balls = Decomposition(graph, beta=0.5)
    shifts = np.array([balls.shift(vertex) for vertex in graph.vertices()])
    assert [(shifts >= k).mean() for k in range(6)] == pytest.approx([math.exp(-k / 2) for k in range(6)], abs=0.03)


def test_a_larger_beta_gives_smaller_balls_and_cuts_more():
    graph = Graph.from_edges(*grid_graph(90, 90)[:2], directed=False)
    found = [Decomposition(graph, beta=beta) for beta in (0.05, 0.3, 1.5)]
    assert found[0].max_radius > found[1].max_radius > found[2].max_radius
    assert found[0].cut_share < found[1].cut_share < found[2].cut_share


@pytest.mark.parametrize("kind", KINDS)
def test_snapshots_and_detached_results_stay(kind):
    graph = path_graph(9)
    detached, on_snapshot = kind(graph), kind(graph.snapshot())
    table = detached.to_table()
    detached.detach()
    graph.remove_vertex(4)
    assert detached.to_table() == on_snapshot.to_table() == table


@pytest.mark.parametrize("kind", KINDS)
def test_verify_notices_a_wrong_value(kind):
    analytic = kind(path_graph(9))
    analytic._values[5] = 7 if analytic._values[5] != 7 else 0
    with pytest.raises(VerificationError, match=kind._name):
        analytic.verify()


@pytest.mark.parametrize(
    ("kind", "name", "values"),
    [
        (PageRank, "damping", [1, -0.1, math.nan, "0.5"]),
        (PageRank, "tolerance", [0, -1, math.inf]),
        (PageRank, "iterations", [-1, 2.5]),
        (Radii, "seed", [-1, 1 << 64, None]),
        (Decomposition, "beta", [0, -1, 1e-300, math.inf]),
        (Decomposition, "shifts", [[1], [0, -1], [0, math.nan], [0, 1e300], 3, ["a", "b"]]),
    ],
)
def test_bad_options_are_refused(kind, name, values):
    for value in values:
        with pytest.raises(ArgumentError, match=name):
            kind(path_graph(2), **{name: value})


def test_unknown_vertices_are_refused():
    graph = path_graph(2)
    for call in (Components(graph).component, lambda v: BreadthFirstSearch(graph, v), BreadthFirstSearch(graph).path):
        with pytest.raises(NotFoundError):
            call(2)
    with pytest.raises(NotFoundError):
        Decomposition(graph, shifts={2: 1})


USE_EVERYTHING = """
import stream_graph as sg
for name in (int, str):
    graph = sg.Graph.from_edges([*map(name, range(99))], [*map(name, range(1, 100))], directed=False)
    kinds = sg.BreadthFirstSearch, sg.PageRank, sg.Radii, sg.Decomposition, sg.Components
    analytics = [kind(graph) for kind in kinds]
    graph.remove_edge(name(90), name(91)), graph.add_edge(name(0), name(99))
    [(analytic.to_table(), analytic.verify(), repr(analytic)) for analytic in analytics]
"""


def test_a_second_process_compiles_nothing():
    watch = "from stream_graph.runtime.jit import on_compile\non_compile(lambda: print('compiling'))\n"
    runs = (subprocess.run([sys.executable, "-c", watch + USE_EVERYTHING], capture_output=True) for _ in range(2))
    assert any((run.returncode, run.stdout, run.stderr) == (0, b"", b"") for run in runs)
