"""Run a program, and keep its output, time and peak memory."""

import csv
import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from benchmarks import meter
from ingest.errors import StreamGraphError
from stream_graph.cli.compiling import COMPILING

MEGABYTE = 1e6
APPLY = (sys.executable, "-m", "stream_graph", "apply")


class Finished(NamedTuple):
    lines: list[str]  # of standard output
    arrivals: list[float]  # when each of them came, in ms
    milliseconds: float
    megabytes: float  # at its peak; of the largest rank under MPI
    compiled: bool  # whether streamgraph said that it was compiling

    def numbers(self, pattern: str) -> list[float]:
        """Every number that follows `pattern` at the start of a line. There must be one."""
        found = re.findall(rf"^{pattern}\s*([0-9.]+)", "".join(self.lines), re.MULTILINE)
        if not found:
            raise StreamGraphError(f"the program printed no line that starts with {pattern!r}.")
        return list(map(float, found))

    def column(self, name: str) -> list[float]:
        """A column of the CSV that was printed."""
        return [float(row[name]) for row in csv.DictReader(self.lines)]


def run_process(
    command: Sequence[object], log: Callable[[str], None], variables: dict[str, str], launcher: Sequence[str] = ()
) -> Finished:
    """Run `command` to its end, under a `launcher` such as mpiexec if there is one. Raises if it fails."""
    words = list(map(str, command))
    log(f"$ {shlex.join([*launcher, *words])}")
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"} | variables
    lines, arrivals = [], []
    with tempfile.TemporaryFile("w+", errors="replace") as errors:
        metered = [*launcher, sys.executable, "-I", "-S", meter.__file__, *words]
        with subprocess.Popen(
            metered, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=errors, env=environment, errors="replace"
        ) as process:
            for line in process.stdout or ():
                lines.append(line)
                arrivals.append(1000 * time.perf_counter())
        errors.seek(0)
        complaints = errors.read()
    log("".join(lines) + complaints)
    if process.returncode:
        last = [line for line in complaints.splitlines() if line and not line.startswith(meter.MARK)][-1:]
        raise StreamGraphError(f"{words[0]} ended with status {process.returncode}. {''.join(last)}")
    seconds, peaks = zip(*re.findall(rf"{meter.MARK} (\S+) (\d+)", complaints), strict=True)
    compiled = COMPILING in " ".join(("".join(lines) + complaints).split())
    return Finished(lines, arrivals, 1000 * max(map(float, seconds)), max(map(int, peaks)) / MEGABYTE, compiled)
