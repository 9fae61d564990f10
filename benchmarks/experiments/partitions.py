"""The partitioned modes, by the number of partitions in each NUMA domain."""

from benchmarks.bench import Bench
from benchmarks.experiments.scaling import time_layouts
from benchmarks.results import faster
from stream_graph.pipeline.options.settings import MODE_FLAGS


def partitions_per_domain(bench: Bench) -> None:
    counts = sorted(set(bench.config.partition_counts))
    layouts = {
        (MODE_FLAGS[mode], count): {"mode": mode, "partitions_per_domain": count, "threads": bench.threads}
        for mode in ("partitioned", "numa")
        for count in counts
    }
    series, answers = time_layouts(bench, "partitions per domain", layouts)
    for (op, side, count), times in series.items():
        if count == counts[-1] > counts[0]:
            work, fewest = f"{times.work}, {side}, {count} partitions a domain", series[op, side, counts[0]]
            bench.results.compare(times, fewest, faster(), answers, work, f"{counts[0]} a domain")


STEPS = [partitions_per_domain]
