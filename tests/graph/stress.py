"""Python threads update and query one graph. Run as a script, so that numba's threading layer can be chosen."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from stream_graph import CoreNumbers, Graph, ShortestPaths

WRITERS, ROUNDS, SPOKES = 3, 25, 700


@numba.njit(parallel=True)
def another_users_kernel(count):
    total = 0
    for i in numba.prange(count):
        total += i
    return total


def main():
    try:
        assert another_users_kernel(10) == 45
    except ValueError:
        sys.exit(77)  # this layer is not installed
    graph = Graph.from_edges([0], [1], directed=False, threads=4)
    paths, cores = ShortestPaths(graph, 0, strategy="async"), CoreNumbers(graph)

    def write(writer):
        for step in range(ROUNDS):
            ends = 2 + (writer * ROUNDS + step) * SPOKES + np.arange(SPOKES)
            graph.add_edges(np.repeat([0, 1], SPOKES), np.tile(ends, 2))  # whole triangles
            graph.add_edge(0, 1, 1.0)

    def read(_):
        for _ in range(ROUNDS):
            snapshot = graph.snapshot()
            assert snapshot.num_edges == 2 * snapshot.num_vertices - 3
            assert len(set(CoreNumbers(snapshot).to_numpy())) == 1
            assert paths.to_numpy()[1:].max() == 1
            assert len(graph.neighbors(0)) % SPOKES == 1
            snapshot.verify()

    def count_alone(writer):
        for step in range(3000):
            plain.add_edge(step % 50, 100 + step * WRITERS + writer)

    plain = Graph()
    with ThreadPoolExecutor(3 * WRITERS) as pool:
        jobs = [pool.submit(job, number) for job in (write, read, count_alone) for number in range(WRITERS)]
        assert another_users_kernel(1000) == 499_500
        for job in jobs:
            job.result()
    assert graph.num_edges == 1 + 2 * WRITERS * ROUNDS * SPOKES
    assert plain.num_edges == 3000 * WRITERS
    for checked in (graph, plain, paths, cores):
        checked.verify()


if __name__ == "__main__":
    sys.setswitchinterval(1e-5)
    main()
