"""The command's loop as a generator: the same reading, cutting into batches and window, on a graph of the caller's."""

import contextlib
import os
import warnings
from collections.abc import Generator, Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any, cast

import numpy as np
import pyarrow as pa

from ingest.batch import Batch
from ingest.durations import ENDLESS
from ingest.options import ReadOptions
from ingest.table_reader import TableReader
from stream_graph.errors import ArgumentError
from stream_graph.graph.columns import whole_number
from stream_graph.graph.events import checked_events
from stream_graph.graph.graph import Graph
from stream_graph.graph.io.frames import as_table, is_frame
from stream_graph.graph.retention.rules import Length, Rules, checked_rules, milliseconds
from stream_graph.graph.update.block import block_of
from stream_graph.graph.update.delta import Changes
from stream_graph.pipeline.advancing import Advancer
from stream_graph.pipeline.engine import Core, Engine, Position, Row
from stream_graph.pipeline.options.settings import Settings
from stream_graph.pipeline.sources.stream import Reader, UpdateStream, open_updates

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
    tumbling: bool = False,
    options: ReadOptions | None = None,
) -> Generator[Replayed, None, None]:
    """Apply updates batch by batch, and yield after each, when the graph and its analytics are current.

    Args:
        graph: The graph to change. The edges that it has already never expire, unless it has a window of its own.
        updates: A path, as for -update_file; or Arrow tables or data frames, one or an iterable of them.
        batch_size: The most updates in a batch; by default 100,000. Without this or `batch_span`, a batch also ends
            where a table does.
        window: Expire edges that are this much older than the newest event: seconds, a timedelta, or text like "7d".
        batch_span: Cut a batch whenever event time passes a multiple of this.
        drop_isolated: Remove a vertex with its last edge.
        tumbling: Empty the window at each multiple of its length, and end a batch there.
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
    rules = _rules_for(graph, checked_rules(window, drop_isolated, tumbling))
    settings = Settings(
        update_file=os.fspath(updates) if isinstance(updates, str | os.PathLike) else None,
        batch_size=Settings.batch_size if batch_size is None else whole_number(batch_size, "batch_size", 1),
        window=rules.window or None,
        tumbling=rules.tumbling,
        batch_span=milliseconds(batch_span, "batch_span"),
        directed=graph.directed,
        analytics=(),
    )
    tables = _tables(updates) if settings.update_file is None else None

    def open_reader(settled: ReadOptions) -> Reader:
        merged = _merged(options or ReadOptions(), settled)
        if tables is None:
            return open_updates(settings.update_file or "", merged)
        # The stream joins the tables of one span itself, so that it need not wait for more than ends the span.
        return TableReader(tables, merged, joins_tables=batch_size is not None and not settings.spans)

    return _batches(graph, rules, settings, UpdateStream(settings, _core_of(graph), open_reader))


def _rules_for(graph: Graph, given: Rules) -> Rules:
    own = graph._state.topology.rules
    if own.window == ENDLESS and given.window:
        own = own._replace(window=0)
    if own.window and given.window and given[:2] != own[:2]:
        raise ArgumentError("the graph has a window of its own, and replay cannot use another; leave window out")
    return (own if own.window else given)._replace(drop_isolated=own.drop_isolated or given.drop_isolated)


class _Applying:
    """As much of an `Engine` as is needed where nobody wants a report or a feed."""

    def __init__(self, graph: Graph, rules: Rules) -> None:
        self._state, self._rules = graph._state, rules

    def apply(self, block: Batch, ends: np.ndarray) -> tuple[None, Row]:
        events = checked_events(block if len(ends) == 1 else block[: ends[0]], self._rules)
        return None, {"changes": self._state.apply(block_of(events, self._rules), events.keys)}

    def raise_failure(self) -> None:
        """`apply` has done that."""


def _batches(graph: Graph, rules: Rules, settings: Settings, stream: UpdateStream) -> Generator[Replayed, None, None]:
    has_own_window = graph._state.topology.rules.window == rules.window
    if rules.window and not has_own_window:
        graph._state.forget_times()
    newest = graph._state.topology.newest if rules.window and has_own_window else None
    position = Position() if newest is None else Position(newest=newest)
    advancer = Advancer(settings, cast(Engine, _Applying(graph, rules)), position)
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
    if rules.window and not has_own_window and graph._state.topology.combine is None:
        graph._state.forget_times()


def _core_of(graph: Graph) -> Core:
    with graph._state.lock:
        topology = graph._state.topology
        text_names = topology.names.is_text if topology.has_kind_of_names else None
        weighted, newest = (
            graph.weighted if graph.num_edges else None,
            topology.newest if topology.rules.window else None,
        )
        return Core(text_names, weighted, newest, directed=topology.directed, keyed=topology.keyed)


def _merged(given: ReadOptions, settled: ReadOptions) -> ReadOptions:
    """The caller's options, with what the graph and the use of time settle."""
    return replace(
        given,
        text_names=given.text_names or settled.text_names,
        integer_names=given.integer_names or settled.integer_names,
        core_weighted=settled.core_weighted if given.core_weighted is None else given.core_weighted,
        core_keyed=given.core_keyed or settled.core_keyed,
        needs_times=settled.needs_times or given.needs_times,
        _newest=settled._newest,
        _undirected=settled._undirected,
        _window=settled._window,
    )


def _tables(updates: Any) -> Iterable[pa.Table]:
    if is_frame(updates):
        return [as_table(updates)]
    if not isinstance(updates, Iterable):
        raise ArgumentError(f"updates must be a path, or tables or data frames, not {type(updates).__name__}")
    return map(as_table, updates)
