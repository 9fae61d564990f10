import errno
import ntpath
import os
import shlex
import signal
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import pytest

from ingest.errors import InputError
from stream_graph.report import plots, printing
from tests.cli.running import apply, column, line_count, wait_for, write

ROOT = Path(__file__).parents[2]
LINES = [b"i 3 4 2\r\n", b"d 1 2\r\n", b"i 1 3 9\r\n"]


def job(folder):
    drawing = f"--draw {folder}/graph.svg" if find_spec("matplotlib") else ""
    return (
        f"-core_graph=core.txt -threads=2 -pppcsrnuma --source 1 --verify --out {folder} {drawing} "
        f"--save-graph {folder}/graph.parquet --report {folder}/report.csv --changes {folder}/changes.csv "
        f"--checkpoint {folder}/state --resume"
    )


@pytest.mark.skipif(sys.platform != "linux", reason="Linux pretends to be the others")
@pytest.mark.parametrize(("system", "stop"), [("win32", "SIGUSR2"), ("darwin", "SIGINT")])  # the first is Ctrl-Break
def test_the_main_job_needs_nothing_that_the_system_lacks(tmp_path, monkeypatch, system, stop):
    def start():
        words = [sys.executable, "-m", "tests.runtime.pretending", system, "apply", "-update_file=-"]
        pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "bufsize": 0}
        return subprocess.Popen([*words, *shlex.split(job("there"))], **pipes)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    write("core.txt", "1 2 5\n2 3 1\n")
    with start() as process:
        process.stdin.write(LINES[0])  # a batch that is not full is applied once the pipe has been quiet
        wait_for(lambda: line_count("there/report.csv") == 3 or process.poll() is not None)
        process.send_signal(getattr(signal, stop))
        assert process.wait(300) == 130, process.stderr.read()
    with start() as process:
        complaints = process.communicate(b"".join(LINES), timeout=300)[1]
    assert process.returncode == 0, complaints

    Path("updates.txt").write_bytes(b"".join(LINES))
    apply(f"{job('here')} -update_file=updates.txt")
    assert sorted(os.listdir("there")) == sorted(os.listdir("here"))
    assert column("there/report.csv", "updates") == [2, 1, 2]
    assert Path("there/changes.csv").read_text().count("\n") > 4
    for name in "sssp.csv", "kcore.csv", "graph.parquet":
        assert Path("there", name).read_bytes() == Path("here", name).read_bytes()


def test_reports_on_two_drives_are_named_in_full(monkeypatch):
    monkeypatch.setattr(plots, "os", SimpleNamespace(path=ntpath))
    assert plots._labels([r"C:\runs\a.csv", r"D:\runs\a.csv"]) == [r"C:\runs\a.csv", r"D:\runs\a.csv"]
    assert plots._labels([r"C:\runs\a1.csv", r"C:\runs\a2\b.csv"]) == ["a1.csv", r"a2\b.csv"]
    assert plots._labels([r"C:\runs\a.csv"]) == ["a.csv"]


@pytest.mark.parametrize(("path", "outcome"), [("-", BrokenPipeError), ("what?.csv", InputError)])
def test_a_closed_pipe_is_known_by_the_error_that_windows_gives(monkeypatch, path, outcome):
    monkeypatch.setattr(printing, "sys", SimpleNamespace(platform="win32"))
    with pytest.raises(outcome), printing.writing(path):
        raise OSError(errno.EINVAL, "Invalid argument")
