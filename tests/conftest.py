import os
from pathlib import Path

import pytest

# More threads than cores, so that races have a chance to show.
os.environ.setdefault("NUMBA_NUM_THREADS", "16")


@pytest.fixture(scope="session")
def shared_data():
    folder = os.environ.get("STREAMGRAPH_TEST_DATA")
    if not folder:
        pytest.skip("set STREAMGRAPH_TEST_DATA to the folder of public graph files")
    return Path(folder)
