"""Run the command, in this process or in another, and read what it wrote."""

import contextlib
import csv
import io
import shlex
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

from stream_graph.cli import main

DATA = Path(__file__).parents[2] / "data"
SAMPLE = shlex.join([f"-core_graph={DATA / 'core.txt'}", f"-update_file={DATA / 'updates.txt'}"])


class Result(NamedTuple):
    out: str
    err: str


def command(arguments, status=0, entry=main.run):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        found = entry(shlex.split(arguments))
    assert found == status, err.getvalue()
    said = [line for line in err.getvalue().splitlines(keepends=True) if not line.startswith("note: compiling")]
    return Result(out.getvalue(), "".join(said))


def apply(arguments, status=0):
    return command(f"apply {arguments}", status)


def refusal(arguments):
    """The one error of a run that must end with status 2."""
    (error,) = [line for line in apply(arguments, 2).err.splitlines() if line.startswith("error: ")]
    return error


@contextlib.contextmanager
def started(arguments, **options):
    """`apply` in another process, with pipes for all three streams."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    words = [sys.executable, "-m", "stream_graph", "apply", *shlex.split(arguments)]
    with subprocess.Popen(words, bufsize=0, **pipes | options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition):
    deadline = time.monotonic() + 300  # the process may have to compile
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def line_count(path):
    return Path(path).read_bytes().count(b"\n") if Path(path).exists() else 0


def write(path, text):
    Path(path).write_text(text, encoding="utf-8")


def rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def column(path, name, kind=int):
    return [kind(row[name]) for row in rows(path)]


def by_vertex(path, name):
    return {row["vertex"]: float(row[name]) for row in rows(path)}


def saved_edges(path):
    return {(int(row["source"]), int(row["target"])): float(row.get("weight", 1)) for row in rows(path)}
