"""The report columns and the changes of a run of small batches, from what the compiled call noted as it went."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ingest.batch import Batch
from stream_graph.analytics.shared.base import Analytic, VertexAnalytic
from stream_graph.analytics.shared.stepped import SteppedAnalytic
from stream_graph.graph.columns import checked_batch
from stream_graph.graph.graph import Graph
from stream_graph.graph.runs import commit_run, finish_run
from stream_graph.graph.update.delta import Changes
from stream_graph.pipeline.engine import Row, Run, new_row
from stream_graph.runtime.jit import work_clock


def can_run(analytics: dict[str, Any]) -> bool:
    """Whether each has a step, and either logs its moves or has no value for each vertex."""
    return all(
        isinstance(each, SteppedAnalytic)
        or (not isinstance(each, VertexAnalytic) and type(each)._step != Analytic._step)
        for each in analytics.values()
    )


def apply_run(
    graph: Graph, analytics: dict[str, Any], block: Batch, size: int, before: Row, followed: Sequence[str]
) -> tuple[Run, Changes] | None:
    """Gives all batches but the last, and the effect of the last. `before` is the report row of the batch before."""
    with graph._lock:
        began = work_clock()
        checked = checked_batch(block.sources, block.targets, block.ops, block.weights, gaps=True)
        if not (batches := commit_run(graph, checked, size)):
            return None
        committer: Any = graph._topology.committer
        ledger = committer.ledger[:batches]
        compiled = ledger["nanoseconds"].sum() + committer.step_nanoseconds[:batches].sum()
        preparing = max(work_clock() - began - compiled / 1e9, 0.0) / batches  # mostly looking up the names
        store_seconds = ledger["nanoseconds"] / 1e9 + preparing
        graph._store_seconds = float(store_seconds[-1])
        run = Run(batches - 1, before | _store_columns(ledger[:-1], size, before["threads"], store_seconds[:-1]), [])
        if run.batches:
            _add_analytics(run, graph, analytics, ledger[:-1], followed)
        return run, finish_run(graph, batches, size)


def _store_columns(ledger: np.ndarray, size: int, threads: int, seconds: np.ndarray) -> Row:
    counts = ("inserted", "deleted", "reweighted", "vertices", "edges")
    *effect, vertices, edges = (ledger[count].copy() for count in counts)
    return new_row(size, (*effect, size - sum(effect)), vertices, edges, threads, seconds)


def _add_analytics(
    run: Run, graph: Graph, analytics: dict[str, Any], ledger: np.ndarray, followed: Sequence[str]
) -> None:
    """A step that logs no moves takes a batch only if its columns stay as they were."""
    topology, living = graph._topology, graph._followers.living()
    added = topology.vertices.added[: ledger["added_so_far"][-1]]
    added_in = ledger["added_so_far"].searchsorted(np.arange(len(added)), "right").astype(np.int16)
    for name, analytic in analytics.items():
        run.columns[f"{name}_ms"] = topology.step_nanoseconds[: run.batches, living.index(analytic)] / 1e6
        run.columns[f"{name}_method"] = "repair"
        if isinstance(analytic, SteppedAnalytic):
            moves = analytic._run_moves(added, added_in, run.batches)
            metrics = analytic._run_metrics(np.bincount(moves.places, minlength=run.batches))
            run.columns.update({column: values.copy() for column, values in metrics.items() if column in run.columns})
            if name in followed and len(moves.places):
                run.changes.append((name, analytic._run_change_table(topology, moves)))
