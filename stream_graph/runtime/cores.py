"""How many threads this process may use."""

import os

from ingest.resources import usable_cores


def thread_limit() -> int:
    """`NUMBA_NUM_THREADS` if that is set, which may exceed the cores; else the usable cores."""
    asked = os.environ.get("NUMBA_NUM_THREADS", "")
    return int(asked) if asked.isdecimal() and int(asked) > 0 else usable_cores()


def choose_threads(asked: int | None) -> int:
    """The threads to use: the usable cores by default, and never more than the limit."""
    return min(usable_cores() if asked is None else asked, thread_limit())
