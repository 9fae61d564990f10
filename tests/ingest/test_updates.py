import contextlib
import gzip
import os
import threading
import time
import zlib

import pyarrow as pa
import pytest

from ingest import InputError, Op, ReadOptions, UpdateReader
from tests.ingest.helpers import assert_refused, rows, updates

T = 1_700_000_000


@pytest.mark.usefixtures("block_size")
@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("i 1 2 .5\nD 1 2\nav 7\nDV 7\n", {}, [(1, 2, 1, 0.5), (1, 2, 0, None), (7, 7, 2, None), (7, 7, 3, None)]),
        ("a,1,2\n-,1,2,-3\n+,3,4\n", {"refuse_negative": True}, [(1, 2, 1, None), (1, 2, 0, -3.0), (3, 4, 1, None)]),
        ("av 7\n", {}, [(7, 7, 2, None)]),
        ("1 2\n3 4 1\n5 6 0\n", {}, [(1, 2, 1), (3, 4, 1), (5, 6, 0)]),
        ("1 2\n3 4 1\n5 6 0\n", {"implicit_op": Op.DELETE}, [(1, 2, 0), (3, 4, 1), (5, 6, 0)]),
        ("1 2\n" * 1100 + "3 4 0\n", {}, [(1, 2, 1)] * 1100 + [(3, 4, 0)]),
        (f"1 2 {T}\n", {"implicit_op": Op.DELETE}, [(1, 2, 0, T * 1000)]),
        (f"1 2 1 {T}\n1 2 0 {T}\n", {}, [(1, 2, 1, T * 1000), (1, 2, 0, T * 1000)]),
        (f"1 2 1 {T}\n1 2 2 {T}\n", {}, [(1, 2, 1.0, T * 1000), (1, 2, 2.0, T * 1000)]),
        ("2\n1 2 .5 1\n1 2 0 0\n", {}, [(1, 2, 1, 0.5), (1, 2, 0, 0.0)]),
        ("1 2 3\n1 2 0\n", {"core_weighted": True}, [(1, 2, 3.0), (1, 2, 0.0)]),
        ("1 2 3\n", {}, [(1, 2, 3.0)]),
        ("1 5 6\n0 5 6\n", {"columns": "op,source,target"}, [(5, 6, 1), (5, 6, 0)]),
        ("ann bob 1\nann bob 0\n", {}, [("ann", "bob", 1), ("ann", "bob", 0)]),
        ("d x y\nav z\n", {"columns": "op,source,target"}, [("x", "y", 0), ("z", "z", 2)]),
        ("Action,From,To,w\nADD,1,2,\nremove,1,2,\n", {}, [(1, 2, 1, None), (1, 2, 0, None)]),
        ("% sym dynamic\n1 2 1\n1 2 -1\n", {}, [(1, 2, 1), (1, 2, 0)]),
        ("x y z\ni 1 2\nd 1 2\n", {}, [(1, 2, 1, None), (1, 2, 0, None)]),
        ("source,target,type\n1,2,+\n1,2,-\n", {}, [(1, 2, 1), (1, 2, 0)]),
        (f"i 1 2 {T}\n", {}, [(1, 2, T * 1000)]),
        (f"1 2 {T} 0\n", {}, [(1, 2, 0, T * 1000)]),
        ("1 2 1\n1 2 -1\n", {"core_weighted": False}, [(1, 2, 1), (1, 2, 0)]),
        ("c 1 2\nu 1 2\nd 1 2\n", {}, [(1, 2, 1, None), (1, 2, 1, None), (1, 2, 0, None)]),
        ("ann bo create\nann bo remove\n", {}, [("ann", "bo", 1), ("ann", "bo", 0)]),
        ("", {}, []),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_layouts(write, text, options, expected):
    assert updates(write(text), **options) == expected


