"""How many threads this process may use."""

import contextlib
import functools
import math
import os
from pathlib import Path


def usable_cpus() -> set[int]:
    """The CPUs that this thread may run on."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


@functools.cache
def usable_cores() -> int:
    """The usable CPUs, or fewer if a container's quota allows fewer."""
    cores = len(usable_cpus())
    with contextlib.suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cores = min(cores, math.ceil(int(quota) / int(period)))
    return cores


def thread_limit() -> int:
    """`NUMBA_NUM_THREADS` if that is set, which may exceed the cores; else the usable cores."""
    asked = os.environ.get("NUMBA_NUM_THREADS", "")
    return int(asked) if asked.isdecimal() and int(asked) > 0 else usable_cores()


def choose_threads(asked: int | None) -> int:
    """The threads to use: the usable cores by default, and never more than the limit."""
    return min(usable_cores() if asked is None else asked, thread_limit())
