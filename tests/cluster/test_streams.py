import json

import pytest

from tests.cluster.launching import MPICH, OPEN_MPI, launch, needs_mpi, needs_open_mpi
from tests.effort import STRIDE

pytestmark = needs_mpi


@pytest.mark.parametrize(
    ("ranks", "mpi"), [(1, MPICH), (2, MPICH), (3, MPICH), (5, MPICH), pytest.param(2, OPEN_MPI, marks=needs_open_mpi)]
)
def test_ranks_match_the_oracle_after_every_batch(ranks, mpi, tmp_path):
    breadth = 2 if STRIDE == 1 else 1
    done = launch(ranks, "-m", "tests.cluster.streams", tmp_path, ranks, breadth, mpi=mpi)
    assert done.returncode == 0, done.stderr
    seen = json.loads(done.stdout)
    assert seen["ways"] == 6
    assert min(seen["sssp repair"], seen["kcore repair"]) > 15 * breadth
    assert seen["sssp recompute"] and seen["kcore recompute"] and seen["sweeps"]


@pytest.mark.parametrize("ranks", [2, 3])
def test_windows_parts_and_dropped_vertices_match_one_process(ranks, tmp_path):
    done = launch(ranks, "-m", "tests.cluster.live", tmp_path, ranks)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("ranks", [1, 3])
def test_plans_are_valid_and_bounds_true_after_every_batch(ranks, tmp_path):
    done = launch(ranks, "-m", "tests.cluster.routes", tmp_path, ranks)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["repair"] > 20
