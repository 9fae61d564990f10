"""How long a line that arrives alone on a pipe waits for its report row, beside the same round trip through `cat`."""

import subprocess
import tempfile
import threading
import time
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from benchmarks.bench import OURS, Bench
from benchmarks.processes import APPLY
from benchmarks.results import NOT_APPLICABLE, within
from ingest.errors import StreamGraphError
from stream_graph.cli.compiling import COMPILING

_QUIET = 0.002  # seconds between an answer and the next line, so that the reader has gone back to waiting
_WARM_UP = 20  # lines that are not counted: the first waits for the graph to load
_GIVE_UP = 600  # seconds


def _round_trips(command: Sequence[object], lines: list[bytes], opening_lines: int) -> tuple[list[float], bool]:
    """The milliseconds from writing each line to reading its answer, and whether the command compiled."""
    times, words, pipe = [], list(map(str, command)), subprocess.PIPE
    with tempfile.TemporaryFile("w+", errors="replace") as errors:
        with subprocess.Popen(words, stdin=pipe, stdout=pipe, stderr=errors) as process:
            assert process.stdin and process.stdout
            (watchdog := threading.Timer(_GIVE_UP, process.kill)).start()
            try:
                for number, line in enumerate(lines):
                    began = time.perf_counter()
                    process.stdin.write(line)
                    process.stdin.flush()
                    if not all(process.stdout.readline() for _ in range(1 if number else 1 + opening_lines)):
                        break
                    times.append(1000 * (time.perf_counter() - began))
                    time.sleep(_QUIET)
                process.communicate()
            finally:
                watchdog.cancel()
        errors.seek(0)
        complaints = " ".join(errors.read().split())
    if process.returncode or len(times) < len(lines):
        raise StreamGraphError(f"{words[0]} answered {len(times)} of {len(lines)} lines. {complaints[-300:]}")
    return times[_WARM_UP:], COMPILING in complaints


def a_lone_line(bench: Bench) -> None:
    results, social = bench.results, bench.social
    with social.stream_file().open("rb") as file:
        lines = list(islice(file, _WARM_UP + bench.config.lone_lines))
    work = f"a lone line on a pipe, {social.name}"
    floor = results.record(work, "cat", _round_trips(["cat"], lines, 0)[0])
    for analytics in "sssp,kcore", "sssp,kcore,route":
        with tempfile.TemporaryDirectory(dir=social.folder) as scratch:
            command = [*APPLY, f"-threads={bench.threads}", *social.graph_options(), "--analytics", analytics]
            command += ["-update_file=-", "--update-columns", "source,target,weight,op", "--batch-size", 1]
            command += ["--report", "-", "--changes", Path(scratch, "feed.csv")]
            times, compiled = _round_trips(command, lines, opening_lines=2)  # the header and row 0
            if compiled:
                times, _ = _round_trips(command, lines, opening_lines=2)
        ours = results.record(work, f"{OURS}, {analytics}", times)
        results.compare(ours, floor, within(), NOT_APPLICABLE, f"{work}, {analytics}")


STEPS = [a_lone_line]
