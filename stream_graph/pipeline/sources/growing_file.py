"""A text file that grows, and may be rotated or truncated. Only whole lines are read.

The mark is a byte `offset` with checksums of the first bytes and of the last before it. They find the file again under
whatever name rotation has given it or its copy, and show when another has taken its place.
"""

import contextlib
import os
import re
import time
import zlib
from collections.abc import Generator
from typing import Any, BinaryIO

from ingest.errors import InputError
from ingest.limits import BLOCK_BYTES, MAX_LINE_BYTES, MAX_QUOTED_BYTES
from stream_graph.pipeline.sources.messages import Chunk
from stream_graph.pipeline.sources.polling import PolledSource

QUIET_SECONDS = 1.0  # a writer may go on with a rotated file for a moment
_POLL_SECONDS = 0.05
_CHECKED_BYTES = 4096
_NO_TEXT = re.compile(rb"\x1f\x8b|BZh[1-9]1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|PK\x03\x04|PAR1|ARROW1|\xff[\xfe\xff]|\xfe\xff")
_ROTATED = r"([._-][0-9][0-9T:._-]*|\.old)"

Mark = dict[str, int]
_START: Mark = {"inode": 0, "offset": 0, "line": 0, "head": 0, "tail": 0}


class GrowingFile(PolledSource):
    kind = "file"
    unit = "bytes"

    def _polls(self) -> Generator[list[Chunk], None, None]:
        mark = self._fetched.get("0", _START)
        file = self._find(mark)
        try:
            if file is None:
                mark = _START
                file = self._open_next(None)
            while True:
                status = os.fstat(file.fileno())
                is_replaced = _is_replaced(status, self.request.path)
                is_over = is_replaced and time.time() - max(status.st_mtime, status.st_ctime) >= QUIET_SECONDS
                data = self._lines_after(file, mark, is_over)
                chunk = self._chunk(file, data, mark)
                after = chunk.mark(len(chunk.messages))
                if not _fits(file, mark):  # checked last, as it may be truncated at any moment
                    file.close()
                    if (file := self._find(mark)) is None:
                        mark = _START
                        file = self._open_next(None)
                    continue
                self._show_lag(max(status.st_size - after["offset"], 0))
                yield [chunk] if after != self._fetched.get("0") else []
                mark = after
                if data:
                    continue
                if is_over or (is_replaced and not self.request.follow):
                    file.close()
                    mark = _START
                    file = self._open_next(status)
                elif not self.request.follow:
                    return
                else:
                    self.stopped.wait(_POLL_SECONDS)
        finally:
            if file is not None:
                file.close()

    def _rotated(self) -> list[os.DirEntry[str]]:
        """The files such as `edges.csv.1` and `edges-20240301.csv` beside `edges.csv`, oldest first."""
        folder, name = os.path.split(os.path.abspath(self.request.path))
        stem, extension = map(re.escape, os.path.splitext(name))
        pattern = re.compile(f"{stem}({extension}{_ROTATED}|{_ROTATED}{extension})")
        found = []
        for entry in os.scandir(folder):
            with contextlib.suppress(FileNotFoundError):
                if pattern.fullmatch(entry.name) and entry.is_file():
                    found.append((entry.stat().st_mtime_ns, entry))
        return [entry for _, entry in sorted(found, key=lambda each: each[0])]

    def _find(self, mark: Mark) -> BinaryIO | None:
        """The file that was read up to the mark, or its copy. None if there is none."""
        if not mark["inode"]:
            return None
        path = self.request.path
        beside = os.scandir(os.path.dirname(os.path.abspath(path)))
        candidates = [entry.path for entry in beside if entry.inode() == mark["inode"] and entry.is_file()]
        copies = [entry.path for entry in reversed(self._rotated())] if mark["offset"] else []
        for candidate in *candidates, path, *copies:
            with contextlib.suppress(FileNotFoundError), contextlib.ExitStack() as opened:
                file = opened.enter_context(open(candidate, "rb", buffering=0))
                if _fits(file, mark):
                    opened.pop_all()
                    return file
                if (
                    candidate == path
                    and mark["offset"] > _CHECKED_BYTES
                    and _sums(file, mark["offset"])[0] == mark["head"]
                ):
                    raise self._gap("lines that were read have since been changed or removed")
        if not os.path.exists(path):
            raise self._absence("file")
        self.request.tell(
            f"{path} was truncated or replaced after line {mark['line']:,}, and is read from its start; "
            "any later lines of the old file are lost, as no plain copy of it is beside this one"
        )
        return None

    def _open_next(self, finished: os.stat_result | None) -> BinaryIO:
        """The file that was rotated next after the `finished` one, or else the present one."""
        later = (
            [each.path for each in self._rotated() if each.stat().st_mtime_ns > finished.st_mtime_ns]
            if finished
            else []
        )
        try:
            return open(later[0] if later else self.request.path, "rb", buffering=0)
        except FileNotFoundError:
            raise self._absence("file") from None

    def _lines_after(self, file: BinaryIO, mark: Mark, is_over: bool) -> bytes:
        """Whole rows. The last line of a file that `is_over` needs no line end."""
        size = BLOCK_BYTES
        while True:
            data = _bytes_at(file, mark["offset"], size)
            if not mark["offset"] and _NO_TEXT.match(data):
                remedy = "follow the folder that such files are put in"
                raise InputError("only a file of plain UTF-8 text can be followed", file.name, remedy=remedy)
            if is_over and len(data) < size:
                return data
            if (end := _end_of_rows(data)) or len(data) < size:
                return data[:end]
            if size >= MAX_LINE_BYTES:
                cause = f"the line is longer than the limit of {MAX_LINE_BYTES >> 20} MiB"
                raise InputError(cause, file.name, mark["line"] + 1, "check that this has one edge a line")
            size *= 2

    def _chunk(self, file: BinaryIO, data: bytes, before: Mark) -> Chunk:
        lines, start, inode = data.splitlines(), before["offset"], os.fstat(file.fileno()).st_ino
        name = file.name
        head = _bytes_at(file, 0, _CHECKED_BYTES)
        earlier = _bytes_at(file, max(start - _CHECKED_BYTES, 0), min(start, _CHECKED_BYTES))

        def mark(count: int) -> Mark:
            size = len(data) if count == len(lines) else sum(map(len, data.splitlines(keepends=True)[:count]))
            tail = (earlier + data[max(size - _CHECKED_BYTES, 0) : size])[-_CHECKED_BYTES:]
            sums = {"head": zlib.crc32(head[: start + size]), "tail": zlib.crc32(tail)}
            return {"inode": inode, "offset": start + size, "line": before["line"] + count} | sums

        return Chunk("0", lines, lambda index: (name, before["line"] + index + 1), mark, None, not start)


