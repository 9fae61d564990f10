"""What holds for Kafka and Redis alike."""

import contextlib
import json
import os
import random
import re
import threading
from collections import Counter
from pathlib import Path

import pytest

from ingest.options import ReadOptions
from stream_graph.pipeline.sources import live
from stream_graph.pipeline.sources.first_rows import first_rows
from stream_graph.pipeline.sources.stream import open_updates
from tests.cli.running import apply, line_count, refusal, rows, saved_edges, started, wait_for, write
from tests.sources.following import COUNTING, Follower, counts, lines, once


def change(op, before, after):
    row = lambda ends: ends and {"source": ends[0], "target": ends[1]}  # noqa: E731
    return json.dumps({"op": op, "before": row(before), "after": row(after)})


CHANGES = [change("c", None, (1, 2)), change("u", (1, 2), (1, 3)), change("d", (1, 3), None), None, "null"]
CHANGES += [change("c", None, (4, 5)), change("u", (4, 5), (4, 6)), change("c", None, (7, 8))]


@pytest.mark.parametrize(
    "messages",
    [
        ["target,source,cost", "1,2,0.5", "# a remark", "2,3,4\n"],
        ['{"from": 1, "to": 2}', '{\n "from": 2,\n "to": 3\n}\n'],
        CHANGES,
    ],
)
def test_messages_are_read_as_the_lines_of_a_file(broker, messages):
    write("updates", "".join(" ".join((message or "null").split("\n")).strip() + "\n" for message in messages))
    apply("-update_file=updates --analytics none --save-graph expected.csv")
    broker.send(messages)
    apply(f"-update_file={broker.address} --analytics none --save-graph graph.csv")
    assert saved_edges("graph.csv") == saved_edges("expected.csv") != {}


def test_a_run_can_stop_after_any_update_even_within_a_message(broker):
    run = f"-update_file={broker.address} --analytics none --save-graph graph.csv --checkpoint state --resume"
    broker.send(CHANGES)
    expected = [[(1, 2)], [], [(1, 3)], [], [(4, 5)], [], [(4, 6)], [(4, 6), (7, 8)]]
    for size, edges in enumerate(expected, 1):
        apply(f"{run} -size={size}")
        assert list(saved_edges("graph.csv")) == edges
    broker.send([change("d", (4, 6), None)])
    apply(run)
    assert list(saved_edges("graph.csv")) == [(7, 8)]
    assert len(list(Path("state").glob("unapplied-*"))) == 0


def test_a_header_is_kept_until_a_row_has_come(broker):
    run = f"-update_file={broker.address} {COUNTING}"
    for messages in [], ["target,source"], ["2,1"], ["3,2", "target,source"]:
        broker.send([None, *messages])
        apply(run)
    assert counts() == once(1, 3)


@pytest.mark.parametrize("messages", [["1 2", None, "2 3", "3 4"], CHANGES])
def test_without_a_time_column_the_brokers_times_serve(broker, messages):
    times = [1_700_000_000_000 + index for index in range(len(messages))]
    broker.send(messages, times=times)
    with contextlib.closing(open_updates(broker.address, ReadOptions(needs_times=True))) as reader:
        found = reader.read(100).times - times[0]
    assert found.tolist() == ([0, 1, 1, 2, 5, 6, 6, 7] if messages is CHANGES else [0, 2, 3])


def test_rows_that_are_not_asked_for_shift_no_times(broker):
    kinds = "ab" * 3
    messages = [json.dumps({"source": at, "target": at + 1, "kind": kind}) for at, kind in enumerate(kinds)]
    broker.send(messages, times=[1000 + at for at in range(6)])
    with contextlib.closing(open_updates(broker.address, ReadOptions(where=["kind=b"]))) as reader:
        batch = reader.read(100)
    assert (batch.sources.tolist(), batch.times.tolist()) == ([1, 3, 5], [1001, 1003, 1005])


@pytest.mark.parametrize("bad", ["7 x", "7 8\n8 9", b"\0\0\0\0\1avro", '"7 8', b"7 \xff"])
def test_a_bad_message_is_named_and_can_be_skipped(broker, bad):
    broker.send(lines(0, 3).splitlines(), partition=2)
    ids = broker.send([bad, "3 4"], partition=2)
    place = f"{broker.address}, " + (f"entry {ids[0]}" if ids else "partition 2, offset 3")
    follower = Follower(broker.address, integer_names=True)
    for before in [0, 1, 2], []:  # the second time, it starts at the bad one
        with follower:
            assert follower.take(len(before)) == before
            with pytest.raises(ValueError, match=f"^{place}: .*--on-error skip"):
                follower.take(1)
    with Follower(broker.address, integer_names=True, on_error="skip") as follower:
        assert follower.take(4) == [0, 1, 2, 3]
        assert [reject.input for reject in follower.reader.summary.rejects] == [place]


