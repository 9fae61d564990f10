"""The longest loops of the tests take one case in three, unless STREAMGRAPH_TEST_ALL is set, as by `make test-all`."""

import os

STRIDE = 1 if os.environ.get("STREAMGRAPH_TEST_ALL") else 3


def sampled(count):
    return range(0, count, STRIDE)
