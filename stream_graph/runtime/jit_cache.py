"""The disk cache of compiled kernels.

It is numba's, with three repairs: an entry is named after the sources of every module that the kernel's module
imports, as numba misses a change in a callee's file; bounds-checked builds are kept apart; and processes take
turns, so that MPI ranks compile each kernel once between them.
"""

import contextlib
import functools
import hashlib
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from numba.core import config
from numba.core.caching import FunctionCache, IndexDataCacheFile

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from ((?:stream_graph|ingest)[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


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
    return hashlib.sha256(b"".join(sorted(_read(file)[0] for file in seen))).hexdigest()[:12]


class KernelCache(FunctionCache):
    """One kernel's entries. Raises RuntimeError if no folder can be written."""

    def __init__(self, function: Callable[..., Any], listeners: list[Callable[[], None]]) -> None:
        super().__init__(function)
        source = Path(function.__code__.co_filename)
        build = "checked" if config.BOUNDSCHECK else "fast"
        self._family = f"{source.stem}.{function.__name__}-{build}-{sys.implementation.cache_tag}"
        stamp = source_stamp(source)
        self._name = f"{self._family}-{stamp}"
        self._cache_file = IndexDataCacheFile(self.cache_path, self._name, stamp)
        self._listeners = listeners

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # Not load_overload: that first imports all of numba's compiler, and SciPy, which only a miss needs.
            found = self._load_overload(sig, target_context)
        except Exception:  # a damaged entry fails in any of pickle's many ways: compile it again
            self._remove(keep_current=False)
            found = None
        if found is None:
            for listener in self._listeners:
                listener()
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        self._remove(keep_current=True)
        with contextlib.suppress(OSError):  # a full disk only costs the next run its head start
            super().save_overload(sig, data)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return sig, codegen.magic_tuple()  # numba adds a hash of the closure, which differs in every process

    def _remove(self, keep_current: bool) -> None:
        for entry in Path(self.cache_path).glob(f"{self._family}-*.nb[ic]"):
            if not (keep_current and entry.name.startswith(self._name)):
                with contextlib.suppress(OSError):
                    entry.unlink()

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other processes away from this kernel's entries, where the system has file locks."""
        with contextlib.ExitStack() as held:
            with contextlib.suppress(ImportError, OSError):
                import fcntl

                fcntl.flock(held.enter_context(open(Path(self.cache_path, f"{self._family}.lock"), "a")), fcntl.LOCK_EX)
            yield
