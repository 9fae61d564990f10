"""Run under mpiexec: seeded streams under a window, with parts and dropping vertices, saved and restored on the way.

After every batch the counts and tables must equal those of one process, which is checked against a naive twin.
"""

import itertools
import math
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from stream_graph.cluster import reading, saving
from stream_graph.pipeline.checkpoints import Checkpoints
from stream_graph.pipeline.engine import NO_TIME, Position
from stream_graph.pipeline.local import LocalEngine
from stream_graph.pipeline.options.settings import Settings
from stream_graph.pipeline.sources.stream import UpdateStream
from tests.cluster.streams import DISTRIBUTED, Stream, applied, joined, naming, renamed, run_case, untimed
from tests.model import Model, random_batch

EPOCH = 1_700_000_000  # seconds
VERTICES = 14
CORES = ("none", "source,target", "source,target,weight,time", "source,target,time,op")


def write_core(path, rng, header, name):
    lines = [header]
    for row in range(40):
        source, target = map(name, rng.integers(VERTICES, size=2).tolist())
        cells = {"source": source, "target": target, "weight": rng.integers(5), "op": int(rng.random() < 0.7)}
        cells["time"] = EPOCH + row - rng.integers(8)
        lines.append(",".join(str(cells[column]) for column in header.split(",")))
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def compare(engine, row, local, local_row):
    assert untimed(local_row).items() <= row.items(), (row, local_row)
    assert list(row)[: len(local_row)] == list(local_row)
    engine.verify()
    for mine, theirs in zip(engine.tables(), local.tables(), strict=True):
        assert joined(mine[1]) == joined(theirs[1])
    assert joined(engine.edges()) == joined(local.edges())


def check_stream(engine, settings, rng, header, text):
    name, model, now = naming(Stream(VERTICES, 0, (), text=text)), Model(settings.directed), EPOCH + 40
    if settings.core_graph:
        write_core(Path(settings.core_graph), rng, header, name)
    local = LocalEngine(settings)
    core = engine.load()
    assert core == local.load()
    compare(engine, engine.start(text), local, local.start(text))
    newest, weights = NO_TIME if core.newest is None else core.newest, None
    for number, size in enumerate((1, 12, 40, 5, 25, 25, 3)):
        batch = random_batch(rng, model, size, VERTICES, weights=weights, deletions=0.3, vertex_ops=0.1 * (number % 2))
        model.apply(batch)
        times = 1000 * (now + np.arange(size) - rng.choice([0, 0, 0, 3, 30], size))
        batch, now, newest = replace(renamed(batch, name), times=times), now + size, max(newest, int(times.max()))
        compare(engine, applied(engine, batch), local, applied(local, batch))
        weights = [0.1, 0.7, 3, math.nan] if number else None
        if number == 3:
            with Checkpoints.open(settings, engine) as checkpoints:
                checkpoints.restore()
                stream = UpdateStream(settings, core)
                checkpoints.save(core, Position(number, 0, newest), {}, stream)
            for resuming in (engine, local := LocalEngine(settings)):
                with Checkpoints.open(replace(settings, resume=True), resuming) as checkpoints:
                    checkpoints.restore()
                resuming.start(text)
    return 0


def main(folder, seed):
    reading._BLOCK_ROWS = saving._BLOCK_ROWS = 7
    rules = itertools.product((None, 20_000), (None, None, "sum", "count", "last", "max"), (False, True))
    for number, (window, combine, drop_isolated) in enumerate(rules):
        rng = np.random.default_rng([seed, number])
        header = CORES[(number // 2 + number + seed) % len(CORES)]
        settings = Settings(
            core_graph=None if header == "none" else str(folder / "core.csv"),
            directed=bool(rng.integers(2)),
            analytics=DISTRIBUTED,
            partitioner=("metis", "range", "hash")[number % 3],
            threads=1,
            window=window,
            combine=combine,
            drop_isolated=drop_isolated,
            checkpoint=str(folder / f"state-{number}"),
        )
        run_case(settings, check_stream, rng, header, bool(rng.integers(2)))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