def test_a_run_that_stopped_at_a_bad_message_lists_each_reject_once(broker):
    run = f"-update_file={broker.address} {COUNTING} --batch-size 2 --report report.csv"
    broker.send(["source,target,weight", "0,1,1", "1,2,1", "2,3,1", "8,9,x", "3,4,1", b"\xff", "4,5,1", "8,9,y"])
    assert "'x'" in refusal(run)
    for size in 3, 4, 4, 5, 9:
        apply(f"{run} --on-error skip --rejects rejects.csv -size={size}")
    broker.send(["5,6,1"])
    apply(f"{run} --on-error skip --rejects rejects.csv")
    assert counts() == once(0, 6)
    assert sorted(row["text"] for row in rows("rejects.csv")) == ["8,9,x", "8,9,y", "\\xff"]


def test_each_event_counts_once_through_kills(broker):
    chance, sent = random.Random(1), Counter()
    run = f"-update_file={broker.address} {COUNTING} --batch-size 7 --checkpoint-every 3 --report report.csv"
    for _ in range(2):
        for partition in range(4):
            edges = [(chance.randrange(9), 9 + chance.randrange(9)) for _ in range(300)]
            sent.update(edges)
            broker.send([f"{source} {target}" for source, target in edges], partition)
        goal = line_count("report.csv") + 20
        with started(f"{run} --follow") as process:
            wait_for(lambda: line_count("report.csv") > goal or process.poll() is not None)  # noqa: B023
            assert process.poll() is None, process.stderr.read()
    apply(run)
    assert counts() == sent


def test_a_source_that_is_faster_waits_and_shows_its_lag(broker, monkeypatch):
    monkeypatch.setattr(live, "_PIECES_AHEAD", 1)
    monkeypatch.setattr("stream_graph.pipeline.sources.kafka_topic._POLL_MESSAGES", 600)
    monkeypatch.setattr("stream_graph.pipeline.sources.redis_stream._POLL_ENTRIES", 600)
    broker.send(lines(0, 6000).splitlines())
    with Follower(broker.address) as follower:
        assert follower.take(1) == [0]
        threading.Event().wait(0.3)
        assert 2400 <= follower.status.lag < 6000
        assert follower.take(5999) == list(range(1, 6000))
        wait_for(lambda: follower.status.lag == 0)


def test_the_terminal_and_the_server_show_a_broker_that_is_gone(redis):
    pty, httpx = pytest.importorskip("pty"), pytest.importorskip("httpx")
    redis.send(["1 2"])
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "200"}
    shown = b""

    def wait_to_see(words):
        nonlocal shown
        while words not in shown:
            shown += os.read(ours, 4096)

    run = f"-update_file={redis.address} --follow --analytics none --serve 127.0.0.1:0"
    with started(run, stderr=theirs, env=environment), open(ours, "rb"):
        os.close(theirs)
        wait_to_see(b"lag: 0 messages")
        redis.close()
        wait_to_see(b"trying again: the server cannot be reached")
        url = re.search(rb"serving on (http://127.0.0.1:[0-9]+)", shown)[1].decode()
        assert "cannot be reached" in httpx.get(f"{url}/status", trust_env=False).text


def test_the_first_rows_can_be_inspected(broker):
    broker.send(['{"to": "bo", "from": "ann", "memo": "rent"}'])
    facts, rows, _ = first_rows(broker.address, ReadOptions(), 10)
    assert (facts["source"], facts["left out"], facts["names"]) == ("from (column 2)", "memo (column 3)", "text")
    assert rows.sources.tolist() == ["ann"]


def test_a_checkpoint_belongs_to_its_topic(broker):
    broker.send(["1 2"])
    apply(f"-update_file={broker.address} {COUNTING}")
    assert "the checkpoint was made from edges" in refusal(f"-update_file={broker.address}2 {COUNTING}")
    write("updates", "5 6\n")
    assert "does not begin with the 1 update" in refusal(f"-update_file=updates {COUNTING}")


@pytest.mark.parametrize(
    "arguments",
    [
        "-update_file=redis://:hunter2@127.0.0.1:1/edges",
        "-update_file=redis://127.0.0.1:1/edges?password=hunter2",
        "-update_file=kafka://me:hunter2@127.0.0.1:1/edges",
        "-update_file=kafka://me:hunter2/edges",
        "-core_graph=redis://:hunter2@127.0.0.1:1/edges",
        "redis://:hunter2@127.0.0.1:1/edges",
    ],
)
def test_a_password_in_an_address_is_refused_and_not_repeated(arguments):
    assert "hunter2" not in "".join(apply(arguments, 2))
