"""Kill the command at random moments and resume it, until it ends as an unbroken run does."""

import contextlib
import math
import os
import shlex
import signal
import tempfile
import time
from pathlib import Path

import networkx as nx
import numpy as np

from stream_graph.cli import main
from tests.cli.running import apply, by_vertex, rows, saved_edges
from tests.model import Model, random_batch

ANALYTICS = "sssp,kcore,route,bfs,pagerank,radii,decompose,components"
SAME_BYTES = ("graph", "changes", "sssp", "kcore", "bfs", "radii", "decompose", "components")


def write_stream(rng, directed):
    model, lines = Model(directed), []
    for _ in range(12):
        batch = random_batch(rng, model, 50, 60, weights=[1, 2, 5])
        model.apply(batch)
        lines += map("{},{},{},{}\n".format, batch.sources, batch.targets, batch.weights, batch.ops)
    Path("updates.csv").write_text("source,target,weight,op\n" + "".join(lines))
    return model


def outputs(folder):
    return f"--out {folder} --report {folder}/report.csv --changes {folder}/changes.csv --save-graph {folder}/graph.csv"


def ended_before_the_kill(arguments, seconds, number):
    """A fork spares each run its start-up, so the kills fall among batches and checkpoints."""
    if not (child := os.fork()):
        status = 70
        try:
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
            status = main.run(["apply", *shlex.split(arguments)])
        finally:
            os._exit(status)
    time.sleep(seconds)
    os.kill(child, number)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, -number, 130)
    return status == 0


def killed_run(seed, counts):
    rng = np.random.default_rng(seed)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        directed, analytics = bool(rng.integers(2)), [ANALYTICS, "sssp,kcore,route"][rng.integers(2)]
        model = write_stream(rng, directed)
        source = min(model.vertices)
        run = f"-update_file=updates.csv --{'' if directed else 'un'}directed --analytics {analytics} --source {source}"
        run += f" --batch-size {rng.choice([3, 20])} --packages 8 --quiet"
        resumable = f"{run} --checkpoint state --checkpoint-every {rng.choice([2, 7])} --resume"
        began = time.monotonic()
        apply(f"{resumable} {outputs('whole')}".replace("--checkpoint state", "--checkpoint other"))
        longest = min(time.monotonic() - began, 2) / 3
        for tries in range(1, 1000):
            seconds, number = rng.uniform(0, longest * (1 + tries / 10)), rng.choice([9, 9, 9, signal.SIGTERM])
            if ended_before_the_kill(f"{resumable} {outputs('broken')}", seconds, int(number)):
                break
            counts["kills"] += 1
        counts["resumed runs"] += 1

        for stem in SAME_BYTES if analytics == ANALYTICS else SAME_BYTES[:4]:
            assert Path(f"broken/{stem}.csv").read_bytes() == Path(f"whole/{stem}.csv").read_bytes()
        counted = [[list(row.values())[:8] for row in rows(f"{each}/report.csv")] for each in ("broken", "whole")]
        assert counted[0] == counted[1]
        assert saved_edges("broken/graph.csv") == model.edges
        distances = nx.single_source_dijkstra_path_length(model.to_networkx(), source)
        assert by_vertex("broken/sssp.csv", "distance") == {str(v): distances.get(v, math.inf) for v in model.vertices}
        assert by_vertex("broken/kcore.csv", "core") == {
            str(v): k for v, k in nx.core_number(model.simple_graph()).items()
        }
