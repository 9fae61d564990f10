"""Describe the machine and the software that a run was measured on."""

import contextlib
import json
import os
import platform
import re
import subprocess
from dataclasses import asdict
from importlib import metadata
from pathlib import Path

from benchmarks.config import HOME, Config
from ingest.resources import usable_cores
from stream_graph.runtime.numa import find_nodes

_LIBRARIES = "streamgraph numpy numba llvmlite pyarrow networkit scipy igraph networkx mpi4py mpich pymetis"


def processor() -> str:
    with contextlib.suppress(OSError):
        if model := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return model[1]
    return platform.processor() or platform.machine()


def write_machine(path: Path, config: Config) -> None:
    facts = {
        "machine": config.machine or processor(),
        "processor": processor(),
        "usable_cores": usable_cores(),
        "numa_nodes": len(find_nodes()),
        "memory_gb": round(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9, 1),
        "load_average": os.getloadavg()[0],
        "system": platform.platform(),
        "python": platform.python_version(),
        "commit": _commit(),
        "libraries": {name: _version(name) for name in _LIBRARIES.split()},
        "config": asdict(config),
    }
    path.write_text(json.dumps(facts, indent=2) + "\n")


def _version(name: str) -> str | None:
    with contextlib.suppress(metadata.PackageNotFoundError):
        return metadata.version(name)
    return None


def _commit() -> str | None:
    with contextlib.suppress(OSError):
        described = subprocess.run(["git", "describe", "--always", "--dirty"], cwd=HOME, capture_output=True, text=True)
        return described.stdout.strip() or None
    return None
