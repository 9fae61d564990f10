"""The command's loop as a generator: the same reading, cutting into batches and window, on a graph of the caller's."""

import contextlib
import numbers
import os
import warnings
from collections.abc import Generator, Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any, cast

import numpy as np
import pyarrow as pa

from ingest.batch import Batch
from ingest.errors import StreamGraphError
from ingest.options import ReadOptions
from ingest.table_reader import TableReader
from ingest.update_reader import UpdateReader
from stream_graph.errors import ArgumentError
from stream_graph.graph.columns import flag, whole_number
from stream_graph.graph.graph import Graph
from stream_graph.graph.io.frames import as_table, is_frame
from stream_graph.graph.update.delta import Changes
from stream_graph.pipeline.advancing import Advancer
from stream_graph.pipeline.engine import Core, Engine, Position, Row
from stream_graph.pipeline.intake import Intake
from stream_graph.pipeline.options.settings import Settings
from stream_graph.pipeline.options.values import duration
from stream_graph.pipeline.sources.stream import UpdateStream

Length = str | float | timedelta

_1970 = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Replayed:
    """A batch that `replay` has just applied.

    Attributes:
        changes: Its net effect, expired edges among the deleted.
        time: Its newest event time, in UTC; None if the updates have no times.
    """

    changes: Changes
    time: datetime | None


def replay(
    graph: Graph,
    updates: str | os.PathLike[str] | Iterable[Any],
    batch_size: int | None = None,
    window: Length | None = None,
    batch_span: Length | None = None,
    drop_isolated: bool = False,
    *,
    options: ReadOptions | None = None,
) -> Generator[Replayed, None, None]:
    """Apply updates batch by batch, and yield after each, when the graph and its analytics are current.

    Args:
        graph: The graph to change. The edges that it has already never expire.
        updates: A path, as for -update_file; or Arrow tables or data frames, one or an iterable of them.
        batch_size: The most updates in a batch; by default 100,000. Without this or `batch_span`, a batch also ends
            where a table does.
        window: Expire edges that are this much older than the newest event: seconds, a timedelta, or text like "7d".
        batch_span: Cut a batch whenever event time passes a multiple of this.
        drop_isolated: Remove a vertex with its last edge.
        options: How to read the updates, where that is not to be detected.

    >>> payments = {"source": ["ann", "bo"], "target": ["bo", "cy"], "time": ["2024-03-01", "2024-03-09"]}
    >>> for batch in replay(Graph(), [payments], window="7d", batch_span="1d"):
    ...     print(batch.time.date(), batch.changes)
    2024-03-01 <Changes: 1 inserted, 2 vertices added>
    2024-03-09 <Changes: 1 inserted, 1 deleted, 1 vertex added>
    """
    if not isinstance(graph, Graph):
        raise ArgumentError(f"replay changes a Graph, not a {type(graph).__name__}")
    if not isinstance(options, ReadOptions | None):
        raise ArgumentError(f"options must be an ingest.ReadOptions, not {type(options).__name__}")
    settings = Settings(
        update_file=os.fspath(updates) if isinstance(updates, str | os.PathLike) else None,
        batch_size=Settings.batch_size if batch_size is None else whole_number(batch_size, "batch_size", 1),
        window=_milliseconds(window, "window"),
        batch_span=_milliseconds(batch_span, "batch_span"),
        drop_isolated=flag(drop_isolated, "drop_isolated"),
        directed=graph.directed,
        analytics=(),
    )
    tables = _tables(updates) if settings.update_file is None else None

    def open_reader(settled: ReadOptions) -> UpdateReader:
        merged = _merged(options or ReadOptions(), settled)
        if tables is None:
            return UpdateReader(settings.update_file or "", merged)
        # The stream joins the tables of one span itself, so that it need not wait for more than ends the span.
        return TableReader(tables, merged, joins_tables=batch_size is not None and batch_span is None)

    return _batches(graph, settings, UpdateStream(settings, _core_of(graph), open_reader))


class _Applying:
    """As much of an `Engine` as is needed where nobody wants a report or a feed."""

    def __init__(self, intake: Intake) -> None:
        self._intake = intake

    def apply(self, batch: Batch) -> Row:
        return {"changes": self._intake.apply(batch)}


def _batches(graph: Graph, settings: Settings, stream: UpdateStream) -> Generator[Replayed, None, None]:
    engine, position = _Applying(Intake(graph, settings.window, settings.drop_isolated)), Position()
    advancer = Advancer(settings, cast(Engine, engine), position)
    said: set[str | None] = {None}
    with contextlib.closing(stream):
        for block, seconds in stream.blocks(position.newest):
            for applied, step in advancer.steps(block, seconds, stream.summary):
                for note in (step.note, *(step.reading.notes if step.reading else ())):
                    if note not in said:
                        said.add(note)
                        warnings.warn(str(note).replace("--batch-span", "batch_span"), stacklevel=2)
                time = None if applied.times is None else _1970 + timedelta(milliseconds=int(applied.times.max()))
                yield Replayed(step.row["changes"], time)


def _core_of(graph: Graph) -> Core:
    with graph._lock:
        topology = graph._topology
        text_names = topology.names.is_text if topology.has_kind_of_names else None
        return Core(text_names, graph.weighted if graph.num_edges else None, keyed=topology.keyed)


def _merged(given: ReadOptions, settled: ReadOptions) -> ReadOptions:
    """The caller's options, with what the graph and the use of time settle."""
    return replace(
        given,
        text_names=given.text_names or settled.text_names,
        integer_names=given.integer_names or settled.integer_names,
        core_weighted=settled.core_weighted if given.core_weighted is None else given.core_weighted,
        core_keyed=given.core_keyed or settled.core_keyed,
        needs_times=settled.needs_times or given.needs_times,
    )


def _milliseconds(length: Length | None, what: str) -> int | None:
    if length is None:
        return None
    if isinstance(length, timedelta):
        length = length.total_seconds()
    elif isinstance(length, bool) or not isinstance(length, str | numbers.Real) or isinstance(length, np.timedelta64):
        raise ArgumentError(f"{what} must be seconds, a timedelta or text like '7d', not {length!r}")
    try:
        return duration(length if isinstance(length, str) else f"{length:.3f}", what)
    except StreamGraphError as error:
        raise ArgumentError(str(error)) from None


def _tables(updates: Any) -> Iterable[pa.Table]:
    if is_frame(updates):
        return [as_table(updates)]
    if not isinstance(updates, Iterable):
        raise ArgumentError(f"updates must be a path, or tables or data frames, not {type(updates).__name__}")
    return map(as_table, updates)
