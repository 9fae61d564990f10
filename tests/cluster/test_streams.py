import json

import pytest

from tests.cluster.launching import launch, needs_mpi

pytestmark = needs_mpi


@pytest.mark.parametrize("ranks", [1, 2, 3, 5])
def test_ranks_match_the_oracle_after_every_batch(ranks, tmp_path):
    done = launch(ranks, "-m", "tests.cluster.streams", tmp_path, ranks, 2)
    assert done.returncode == 0, done.stderr
    seen = json.loads(done.stdout)
    assert seen["ways"] == 6
    assert min(seen["sssp repair"], seen["kcore repair"]) > 30
    assert seen["sssp recompute"] and seen["kcore recompute"]
