"""The command, with a fault built in: `python -m tests.cluster.faulty FAULT RANKS ARGUMENTS...`."""

import sys

from mpi4py import MPI

from stream_graph.cli.main import main
from stream_graph.cluster.analytics.paths import DistributedPaths

repair = DistributedPaths._repair


def raising(self, delta):
    raise ZeroDivisionError("on purpose")


def miscounting(self, delta):
    touched = repair(self, delta)
    self._known[self._shard.own_vertices()] += 0.5
    return [*touched, self._shard.own_vertices()]


if __name__ == "__main__":
    fault, ranks = sys.argv.pop(1), sys.argv.pop(1)
    if str(MPI.COMM_WORLD.rank) in ranks:
        DistributedPaths._repair = globals()[fault]
    main()
