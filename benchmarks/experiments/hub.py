"""The store's worst case: a batch moves the whole run of each vertex that it touches, and a hub's run is long."""

import numpy as np

from benchmarks.bench import MIXED_BATCH, Bench, timed
from benchmarks.results import agreement, within
from stream_graph import Graph


def hub_updates(bench: Bench) -> None:
    """The same targets get an edge from one hub, or each from its own vertex; then the edges go again."""
    results, count, rng = bench.results, bench.config.hub_edges, np.random.default_rng(0)
    evens, vertices = 2 * np.arange(count), np.arange(2 * count)
    tails = {"one hub": np.zeros_like(evens), "no hub": evens}
    graphs = {side: Graph.from_edges(tails[side], evens, vertices=vertices, threads=bench.threads) for side in tails}
    for size in 1, min(MIXED_BATCH, count):
        times: dict[str, list[float]] = {side: [] for side in graphs}
        changed = set()
        for _ in range(bench.config.batches):
            rows = rng.choice(count, size, replace=False)
            for side, graph in graphs.items():
                for update in graph.add_edges, graph.remove_edges:
                    taken, changes = timed(update, tails[side][rows], evens[rows] + 1)
                    times[side].append(taken)
                    changed.add(changes.inserted + changes.deleted)
        work = f"a batch of {size:,} at a hub of {count:,} edges"
        hub, spread = (results.record(work, side, times[side]) for side in graphs)
        results.compare(hub, spread, within(), agreement(changed == {size}))


STEPS = [hub_updates]
