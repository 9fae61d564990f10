"""Cost must follow the work: the same small batches and calls on a much larger graph, and loading it."""

from functools import partial

from benchmarks import workloads
from benchmarks.bench import MIXED_BATCH, Bench, last_time, store_megabytes, timed
from benchmarks.experiments.library import time_calls
from benchmarks.results import NOT_APPLICABLE, within
from benchmarks.streams import attach
from benchmarks.workloads import Workload, batches_of, edge_file
from ingest import Op

_SMALL_WORK = within(3)
_ANALYTICS = "sssp", "kcore", "route"


def larger_graph(bench: Bench) -> None:
    pair = workloads.social(bench.config, bench.config.growth), workloads.social(bench.config)
    if bench.config.core_file:
        bench.results.note("both graphs are generated, as the files come in one size")
    for measure in _loading, _single_calls, _small_batches:
        measure(bench, pair)


def _judge(bench: Bench, work: str, values: dict[str, list[float]], unit: str, limit: float | None) -> None:
    large, small = (bench.results.record(work, side, values[side], unit) for side in values)
    bench.results.compare(large, small, within(limit), NOT_APPLICABLE, f"{work}, {large.side}")


def _loading(bench: Bench, pair: tuple[Workload, Workload]) -> None:
    def load(path: object) -> tuple[float, float]:
        finished = bench.apply(f"-core_graph={path}", "--analytics", "none")
        return finished.column("total_ms")[0], finished.megabytes

    idle = load(edge_file(pair[1].folder / "few.txt", lambda: pair[1].core[:10]))[1]
    runs = bench.in_turns({one.name: partial(load, one.core_file()) for one in pair}, slow=True)
    growth = bench.config.growth
    _judge(bench, "load the text", {side: [taken for taken, _ in runs[side]] for side in runs}, "ms", 1.3 * growth)
    peaks = {side: [peak - idle for _, peak in runs[side]] for side in runs}
    _judge(bench, "load the text, peak memory above idle", peaks, "MB", 1.1 * growth)


def _single_calls(bench: Bench, pair: tuple[Workload, Workload]) -> None:
    sides = {one.name: (one.plain_graph(threads=bench.threads), one.only(Op.INSERT)) for one in pair}
    sizes = {side: [store_megabytes(graph)] for side, (graph, _) in sides.items()}
    _judge(bench, "store memory", sizes, "MB", 1.1 * bench.config.growth)
    for (large, small), _ in time_calls(bench, "library", sides):
        bench.results.compare(large, small, _SMALL_WORK, NOT_APPLICABLE, f"{large.work}, {large.side}")


def _small_batches(bench: Bench, pair: tuple[Workload, Workload]) -> None:
    """One analytic at a time, so that none pays for another's use of the caches."""
    graphs = [one.weighted_graph(threads=bench.threads) for one in pair]
    streams = [batches_of(one.stream, MIXED_BATCH) for one in pair]
    count = min(bench.config.batches, max(1, len(pair[1].stream) // MIXED_BATCH // (len(_ANALYTICS) + 1)))
    for name in "store", *_ANALYTICS:
        attached = [name != "store" and attach(name, graph, one) for graph, one in zip(graphs, pair, strict=True)]
        times: dict[str, list[float]] = {one.name: [] for one in pair}
        for _ in range(count):
            for side, graph, stream, analytic in zip(times, graphs, streams, attached, strict=True):
                taken = timed(graph.apply, next(stream))[0]
                times[side].append(taken if name == "store" else last_time(analytic))
        _judge(bench, f"{name}, 1,000 mixed", times, "ms", _SMALL_WORK.limit)


STEPS = [larger_graph]
