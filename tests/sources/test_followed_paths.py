import gzip
import json
import os
import shutil
import time
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.cli.running import apply, column, line_count, refusal, started, wait_for, write
from tests.sources.following import COUNTING, Follower, counts, lines, once


def append(path, text):
    with open(path, "ab") as file:
        file.write(text if isinstance(text, bytes) else text.encode())


def test_half_a_row_waits_for_its_end():
    with Follower("log", text_names=True) as follower:
        wait_for(lambda: follower.status.trouble == "there is no such file yet")
        write("log", "source,target\n1,2\n2")
        assert follower.take(1) == ["1"]
        wait_for(lambda: follower.status.lag == 1)
        append("log", '0,3\r\n"a\n')
        assert follower.take(1) == ["20"]
    with follower:
        append("log", 'b",4\n')
        assert follower.take(1) == ["a\nb"]


def move(old):
    os.rename("log", old)


def copy_and_truncate(old):
    shutil.copy("log", f"{old}.tmp")
    os.rename(f"{old}.tmp", old)
    os.truncate("log", 0)


@pytest.mark.parametrize("rotate", [move, copy_and_truncate])
@pytest.mark.parametrize("is_running", [True, False])
def test_rotation_loses_and_repeats_nothing(rotate, is_running):
    def write_on():
        for first, old in (2, "log.2"), (6, "log.1"):
            append("log", lines(first, first + 2))
            rotate(old)
            time.sleep(0.02)  # file times are coarse
            append("log", "source target\n" + lines(first + 2, first + 4))

    write("log", "source target\n" + lines(0, 2))
    with (follower := Follower("log")):
        assert follower.take(2) == [0, 1]
        if is_running:
            write_on()
            assert follower.take(8) == list(range(2, 10))
    if not is_running:
        write_on()
    with follower:
        assert is_running or follower.take(8) == list(range(2, 10))
        append("log", "99 100\n")
        assert follower.take(1) == [99]
    assert not follower.has_said("lost")


def test_each_file_is_read_under_its_own_header():
    write("log", "source,target\nann,bo\n")
    with (follower := Follower("log")):
        assert follower.take(1) == ["ann"]
        move("log.1")
        write("log", "target,source\nann,cy\n")
        assert follower.take(1) == ["cy"]
    append("log", "ann,di\n")
    with follower:
        assert follower.take(1) == ["di"]


def test_a_truncated_file_is_read_from_its_start_with_a_note():
    write("log", lines(0, 3))
    with Follower("log") as follower:
        assert follower.take(3) == [0, 1, 2]
        write("log", lines(10, 15))
        assert follower.take(5) == [10, 11, 12, 13, 14]
        assert follower.has_said("was truncated or replaced after line 3")


@pytest.mark.parametrize("content", [b"p sp 2 1\na 1 2 5\n", gzip.compress(b"1 2\n", mtime=0)])
def test_a_file_that_cannot_be_entered_in_the_middle_is_not_followed(content):
    append("log", content)
    with Follower("log") as follower, pytest.raises(ValueError, match=r"piece by piece|plain UTF-8"):
        follower.take(1)


def test_a_file_whose_read_lines_have_changed_is_refused():
    write("log", lines(0, 2000))
    apply(f"-update_file=log {COUNTING} --follow -size=2000")
    write("log", lines(0, 1900) + lines(1901, 2100))
    assert "have since been changed" in refusal(f"-update_file=log {COUNTING}")


@pytest.mark.parametrize("path", ["drop/log", "drop"])
def test_a_bad_line_can_be_corrected(path):
    os.mkdir("drop")
    write("drop/log", lines(0, 1500) + "x\n")
    run = f"-update_file={path} {COUNTING} --batch-size 400"
    for _ in range(2):
        assert "log, line 1501: " in refusal(f"{run} --follow")
    write("drop/log", lines(0, 1502))
    apply(run)
    assert counts() == once(0, 1502)


