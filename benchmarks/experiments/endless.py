"""A stream that never ends must not grow dearer: a window over ever-new names, and the same ten times as long."""

from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from benchmarks.bench import MIXED_BATCH, Bench
from benchmarks.results import NOT_APPLICABLE, within
from benchmarks.workloads import cached
from stream_graph.generate.updates import FIRST_TIME_MS

_LONGER = 10
_BATCHES_IN_WINDOW = 20
_WINDOWS = 10  # in the short stream
_ANALYTICS = "kcore,components,pagerank,bfs,sssp"


def _write_payments(events: int, window: int, text_names: bool, path: Path) -> None:
    """One a second, between accounts that are each in use for about one window."""
    seconds = np.arange(events)
    ends = [pa.array(end) for end in (seconds + np.random.default_rng(0).integers(window, size=(2, events))) // 2]
    if text_names:
        ends = [pc.binary_join_element_wise("account-", end.cast(pa.string()), "") for end in ends]
    csv.write_csv(pa.table([*ends, FIRST_TIME_MS // 1000 + seconds], ["source", "target", "time"]), path)


def _compare(bench: Bench, text_names: bool, *options: str) -> None:
    size, kind = min(max(bench.config.stream_batch_size // 10, 1), MIXED_BATCH), "text" if text_names else "integer"
    window = _BATCHES_IN_WINDOW * size
    work = " ".join([f"a window of {window:,} events, {kind} names", *options])

    def run(events: int) -> tuple[float, float]:
        path = Path(bench.config.cache, "endless", f"{kind}-{window}-{events}.csv")
        cached(path, partial(_write_payments, events, window, text_names))
        stream = f"-update_file={path}", "--batch-size", size, "--window", window, "--drop-isolated"
        finished = bench.apply(*stream, "--analytics", _ANALYTICS, *options)
        return float(np.mean(finished.column("total_ms")[1 + _BATCHES_IN_WINDOW :])), finished.megabytes  # once full

    lengths = _LONGER * _WINDOWS * window, _WINDOWS * window
    runs = bench.in_turns({f"{events:,} events": partial(run, events) for events in lengths}, slow=True)
    for place, (what, unit, limit) in enumerate([("a batch", "ms", 1.3), ("peak memory", "MB", 1.15)]):
        values = {side: [each[place] for each in runs[side]] for side in runs}
        long, short = (bench.results.record(f"{work}, {what}", side, values[side], unit) for side in values)
        bench.results.compare(long, short, within(limit), NOT_APPLICABLE, f"{work}, {what}, {long.side}")


def integer_names(bench: Bench) -> None:
    _compare(bench, False)


def text_names(bench: Bench) -> None:
    _compare(bench, True)


def summed_edges(bench: Bench) -> None:
    _compare(bench, True, "--combine", "sum")


STEPS = [integer_names, text_names, summed_edges]
