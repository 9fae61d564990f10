"""Make a file appear whole or not at all.

The content goes to a hidden file in the same folder, which is flushed to disk and then renamed over the real name.
"""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stream_graph.runtime.disk import sync_file


def is_stream(path: str | os.PathLike[str]) -> bool:
    """Whether `path` is a pipe, a device or an open descriptor, which a rename would replace and not fill."""
    if os.path.abspath(path).startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")):
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path to write to, which becomes `path` if the block ends well and is removed if it does not.

    The temporary name ends as `path` does, for writers that go by the extension. A symbolic link is followed, a
    replaced file keeps its permissions, and a stream is yielded as it is.
    """
    if is_stream(path):
        yield Path(path)
        return
    final = Path(os.path.realpath(path))
    temporary = final.with_name(f".{secrets.token_hex(4)}.{final.name[-48:]}")
    try:
        temporary.touch(exist_ok=False)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None  # name the file that the user knows
    try:
        yield temporary
        with temporary.open("rb+") as written:
            sync_file(written.fileno())
        if final.is_file():
            shutil.copymode(final, temporary)
        temporary.replace(final)
    finally:
        temporary.unlink(missing_ok=True)
