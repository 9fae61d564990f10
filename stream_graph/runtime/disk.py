"""Put files on the disk itself, and keep other processes out of a folder, on every system."""

import contextlib
import errno
import os
import sys
from collections.abc import Iterator
from pathlib import Path

_UNSUPPORTED = {errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOLCK, errno.ENOTTY}


def sync_file(descriptor: int) -> None:
    if sys.platform == "darwin":  # there, fsync leaves the data in the drive's cache
        import fcntl

        with _unless_unsupported():
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def sync_folder(path: Path) -> None:
    """Make a folder's new names last, where that can be done: Windows and some file systems sync no folders."""
    if sys.platform != "win32":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            with _unless_unsupported():
                sync_file(descriptor)
        finally:
            os.close(descriptor)


def replace_durably(file: Path, content: bytes) -> None:
    """After a crash or a power cut, the file holds either what it held before or all of `content`."""
    draft = file.with_name(f"{file.name}.{os.getpid()}")
    try:
        with draft.open("wb") as stream:
            stream.write(content)
            stream.flush()
            sync_file(stream.fileno())
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)
    sync_folder(file.parent)


@contextlib.contextmanager
def locked(file: Path, *, wait: bool) -> Iterator[None]:
    """Hold a lock that ends with the process. Raises TimeoutError if another holds it and `wait` is false.

    It is on a regular file, because NFS keeps a lock on a folder to one host. A file system without locks goes without.
    """
    from filelock import FileLock  # slow to import

    with contextlib.ExitStack() as held:
        with _unless_unsupported(), contextlib.suppress(NotImplementedError):
            held.enter_context(FileLock(file, blocking=wait, fallback_to_soft=False))
        yield


@contextlib.contextmanager
def _unless_unsupported() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
