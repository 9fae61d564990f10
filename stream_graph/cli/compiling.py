"""The head start that a first run gets from the other cores, which compile what it will need.

Each process works through some exercises. A lock for each kernel keeps two of them from compiling the same one.
"""

import contextlib
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence

from ingest.resources import usable_cores

COMPILING = "compiling for this machine, which can take a minute; later runs start at once"
NOWHERE = "no folder for compiled code can be written: set NUMBA_CACHE_DIR to one"
_KERNELS_OF_A_FIRST_RUN = 30


def start_exercises(exercises: Sequence[str], errors: int) -> subprocess.Popen[str]:
    command = [sys.executable, "-m", "stream_graph.cli.exercises", *exercises]
    return subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=errors, text=True)


@contextlib.contextmanager
def announcing_compiles(note: Callable[[str], None], exercises: Sequence[str] = ()) -> Iterator[None]:
    """Say so, once, if anything has to be compiled. If nothing is compiled yet, other cores begin on `exercises`."""
    from stream_graph.runtime.jit import kernels_ready, on_compile
    from stream_graph.runtime.jit_cache import writable_folder

    helpers: list[subprocess.Popen[str]] = []
    pending = True

    def begin() -> None:
        nonlocal pending
        if pending:
            pending = False
            note(COMPILING if writable_folder() else f"compiling for this run only, as {NOWHERE}")
            count = min(usable_cores() - 1, len(exercises)) if writable_folder() and not kernels_ready else 0
            with contextlib.suppress(OSError):  # the run compiles whatever they do not
                helpers.extend(start_exercises(exercises[first::count], subprocess.DEVNULL) for first in range(count))

    on_compile(begin)
    try:
        yield
    finally:
        pending = False
        for helper in helpers:
            helper.kill()
            helper.wait()


def share_compiled() -> float | None:
    """About how far a first run has come; None unless this process is compiling."""
    from stream_graph.runtime import jit

    return min(0.99, len(jit.kernels_ready) / _KERNELS_OF_A_FIRST_RUN) if jit.kernels_waited_for else None
