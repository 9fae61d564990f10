"""The store against two packed arrays in C++: updates, memory, and the whole command on text files.

Also what making room costs: insertions against reweightings, which move nothing.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks.bench import MIXED_BATCH, OURS, Bench, store_megabytes, time_updates, timed
from benchmarks.peers.stores import StoreRun, ppcsr_options, ppcsr_update_time, run_pcsr, run_ppcsr
from benchmarks.processes import Finished
from benchmarks.results import NOT_APPLICABLE, UNREPORTED, agreement, faster, within
from benchmarks.workloads import batches_of
from ingest import Op
from stream_graph.pipeline.options.settings import MODE_FLAGS

_PPCSR, _PCSR = "parallel-packed-csr", "PCSR"
_SPEED_UPS = {"numa": 8, "shared": 4}
_MOST_MEGABYTES = 600


def _our_run(bench: Bench, op: Op, size: int, mode: str = "numa") -> StoreRun:
    graph = bench.social.plain_graph(threads=bench.threads, mode=mode)
    megabytes = store_megabytes(graph)
    return StoreRun(*time_updates(graph, bench.social.only(op), size), megabytes)


def against_pcsr(bench: Bench) -> None:
    results, social, peer = bench.results, bench.social, bench.peer("pcsr")
    runs: dict[str, list[StoreRun]] = {}
    for op in Op.INSERT, Op.DELETE:
        work = f"{social.name}, {op.name.lower()} {len(social.only(op)):,}"
        for size in bench.config.store_batch_sizes:
            sides = {OURS: partial(_our_run, bench, op, size)}
            if peer:
                sides[_PCSR] = partial(run_pcsr, bench, peer, social, op, size)
            runs = bench.in_turns(sides, slow=True)
            times = {
                side: results.record(work, side, [run.milliseconds for run in runs[side]], axis="batch size", x=size)
                for side in sides
            }
            if peer:
                answers = agreement(len({run.edges for side in sides for run in runs[side]}) == 1)
                results.compare(times[OURS], times[_PCSR], faster(1.25), answers, f"{work} in batches of {size:,}")
    work = f"{social.name}, store memory"
    sizes = {side: results.record(work, side, [run.megabytes for run in runs[side]], "MB") for side in runs}
    if _PCSR in sizes:
        results.compare(sizes[OURS], sizes[_PCSR], within(1), NOT_APPLICABLE)


def against_ppcsr(bench: Bench) -> None:
    """The peer is slow to load, so its runs of insertions in the default mode also stand for its whole command."""
    results, social, peer = bench.results, bench.social, bench.peer("ppcsr")
    for mode, speed_up in _SPEED_UPS.items():
        for op in Op.INSERT, Op.DELETE:
            count = len(social.only(op))
            sides: dict[str, Any] = {OURS: partial(_our_run, bench, op, count, mode)}
            if (mode, op) == ("numa", Op.INSERT):
                options = [*ppcsr_options(social.dense, op, mode), "--analytics", "none"]
                sides["command"] = partial(bench.apply, *options)
            if peer:
                sides[_PPCSR] = partial(run_ppcsr, bench, peer, social, op, mode)
            runs = bench.in_turns(sides, slow=True)
            work = f"{social.name}, {op.name.lower()} {count:,} in one batch, {MODE_FLAGS[mode]}"
            ours = results.record(work, OURS, [run.milliseconds for run in runs[OURS]])
            if peer:
                theirs = results.record(work, _PPCSR, map(ppcsr_update_time, runs[_PPCSR]))
                results.compare(ours, theirs, faster(speed_up), UNREPORTED)
            if "command" in runs:
                _record_commands(bench, {OURS: runs["command"]} | ({_PPCSR: runs[_PPCSR]} if peer else {}))


def _record_commands(bench: Bench, runs: dict[str, list[Finished]]) -> None:
    results, work = bench.results, f"{bench.social.name}, whole command"
    times = {side: results.record(work, side, [run.milliseconds for run in runs[side]]) for side in runs}
    peaks = {
        side: results.record(f"{work}, peak memory", side, [run.megabytes for run in runs[side]], "MB") for side in runs
    }
    if _PPCSR in runs:
        results.compare(times[OURS], times[_PPCSR], faster(4), UNREPORTED)
        results.compare(peaks[OURS], peaks[_PPCSR], within(), NOT_APPLICABLE)
    results.ratio(peaks[OURS].work, peaks[OURS].mean, "the limit", _MOST_MEGABYTES, "MB", within(1), NOT_APPLICABLE)


def insertions_against_reweightings(bench: Bench) -> None:
    results, count = bench.results, bench.config.batches
    for workload in bench.workloads(["road/NY.gr.xz", "social"]):
        graph, core = workload.weighted_graph(threads=bench.threads), workload.core
        present = core.take(np.random.default_rng(0).permutation(len(core))[: MIXED_BATCH * count])
        updates = {
            "insertions": workload.stream.take(workload.stream.ops == Op.INSERT),
            "reweightings": replace(present, weights=present.weights + 1),
        }
        times: dict[str, list[float]] = {side: [] for side in updates}
        all_changed = True
        for batches in zip(*(batches_of(rows, MIXED_BATCH, count) for rows in updates.values()), strict=False):
            for side, batch in zip(updates, batches, strict=True):
                taken, changes = timed(graph.apply, batch)
                times[side].append(taken)
                all_changed &= len(batch) == (changes.inserted if side == "insertions" else changes.reweighted)
        work = f"{MIXED_BATCH:,} insertions, {workload.name}"
        inserting, reweighting = (results.record(work, side, times[side]) for side in updates)
        results.compare(inserting, reweighting, within(1.5), agreement(all_changed))


STEPS = [against_pcsr, against_ppcsr, insertions_against_reweightings]
