import math

import numpy as np
import pytest

from stream_graph import ArgumentError, Batch, Graph, Op, VerificationError
from tests.model import Model, random_batch

LAYOUTS = [
    {"mode": "shared", "threads": 1},
    {"mode": "shared", "threads": 16},
    {"mode": "shared", "threads": 16, "lock_free": True},
    {"mode": "partitioned", "threads": 2},
    {"mode": "partitioned", "threads": 7, "partitions_per_domain": 3},
    {"mode": "numa", "threads": 2, "partitions_per_domain": 5},
    {"mode": "numa", "threads": 16},
]
every_layout = pytest.mark.parametrize("layout", LAYOUTS, ids=lambda layout: "-".join(map(str, layout.values())))
both_directions = pytest.mark.parametrize("directed", [True, False])


def apply_to_both(graph, model, batch):
    before = model.copy()
    changes = graph.apply(batch)
    model.apply(batch)
    model.assert_equals(graph)
    kept = before.edges.keys() & model.edges.keys()
    assert changes.inserted == len(model.edges) - len(kept)
    assert changes.deleted == len(before.edges) - len(kept)
    assert changes.reweighted == sum(before.edges[key] != model.edges[key] for key in kept)
    assert changes.added_vertices == sorted(model.vertices - before.vertices)
    assert changes.removed_vertices == sorted(before.vertices - model.vertices)
    assert 0 <= changes.ignored <= len(batch)
    return changes


@every_layout
@both_directions
@pytest.mark.parametrize("weights", [None, [0, 1, 2.5, -3, math.nan]])
def test_random_streams_match_a_dict(layout, directed, weights):
    rng = np.random.default_rng(len(str(layout)) + directed)
    graph, model = Graph(directed=directed, **layout), Model(directed)
    for step in range(24):
        size, vertices = int(rng.choice([1, 5, 60, 700, 4000])), 10 + 15 * step
        deletions = 0.9 if step % 8 > 5 else 0.25
        vertex_ops = 0.01 * (step % 3 == 2)
        batch = random_batch(rng, model, size, vertices, weights=weights, deletions=deletions, vertex_ops=vertex_ops)
        apply_to_both(graph, model, batch)


@both_directions
@pytest.mark.parametrize("rename", [lambda n: n, lambda n: (n - 3) * 10**17, lambda n: f"v{n}" * n])
def test_tiny_streams_with_many_vertex_operations(directed, rename):
    rng = np.random.default_rng(1)
    for _ in range(25):
        graph, model = Graph(directed=directed), Model(directed)
        for _ in range(8):
            batch = random_batch(rng, Model(directed), rng.integers(12), 6, weights=[1, 2, math.nan], vertex_ops=0.3)
            ends = ([rename(name) for name in column.tolist()] for column in (batch.sources, batch.targets))
            apply_to_both(graph, model, Batch(*ends, batch.ops, batch.weights))


@every_layout
def test_races_on_a_large_array(layout):
    rng = np.random.default_rng(2)
    present = np.zeros(1 << 24, bool)
    present[rng.integers(1 << 24, size=300_000)] = True
    keys = np.flatnonzero(present)
    graph = Graph.from_edges(keys >> 12, keys & 4095, **layout)
    for step in range(12):
        # A narrow band of sources makes neighbouring workers spread overlapping windows.
        fresh = rng.integers(1 << 20, size=20_000) + (step % 3 << 20)
        gone = rng.choice(keys, 5000)
        rows = np.concatenate([fresh, gone])
        graph.apply(Batch(rows >> 12, rows & 4095, np.arange(len(rows)) < len(fresh)))
        present[fresh], present[gone] = True, False
        keys = np.flatnonzero(present)
        graph.verify()
    table = graph.to_table()
    assert np.array_equal(table["source"].to_numpy() << 12 | table["target"].to_numpy(), keys)


@every_layout
@pytest.mark.parametrize("step", [1, -1])
def test_sorted_insertions_at_one_spot(layout, step):
    graph = Graph.from_edges(range(3000), range(1, 3001), **layout)
    targets = np.arange(3001)[::step]
    for part in np.array_split(targets, 150):
        graph.add_edges(np.full(len(part), 1500), part)
    graph.verify()
    assert graph.neighbors(1500) == list(range(3001))
    assert graph.num_edges == 6000


@every_layout
def test_a_single_huge_hub(layout):
    leaves = np.random.default_rng(3).permutation(200_000) + 1
    graph = Graph(directed=False, **layout)
    for part in np.array_split(leaves, 20):
        graph.add_edges(np.zeros(len(part), int), part)
    graph.remove_edges(leaves[::2], np.zeros(100_000, int))
    graph.verify()
    assert graph.neighbors(0) == sorted(leaves[1::2])
    assert graph.remove_vertex(0).deleted == 100_000
    graph.verify()


@every_layout
def test_delete_everything_then_refill(layout):
    sources, targets = np.divmod(np.random.default_rng(4).permutation(250_000)[:40_000], 500)
    graph = Graph.from_edges(sources, targets, **layout)
    full, edges = len(graph._state.topology.outgoing.targets), list(graph.edges())
    for part in np.array_split(np.arange(40_000), 7):
        graph.remove_edges(sources[part], targets[part])
        graph.verify()
    assert graph.num_edges == 0
    assert len(graph._state.topology.outgoing.targets) < full / 50  # a gap for each id stays
    for part in np.array_split(np.arange(40_000), 30):
        graph.add_edges(sources[part], targets[part])
    graph.verify()
    assert list(graph.edges()) == edges


