"""The command on small batches. It reads text and writes a report and a change feed, none of which a peer does."""

from benchmarks.bench import MIXED_BATCH, OURS, Bench
from benchmarks.contests import CORES, DISTANCES, Contest, batch_count
from benchmarks.peers.streaming import NAMES, Stage, follow_stream
from benchmarks.results import agreement, percentile_99, within
from benchmarks.streamed_command import stream_command
from benchmarks.workloads import Workload

_COMMAND = f"{OURS}, by its report"


def _against_peer(bench: Bench, contest: Contest, workload: Workload, size: int) -> None:
    results, work = bench.results, f"the command, {contest.title}, {workload.name}"
    count = batch_count(workload, max(1, min(bench.config.command_updates, len(workload.stream)) // size))
    ours = stream_command(bench, workload, contest.analytic, size, count)
    reported = results.record(work, _COMMAND, ours.reported, "ms", "batch size", size)
    by_clock = results.record(work, OURS, [ours.mean], "ms", "batch size", size)
    row = f"{work}, batches of {size:,}"
    if not (peer := bench.peer(contest.peer)):
        results.show(by_clock, row)
        return
    (theirs,) = follow_stream(bench, peer, workload, contest.option(workload), [Stage(size, size * count)])
    other = results.record(work, NAMES[contest.peer], theirs.milliseconds, "ms", "batch size", size)
    answers = agreement(ours.answers[contest.analytic] == theirs.answer)
    results.ratio(row, ours.mean, other.side, other.mean, "ms", within(2), answers, (reported.p99, other.p99))


def _small_batches(bench: Bench, contest: Contest) -> None:
    bench.results.note("the command's mean is by the wall clock, and its 99th percentile by its report's total_ms")
    for workload in bench.workloads(bench.config.stream_graphs):
        for size in bench.config.command_batch_sizes:
            _against_peer(bench, contest, workload, size)


def distances(bench: Bench) -> None:
    _small_batches(bench, DISTANCES)


def cores(bench: Bench) -> None:
    _small_batches(bench, CORES)


def cost_of_an_update(bench: Bench) -> None:
    """The same updates, one by one and in batches."""
    for workload in bench.workloads(bench.config.stream_graphs):
        if not workload.has_hubs:  # on a road map a large batch costs one recompute, however many updates it has
            continue
        size = min(MIXED_BATCH, updates := min(bench.config.command_updates, len(workload.stream)))
        alone = stream_command(bench, workload, "sssp,kcore", 1, updates // size * size)
        batched = stream_command(bench, workload, "sssp,kcore", size, updates // size)
        work, side = f"the command, sssp,kcore, {workload.name}, an update alone", f"in batches of {size:,}"
        ours = bench.results.record(work, "alone", [1000 * alone.mean], "µs")
        other = bench.results.record(work, side, [1000 * batched.mean / size], "µs")
        tails = 1000 * percentile_99(alone.reported), 1000 * percentile_99(batched.reported) / size
        answers = agreement(alone.answers == batched.answers)
        bench.results.ratio(work, ours.mean, side, other.mean, "µs", within(4), answers, tails)


STEPS = [distances, cores, cost_of_an_update]
