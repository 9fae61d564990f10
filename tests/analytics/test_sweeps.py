import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

from stream_graph import Batch, Graph, Op, ShortestPaths

SIDE = 120
WEIGHTS = {"whole": np.arange(1.0, 256), "zeros": np.arange(30.0), "fractions": np.linspace(0.1, 9.7, 333)}


def streets(directed):
    cells = np.arange(SIDE * SIDE).reshape(SIDE, SIDE)
    ends = np.array([np.r_[cells[:-1].ravel(), cells[:, :-1].ravel()], np.r_[cells[1:].ravel(), cells[:, 1:].ravel()]])
    return np.concatenate([ends, ends[::-1]], axis=1) if directed else ends


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize(
    ("directed", "reverse", "sources"), [(False, False, [0]), (True, False, [5, 9000]), (True, True, [7000])]
)
def test_a_road_map_is_swept_and_matches_scipy(directed, reverse, sources, weights):
    rng, ends = np.random.default_rng(1), streets(directed)
    graph = Graph.from_edges(*ends, rng.choice(WEIGHTS[weights], ends.shape[1]), directed=directed, threads=2)
    graph.add_edges([(-1, -2), (-2, -3), (-3, -1), (-4, 77), (78, -5)])  # an island, and two one-way ends
    paths, swept = ShortestPaths(graph, sources=sources, reverse=reverse), 0
    before = paths.to_dict()
    for size in [200, 1, 3, 200, 1, 200] * 5:  # the small batches change arcs between two sweeps
        tails, heads = ends[:, rng.integers(ends.shape[1], size=size)]
        heads = heads + 2 * (rng.random(size) < 0.1)  # new roads, and a few new vertices
        ops = rng.choice([Op.INSERT, Op.DELETE, Op.REMOVE_VERTEX], size, p=[0.7, 0.29, 0.01])
        ops[np.isin(tails, sources)] = Op.INSERT
        graph.apply(Batch(tails, heads, ops, rng.choice(WEIGHTS[weights], size)))
        swept += not paths._recomputed and paths._progress.batch < 0
        matrix, places = graph.to_scipy(), np.searchsorted(graph.vertices(), sources)
        assert np.array_equal(
            paths.to_numpy(), dijkstra(matrix.T if reverse else matrix, indices=places, min_only=True)
        )
        now = paths.to_dict()
        assert paths.changed == sorted(v for v in now.keys() | before.keys() if now.get(v) != before.get(v))
        before = now
        paths.verify()
    assert swept >= 3


def test_a_sweep_in_a_useless_order_gives_way_to_a_recompute():
    ends = streets(directed=False)
    graph = Graph.from_edges(*ends, np.ones(ends.shape[1]), directed=False)
    paths, corner = ShortestPaths(graph, 0), SIDE * SIDE - 1
    graph.apply(Batch([0, 0, 0], [1, SIDE, corner], [Op.DELETE, Op.DELETE, Op.INSERT], [1, 1, 0.5]))
    assert paths._solver._sweeper is not None
    assert (paths._recomputed, paths.distance(1), len(paths.changed)) == (True, 2 * SIDE - 2.5, corner)
    paths.verify()
