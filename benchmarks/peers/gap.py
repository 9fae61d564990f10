"""The GAP benchmark suite. The peer's path is the folder of these programs of sbeamer/gapbs:

    converter -s -f EDGES [-w] -b GRAPH
    sssp -f GRAPH -r SOURCE -d DELTA -n TRIALS -a
    bfs -f GRAPH -r SOURCE -n TRIALS -a
    pr_spmv -f GRAPH -i ROUNDS -t 0 -n TRIALS -a

Each prints `Trial Time: SECONDS` for every trial. Of their answers they print only `SSSP Tree reaches N nodes`,
`BFS Tree has N nodes`, and the highest ranks as `VERTEX:RANK` lines, so only those are checked.
"""

import math
import re
from pathlib import Path

from benchmarks.bench import Bench
from benchmarks.processes import Finished
from benchmarks.workloads import Workload, cached

_TRIALS = 2  # the first warms the caches
_WIDEST_DELTA = 1 << 14
_PAST_THE_BEST = 3  # well beyond noise, as stopping early would flatter us


class Gap:
    """GAP on one workload, taken as undirected and without its unused ids.

    Each kernel gives its milliseconds and what it says of its answer.
    """

    def __init__(self, bench: Bench, folder: Path, workload: Workload) -> None:
        self._bench, self._folder, self._workload = bench, folder, workload.dense
        self._names = workload.ids_in_use

    def sssp(self, delta: int) -> tuple[float, int]:
        taken, finished = self._run("sssp", "graph.wsg", "-r", self._workload.hub, "-d", delta)
        return taken, int(finished.numbers("SSSP Tree reaches")[0])

    def best_delta(self) -> int:
        """Double the bucket width until the time has clearly risen again."""
        times, delta = {0: math.inf}, 1
        while delta <= _WIDEST_DELTA and times[delta // 2] <= _PAST_THE_BEST * min(times.values()):
            times[delta] = self.sssp(delta)[0]
            delta *= 2
        return min(times, key=times.__getitem__)

    def bfs(self) -> tuple[float, int]:
        taken, finished = self._run("bfs", "graph.sg", "-r", self._workload.hub)
        return taken, int(finished.numbers("BFS Tree has")[0])

    def pagerank(self, rounds: int) -> tuple[float, list[int]]:
        taken, finished = self._run("pr_spmv", "graph.sg", "-i", rounds, "-t", 0)
        return taken, [int(self._names[int(top[1])]) for line in finished.lines if (top := re.match(r"(\d+):", line))]

    def graph_file(self, name: str) -> Path:
        """graph.wsg, which has weights, or graph.sg."""

        def convert(path: Path) -> None:
            edges, weighted = self._workload.core_file(weighted=True), ["-w"] * name.endswith(".wsg")
            self._bench.run(self._folder / "converter", "-s", "-f", edges, *weighted, "-b", path)

        return cached(self._workload.folder / name, convert)

    def _run(self, program: str, graph: str, *options: object) -> tuple[float, Finished]:
        finished = self._bench.run(self._folder / program, "-f", self.graph_file(graph), *options, "-n", _TRIALS, "-a")
        return 1000 * finished.numbers("Trial Time:")[-1], finished
