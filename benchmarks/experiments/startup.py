"""From typing the command to having the answer, on the sample data: every day, and the very first time."""

import sys
import tempfile

from benchmarks.bench import OURS, Bench
from benchmarks.config import HOME
from benchmarks.processes import APPLY
from benchmarks.results import NOT_APPLICABLE, within
from ingest.errors import StreamGraphError

_DATA = HOME.parent / "data"
_SAMPLE = f"-core_graph={_DATA / 'core.txt'}", f"-update_file={_DATA / 'updates.txt'}"
_FLOOR = "import numba, numpy, pyarrow"  # which no run can do without
_FIRST_RUN_SECONDS = 60


def with_kernels_cached(bench: Bench) -> None:
    commands = {OURS: (*APPLY, *_SAMPLE), "importing numba, numpy and pyarrow": (sys.executable, "-c", _FLOOR)}
    for command in commands.values():
        bench.run(*command)
    sides = {
        side: lambda command=command: (bench.run(*command).milliseconds, None) for side, command in commands.items()
    }
    ours, other = bench.race("apply on the sample data", sides)[0].values()
    bench.results.compare(ours, other, within(), NOT_APPLICABLE)


def first_run(bench: Bench) -> None:
    if not bench.config.first_run:
        bench.results.note("skipped the run that compiles everything: set first_run = true")
        return
    with tempfile.TemporaryDirectory() as empty:
        finished = bench.run(*APPLY, *_SAMPLE, NUMBA_CACHE_DIR=empty)
    seconds = bench.results.record("the very first apply", OURS, [finished.milliseconds / 1000], "s")
    bench.results.ratio(seconds.work, seconds.mean, "the limit", _FIRST_RUN_SECONDS, "s", within(1), NOT_APPLICABLE)
    if not finished.compiled:
        raise StreamGraphError("the first run did not say that it was compiling.")


STEPS = [with_kernels_cached, first_run]
