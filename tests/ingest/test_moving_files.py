"""Files that are still being written, are cut while they are read, or run on without data."""

import gzip
import os

import pytest

from ingest import InputError, ReadOptions, UpdateReader
from tests.ingest.helpers import assert_refused, edges, rows, updates

HOLD = ReadOptions(hold_last_line=True)


@pytest.mark.usefixtures("block_size")
@pytest.mark.parametrize("whole", [0, 2, 1100])
def test_a_last_line_without_its_end_is_held_back(write, whole):
    with UpdateReader(write("1 2\n" * whole + "300 4"), HOLD) as reader:
        assert len(reader.read(5000) or ()) == whole
        assert (reader.read(1), rows(reader.last_line()), reader.position) == (None, [(300, 4)], whole)
        assert "no line end" in reader.summary.notes[0]


@pytest.mark.parametrize("text", ["300", "1 2\n300", "1 2 1700000000\n3 4 17 x", '{"u": 1, "v": 2}\n{"u": 3'])
def test_a_bad_last_line_fails_only_when_it_is_asked_for(write, text):
    with UpdateReader(write(text), HOLD) as reader:
        assert len(reader.read(5) or ()) == text.count("\n")
        with pytest.raises(InputError, match=f"line {len(text.splitlines())}"):
            reader.last_line()


@pytest.mark.parametrize("content", [b"1 2\n3 4\n", b"1 2\n3 4\n# end", gzip.compress(b"1 2\n3 4", mtime=0)])
def test_nothing_is_held_where_the_end_is_certain(write, content):
    with UpdateReader(write(content), HOLD) as reader:
        assert (len(reader.read(5)), reader.last_line(), reader.summary.notes) == (2, None, [])


@pytest.mark.parametrize("rewritten", [b"", b"77 88\n" * 100_000])
def test_a_file_that_is_truncated_while_it_is_read_is_bad_input(write, rewritten):
    path = write("100 200\n1 2\n" * 20_000)
    with UpdateReader(path) as reader:
        os.truncate(path, 0)
        path.write_bytes(rewritten)
        assert set(rows(reader.read(10**6, before_error=True))) == {(100, 200), (1, 2)}
        with pytest.raises(InputError, match="truncated or rewritten"):
            reader.read(1)


@pytest.mark.parametrize("filler", [b"\n", b"# c\n"])
def test_blank_and_comment_lines_have_a_limit(write, monkeypatch, filler):
    monkeypatch.setattr("ingest.text.head._MAX_HELD_LINES", 100)
    path = write(b"1 2\n" + filler * ((3 << 20) // len(filler)) + b"3 4\n")
    assert edges(path) == [(1, 2), (3, 4)]
    with UpdateReader(path) as reader:
        reader.interrupt()
        assert rows(reader.read(5)) == [(1, 2)]
    monkeypatch.setattr("ingest.text.blocks.MAX_FILLER_BYTES", 1 << 20)
    assert_refused(updates, path, 2 + (65_536 - 4) // len(filler), "limit of 1 MiB")
