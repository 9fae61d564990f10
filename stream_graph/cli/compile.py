"""`streamgraph compile`: work through all exercises, on all cores."""

import subprocess

from ingest.errors import StreamGraphError
from ingest.resources import usable_cores
from stream_graph.cli.compiling import NOWHERE, start_exercises
from stream_graph.cli.declared import Quiet

_MOST_PROCESSES = 8  # each takes about 400 MB


def compile_all(quiet: Quiet = False) -> None:
    """Compile every kernel ahead of use, for images and shared installs."""
    from concurrent.futures import ThreadPoolExecutor

    from rich.console import Console
    from rich.progress import track

    from stream_graph.cli.exercises import EXERCISES
    from stream_graph.report.printing import show
    from stream_graph.runtime.jit_cache import writable_folder

    if (folder := writable_folder()) is None:
        raise StreamGraphError(f"{NOWHERE}.")

    def work_through(exercise: str) -> None:
        process = start_exercises([exercise], subprocess.PIPE)
        complaint = process.communicate()[1].strip().rpartition("\n")[2]
        if process.returncode:
            raise StreamGraphError(f"compiling failed at {exercise}: {complaint or f'status {process.returncode}'}")

    console, pool = Console(stderr=True), ThreadPoolExecutor(min(usable_cores(), _MOST_PROCESSES))
    try:
        hidden = quiet or not console.is_terminal
        done = pool.map(work_through, EXERCISES)
        list(track(done, "compiling", len(EXERCISES), console=console, transient=True, disable=hidden))
    finally:
        pool.shutdown(cancel_futures=True)
    if not quiet:
        show(f"the compiled kernels are in {folder}")