def _end_of_rows(data: bytes) -> int:
    """After the last line end that is not within a quoted field."""
    end = data.rfind(b"\n") + 1
    quote = data.rfind(b'"', 0, end)
    opens_field = quote == 0 or (quote > 0 and data[quote - 1] in b",;|\t \n")
    if opens_field and end - quote < MAX_QUOTED_BYTES:
        line = data.rfind(b"\n", 0, quote) + 1
        if data.count(b'"', 0, end) % 2 and data.count(b'"', line, end) % 2 and data[line] not in b"{#%":
            return line
    return end


def _bytes_at(file: Any, offset: int, size: int) -> bytes:
    file.seek(offset)
    return file.read(size)


def _sums(file: BinaryIO, offset: int) -> tuple[int, int]:
    size = min(offset, _CHECKED_BYTES)
    return zlib.crc32(_bytes_at(file, 0, size)), zlib.crc32(_bytes_at(file, offset - size, size))


def _fits(file: BinaryIO, mark: Mark) -> bool:
    return _sums(file, mark["offset"]) == (mark["head"], mark["tail"])


def _is_replaced(status: os.stat_result, path: str) -> bool:
    try:
        return not os.path.samestat(status, os.stat(path))
    except FileNotFoundError:  # rotated, and the next has not been begun
        return False
