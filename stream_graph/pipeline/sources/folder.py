"""The files that come into a folder, or that match a pattern, under any name and in any order.

The position has a record for each name that is there: how many updates it gave, and their checksum. So a file that
turns out to have been half written is read on from there. A name is forgotten when its file is gone.
"""

import contextlib
import os
import re
import time
import zlib
from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from ingest.batch import Batch
from ingest.errors import InputError
from ingest.parts import part_files
from ingest.settled import Settled
from ingest.source import Source as FileSource
from ingest.update_reader import UpdateReader
from stream_graph.pipeline.sources.base import NOTHING, Piece, Request, Source, drained
from stream_graph.pipeline.sources.digest import Digest

QUIET_SECONDS = 1.0  # for which a file must have stayed the same
_SCAN_SECONDS = 0.2
_ROWS = 1 << 16
_HEAD_BYTES = 4096
_UNFINISHED = re.compile(r"(~|\.(te?mp|part|partial|filepart|crdownload|inprogress|swp|_COPYING_))$", re.IGNORECASE)
_CUT_SHORT = re.compile("truncated|ends early|never closed")


class Record(NamedTuple):
    """What has been read of one file."""

    version: list[int] | None = None  # its inode, size and times, once all that it then had has been read
    updates: int = 0
    crc32: int = 0
    rejects: int = 0
    newest: int | None = None  # the stream's time when the file was begun
    head: list[int] | None = None  # the length and checksum of its first bytes


class _PartReader(UpdateReader):
    """One file, with the columns that its folders' names give."""

    def __init__(self, path: str, options: Any, settled: Settled | None) -> None:
        source = FileSource(path)
        source.is_in_parts = True
        self._begin(source, options)
        self._reading.settled = settled
        self._reading.is_resumed = settled is not None


class _Replaced(Exception):
    """Another file has taken the name of one that was read."""


