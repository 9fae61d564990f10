"""Jobs that are killed or stopped, and resumed on other numbers of ranks, against one unbroken process."""

import os
import random
import signal
import time
from pathlib import Path

import pytest

from tests.cli.running import apply, line_count, rows, wait_for
from tests.cluster.launching import APPLY, PATIENCE, launch, needs_mpi, running, with_both_mpis

pytestmark = needs_mpi

BATCHES, SIZE = 120, 10


def write_stream(rng):
    def events(first, count, ops):
        ends = [(f"v{rng.randrange(90)}", f"v{rng.randrange(90)}") for _ in range(count)]
        return [f"{u},{v},{rng.randrange(9)},{1_700_000_000 + first + i}{ops()}" for i, (u, v) in enumerate(ends)]

    core, updates = events(0, 200, str), events(200, BATCHES * SIZE, lambda: f",{int(rng.random() < 0.8)}")
    Path("core.csv").write_text("\n".join(["source,target,weight,time", *core, ""]))
    Path("updates.csv").write_text("\n".join(["source,target,weight,time,op", *updates, ""]))
    Path("sources.txt").write_text("".join(f"{line.split(',')[0]}\n" for line in core[-3:]))


def options_for(name, rules):
    files = f"--out={name} --save-graph={name}/graph.csv --changes={name}-changes.csv --report={name}.csv"
    inputs = f"-core_graph=core.csv -update_file=updates.csv --batch-size={SIZE} --analytics=sssp,kcore -threads=1"
    return f"{inputs} {rules} {files}".split()


def assert_same_outputs():
    for file in ("/sssp.csv", "/kcore.csv", "/graph.csv", "-changes.csv"):
        assert Path(f"broken{file}").read_bytes() == Path(f"whole{file}").read_bytes(), file
    for whole, broken in zip(rows("whole.csv"), rows("broken.csv"), strict=True):
        counts = {name: value for name, value in whole.items() if not name.endswith(("_ms", "_method"))}
        assert counts.items() <= broken.items()


@with_both_mpis
def test_kills_at_random_moments_change_no_output(mpi):
    seed = random.randrange(1 << 32)
    print("seed", seed)
    rng = random.Random(seed)
    write_stream(rng)
    rules = "--window=300 --drop-isolated --sources=sources.txt" if mpi.variables else "--window=300 --combine=sum"
    apply(" ".join(options_for("whole", rules)))
    options = [*options_for("broken", rules), "--checkpoint=state", "--checkpoint-every=1", "--resume"]
    for turn, (ranks, victims) in enumerate(rng.sample([(2, [0]), (3, [rng.choice([1, 2])]), (2, [0, 1])], 3)):
        with running(ranks, *options, f"--partitioner={rng.choice(['metis', 'range', 'hash'])}", mpi=mpi) as job:
            goal = 25 * turn + rng.randrange(4, 25)
            wait_for(lambda goal=goal: line_count("broken.csv") > goal or job.launcher.poll() is not None)
            time.sleep(rng.random() / 100)
            assert job.launcher.poll() is None, Path("job.log").read_text()
            if len(victims) == ranks:
                job.launcher.kill()
            for rank in victims:
                os.kill(job.ranks[rank], signal.SIGKILL)
            assert job.launcher.wait(PATIENCE) != 0
    done = launch(2, *APPLY, *options, "--verify", cwd=".", mpi=mpi)
    assert done.returncode == 0 and "resumed" in done.stdout, done.stderr
    assert_same_outputs()


@pytest.mark.parametrize("rules", ["--undirected --window=300", "--combine=min --reverse --cutoff=9"])
def test_one_process_and_ranks_resume_each_other(rules):
    write_stream(random.Random(1))
    apply(" ".join([*options_for("whole", rules), "-size=400"]))
    options = [*options_for("broken", rules), "--checkpoint=state", "--resume"]
    apply(" ".join([*options, "-size=100"]))
    done = launch(3, *APPLY, *options, "-size=250", "--verify", cwd=".")
    assert done.returncode == 0 and "after batch 10 " in done.stdout, done.stderr
    assert "after batch 25 " in apply(" ".join([*options, "-size=400", "--verify"])).out
    assert_same_outputs()


def test_a_damaged_checkpoint_is_refused():
    write_stream(random.Random(2))
    options = [*options_for("broken", ""), "--checkpoint=state", "--resume"]
    apply(" ".join([*options, "-size=10"]))
    (edges,) = Path("state").glob("edges-*")
    edges.write_bytes(edges.read_bytes()[:-9] + bytes(9))
    done = launch(2, *APPLY, *options, cwd=".")
    assert done.returncode == 2 and f"{edges.name} does not match its checksum" in done.stderr
