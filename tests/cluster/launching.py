"""Start real ranks on this machine."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
MPIEXEC = shutil.which("mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))
needs_mpi = pytest.mark.skipif(
    not (MPIEXEC and find_spec("mpi4py") and find_spec("pymetis")), reason='needs pip install ".[mpi,mpich]"'
)
PATIENCE = 600  # seconds; the first launch may have to compile everything


def command(ranks, *arguments):
    return [*([MPIEXEC, "-n", str(ranks)] if ranks else []), sys.executable, *map(str, arguments)]


def launch(ranks, *arguments, cwd=ROOT, stdin="", **variables):
    """Run Python as so many ranks, or with 0 as a plain process."""
    environment = os.environ | {"PYTHONPATH": str(ROOT), "MPIEXEC_TIMEOUT": str(PATIENCE), **variables}
    options = {"cwd": cwd, "env": environment, "input": stdin, "capture_output": True, "text": True}
    return subprocess.run(command(ranks, *arguments), timeout=PATIENCE + 10, **options)
