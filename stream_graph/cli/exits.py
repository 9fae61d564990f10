"""How both executables begin and end: one message and an exit status, never a traceback."""

import contextlib
import gc
import os
import sys
from collections.abc import Callable, Iterator
from typing import NoReturn

from ingest.errors import StreamGraphError, printable
from stream_graph.errors import VerificationError
from stream_graph.report.printing import say

DONE, DIFFERENCE, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
COMPILING = "compiling for this machine, which can take a minute; later runs start at once"


def complain(problem: object) -> None:
    say(f"error: {printable(str(problem))}", sys.stderr)


@contextlib.contextmanager
def announcing_compiles(note: Callable[[str], None]) -> Iterator[None]:
    """Say so, once, if anything has to be compiled."""
    from stream_graph.runtime.jit import on_compile

    pending = [note]
    on_compile(lambda: pending.pop()(COMPILING) if pending else None)
    try:
        yield
    finally:
        pending.clear()


def guarded(command: Callable[[], int]) -> int:
    """The exit status of `command`, whose failures are reported here."""
    try:
        return command()
    except StreamGraphError as error:
        complain(error)
        return DIFFERENCE if isinstance(error, VerificationError) else BAD_INPUT
    except KeyboardInterrupt:
        say("note: interrupted", sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python would complain as it exits
        return DONE
    except MemoryError as error:
        complain(
            f"out of memory: {error or 'the graph does not fit'}. Try fewer --analytics or a smaller --batch-size."
        )
    except OSError as error:
        complain(error)
    return BAD_INPUT


def run_process(command: Callable[[list[str]], int]) -> NoReturn:
    """Run `command` on the arguments as the whole of this process."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin on the workers' cores
    gc.set_threshold(200_000)  # importing numba makes many objects and no garbage
    status = command(sys.argv[1:])
    gc.freeze()  # spares the last collection
    sys.exit(status)
