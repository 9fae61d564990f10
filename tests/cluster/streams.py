"""Run under mpiexec: seeded streams through the cluster's engine, checked after every batch.

The oracle is networkx on a naive twin of the graph. Counts, parents and tables must also equal those of one process.
"""

import itertools
import json
import math
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np
import pyarrow as pa

from ingest.arrow_buffers import strings_of
from stream_graph import Batch
from stream_graph.analytics.registry import Followed
from stream_graph.cluster import reading
from stream_graph.cluster.analytics import cores, paths
from stream_graph.cluster.analytics.path_sweep import BandSweeper
from stream_graph.cluster.job import run
from stream_graph.cluster.transport import network
from stream_graph.pipeline.local import LocalEngine
from stream_graph.pipeline.options.settings import Settings
from tests.model import Model, random_batch

DISTRIBUTED = ("sssp", "kcore")


class Stream(NamedTuple):
    vertices: int
    core_rows: int
    sizes: tuple[int, ...]
    weights: list[float] | None = None
    core_weights: bool = True
    core_deletes: bool = False
    deletions: float = 0.4
    vertex_ops: float = 0.08
    text: bool = False
    options: dict | None = None
    sources: int = 0
    sweeps: bool = False


STREAMS = [
    Stream(40, 110, (1, 3, 12, 40, 2, 12), [1, 2, 3, 7]),
    Stream(25, 45, (6, 6, 6, 20, 6), [0, 0, 0, 1], options={"sssp_strategy": "parallel", "threads": 3}),
    Stream(60, 80, (5, 25, 5, 25), None, text=True),
    Stream(30, 0, (1, 30, 90, 30, 8), [0.1, 0.2, 0.3, 1e17, math.nan], deletions=0.2),
    Stream(3, 2, (1, 2, 1, 4, 2), [0, 5], core_weights=False, vertex_ops=0.4),
    Stream(45, 500, (4, 60, 60, 4), [1, 2], vertex_ops=0.01, options={"threads": 3}),
    Stream(20, 30, (8, 8), [1, 4], text=True, options={"recompute": True}),
    Stream(9, 150, (4,), core_deletes=True),
    Stream(30, 70, (3, 12, 12, 30), [0, 0, 1, 2], vertex_ops=0.2, text=True, sources=6),
    Stream(50, 120, (3, 12, 12, 30), [1, 2, 3], options={"reverse": True, "cutoff": 4.0}, sources=3),
    Stream(80, 220, (3, 9, 30, 9, 9), [0, 1, 2, 5, 9], vertex_ops=0.03, sweeps=True),
    Stream(70, 180, (3, 9, 30, 9), [1, 2, 5], options={"reverse": True}, sources=2, sweeps=True),
]
LARGE = Stream(1500, 9000, (10, 300, 9000, 10), [1, 2, 3, 50], vertex_ops=0.002, options={"threads": 3})


def naming(stream):
    """Sparse names, in another order than the model's."""
    return (lambda v: f"é{v * 7 % 101}") if stream.text else (lambda v: (v * 7919 % 10007 - 50) << 33)


def renamed(batch, name):
    ends = [[name(v) for v in column.tolist()] for column in (batch.sources, batch.targets)]
    ends[1] = [near if op > 1 else far for near, far, op in zip(*ends, batch.ops, strict=True)]
    columns = [strings_of(end) if isinstance(end[0], str) else np.array(end) for end in ends]
    return Batch(*columns, batch.ops, batch.weights)


