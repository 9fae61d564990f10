"""Write to a stream that may be closed, full, a terminal or unable to encode a name, and word the failures."""

import contextlib
import errno
import os
import sys
from collections.abc import Iterator
from typing import TextIO

from ingest.errors import InputError, printable


def say(text: str, stream: TextIO | None) -> OSError | None:
    """Print, and return a failure rather than raise it: it is no reason to lose a run's results.

    A reader that has gone away is no failure.
    """
    if stream is None:
        return None
    encoding = stream.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except OSError as error:
        silence(stream)
        return None if reader_has_gone(error) else error
    return None


def reader_has_gone(error: OSError, path: str = "-") -> bool:
    """Windows reports a closed pipe as an invalid argument."""
    is_disguised = sys.platform == "win32" and error.errno == errno.EINVAL and is_standard_output(path)
    return is_disguised or isinstance(error, BrokenPipeError)


def show(text: str) -> None:
    """Print what a command was run for, so that losing it is an error."""
    if failure := say(text, sys.stdout):
        raise write_error("-", failure)


def silence(stream: TextIO) -> None:
    """Drop what a stream could not write, or Python would complain as it exits."""
    with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def for_terminal(lines: bytes | memoryview) -> bytes:
    """Lines of UTF-8 with their control characters spelled out, so that a name cannot send escape codes."""
    return "\n".join(map(printable, bytes(lines).decode(errors="replace").split("\n"))).encode()


def is_standard_output(path: str | None) -> bool:
    return path in ("-", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1")


@contextlib.contextmanager
def writing(path: str) -> Iterator[None]:
    """Turn a failure to write into a message. A closed pipe is left to end the run."""
    try:
        yield
    except OSError as error:
        if reader_has_gone(error, path):
            raise BrokenPipeError from None
        raise write_error(path, error) from None


def write_error(path: str, error: OSError) -> InputError:
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    remedy = "free some space, or choose another place" if full else "choose another place"
    name = "standard output" if is_standard_output(path) else path
    return InputError(f"cannot be written: {error.strerror or error}", name, remedy=remedy)
