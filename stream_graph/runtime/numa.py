"""Find the machine's NUMA nodes, and bind memory and threads to them.

This uses Linux's own calls, so libnuma need not be installed. Elsewhere, or where a container forbids the calls,
each function returns False and nothing else changes.
"""

import contextlib
import ctypes
import mmap
import os
import platform
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ingest.resources import usable_cpus

_MBIND = {"x86_64": 237, "aarch64": 235, "riscv64": 235, "ppc64le": 259, "s390x": 268}.get(platform.machine())
_PREFERRED = 1  # not MPOL_BIND: a full node should spill over, not kill the process


class Node(NamedTuple):
    number: int
    cpus: frozenset[int]


def _parse_cpu_list(text: str) -> set[int]:
    cpus: set[int] = set()
    for span in filter(None, text.strip().split(",")):
        first, _, last = span.partition("-")
        cpus.update(range(int(first), int(last or first) + 1))
    return cpus


def find_nodes(folder: Path = Path("/sys/devices/system/node"), cpus: set[int] | None = None) -> list[Node]:
    """The nodes that have one of `cpus` (by default the usable ones); one node if the system names none."""
    cpus = usable_cpus() if cpus is None else cpus
    nodes = []
    with contextlib.suppress(OSError, ValueError):
        for listing in folder.glob("node[0-9]*/cpulist"):
            if own := _parse_cpu_list(listing.read_text()) & cpus:
                nodes.append(Node(int(listing.parent.name.removeprefix("node")), frozenset(own)))
    return sorted(nodes) or [Node(0, frozenset(cpus))]


def _pass_on_unless_from_the_system(error: OSError) -> None:
    """A TimeoutError that a signal's handler raises is an OSError too, and belongs to the caller."""
    if error.errno is None:
        raise error


def untouched_array(count: int, dtype: Any) -> np.ndarray:
    """An array on pages of its own that nothing has touched, so that binding decides where they will be."""
    if sys.platform != "linux":
        return np.empty(count, dtype)
    try:
        pages = mmap.mmap(-1, count * np.dtype(dtype).itemsize, flags=mmap.MAP_PRIVATE)
    except OSError as error:
        _pass_on_unless_from_the_system(error)
        raise MemoryError(f"cannot allocate {count} slots") from error
    try:
        pages.madvise(mmap.MADV_HUGEPAGE)
    except OSError as error:
        _pass_on_unless_from_the_system(error)
    return np.frombuffer(pages, dtype)


def bind_memory(region: np.ndarray, node: Node) -> bool:
    """Ask for the pages of `region`, a slice of an untouched array, to come from `node`."""
    if sys.platform != "linux" or _MBIND is None:
        return False
    address = region.ctypes.data
    first_page = address - address % mmap.PAGESIZE
    words = node.number // 64 + 1
    mask = (ctypes.c_ulong * words)()
    mask[-1] = 1 << node.number % 64
    length = address + region.nbytes - first_page
    arguments = (_MBIND, first_page, length, _PREFERRED, ctypes.addressof(mask), 64 * words + 1, 0)
    return bool(ctypes.CDLL(None).syscall(*map(ctypes.c_long, arguments)) == 0)


def bind_thread(native_id: int, cpus: frozenset[int] | set[int]) -> bool:
    """Keep a thread (0 is the caller) on `cpus`."""
    try:
        os.sched_setaffinity(native_id, cpus)
    except AttributeError:
        return False
    except OSError as error:
        _pass_on_unless_from_the_system(error)
        return False
    return True
