import os
import pty
import signal
import threading
import time

import pytest

from ingest import Batch, InputError
from stream_graph import Graph
from stream_graph.pipeline import checkpoints
from stream_graph.pipeline.sources.read_ahead import read_ahead
from tests.cli.running import SAMPLE, apply, column, line_count, saved_edges, started, wait_for


@pytest.mark.parametrize("options", ["", "--batch-span 1d"])
def test_a_named_pipe_is_followed_from_its_first_line(options):
    os.mkfifo("pipe")

    def produce():
        with open("pipe", "w", buffering=1) as pipe:
            pipe.write("1 2 1600000000\n")
            wait_for(lambda: line_count("report.csv") == 3)
            pipe.write("2 3 1600000001\n3 4 1600000002\n")

    producer = threading.Thread(target=produce, daemon=True)
    producer.start()
    apply(f"-update_file=pipe {options} --analytics kcore --report report.csv")
    producer.join()
    assert column("report.csv", "updates") == [0, 1, 2]


def test_a_checkpoint_falls_due_while_a_pipe_is_quiet(monkeypatch):
    monkeypatch.setattr(checkpoints, "EVERY_SECONDS", 3600)
    os.mkfifo("pipe")
    saved = []

    def produce():
        with open("pipe", "w", buffering=1) as pipe:
            pipe.write("1 2\n")
            wait_for(lambda: line_count("report.csv") == 3)
            time.sleep(0.1)
            checkpoints.EVERY_SECONDS = 0
            wait_for(lambda: os.path.exists("state/manifest.json"))
            saved.extend(Graph.load("state").edges())

    threading.Thread(target=produce, daemon=True).start()
    apply("-update_file=pipe --analytics none --report report.csv --checkpoint state")
    assert saved == [(1, 2)]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_everything_and_the_stream_can_be_resumed(number):
    run = "--analytics kcore --checkpoint state --resume --report report.csv --save-graph graph.csv"
    with started(f"-update_file=- {run}") as process:
        process.stdin.write(b"1 2\n2 3\n")
        wait_for(lambda: line_count("report.csv") == 3)
        process.stdin.write(b"3 4")  # the producer is in the middle of 3 45
        assert "in use by another process" in apply(f"{SAMPLE} {run}", 2).err
        process.send_signal(number)
        assert process.wait(300) == 130
        assert b"Batch 1 was applied, and graph.csv holds the state after it" in process.stderr.read()
    assert set(saved_edges("graph.csv")) == {(1, 2), (2, 3)}
    with started(f"-update_file=- {run}") as process:
        process.communicate(b"1 2\n2 3\n3 45\n")
    assert set(saved_edges("graph.csv")) == {(1, 2), (2, 3), (3, 45)}
    assert column("report.csv", "batch") == [0, 1, 2]


def test_a_terminal_shows_recent_batches_while_the_stream_runs():
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "80"}
    with started("-update_file=- --analytics none", stderr=theirs, env=environment) as process:
        os.close(theirs)
        process.stdin.write(b"1 2\n2 3\n")
        shown = b""
        while b"2 updates; a batch: median" not in shown:
            shown += os.read(ours, 4096)
        out, _ = process.communicate()
    os.close(ours)
    assert b"inserted" in shown
    assert b"\x1b" not in out


def test_the_next_batch_is_read_while_this_one_is_in_hand():
    second_read = threading.Event()

    def batches():
        yield Batch([1] * 5000, [2] * 5000), 0.0
        second_read.set()
        yield Batch([3], [4]), 0.0
        raise InputError("bad")

    ahead = read_ahead(batches())
    assert next(ahead)[0].sources[0] == 1
    assert second_read.wait(60)
    assert next(ahead)[0].sources == [3]
    with pytest.raises(InputError, match="bad"):
        next(ahead)


def test_a_note_on_a_pipes_columns_comes_while_the_stream_runs():
    with started("-update_file=- --analytics none --report report.csv") as process:
        process.stdin.write(b"source,target,colour\n1,2,red\n")
        wait_for(lambda: line_count("report.csv") == 3)
        process.kill()
        assert b"colour" in process.stderr.read()
