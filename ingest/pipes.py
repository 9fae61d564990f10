"""Wait for a pipe for a limited time, on every system."""

import contextlib
import os
import select
import sys
import time
from typing import Any

from ingest.limits import BLOCK_BYTES

_PEEK_SECONDS = 0.001

# Without O_NONBLOCK, opening a named pipe would wait for its writer, beyond the reach of an interruption. Only Linux
# then waits for that writer: macOS would report the end of the input.
OPEN_FLAGS = getattr(os, "O_NONBLOCK", 0) if sys.platform == "linux" else 0


def widen(pipe: Any) -> None:
    """Let the writer run a whole block ahead: it then stalls less, and blocks are fewer and larger."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError, ImportError):
            import fcntl

            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, max(BLOCK_BYTES, fcntl.fcntl(pipe, fcntl.F_GETPIPE_SZ)))


def is_readable(file: Any, timeout: float) -> bool:
    """Whether to read: there is data, the input has ended, or the system cannot tell, as with a Windows console."""
    try:
        if sys.platform == "win32":  # its select() takes only sockets
            import _winapi
            import msvcrt

            handle, deadline = msvcrt.get_osfhandle(file.fileno()), time.monotonic() + timeout
            while not (waiting := _winapi.PeekNamedPipe(handle)[0]) and time.monotonic() < deadline:
                time.sleep(_PEEK_SECONDS)
            return bool(waiting)
        if sys.platform == "linux" and hasattr(select, "poll"):  # select() cannot take high descriptors
            poll = select.poll()
            poll.register(file, select.POLLIN)
            return bool(poll.poll(timeout * 1000))
        return bool(select.select([file], [], [], timeout)[0])
    except OSError:
        return True