@pytest.mark.parametrize(
    ("text", "options", "line", "words"),
    [
        ("1 5 6\n0 5 7\n" * 50, {}, 1, "--update-columns op,source,target"),
        ("i x y\nd x y\n", {}, 1, "--update-columns op,source,target"),
        ("i 1 2\n", {"text_names": True}, 1, "--update-columns op,source,target"),
        ("1 2 3\n", {"core_weighted": False}, 1, "--update-columns source,target,weight"),
        ("1 2 1\n" * 1100 + "1 2 2.5\n", {}, 1101, "--update-columns source,target,weight"),
        ("1 2 1\n" * 1100 + "1 2 -1\n", {}, 1101, "1 (insert) or 0 (delete)"),
        ("i 1 2\nx 1 2\nd 1 2\n", {}, 2, "unknown operation 'x'"),
        ("i 1 2\ni 1\nd 1 2\n", {}, 2, "target is missing"),
        ("i 1 2\nav 1 2\nd 1 2\n", {}, 2, "one vertex"),
        ("i 1 2 -1\n", {"refuse_negative": True}, 1, "--unweighted"),
        ("ann bob\ncy di\n", {"integer_names": True}, 1, "--text-names"),
        ("x 1 2\ni 1 2 3\ni 3 4 5\n", {}, 1, "unknown operation 'x'"),
        ("1 2 .5 1\n1 2 0\n", {"columns": "source,target,weight,op"}, 2, "op is missing"),
        ("1 2 3 4\n", {}, 1, "--update-columns"),
        ("u v\n1 2\n", {"plain": True}, 1, "vertex number"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_refusals(write, text, options, line, words):
    assert_refused(updates, write(text), line, words, **options)


@pytest.mark.parametrize("good", [25, 30, 1205, 200_005])
@pytest.mark.parametrize("bad", [b"3 x\n", b"3\n", b"3 4 7\n", b'"3 4\n', b"\x81 3\n"])
def test_a_bad_line_spoils_only_its_own_batch(write, good, bad):
    with UpdateReader(write(b"10 20\n" * good + bad + b"1 2\n"), ReadOptions(core_weighted=False)) as reader:
        assert [len(reader.read(count)) for count in (good - 15, 10)] == [good - 15, 10]
        for _ in range(2):
            with pytest.raises(InputError) as caught:
                reader.read(10)
            assert caught.value.line == good + 1
        assert reader.position == good - 5


def test_batches_are_exact_across_blocks(write):
    count = 300_000
    with UpdateReader(write("".join(f"{i} {i % 7}\n" for i in range(count)))) as reader:
        seen, progress = [], [reader.progress]
        for size in (1, 1, 99_999, 7, 150_000, 10**6):
            batch = reader.read(size)
            assert len(batch) == min(size, count - len(seen))
            assert batch.sources.flags.c_contiguous
            seen += batch.sources.tolist()
            progress.append(reader.progress)
        assert seen == list(range(count))
        assert reader.read(1) is None
        assert progress == sorted(progress)
        assert (progress[0], progress[-1], reader.summary.data_lines) == (0, 1, count)


def test_a_truncated_archive_gives_its_whole_lines_and_then_an_error(write):
    with UpdateReader(write(gzip.compress(b"1 2\n3 4\n5 67")[:-8])) as reader:
        assert rows(reader.read(2)) == [(1, 2), (3, 4)]
        with pytest.raises(InputError, match=r"line 3.*truncated"):
            reader.read(1)


@pytest.fixture
def fifo(tmp_path, monkeypatch):
    monkeypatch.setattr("ingest.source.IDLE_SECONDS", 0.1)
    monkeypatch.setattr("ingest.source.PATIENCE_SECONDS", 0.3)
    os.mkfifo(tmp_path / "pipe")
    return tmp_path / "pipe"


@contextlib.contextmanager
def both_ends(fifo, **options):
    with UpdateReader(fifo, ReadOptions(**options)) as reader, open(fifo, "wb", buffering=0) as pipe:
        yield reader, pipe


def test_an_idle_pipe_hands_over_its_whole_lines(fifo):
    with both_ends(fifo) as (reader, pipe):
        pipe.write(b"1 2\n3 ")
        assert rows(reader.read(100)) == [(1, 2)]
        pipe.write(b"4 0\r")
        assert rows(reader.read(100)) == [(3, 4, 0)]
        pipe.write(b"\n5 x\n")
        with pytest.raises(InputError, match="line 3"):
            reader.read(100)
        assert (reader.is_pipe, reader.progress) == (True, None)


@pytest.mark.parametrize("header", [b"# c\n", b"source target\n", b"foo bar\n", b"12\n"])
def test_a_header_may_come_long_before_the_lines(fifo, header):
    with both_ends(fifo, integer_names=True) as (reader, pipe):
        pipe.write(header)
        threading.Timer(0.3, pipe.write, [b"1 2\n"]).start()
        assert rows(reader.read(100)) == [(1, 2)]


def test_a_trickle_does_not_starve_the_reader(fifo):
    done = threading.Event()

    def trickle(pipe):
        while not done.wait(0.01):
            pipe.write(b"1 2\n")

    with both_ends(fifo) as (reader, pipe):
        writer = threading.Thread(target=trickle, args=[pipe])
        writer.start()
        try:
            assert all(0 < len(reader.read(3000)) < 3000 for _ in range(2))
        finally:
            done.set()
            writer.join()


def test_a_compressed_pipe_is_live(fifo):
    packer = zlib.compressobj(wbits=31)
    with both_ends(fifo) as (reader, pipe):
        pipe.write(packer.compress(b"1 2\n") + packer.flush(zlib.Z_SYNC_FLUSH))
        assert rows(reader.read(100)) == [(1, 2)]
        pipe.write(packer.compress(b"3 4\n") + packer.flush())
        pipe.close()
        assert (rows(reader.read(100)), reader.read(100)) == ([(3, 4)], None)


def test_an_arrow_stream_is_live(fifo):
    record = pa.record_batch({"source": [1], "target": [2]})
    with both_ends(fifo) as (reader, pipe), pa.ipc.new_stream(pipe, record.schema) as writer:
        for _ in range(2):
            writer.write_batch(record)
            assert rows(reader.read(100)) == [(1, 2)]


@pytest.mark.parametrize(("sent", "expected"), [(b"", None), (b"1 2\n3", [(1, 2)])])
def test_an_interrupted_read_returns_what_it_has(fifo, monkeypatch, sent, expected):
    monkeypatch.setattr("ingest.source.IDLE_SECONDS", 600)
    monkeypatch.setattr("ingest.source.PATIENCE_SECONDS", 600)

    def interrupt_once_read(reader):
        while reader._source.consumed < len(sent):
            time.sleep(0.01)
        time.sleep(0.1)
        reader.interrupt()

    with both_ends(fifo) as (reader, pipe):
        pipe.write(sent)
        threading.Thread(target=interrupt_once_read, args=[reader]).start()
        batch = reader.read(100)
        assert (batch and rows(batch), reader.read(100)) == (expected, None)