@pytest.mark.parametrize("path", ["drop/log", "drop"])
def test_follow_can_be_added_and_left_out(path):
    os.mkdir("drop")
    for first, options in (0, ""), (3, "--follow -size=5"), (6, ""), (9, "--follow -size=12"):
        append("drop/log", lines(first, first + 3))
        apply(f"-update_file={path} {COUNTING} {options}")
    assert counts() == once(0, 12)


def test_files_come_in_any_order_and_their_names_are_forgotten():
    os.mkdir("drop")
    follower = Follower("drop")
    for first, name in enumerate(["z.csv", "a.csv", "z.csv", "m.csv"]):
        write(f"drop/{name}.tmp", "77,78\n")
        write(f"drop/{name}", f"target,source\n99,{first}\n" if first % 2 else f"source,target\n{first},99\n")
        with follower:
            assert follower.take(1) == [first]
            known = follower.reader.source_position["files"]
        if name == "a.csv":
            os.rename("drop/a.csv", "drop/a.done")
    assert sorted(known) == ["a.done", "m.csv", "z.csv"]
    shutil.rmtree("drop")
    with follower:
        wait_for(lambda: follower.status.trouble)
        os.mkdir("drop")
        write("drop/last", "source,target\n4,99\n")
        assert follower.take(1) == [4]
        assert list(follower.reader.source_position["files"]) == ["last"]


@pytest.mark.parametrize("kind", ["text", "gzip", "parquet"])
def test_a_half_written_file_is_not_taken_for_a_whole_one(kind):
    pq.write_table(pa.table({"source": range(1000, 4000), "target": range(3000)}), "whole")
    text = lines(1000, 4000).encode()
    content = {"text": text, "gzip": gzip.compress(text), "parquet": Path("whole").read_bytes()}[kind]
    os.mkdir("drop")
    append("drop/part", content[: len(content) // 2 + 7])
    with Follower("drop") as follower:
        wait_for(lambda: follower.notes)
        append("drop/part", content[len(content) // 2 + 7 :])
        assert follower.take(3000) == list(range(1000, 4000))
        assert follower.reader._waiting == 0


def test_a_file_that_is_moved_in_needs_no_last_line_end():
    os.mkdir("drop")
    write("part", "1 2\n2 3")
    time.sleep(0.02)
    os.rename("part", "drop/part")
    with Follower("drop/*") as follower:
        assert follower.take(2) == [1, 2]


@pytest.mark.parametrize("path", ["drop/log", "drop"])
def test_each_bad_line_is_listed_once(path):
    os.mkdir("drop")
    run = f"-update_file={path} {COUNTING} --on-error skip --rejects rejects.csv --batch-size 3 --follow"
    for first in 0, 10, 20:
        append("drop/log", lines(first, first + 5) + "7\n" + lines(first + 5, first + 10))
        apply(f"{run} -size={first + 4}")
        apply(f"{run} -size={first + 10}")
    assert counts() == once(0, 30)
    assert column("rejects.csv", "line") == [6, 17, 28]


def test_a_file_that_went_before_it_was_read_to_its_end_is_an_error():
    os.mkdir("drop")
    write("drop/part", lines(0, 70_000))
    apply(f"-update_file=drop {COUNTING} --follow -size=10")
    os.remove("drop/part")
    assert "it is gone" in refusal(f"-update_file=drop {COUNTING}")


def test_files_may_be_removed_once_a_checkpoint_covers_them():
    os.mkdir("drop")
    run = f"-update_file=drop {COUNTING} --batch-size 10 --checkpoint-every 1 --report report.csv"
    with started(f"{run} --follow") as process:
        write("drop/b", lines(0, 500))
        wait_for(lambda: line_count("report.csv") > 5 or process.poll() is not None)
        assert process.poll() is None, process.stderr.read()
    assert json.loads(Path("state/manifest.json").read_text())["run"]["bookmark"]["position"]["files"]["b"][0]
    os.remove("drop/b")
    apply(run)
    write("drop/a", lines(500, 520))
    apply(run)
    assert counts() == once(0, 520)
