import collections
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.soak.legs import resumed_in_legs
from tests.soak.streams import faulty_stream

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="the soak needs fork and interval timers")


def test_streams_with_signals_and_failed_allocations():
    counts = collections.Counter()
    for seed in range(4):
        faulty_stream(seed, counts, batches=100)
    assert counts["batches"] == 400 and counts["failed allocations"] > 0


def test_streams_that_are_resumed_in_several_ways():
    counts = collections.Counter()
    for seed in range(15):
        resumed_in_legs(seed, counts)
    assert counts["legs"] == 75 and counts["tails"] > 15


def test_a_killed_command_resumes():
    words = [sys.executable, "-m", "tests.soak", "--batches", "0", "--kills", "1", "--legs", "0"]
    done = subprocess.run(words, cwd=Path(__file__).parents[2], capture_output=True, text=True, timeout=900)
    assert "no difference" in done.stdout, done.stdout + done.stderr
