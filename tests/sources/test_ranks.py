import os

import pytest

from tests.cli.running import saved_edges
from tests.cluster.launching import launch, needs_mpi
from tests.sources.following import lines, once


@needs_mpi
@pytest.mark.skipif("STREAMGRAPH_TEST_ALL" not in os.environ, reason="it compiles for long")
def test_the_first_rank_reads_and_resumes(redis, tmp_path):
    redis.send(lines(0, 20).splitlines())
    run = f"-m stream_graph apply --mpi -update_file={redis.address} --analytics none --partitioner hash".split()
    for size in 7, 20:
        saving = ["--checkpoint", "state", "--resume", "--save-graph", "graph.csv"]
        done = launch(2, *run, *saving, f"-size={size}", cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        assert saved_edges("graph.csv") == once(0, size)