@pytest.mark.parametrize("degree", [1, 31, 384, 385, 3000])
@pytest.mark.parametrize("power", [0.2, 1, 5])
def test_places_are_found_however_the_targets_are_spread(degree, power):
    rng, ids = np.random.default_rng(degree), np.arange(8000)
    odds = (ids + 1.0) ** power
    present = set(rng.choice(ids, degree, replace=False, p=odds / odds.sum()).tolist())
    graph = Graph.from_edges([4000] * degree, list(present), vertices=ids)
    for size in 1, 1, 3, 40:
        targets = [min(present, default=0), max(present, default=0), 0, 7999, *rng.integers(8000, size=size).tolist()]
        for part in np.array_split(np.unique(targets), 4 if size == 1 else 1):
            graph.apply(Batch(np.full(len(part), 4000), part, ~np.isin(part, list(present))))
            present ^= set(part.tolist())
            assert graph.neighbors(4000) == sorted(present)


@every_layout
def test_short_runs_take_room_from_their_neighbours(layout):
    rng, ids = np.random.default_rng(6), np.arange(4000)
    graph = Graph.from_edges(ids, ids[::-1].copy(), ids + 0.5, **layout)
    weights = {(source, 3999 - source): source + 0.5 for source in range(4000)}
    for _ in range(6):
        sources, targets = rng.integers(4000, size=(2, 800))
        sources[:400] = rng.integers(1900, 2100, size=400)  # where the workers' shares meet
        graph.add_edges(sources, targets, targets + 0.25)
        weights |= {edge: edge[1] + 0.25 for edge in zip(sources.tolist(), targets.tolist(), strict=True)}
        graph.verify()
    assert list(graph.edges(weights=True)) == [(*edge, weight) for edge, weight in sorted(weights.items())]


def test_insert_and_delete_of_one_edge_in_one_batch():
    graph = Graph.from_edges([0], [1], [5.0])
    ops = [Op.INSERT, Op.DELETE, Op.DELETE, Op.INSERT]
    changes = graph.apply(Batch([7, 7, 0, 0], [8, 8, 1, 1], ops))
    assert (changes.inserted, changes.deleted, changes.reweighted, changes.ignored) == (0, 0, 1, 3)
    assert graph.vertices() == [0, 1, 7, 8]
    assert list(graph.edges(weights=True)) == [(0, 1, 1.0)]


def test_loading_keeps_the_lightest_parallel_edge():
    graph = Graph.from_edges([0, 1, 0, 2, 2], [1, 0, 1, 2, 2], [3, 2, 4, 1, 0], directed=False)
    assert list(graph.edges(weights=True)) == [(0, 1, 2.0), (2, 2, 0.0)]


@both_directions
@pytest.mark.parametrize("in_edges", [False, True])
def test_single_edge_calls_match_a_dict(directed, in_edges):
    rng = np.random.default_rng(5)
    graph, model = Graph(directed=directed), Model(directed)
    for step in range(6000):
        source, target = rng.integers(5 + step // 50, size=2).tolist()
        weight = math.nan if step < 2000 else rng.choice([1.0, 2.0, math.nan])
        before = dict(model.edges), len(model.vertices)
        if rng.random() < (0.9 if 3000 < step < 4500 else 0.3):
            changes = graph.remove_edge(source, target)
            model.apply(Batch([source], [target], [Op.DELETE]))
        else:
            changes = graph.add_edge(source, target, None if math.isnan(weight) else weight)
            model.apply(Batch([source], [target], None, [weight]))
        assert bool(changes) == (before[0] != model.edges)
        assert len(changes.added_vertices) == len(model.vertices) - before[1]
        if step % 500 == 499:
            model.assert_equals(graph)
            if in_edges:
                graph.remove_vertex(source)
                model.apply(Batch([source], [source], [Op.REMOVE_VERTEX]))


@pytest.mark.parametrize("damage", ["order", "count", "reverse"])
def test_verify_notices_damage(damage):
    graph = Graph.from_edges([0, 0, 1], [1, 2, 3], directed=False)
    runs = graph._state.topology.outgoing
    if damage == "count":
        runs.degree[0] -= 1
    else:
        runs.targets[runs.start[0] + 1] = 0 if damage == "order" else 3
    with pytest.raises(VerificationError):
        graph.verify()


@pytest.mark.parametrize(
    ("columns", "fault"),
    [
        ({"weights": np.array([np.inf])}, "must be finite"),
        ({"weights": np.array([np.nan])}, "must be finite"),
        ({"weights": np.array([1.0, 2.0])}, "1 sources but 2 weights"),
        ({"targets": np.array([[1]])}, "one dimension"),
        ({"targets": np.array([1.0])}, "integers or strings"),
    ],
)
def test_numpy_columns_are_checked_on_the_short_way_too(columns, fault):
    graph, ends = Graph.from_edges([0], [1], [1.0]), {"sources": np.array([1]), "targets": np.array([0])}
    graph.add_edges([0], [0])
    with pytest.raises(ArgumentError, match=fault):
        graph.add_edges(**ends | columns)
    ends["sources"].flags.writeable = False
    assert graph.add_edges(**ends).inserted == graph.remove_edges(**ends).deleted == 1
