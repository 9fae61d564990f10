"""No analytic should lose to recomputing it, whatever the batch size."""

from collections.abc import Callable

from benchmarks.bench import Bench
from benchmarks.experiments.sweep import sweep_sizes
from stream_graph.pipeline.settings import ANALYTICS


def _step(name: str) -> Callable[[Bench], None]:
    def against_recompute(bench: Bench) -> None:
        for workload in bench.social, bench.road:
            sweep_sizes(bench, workload, name, bench.config.analytic_batch_sizes, bench.config.analytic_batches)

    return against_recompute


STEPS = [_step(name) for name in ANALYTICS]
