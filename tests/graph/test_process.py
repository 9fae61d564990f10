"""How the package behaves in a process: threads, forks, global settings and the compile cache."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

MAIN_JOB = """
import stream_graph as sg
graph = sg.Graph.from_edges(range(50_000), range(1, 50_001), threads=2)
analytics = [kind(graph) for kind in (sg.ShortestPaths, sg.CoreNumbers, sg.Components, sg.PageRank)]
graph.add_edges(range(5000), range(2, 5002), [0.5] * 5000)
"""


def python(*arguments, **environment):
    command = [sys.executable, *arguments]
    return subprocess.run(command, env={**os.environ, **environment}, capture_output=True, text=True, timeout=600)


@pytest.mark.parametrize("layer", ["workqueue", "omp", "tbb"])
def test_threads_share_a_graph_beside_another_numba_user(layer):
    done = python(Path(__file__).with_name("stress.py"), NUMBA_THREADING_LAYER=layer, NUMBA_NUM_THREADS="4")
    if done.returncode == 77:
        pytest.skip(f"numba's {layer} layer is not installed")
    assert done.returncode == 0, done.stderr


def test_no_global_setting_changes():
    script = f"""
import os, signal, numba, numpy, pyarrow
def settings():
    config = {{name: value for name, value in vars(numba.config).items() if name.isupper()}}
    affinity = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    return config, dict(os.environ), numpy.geterr(), signal.getsignal(signal.SIGINT), pyarrow.cpu_count(), affinity
before = settings()
{MAIN_JOB}
assert settings() == before
try:
    numba.threading_layer()
except ValueError:
    print("untouched")
"""
    done = python("-c", script)
    assert done.stdout == "untouched\n", done.stderr


def test_a_second_process_compiles_nothing():
    script = (
        f"from stream_graph.runtime import jit; jit.on_compile(lambda: print('compiling'))\n{MAIN_JOB}\nprint('done')"
    )
    python("-c", script)
    assert python("-c", script).stdout == "done\n"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system has no fork")
def test_a_forked_child_goes_on_with_threads_of_its_own():
    script = f"""{MAIN_JOB}
import os, threading
if os.fork() == 0:
    graph.remove_edges(range(5000), range(2, 5002))
    print(graph.num_edges, analytics[0].distance(9), threading.active_count(), flush=True)
    os._exit(0)
os.wait()
"""
    done = python("-c", script)
    assert done.stdout == "50000 9.0 2\n", done.stderr
