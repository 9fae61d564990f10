"""The edge-parallel router of SophiaYXZhu/ParallelRoutingDynamicGraph.

Its own programs read no files, so `--peer routing=PATH` is a driver of your own around it. That is run as

    PATH EDGES PAIRS THREADS

on `u v` lines, each undirected edge once, and `source target` lines, with vertices from 0. It must print
`milliseconds MS` (the routing, with its distance tables), `steps N` (the makespan) and `delivered N`.
"""

from pathlib import Path
from typing import NamedTuple

from benchmarks.bench import Bench
from benchmarks.workloads import edge_file
from ingest import Batch
from stream_graph.generate.scenarios import Scenario


class Delivery(NamedTuple):
    makespan: int
    delivered: int


def run_router(bench: Bench, path: Path, name: str, scenario: Scenario) -> tuple[float, Delivery]:
    config = bench.config
    folder = Path(config.cache, f"{name}-{config.scenario_shrink}-{config.packages}")
    edges = edge_file(folder / "edges.txt", lambda: Batch(*scenario.edges))
    pairs = edge_file(folder / "pairs.txt", lambda: Batch(*scenario.pairs))
    finished = bench.run(path, edges, pairs, bench.threads)
    milliseconds, steps, delivered = (finished.numbers(name)[0] for name in ("milliseconds", "steps", "delivered"))
    return milliseconds, Delivery(int(steps), int(delivered))