def write_deleting_core(path, rng, model, stream, name):
    """Runs of deletions between unknown vertices leave some blocks empty, and the order of the others matters."""
    lines = ["source target op"]
    for source, target, op in rng.integers([stream.vertices, 3, 2], size=(stream.core_rows, 3)).tolist():
        model.apply(Batch(np.array([source]), np.array([target]), np.array([op], np.uint8)))
        lines.append(f"{name(source)} {name(target)} {op}")
        if rng.random() < 0.1:
            lines += [f"{name(100)} {name(101)} 0"] * 2 * reading._BLOCK_ROWS
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def write_core(path, rng, model, stream, name):
    ends = rng.integers(stream.vertices * 4 // 5 + 1, size=(stream.core_rows, 2)).tolist()
    weighted = stream.weights is not None and stream.core_weights
    lines = ["source target weight" if weighted else "source target"]
    for source, target in ends:
        weight, key = rng.choice(stream.weights) if weighted else 1.0, model.key(source, target)
        model.vertices |= {source, target}
        model.edges[key] = min(float(weight), model.edges.get(key, math.inf))
        lines.append(f"{name(source)} {name(target)}" + f" {weight}" * weighted)
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def applied(engine, batch):
    return engine.apply(batch, np.array([len(batch)]))[1]


def joined(blocks):
    return pa.concat_tables(list(blocks)).to_pydict()


def untimed(row):
    return {column: value for column, value in row.items() if not column.endswith(("_ms", "_method", "threads"))}


def compare(engine, row, local, local_row, model, name):
    assert untimed(local_row).items() <= row.items(), (row, local_row)
    engine.verify()
    tables = {stem: joined(blocks) for stem, blocks in engine.tables()}
    assert tables == {stem: joined(blocks) for stem, blocks in local.tables()}
    assert joined(engine.edges()) == joined(local.edges())
    for followed in (Followed(analytic, analytic) for analytic in DISTRIBUTED):
        assert joined(engine.changes(followed)) == joined(local.changes(followed))

    graph, search = nx.relabel_nodes(model.to_networkx(), name), local._analytics["sssp"]
    onward = graph.reverse() if local._settings.reverse and model.directed else graph
    roots = [source for source in search.sources if source in graph]
    reached = nx.multi_source_dijkstra_path_length(onward, roots, local._settings.cutoff) if roots else {}
    core_of = nx.core_number(nx.relabel_nodes(model.simple_graph(), name))
    assert tables["sssp"]["vertex"] == tables["kcore"]["vertex"] == sorted(graph)
    assert tables["sssp"]["distance"] == [reached.get(vertex, math.inf) for vertex in sorted(graph)]
    assert tables["kcore"]["core"] == [core_of[vertex] for vertex in sorted(graph)]


def check_stream(engine, settings, stream, rng, methods):
    model, name = Model(settings.directed), naming(stream)
    if settings.core_graph:
        write = write_deleting_core if stream.core_deletes else write_core
        write(Path(settings.core_graph), rng, model, stream, name)
    if settings.sources:
        names = map(name, rng.choice(sorted(model.vertices), stream.sources).tolist())
        Path(settings.sources).write_text("".join(f"{each}\n" for each in names), encoding="utf-8")
    local = LocalEngine(replace(settings, threads=1))
    assert engine.load() == local.load()
    compare(engine, first := engine.start(stream.text), local, local.start(stream.text), model, name)
    for size in stream.sizes:
        options = {"weights": stream.weights, "deletions": stream.deletions, "vertex_ops": stream.vertex_ops}
        batch = random_batch(rng, model, size, stream.vertices, **options)
        model.apply(batch)
        row = applied(engine, renamed(batch, name))
        compare(engine, row, local, applied(local, renamed(batch, name)), model, name)
        if stream is LARGE and size == 10:  # a small batch sends little
            assert row["bytes_exchanged"] <= first["bytes_exchanged"] / 5
        if not settings.recompute:
            methods.update(f"{analytic} {row[f'{analytic}_method']}" for analytic in DISTRIBUTED)
    assert local.account().results.items() <= engine.account().results.items()
    return 0


def run_case(settings, check, *details):
    """As one job. The first rank calls `check` with its engine, and says where that fails."""

    def drive(engine):
        try:
            return check(engine, settings, *details)
        except Exception:
            sys.excepthook(*sys.exc_info())
            print(settings, *details, file=sys.stderr)
            raise

    run(settings, drive)


def sweep_small_graphs(wanted):
    """Take any weighted graph for a road map, and give up every other repair at once."""
    paths.is_road_map = lambda graph, arcs: wanted and len(graph.weights) > 0
    paths._GHOST_SHARE, paths._MOST_SWEPT_CHANGES, paths._LEAST_BUDGET = (1, 1, 0) if wanted else (0.1, 0.05, 20_000)


def count_sweeps(methods):
    sweep = BandSweeper.sweep

    def counting(self, *arguments):
        swept = sweep(self, *arguments)
        if methods:  # only on the first rank
            methods["sweeps"] += swept
        return swept

    BandSweeper.sweep = counting


def main(folder, seed, breadth):
    """Each stream runs in `breadth` of the six pairings of partitioner and exchange."""
    methods = Counter()
    paths._LEAST_OFFERS = 3  # so that small graphs defer some too
    network._MESSAGE_BYTES = 1001  # so that most rounds send theirs in pieces
    count_sweeps(methods)
    ways = list(itertools.product(("metis", "range", "hash"), ("sync", "async")))
    cases = [(stream, ways[(seed + breadth * i + j) % 6]) for i, stream in enumerate(STREAMS) for j in range(breadth)]
    cases.append((LARGE, ways[(seed + 3) % 6]))
    for number, (stream, (partitioner, exchange)) in enumerate(cases):
        cores._LEAST_BUDGET = 10**6 if number % 5 != 1 else 15_000  # so low that repairs give up half way
        cores._TIMES_BETWEEN_COMPUTATIONS = 1 << 41 if number % 5 != 3 else 30_000  # the labels' clock runs out
        reading._BLOCK_ROWS = 1000 if stream is LARGE else 7
        sweep_small_graphs(stream.sweeps)
        rng = np.random.default_rng([seed, number])
        settings = Settings(
            core_graph=str(folder / "core.txt") if stream.core_rows else None,
            sources=str(folder / "sources.txt") if stream.sources else None,
            directed=bool(rng.integers(2)),
            analytics=DISTRIBUTED,
            partitioner=partitioner,
            exchange=exchange,
            seed=number << 57,
            **{"threads": 1} | (stream.options or {}),
        )
        run_case(settings, check_stream, stream, rng, methods)
    if methods:
        print(json.dumps({"ways": len({way for _, way in cases}), **methods}))


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))
