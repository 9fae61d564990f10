"""The bytes of a file or a pipe, as a stream of chunks.

A pipe with nothing to give yields an empty chunk, a *tick*, several times a second. Every later stage passes ticks
on, so whoever consumes the stream can watch the clock without a second thread.
"""

import io
import os
import stat
import sys
import time
from collections.abc import Iterator
from typing import Any

from ingest.errors import InputError
from ingest.limits import BLOCK_BYTES
from ingest.parts import given_folder, part_files
from ingest.pipes import OPEN_FLAGS, is_readable, widen

IDLE_SECONDS = 1.0
PATIENCE_SECONDS = 2.0
_TICK_SECONDS = 0.05
_FIRST_CHUNK_BYTES = 64 << 10
_TAIL_BYTES = 256


class Interrupted(Exception):
    """Waiting for a pipe was called off."""


class Source:
    """An open file, named pipe or standard input (`-`). Of a folder or a glob, the part that is being read."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.parts = part_files(path)
        self.is_in_parts = self.parts != [os.fspath(path)]
        self.folder = given_folder(os.fspath(path)) if self.is_in_parts else ""
        self.interrupted = False
        self._part = 0
        self._open_part()

    @property
    def has_more_parts(self) -> bool:
        return self._part + 1 < len(self.parts)

    def next_part(self) -> None:
        self.close()
        self._part += 1
        self._open_part()

    def _open_part(self) -> None:
        self.path = self.parts[self._part]
        self.file: Any = _open(self.path)
        self.size: int | None = None
        self.is_pipe = True
        self._can_wait = False
        try:
            status = os.fstat(self.file.fileno())
        except io.UnsupportedOperation:  # standard input replaced by an object in memory
            pass
        else:
            self.is_pipe = not stat.S_ISREG(status.st_mode)
            self.size = None if self.is_pipe else status.st_size
            self._can_wait = self.is_pipe
            if stat.S_ISFIFO(status.st_mode):
                widen(self.file)
        self.consumed = 0
        self.first_arrival = self.last_arrival = time.monotonic()

    @property
    def progress(self) -> float | None:
        """The share of the bytes read so far; None for a pipe."""
        if self.size is None:
            return None
        return (self._part + (min(self.consumed / self.size, 1.0) if self.size else 1.0)) / len(self.parts)

    def chunks(self) -> Iterator[bytes]:
        """The content, with ticks while a pipe is empty."""
        size, tail = _FIRST_CHUNK_BYTES, b""
        while True:
            if self._can_wait:
                yield from self._wait()
            try:
                chunk = self.file.read(size)
                if not self.is_pipe:
                    self._check_unchanged(tail, len(chunk))
                    tail = chunk[-_TAIL_BYTES:]
            except OSError as error:
                raise InputError(f"reading failed: {error.strerror}", self.path, remedy="check the device") from None
            if chunk is None:  # another reader of the pipe was quicker
                continue
            if not chunk:
                return
            self.last_arrival = time.monotonic()
            if not self.consumed:
                self.first_arrival = self.last_arrival
            self.consumed += len(chunk)
            size = BLOCK_BYTES
            yield chunk

    def overdue(self, waiting_since: float) -> bool:
        """At a tick: whether to hand over what has come, rather than wait for more."""
        now = time.monotonic()
        return now - self.last_arrival >= IDLE_SECONDS or now - waiting_since >= PATIENCE_SECONDS

    def close(self) -> None:
        if self.path != "-":
            self.file.close()

    def _check_unchanged(self, tail: bytes, just_read: int) -> None:
        """A file may grow. If it shrank, or no longer has the last chunk's `tail`, the new chunk does not follow on."""
        size, position = os.fstat(self.file.fileno()).st_size, self.file.tell()
        self.file.seek(position - just_read - len(tail))
        if size < (self.size or 0) or self.file.read(len(tail)) != tail:
            remedy = "read a copy, or a file that is only appended to"
            raise InputError("the file was truncated or rewritten while it was being read", self.path, remedy=remedy)
        self.file.seek(position)
        self.size = size

    def _wait(self) -> Iterator[bytes]:
        timeout = 0.0
        while not self.interrupted:
            if is_readable(self.file, timeout):
                return
            yield b""
            timeout = _TICK_SECONDS
        raise Interrupted


def _open(path: str) -> Any:
    if path == "-":
        if sys.stdin is None:
            raise InputError("it is closed", path, remedy="pipe the input in, or give a file")
        try:
            return open(sys.stdin.fileno(), "rb", buffering=0, closefd=False)
        except io.UnsupportedOperation:
            return sys.stdin.buffer
    try:
        return open(path, "rb", buffering=0, opener=lambda name, flags: os.open(name, flags | OPEN_FLAGS))
    except FileNotFoundError:
        raise InputError("no such file", path, remedy="check the path") from None
    except IsADirectoryError:
        raise InputError("this is a directory, not a file", path, remedy="give the graph file inside it") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot be opened: {cause}", path, remedy="check the path and its permissions") from None


class Chunks:
    """A stream of chunks whose start can be looked at, and which can be read like a file."""

    closed = False

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._held = memoryview(b"")

    def __iter__(self) -> Iterator[bytes]:
        held, self._held = bytes(self._held), memoryview(b"")
        if held:
            yield held
        yield from self._chunks

    def peek(self, size: int, enough: Any = None) -> bytes:
        """The next `size` bytes or more; fewer at the end, or once `enough(bytes)` holds."""
        held = bytes(self._held)
        while len(held) < size and not (held and enough and enough(held)):
            chunk = next(self._chunks, None)
            if chunk is None:
                break
            held += chunk
        self._held = memoryview(held)
        return held

    def wait(self) -> Iterator[None]:
        """Tick until there is something to read, or the stream has ended."""
        while not self._held:
            chunk = next(self._chunks, None)
            if chunk is None:
                return
            self._held = memoryview(chunk)
            if not chunk:
                yield None

    def read_some(self, size: int) -> bytes:
        """Up to `size` bytes, waiting only for the first."""
        for _ in self.wait():
            pass
        part, self._held = self._held[:size], self._held[size:]
        return bytes(part)

    def read(self, size: int) -> bytes:
        """Exactly `size` bytes, or fewer at the end."""
        parts = []
        while size > 0 and (part := self.read_some(size)):
            parts.append(part)
            size -= len(part)
        return b"".join(parts)

    def close(self) -> None:
        self.closed = True
