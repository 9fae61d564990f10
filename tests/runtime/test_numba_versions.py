import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from stream_graph.runtime.numba_check import TESTED

ROOT = Path(__file__).parents[2]
APPLY = "from stream_graph.cli.main import main; main()"


def test_the_pin_is_the_tested_range():
    assert TESTED in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]


@pytest.mark.parametrize(
    ("removal", "name"),
    [
        ("del numba.core.compiler.CompileResult._rebuild", "CompileResult._rebuild"),
        ("del numba.core.codegen.JITCodeLibrary", "JITCodeLibrary"),
        ("del numba.core.imputils.impl_ret_borrowed", "impl_ret_borrowed"),
        ("sys.modules['numba.core.callconv'] = None; del numba.core.callconv", "numba.core.callconv"),
    ],
)
def test_a_missing_internal_gives_one_line(removal, name):
    words = [sys.executable, "-c", f"import sys, numba; {removal}; {APPLY}", "apply", "-core_graph=data/core.txt"]
    done = subprocess.run(words, cwd=ROOT, capture_output=True, text=True, timeout=300)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2 and line.startswith("error: streamgraph cannot work with numba 0.")
    assert name in line and line.endswith(f'run pip install "{TESTED}".')
