"""No analytic should lose to recomputing it, whatever the batch size."""

from collections.abc import Callable

from benchmarks.bench import Bench
from benchmarks.experiments.sweep import SLOWEST_REPAIR, sweep_sizes
from stream_graph.pipeline.options.settings import ANALYTICS

_LIMITS = {"bfs": 1, "components": 1}


def _step(name: str) -> Callable[[Bench], None]:
    def against_recompute(bench: Bench) -> None:
        for workload in bench.social, bench.road:
            sizes, count = bench.config.analytic_batch_sizes, bench.config.analytic_batches
            sweep_sizes(bench, workload, name, sizes, count, _LIMITS.get(name, SLOWEST_REPAIR))

    return against_recompute


STEPS = [_step(name) for name, entry in ANALYTICS.items() if entry.has_result and not entry.depends_on_history]
