"""The cores and the memory that this process may use: the machine's, or fewer under a control group's limits.

Containers set limits at the root of the hierarchy that they show. Slurm and systemd set them on the process's own
group or on one above it, so every group on the way up is read, in both versions of the interface.
"""

import contextlib
import functools
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_OWN_PROCESS = Path("/proc/self")
_NO_MEMORY_LIMIT = 1 << 46


def usable_cpus() -> set[int]:
    """The CPUs that this thread may run on."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


@functools.cache
def usable_cores() -> int:
    """The usable CPUs, or fewer if a quota allows fewer."""
    return min([len(usable_cpus()), *cpu_quotas()])


def memory_bytes() -> int:
    """The machine's memory, or this process's share of it."""
    bounds = [_NO_MEMORY_LIMIT, *memory_limits()]
    with contextlib.suppress(AttributeError, OSError, ValueError):
        bounds.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(bounds)


def cpu_quotas(process: Path = _OWN_PROCESS) -> Iterator[int]:
    """Each quota on a process, rounded up to whole cores."""
    for group in _groups(process, "cpu"):
        match _numbers(group / "cpu.max") or _numbers(group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us"):
            case [quota, period]:
                yield math.ceil(quota / period)


def memory_limits(process: Path = _OWN_PROCESS) -> Iterator[int]:
    """Each limit on a process. Beyond `memory.high` it is not killed, but slowed almost to a halt."""
    for group in _groups(process, "memory"):
        for name in "memory.max", "memory.high", "memory.limit_in_bytes":
            yield from _numbers(group / name)


def _groups(process: Path, controller: str) -> Iterator[Path]:
    """The folders of a process's control group and of all that lie above it."""
    paths = {}  # by the type of file system
    for line in _text(process / "cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            paths["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _text(process / "mountinfo").splitlines():
        mount, _, source = line.partition(" - ")
        kind, options = source.split()[0], source.split()[-1].split(",")
        if kind in paths and (kind == "cgroup2" or controller in options):
            root, folder = map(_unescaped, mount.split()[3:5])
            inside = paths[kind].relative_to(root) if paths[kind].is_relative_to(root) else PurePosixPath()
            yield from (Path(folder, group) for group in (inside, *inside.parents))


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _numbers(*files: Path) -> list[int]:
    """The numbers in some files; none if one of them is "max" or -1, which mean no limit."""
    words = [word for file in files for word in _text(file).split()]
    return [int(word) for word in words] if all(word.isdecimal() and int(word) for word in words) else []


def _text(file: Path) -> str:
    try:
        return os.fsdecode(file.read_bytes())
    except OSError:
        return ""
