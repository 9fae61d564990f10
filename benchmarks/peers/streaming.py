"""Three systems in C++ that follow a stream: RisGraph, order-based core maintenance, and DHB.

Each is a driver of your own, and all are run alike. docs/benchmarks.md says what a driver must read and print.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.bench import Bench
from benchmarks.workloads import Workload, cached
from ingest import Batch, Op
from ingest.errors import StreamGraphError
from stream_graph.generate.sampling import pack

NAMES = {"risgraph": "RisGraph", "order": "order-based", "dhb": "DHB"}


class Stage(NamedTuple):
    """The next `updates` of a stream, in batches of `size`."""

    size: int
    updates: int


class Timed(NamedTuple):
    """What came of a stage."""

    milliseconds: list[float]  # by batch
    answer: int


def follow_stream(
    bench: Bench, peer: Path, workload: Workload, option: object, stages: Sequence[Stage], by_operation: bool = False
) -> list[Timed]:
    """Have a peer run the stream, or with `by_operation` all its insertions and then all its deletions."""
    dense = workload.dense
    core = _rows_file(dense.folder / "core.bin", lambda: dense.core)
    name = "by-operation.bin" if by_operation else "stream.bin"
    updates = _rows_file(dense.folder / name, lambda: _with_deleted_weights(dense, by_operation))
    finished = bench.run(peer, core, updates, bench.threads, option, *(f"{size}:{count}" for size, count in stages))
    times = [[float(word) / 1e6 for word in line.split()[1:]] for line in finished.lines if line.startswith("nanos")]
    answers = finished.numbers("answer")
    if len(answers) != len(stages) or list(map(len, times)) != [-(-count // size) for size, count in stages]:
        raise StreamGraphError(f"{peer} must print a time for each batch, and an answer for each stage.")
    return list(map(Timed, times, map(int, answers)))


def _with_deleted_weights(workload: Workload, by_operation: bool) -> Batch:
    """The stream, each deletion with the weight that its edge has then, as RisGraph finds an edge by its weight too."""
    rows = Batch.concat([workload.core, workload.by_operation() if by_operation else workload.stream])
    by_edge = np.argsort(pack(rows.sources, rows.targets, False), kind="stable")
    deletions = np.flatnonzero(rows.ops[by_edge] == Op.DELETE)
    rows.weights[by_edge[deletions]] = rows.weights[by_edge[deletions - 1]]
    return rows[len(workload.core) :]


def _rows_file(path: Path, make: Callable[[], Batch]) -> Path:
    def write(temporary: Path) -> None:
        rows = make()
        deletes = np.zeros(len(rows)) if rows.ops is None else rows.ops == Op.DELETE
        columns = rows.sources, rows.targets, rows.weights, deletes
        np.column_stack([column.astype("<i4") for column in columns]).tofile(temporary)

    return cached(path, write)
