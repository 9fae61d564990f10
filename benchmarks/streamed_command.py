"""Time the streaming part of `streamgraph apply` by the wall clock, with its report and change feed going to files.

The command is watched from outside: the clock runs from the first batch's row until the two files stop growing. That
leaves out loading the graph, and the compiled code that the first batch loads.
"""

import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from pyarrow import csv

from benchmarks.bench import Bench
from benchmarks.contests import CORES, DISTANCES, checksum
from benchmarks.processes import APPLY
from benchmarks.workloads import Workload

_LOOK_EVERY = 0.001  # seconds
_OPENING_LINES = 2  # of the report: the header and row 0


class Streamed(NamedTuple):
    mean: float  # milliseconds a batch, by the wall clock
    reported: list[float]  # each batch's total_ms
    answers: dict[str, int]  # by analytic


class _Growth(NamedTuple):
    milliseconds: float
    batches_before: int  # those already in the report when the clock started


def stream_command(bench: Bench, workload: Workload, analytics: str, size: int, count: int) -> Streamed:
    """Run `count` batches; again if the command had to compile."""
    options = [f"-threads={bench.threads}", *workload.apply_options(size, count), "--analytics", analytics]
    streamed, compiled = _run(bench, options)
    return _run(bench, options)[0] if compiled else streamed


def _run(bench: Bench, options: list[object]) -> tuple[Streamed, bool]:
    with tempfile.TemporaryDirectory(dir=bench.config.cache) as scratch, ThreadPoolExecutor(1) as watcher:
        report, feed, out, ended = (
            *(Path(scratch, name) for name in ("report.csv", "feed.csv", "out")),
            threading.Event(),
        )
        watching = watcher.submit(_watch, report, feed, ended)
        try:
            finished = bench.run(*APPLY, *options, "--report", report, "--changes", feed, "--out", out)
        finally:
            ended.set()
        growth, reported = watching.result(), csv.read_csv(report)["total_ms"].to_pylist()[1:]
        answers = {
            contest.analytic: checksum(csv.read_csv(path)[contest.column].to_numpy())
            for contest in (DISTANCES, CORES)
            if (path := out / f"{contest.analytic}.csv").exists()
        }
    if growth is None or growth.batches_before > len(reported) / 2:
        bench.results.note("a stream was too short to time from outside, so its time is the report's own")
        growth = _Growth(sum(reported), 0)
    return Streamed(growth.milliseconds / (len(reported) - growth.batches_before), reported, answers), finished.compiled


def _watch(report: Path, feed: Path, ended: threading.Event) -> _Growth | None:
    while (lines := report.read_bytes().count(b"\n") if report.exists() else 0) <= _OPENING_LINES:
        if ended.wait(_LOOK_EVERY):
            return None
    began = last_grown = time.perf_counter()
    size, running = 0, True
    while running:
        running = not ended.wait(_LOOK_EVERY)
        if (grown := sum(path.stat().st_size for path in (report, feed) if path.exists())) > size:
            size, last_grown = grown, time.perf_counter()
    return _Growth(1000 * (last_grown - began), lines - _OPENING_LINES)
