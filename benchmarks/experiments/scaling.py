"""Strong scaling of the store's modes: the same updates on more and more threads."""

from functools import partial
from itertools import product
from typing import Any

from benchmarks.bench import Bench, time_updates
from benchmarks.results import Series, agreement
from benchmarks.speed_ups import THREADS, record_speed_ups, thread_counts
from ingest import Op
from stream_graph.pipeline.options.settings import MODE_FLAGS

_LAYOUTS: dict[str, dict[str, Any]] = {flag: {"mode": mode} for mode, flag in MODE_FLAGS.items()}
_LAYOUTS["-ppcsr -lock_free"] = {"mode": "shared", "lock_free": True}
_OPS = Op.INSERT, Op.DELETE


def time_layouts(
    bench: Bench, axis: str, layouts: dict[tuple[str, int], dict[str, Any]]
) -> tuple[dict[tuple[Op, str, int], Series], str]:
    """Record the insertions and then the deletions on each (side, x), and say whether all gave as many edges."""
    social, size = bench.social, bench.config.stream_batch_size
    updates = [social.only(op) for op in _OPS]

    def run(store: dict[str, Any]) -> list[tuple[float, int]]:
        graph = social.plain_graph(**store)
        return [time_updates(graph, batch, size) for batch in updates]

    runs, series = bench.in_turns({key: partial(run, store) for key, store in layouts.items()}, slow=True), {}
    for phase, op in enumerate(_OPS):
        work = f"{social.name}, {op.name.lower()} {len(updates[phase]):,} in batches of {size:,}"
        for side, x in layouts:
            times = [phases[phase][0] for phases in runs[side, x]]
            series[op, side, x] = bench.results.record(work, side, times, axis=axis, x=x)
    return series, agreement(len({(first[1], second[1]) for key in runs for first, second in runs[key]}) == 1)


def strong_scaling(bench: Bench) -> None:
    counts = thread_counts(bench)
    layouts = {(side, count): store | {"threads": count} for side, store in _LAYOUTS.items() for count in counts}
    series, answers = time_layouts(bench, THREADS, layouts)
    for op, side in product(_OPS, _LAYOUTS):
        times = {count: series[op, side, count] for count in counts}
        record_speed_ups(bench, times, answers, op.name.lower(), side, f"{times[1].work}, {side}")


STEPS = [strong_scaling]
