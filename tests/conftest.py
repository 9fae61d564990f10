import gc
import inspect
import os
import re
import sys
from pathlib import Path

import pytest

# More threads than cores, so that races have a chance to show.
os.environ.setdefault("NUMBA_NUM_THREADS", "16")

# Windows leaves out the tests that need a POSIX shell, terminal, signal or kind of file.
_POSIX_ONLY = re.compile(r'mkfifo|symlink|st_mode|chmod|send_signal|SIGALRM|SIGKILL|SIGUSR1|/dev/|"bash"')
collect_ignore = ["cli/test_process.py", "pipeline/test_pipes.py"] if sys.platform == "win32" else []


def pytest_collection_finish():
    gc.freeze()  # or each full collection would go over numba, pandas and every test again


def pytest_runtest_setup(item):
    if sys.platform == "win32" and isinstance(item, pytest.Function):
        if found := _POSIX_ONLY.search(inspect.getsource(item.function)):
            pytest.skip(f"Windows has no {found[0]}")


@pytest.fixture(scope="session")
def shared_data():
    folder = os.environ.get("STREAMGRAPH_TEST_DATA")
    if not folder:
        pytest.skip("set STREAMGRAPH_TEST_DATA to the folder of public graph files")
    return Path(folder)
