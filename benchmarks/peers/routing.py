"""The edge-parallel router of SophiaYXZhu/ParallelRoutingDynamicGraph.

Its own programs read no files, so the peer is a driver of your own:

    PATH EDGES PAIRS THREADS

EDGES has `u v` lines, each undirected edge once, and PAIRS has `source target` lines, with vertices from 0. It must
print `milliseconds MS` (the routing, with its distance tables), `steps N` (the makespan) and `delivered N`.
"""

from pathlib import Path
from typing import NamedTuple

from benchmarks.bench import Bench
from benchmarks.config import Config
from benchmarks.workloads import edge_file
from ingest import Batch
from stream_graph.generate.scenarios import Scenario


class Delivery(NamedTuple):
    makespan: int
    delivered: int


def scenario_files(config: Config, name: str, scenario: Scenario) -> tuple[Path, Path]:
    folder = Path(config.cache, f"{name}-{config.scenario_shrink}-{config.packages}")
    edges = edge_file(folder / "edges.txt", lambda: Batch(*scenario.edges))
    return edges, edge_file(folder / "pairs.txt", lambda: Batch(*scenario.pairs))


def run_router(bench: Bench, path: Path, name: str, scenario: Scenario) -> tuple[float, Delivery]:
    finished = bench.run(path, *scenario_files(bench.config, name, scenario), bench.threads)
    milliseconds, steps, delivered = (finished.numbers(name)[0] for name in ("milliseconds", "steps", "delivered"))
    return milliseconds, Delivery(int(steps), int(delivered))
