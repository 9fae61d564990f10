"""The disk cache of compiled kernels: one file for each kernel, signature and processor.

numba's own would miss a change in a callee's file, and ignores a folder that it cannot write to. Here an entry is
named after the sources of all that the kernel's module imports, and is looked for in every folder, read-only or not.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core import config, serialize
from numba.core.compiler import CompileResult
from numba.misc.appdirs import AppDirs

from stream_graph.runtime.disk import locked, replace_durably

_ROOT = Path(__file__).parents[2]
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_IMPORT = re.compile(rb"^from ((?:stream_graph|ingest)[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


@functools.cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    """A source file's digest, and the files of this project that it imports."""
    source = path.read_bytes()
    imported = []
    for module, names in _IMPORT.findall(source):
        stem = _ROOT.joinpath(*module.decode().split("."))
        if stem.is_dir():
            files = [stem / f"{name}.py" for name in re.findall(r"\w+", names.decode())]
            imported += [file if file.exists() else stem / "__init__.py" for file in files]
        else:
            imported.append(stem.with_suffix(".py"))
    return hashlib.sha256(source).digest(), imported


@functools.cache
def source_stamp(path: Path) -> str:
    """A short hash of a source file and of all that it imports from this project, directly or not."""
    seen, waiting = {path}, [path]
    while waiting:
        fresh = set(_read(waiting.pop())[1]) - seen
        seen |= fresh
        waiting += fresh
    return _digest(b"".join(sorted(_read(file)[0] for file in seen)))


@functools.cache
def _folders() -> list[Path]:
    """NUMBA_CACHE_DIR alone if that is set; else beside the package, and then the user's own cache."""
    own = f"streamgraph-{_digest(os.fsencode(_ROOT))}"
    if config.CACHE_DIR:
        return [Path(config.CACHE_DIR, own)]
    return [_ROOT / "stream_graph" / "__pycache__", Path(AppDirs("numba", appauthor=False).user_cache_dir, own)]


@functools.cache
def writable_folder() -> Path | None:
    """Where newly compiled kernels are kept; None if they cannot be."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


class Entry:
    """The place of one compiled kernel. Its file holds a checksum, and then the pickled code."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...], context: Any, stamp: str = "") -> None:
        self._arguments = arguments
        self._context = context
        source = Path(function.__code__.co_filename)
        build = "checked" if config.BOUNDSCHECK else "fast"
        versions = f"{sys.implementation.cache_tag}-{numba.__version__}"
        self._family = f"{source.parent.name}.{source.stem}.{function.__name__.strip('<>')}-{build}-{versions}"
        self._source_stamp = source_stamp(source) if source.is_file() else None
        variant = _digest(repr(([*map(str, arguments)], context.codegen().magic_tuple(), stamp)).encode())
        self._name = f"{self._family}-{self._source_stamp}-{variant}.nbc"

    def _checksum(self, code: bytes) -> bytes:
        return hashlib.sha256(self._name.encode() + code).digest()

    def load(self) -> Any:
        """The compiled kernel, or None if no folder has a sound copy."""
        for folder in _folders():
            try:
                content = (folder / self._name).read_bytes()
                code = content[_CHECKSUM_BYTES:]
                if content[:_CHECKSUM_BYTES] != self._checksum(code):  # damaged machine code would load, and crash
                    continue
                arguments, reduced = pickle.loads(code)
                if arguments == self._arguments:
                    return CompileResult._rebuild(self._context, *reduced)
            except Exception:  # it is missing, or names something that cannot be imported here
                continue
        return None

    def save(self, result: Any) -> None:
        folder = writable_folder()
        if folder is None or self._source_stamp is None or result.library.has_dynamic_globals:
            return
        code = serialize.dumps((self._arguments, result._reduce()))
        with contextlib.suppress(OSError):  # a full disk only costs the next run its head start
            for outdated in folder.glob(f"{self._family}-*.nbc*"):
                if self._source_stamp not in outdated.name:
                    outdated.unlink(missing_ok=True)
            replace_durably(folder / self._name, self._checksum(code) + code)

    @contextlib.contextmanager
    def compile_lock(self) -> Iterator[None]:
        """Wait while another process compiles this kernel, so that each is compiled once."""
        with contextlib.ExitStack() as held:
            if (folder := writable_folder()) is not None:
                with contextlib.suppress(OSError):
                    held.enter_context(locked(folder / f"{self._family}.lock", wait=True))
            yield
