"""What a live stream adds: saving and restoring the graph, a time window, and the change feed."""

import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.bench import Bench, timed
from benchmarks.results import Target, agreement, within
from benchmarks.workloads import Workload, batches_of, stream_file
from ingest import Batch, Op
from stream_graph import Graph
from stream_graph.generate.updates import FIRST_TIME_MS

_OVERHEAD = within(1.3)
_BATCHES = 5


def save_and_restore(bench: Bench) -> None:
    social, threads = bench.social, bench.threads
    graph = social.plain_graph(threads=threads)
    with tempfile.TemporaryDirectory(dir=social.folder) as scratch:
        folder = Path(scratch, "saved")
        sides: dict[str, Any] = {
            "save": partial(timed, graph.save, folder),
            "restore": partial(timed, Graph.load, folder, threads=threads),
            "loading the text": partial(timed, Graph.read, social.core_file(), threads=threads),
        }
        times, graphs = bench.race(f"checkpoint of {social.name}", sides, slow=True)
    answers = agreement(graphs["restore"].to_table().equals(graphs["loading the text"].to_table()))
    for side in "save", "restore":
        bench.results.compare(times[side], times["loading the text"], within(1), answers, f"{side} {social.name}")


def _overhead(bench: Bench, work: str, sides: dict[str, list[object]], target: Target) -> None:
    """Compare two commands from the report's row 0 to its last row, which leaves out start-up and loading."""

    def run(options: list[object]) -> tuple[float, list[float]]:
        finished = bench.apply(*options)
        return finished.arrivals[-1] - finished.arrivals[1], finished.column("edges")

    times, edges = bench.race(work, {side: partial(run, options) for side, options in sides.items()}, slow=True)
    ours, other = sides
    bench.results.compare(times[ours], times[other], target, agreement(edges[ours] == edges[other]))


def sliding_files(workload: Workload, size: int) -> tuple[int, list[Path]]:
    """Edges that come one a second: the window's length, its first edges, the rest, and the rest with its expiries."""
    span = len(workload.core) // 4
    edges = workload.core[: span + _BATCHES * size]
    edges = replace(edges, weights=None, times=FIRST_TIME_MS + 1000 * np.arange(len(edges)))

    def spelled_out() -> Batch:
        parts: list[Batch] = []
        for new, old in zip(batches_of(edges[span:], size), batches_of(edges, size), strict=False):
            parts += new, replace(old, ops=np.full(size, Op.DELETE, np.uint8), times=new.times)
        return Batch.concat(parts)

    folder = workload.folder / f"window-{size}"
    files = {"core": lambda: edges[:span], "insertions": lambda: edges[span:], "all": spelled_out}
    return span, [stream_file(folder / f"{name}.csv", rows) for name, rows in files.items()]


def window(bench: Bench) -> None:
    """Against the same insertions and deletions, all given in the file."""
    social = bench.social
    size = min(bench.config.stream_batch_size, len(social.core) // 20)
    span, (core, insertions, everything) = sliding_files(social, size)
    for analytics, target in ("sssp,kcore", _OVERHEAD), ("none", within()):
        common = [f"-core_graph={core}", "--undirected", "--analytics", analytics]
        sides: dict[str, list[object]] = {
            "a window": [*common, f"-update_file={insertions}", "--batch-size", size, "--window", span],
            "explicit deletions": [*common, f"-update_file={everything}", "--batch-size", 2 * size],
        }
        _overhead(bench, f"a window over {social.name}, analytics {analytics}", sides, target)


def change_feed(bench: Bench) -> None:
    size = bench.config.stream_batch_size
    for workload in bench.social, bench.road:
        plain: list[object] = [*workload.apply_options(size, _BATCHES), "--analytics", "sssp,kcore"]
        with tempfile.TemporaryDirectory(dir=workload.folder) as scratch:
            sides = {"a feed": [*plain, "--changes", Path(scratch, "changes.csv")], "no feed": plain}
            _overhead(bench, f"a change feed, {workload.name}, batches of {size:,}", sides, _OVERHEAD)


STEPS = [save_and_restore, window, change_feed]
