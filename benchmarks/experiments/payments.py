"""What the options of a real stream cost an event, through the command: a window, sums, dropping, more analytics."""

from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from benchmarks.bench import Bench
from benchmarks.results import NOT_APPLICABLE, within
from benchmarks.workloads import cached
from stream_graph.generate.updates import FIRST_TIME_MS

_WINDOWS = 10
_ALONE = "kcore alone"


def _write_payments(events: int, path: Path) -> None:
    """One a second, between two of the accounts from a quarter of its number on, so that names keep coming."""
    rng, seconds = np.random.default_rng(0), np.arange(events)
    accounts = seconds // 4 + rng.integers(events // 25, size=(2, events))
    ends = [pc.binary_join_element_wise("account-", pa.array(end).cast(pa.string()), "") for end in accounts]
    columns = [*ends, rng.integers(1, 100_000, events) / 100, FIRST_TIME_MS // 1000 + seconds]
    csv.write_csv(pa.table(columns, ["source", "target", "weight", "time"]), path)


def _microseconds(bench: Bench, path: Path, options: str) -> float:
    finished = bench.apply(f"-update_file={path}", "--undirected", *options.split())
    return 1000 * sum(finished.column("total_ms")[1:]) / sum(finished.column("updates")[1:])


def a_lone_event(bench: Bench) -> None:
    events = 2 * max(bench.config.stream_batch_size, 500)
    path = cached(Path(bench.config.cache, "payments", f"{events}.csv"), partial(_write_payments, events))
    lone, window = "--batch-size 1 --analytics kcore", f"--window {events // _WINDOWS}"
    sides = {
        _ALONE: lone,
        "a window": f"{lone} {window}",
        "a window, sums and dropping": f"{lone} {window} --combine sum --drop-isolated",
        "components and bfs too": f"{lone},components,bfs",
        "a window, cut by time": f"--batch-span 1 --analytics kcore {window}",
    }
    runs = bench.in_turns({side: partial(_microseconds, bench, path, sides[side]) for side in sides}, slow=True)
    work = f"a lone event of {events:,} payments"
    series = {side: bench.results.record(work, side, times, "µs") for side, times in runs.items()}
    for side in list(sides)[1:]:
        bench.results.compare(series[side], series[_ALONE], within(4), NOT_APPLICABLE, f"{work}, {side}")


STEPS = [a_lone_event]
