"""Three systems in C++ that follow a stream: RisGraph, order-based core maintenance, and DHB.

Each is a driver of your own around a library, and all are run alike:

    PATH CORE UPDATES THREADS OPTION SIZE:COUNT...

CORE and UPDATES are binary files. A row is four little-endian 32-bit integers: source, target, weight, and 1 for a
deletion or 0 for an insertion. Vertices are numbered from 0, up to the largest in either file. Each edge is listed
once, and there are no loops. An insertion names an absent edge. A deletion names a present one, with its weight.

The driver loads CORE and computes its first answer, untimed. Each SIZE:COUNT is then a stage, which applies the next
COUNT updates in batches of SIZE, the last of which may be short. After each stage the driver prints two lines:

    nanoseconds 1520 1497 1733
    answer 8912580

The first has the time of each batch, from its rows in memory until the graph and the answer's values are current.

- `risgraph` is the graph class of thu-pacman/RisGraph, undirected, with the batch forms of its tree updates. OPTION is
  the source vertex, and the answer is the sum of the distances of the vertices reached.
- `order` is the `glist` method of Itisben/SimplifiedCoreMaint, the order-based algorithm of Zhang et al., ICDE 2017.
  OPTION is `-`, and the answer is the sum of the core numbers.
- `dhb` is the matrix of hu-macsy/dhb, with its batch parallelizer. OPTION is `plain` for directed edges without
  weights, or `weighted` for undirected edges with 64-bit weights. The answer is the number of edges, an undirected one
  counted once.

For the published figures, RisGraph took a batch's insertions and then its deletions, and stored them on both threads
from 4 edges up. DHB's unweighted entries were made to hold no payload, so that they take 4 bytes.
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
