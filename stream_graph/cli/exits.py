"""How both executables begin and end: one message and an exit status, never a traceback."""

import contextlib
import gc
import math
import os
import sys
from collections.abc import Callable
from typing import NoReturn

from ingest.errors import StreamGraphError, printable
from stream_graph.errors import VerificationError
from stream_graph.report.printing import say, silence

DONE, DIFFERENCE, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
_LEAST_MEGABYTES = 160  # of address space; with less, numpy's BLAS may end the process with status 1 as it loads


def complain(problem: object) -> None:
    say(f"error: {printable(str(problem))}", sys.stderr)


def guarded(command: Callable[[], int | None]) -> int:
    """The exit status of `command`, whose foreseen failures are reported here."""
    try:
        return command() or DONE
    except StreamGraphError as error:
        complain(error)
        return DIFFERENCE if isinstance(error, VerificationError) else BAD_INPUT
    except KeyboardInterrupt:
        say("note: interrupted", sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        silence(sys.stdout)
        return DONE
    except MemoryError as error:
        cause = str(error) or "the graph does not fit"
        complain(f"out of memory: {cause}. Try fewer --analytics or a smaller --batch-size.{_memory_limit()}")
    except OSError as error:
        complain(f"{error}{_memory_limit()}")
    return BAD_INPUT


def _address_space() -> float:
    """The megabytes that ulimit -v allows."""
    with contextlib.suppress(ImportError, MemoryError):
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            return limit >> 20
    return math.inf


def _memory_limit() -> str:
    """Too little address space shows up as all sorts of errors, so any of them names a limit on it."""
    limit = _address_space()
    return "" if limit == math.inf else f" (ulimit -v limits this process to {limit:,} MB; try raising that.)"


def run_process(command: Callable[[list[str]], int]) -> NoReturn:
    """Run `command` on the arguments as the whole of this process."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin on the workers' cores
    os.environ["NUMBA_DISABLE_JIT"] = "0"  # the kernels use atomics, and cannot run uncompiled
    gc.set_threshold(200_000)  # importing numba makes many objects and no garbage
    status = BAD_INPUT
    try:
        if _address_space() < _LEAST_MEGABYTES:
            complain(f"there is too little memory to start.{_memory_limit()}")
        else:
            status = command(sys.argv[1:])
    except Exception as error:  # Python would end with status 1, which means a failed verification
        if sys.flags.dev_mode:
            sys.excepthook(type(error), error, error.__traceback__)
        cause = str(error).strip().rpartition("\n")[2].removesuffix(".")
        complain(f"unexpected {type(error).__name__}: {cause}.{_memory_limit() or ' PYTHONDEVMODE=1 shows where.'}")
    finally:
        gc.freeze()  # spares the last collection
    sys.exit(status)
