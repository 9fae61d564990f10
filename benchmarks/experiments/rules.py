"""A user's widest-path rule against the built-in `ShortestPaths`, on the same batches."""

import math
from functools import partial
from typing import Any

import numpy as np

from benchmarks.bench import Bench, timed
from benchmarks.results import NOT_APPLICABLE, within
from benchmarks.workloads import batches_of
from stream_graph import BestPaths, PathRule, ShortestPaths

_WIDEST = PathRule(start=math.inf, unreached=0, extend=lambda value, weight: min(value, weight), prefer="max")
_SIZES = 1, 100, 10_000
_MOST_BATCHES = 1000


def widest_paths(bench: Bench) -> None:
    social, results = bench.social, bench.results
    sides: dict[str, Any] = {"a widest-path rule": partial(BestPaths, rule=_WIDEST), "ShortestPaths": ShortestPaths}
    graphs = {side: social.weighted_graph(threads=bench.threads) for side in sides}
    first = {side: timed(make, graphs[side]) for side, make in sides.items()}
    times = {"from scratch": {side: [milliseconds] for side, (milliseconds, _) in first.items()}}
    stream = social.stream
    for size in _SIZES:
        count = max(min(_MOST_BATCHES, len(stream) // (2 * size), 200_000 // size), 1)
        batches, stream = list(batches_of(stream, size, count)), stream[size * count :]
        times[f"batches of {size:,}"] = {
            side: [timed(graph.apply, batch)[0] for batch in batches] for side, graph in graphs.items()
        }
    widest = first["a widest-path rule"][1]
    if not np.array_equal(widest.to_numpy(), BestPaths(graphs["ShortestPaths"], _WIDEST, widest.source).to_numpy()):
        raise AssertionError("the repaired widths differ from fresh ones")
    for what, by_side in times.items():
        work = f"{what}, {social.name}"
        rule, built_in = (results.record(work, side, values) for side, values in by_side.items())
        results.compare(rule, built_in, within(1.3), NOT_APPLICABLE, work)


STEPS = [widest_paths]