class Folder(Source):
    kind = "folder"
    unit = "bytes"

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        stored = request.bookmark.position["files"] if request.bookmark else {}
        self._records = {name: Record(*record) for name, record in stored.items()}
        self._settled = request.settled
        self._newest = request.options._newest
        self._seen: dict[str, tuple[list[int], float]] = {}  # each unread file's version, and since when it has had it
        fixed, *patterned = re.split(r"[*?[]", request.path)
        is_pattern = patterned and not os.path.isdir(request.path)
        self._root = (os.path.dirname(fixed) or os.curdir) if is_pattern else request.path

    def pieces(self) -> Generator[Piece, None, None]:
        while not self.stopped.is_set():
            if os.path.isdir(self._root):
                yield from self._scan()
            elif self.request.follow:  # what it held is not forgotten: its drive may come back
                self._show_trouble("there is no such folder")
            else:
                raise InputError("no such folder", self._root, remedy="check the path")
            if not self.request.follow:
                return
            self.stopped.wait(_SCAN_SECONDS)

    def _scan(self) -> Iterator[Piece]:
        versions = self._versions()
        if self._forget_gone(versions):
            yield self._piece(NOTHING)
        unread = {name: now for name, now in versions.items() if self._records.get(name, Record()).version != now}
        now, seen = time.monotonic(), self._seen
        self._seen = {
            name: seen[name] if seen.get(name, [0])[0] == unread[name] else (unread[name], now) for name in unread
        }
        lag = sum(version[1] for version in unread.values())
        self._show_lag(lag)
        for name, version in unread.items():
            if now - self._seen[name][1] >= QUIET_SECONDS or not self.request.follow:
                try:
                    yield from self._read(name, version)
                except _Replaced:
                    del self._records[name]
                    yield from self._read(name, version)
                lag -= version[1]
                self._show_lag(lag)

    def _versions(self) -> dict[str, list[int]]:
        """By name within the folder, in name order."""
        try:
            paths = part_files(self.request.path)
        except InputError as error:
            if not error.cause.startswith(("this directory holds no", "no such file")):
                raise
            paths = []
        versions = {}
        for path in paths:
            with contextlib.suppress(FileNotFoundError):
                if not _UNFINISHED.search(path) and os.path.isfile(path):
                    versions[os.path.relpath(path, self._root)] = _version(os.stat(path))
        return versions

    def _forget_gone(self, versions: dict[str, list[int]]) -> bool:
        """A file that was renamed within the folder keeps its record. Returns whether any name went."""
        gone = self._records.keys() - versions.keys()
        new = {tuple(versions[name][:3]): name for name in versions.keys() - self._records.keys()} if gone else {}
        for name in gone:
            record = self._records.pop(name)
            if record.version is None:
                cause = f"it is gone, and only its first {record.updates:,} updates were read"
                remedy = "put it back, or remove the checkpoint to start afresh"
                raise InputError(cause, os.path.join(self._root, name), remedy=remedy)
            if (renamed := new.get(tuple(record.version[:3]))) is not None:
                self._records[renamed] = record
        return bool(gone)

    def _read(self, name: str, version: list[int]) -> Iterator[Piece]:
        path = os.path.join(self._root, name)
        record = self._records.get(name, Record(newest=self._newest))
        options = self.request.reader_options(hold_last_line=not _was_put_in_place(version), _newest=record.newest)
        try:
            with _PartReader(path, options, self._settled) as reader:
                yield from self._rest(name, reader, record, version)
        except FileNotFoundError:  # the next scan tells whether that leaves a gap
            return
        except InputError as error:
            is_changing = not os.path.exists(path) or _version(os.stat(path)) != version
            if not self.request.follow or not (is_changing or _CUT_SHORT.search(error.cause)):
                raise
            self.request.tell(f"{path} may be half written, and is read on when it changes: {error.cause}")
            self._records[name] = self._records.get(name, record)._replace(version=version)
            yield self._piece(NOTHING)

    def _rest(self, name: str, reader: _PartReader, record: Record, version: list[int]) -> Iterator[Piece]:
        path, digest = os.path.join(self._root, name), Digest(bool(self.request.options.needs_times), True)
        batches = self._batches(reader, path, record.updates)
        count = 0
        while count < record.updates and (batch := next(batches, None)):
            digest.add(batch)
            count += len(batch)
        if (count, digest.crc32) != (record.updates, record.crc32):
            if record.version and record.head and _head(path, record.head[0]) != record.head:
                raise _Replaced
            cause = f"it does not begin with the {record.updates:,} updates that were read from it"
            raise InputError(cause, path, remedy="put those back, or remove the checkpoint to start afresh")
        record = record._replace(head=_head(path, _HEAD_BYTES))
        found_rejects = 0
        batch = next(batches, None)
        while True:
            # The piece with a file's last updates must also say that they are the last, so look one batch ahead.
            following, error = None, None
            try:
                following = batch and next(batches, None)
            except InputError as found:
                error = found
            rejects = drained(reader.summary)
            found_rejects += len(rejects)
            rejects = rejects[max(len(rejects) - found_rejects + record.rejects, 0) :]
            rejects = [each._replace(position=max(each.position - record.updates, 0)) for each in rejects]
            if batch:
                self._follow(batch, reader, digest)
            self._records[name] = record = record._replace(
                version=None if following or error else version,
                updates=record.updates + len(batch or ()),
                crc32=digest.crc32,
                rejects=max(found_rejects, record.rejects),
            )
            yield self._piece(batch or NOTHING, tuple(rejects))
            if error is not None:
                raise error
            if not (batch := following):
                return

    def _batches(self, reader: _PartReader, path: str, cut: int) -> Iterator[Batch]:
        """One of them ends after `cut` updates."""
        while batch := reader.read(
            min(cut - reader.position, _ROWS) if reader.position < cut else _ROWS, before_error=True
        ):
            yield batch
        try:
            last, is_unended = reader.last_line(), False
        except InputError:
            last, is_unended = None, True
        if last and "JSON" in reader.summary.format:  # half an object would not have parsed
            yield last
        elif last or is_unended:
            self.request.tell(f"{path}: the last line has no line end, so it is not read until it has one")

    def _follow(self, batch: Batch, reader: _PartReader, digest: Digest) -> None:
        digest.add(batch)
        self._settled = reader._settled
        if batch.times is not None:
            self._newest = max(int(batch.times.max()), self._newest or int(batch.times[0]))
        notes = [note for note in reader.summary.notes if "no line end" not in note]
        self._take_account(replace(reader.summary, notes=notes if len(self.summary.notes) < 100 else []))

    def _piece(self, updates: Batch, rejects: tuple[Any, ...] = ()) -> Piece:
        return Piece(updates, {"files": dict(self._records)}, self._settled, rejects)


def _version(status: os.stat_result) -> list[int]:
    return [status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def _head(path: str, size: int) -> list[int]:
    with open(path, "rb") as file:
        head = file.read(size)
    return [len(head), zlib.crc32(head)]


def _was_put_in_place(version: list[int]) -> bool:
    """Whether the last thing done to a file was no writing but, say, a renaming. Its last line is then whole."""
    return version[3] > version[2]
