"""The engine of a run in one process: a `Graph` and its analytics."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ingest.batch import Batch
from ingest.errors import InputError
from ingest.options import ReadSummary
from stream_graph.analytics.registry import ANALYTICS, Followed
from stream_graph.errors import ArgumentError, MissingKeysError
from stream_graph.graph.building import empty_topology
from stream_graph.graph.events import in_a_row
from stream_graph.graph.graph import Graph
from stream_graph.graph.io.loading import load_file
from stream_graph.graph.retention.rules import Rules
from stream_graph.graph.tables import table_of
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.block import block_of
from stream_graph.pipeline.attached_analytics import Attached, given_choices
from stream_graph.pipeline.describing import (
    chosen_tables,
    core_of,
    describe_graph,
    describe_layout,
    layout_notes,
    loading_effect,
    rejected_column,
    stranded_notes,
    window_notes,
    with_loading_times,
)
from stream_graph.pipeline.engine import RUN_SECONDS, Account, Blocks, Changes, Choices, Core, Row, Run, State, new_row
from stream_graph.pipeline.options.settings import Settings
from stream_graph.pipeline.runs import BlockRun
from stream_graph.pipeline.scene import Scene, scene_of
from stream_graph.pipeline.sources.stream import refuse_sum_of_ones, starts_directed
from stream_graph.pipeline.watching import crossings
from stream_graph.runtime.jit import work_clock
from stream_graph.store.layout import Layout

if TYPE_CHECKING:
    from stream_graph.graph.io.saving import Saved

EDGES_AT_ONCE = 1 << 20


class LocalEngine:
    """A `SavingEngine`."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._layout = layout_of(settings)
        self._rules, self._followed = rules_of(settings), settings.followed
        self._restored: Choices | None = None
        self._saved: dict[str, Any] = {}  # the tables of the checkpoint, until the analytics have them
        self.uses_keys = True
        self._core_rows = self._core_expired = 0
        self._core_reading: ReadSummary | None = None
        self._read_seconds = self._store_seconds = 0.0

    def load(self) -> Core:
        settings = self._settings
        if settings.core_graph is None:
            directed = starts_directed(settings)
            self._graph = Graph._of(empty_topology(self._layout, directed, settings.combine, self._rules))
            return Core(directed=directed)
        options = settings.core_options()
        file = load_file(settings.core_graph, options, settings.directed, self._layout, settings.combine, self._rules)
        refuse_sum_of_ones(settings, file.summary, settings.core_graph, "--columns")
        self._core_rows, self._core_expired, self._core_reading = file.rows, file.expired, file.summary
        self._read_seconds, self._store_seconds = file.read_seconds, file.store_seconds
        self._graph = Graph._of(file.topology)
        return core_of(file, file.topology.newest)._replace(keyed=file.topology.keyed)

    @property
    def _topology(self) -> Topology:
        """It is another one after the graph has been compacted."""
        return self._graph._state.topology

    def start(self, text_names: bool) -> Row:
        graph, topology = self._graph, self._topology
        choices = self._restored or given_choices(self._settings, graph, text_names)
        self._notes = [] if self._restored else stranded_notes(topology, choices.pairs)
        self._analytics = Attached(graph, self._settings, choices._replace(text_names=text_names), self._saved)
        self._saved = {}
        topology, effect = self._topology, loading_effect(self._core_rows, topology.num_edges)
        sizes = topology.num_vertices, topology.num_edges
        row = new_row(self._core_rows, effect, *sizes, topology.threads, self._store_seconds)
        self._analytics.add_columns(row, topology)
        if self._rules.window:
            row["window_ms"], row["expired"] = 0.0, self._core_expired
        self._last_row = row = row | rejected_column(self._settings, self._core_reading)
        return with_loading_times(row, self._read_seconds)

    def apply(self, block: Batch, ends: np.ndarray) -> tuple[Run | None, Row]:
        state = self._graph._state
        has_keys = self.uses_keys and block.keys is not None and block.keys.null_count < len(block)
        if has_keys and not self._topology.keyed:
            block, ends = block[: ends[0]], ends[:1]  # only a batch that has a key may be refused for it
        running = BlockRun(state, self._analytics, self._followed, RUN_SECONDS)
        try:
            with state.lock:
                events = in_a_row(block)
                keys = block.keys if self.uses_keys else None
                run, self._last_row = running.apply(block_of(events, self._rules, ends), keys, self._last_row)
        except ArgumentError as error:
            raise in_the_commands_words(error, self._settings) from None
        return run, self._last_row

    def verify(self) -> None:
        self._graph.verify()
        for analytic in self._analytics.values():
            if analytic._failure is None:
                analytic.verify()

    def rings(self, batches: int) -> Any:
        cycles = self._analytics.get("cycles")
        return None if cycles is None else cycles._ring_table(self._topology, batches)

    def raise_failure(self) -> None:
        if (failure := self._analytics.failure) is not None:
            raise failure

    def set_sources(self, names: list[Any]) -> Changes:
        """Between two batches. Returns the changes that follow, of the values that are followed."""
        searches = {name: each for name, each in self._analytics.items() if ANALYTICS[name].takes("sources")}
        for search in searches.values():
            search.set_sources(names)
        followed = [each for each in self._settings.followed if each.analytic in searches]
        tables = [(each.name, searches[each.analytic]._change_table(self._topology)) for each in followed]
        return crossings(self._settings.watch or (), [(name, table) for name, table in tables if len(table)])

    def changes(self, followed: Followed) -> Blocks:
        return [self._analytics[followed.analytic]._change_table(self._topology, followed.column)]

    def tables(self) -> Iterator[tuple[str, Blocks]]:
        return self._analytics.tables()

    def edges(self) -> Blocks:
        names, edges = self._topology.names, self._topology.edge_ids()
        for first in range(0, max(len(edges.sources), 1), EDGES_AT_ONCE):
            sources, targets, _, weights = (column[first : first + EDGES_AT_ONCE] for column in edges)
            extra = {"weight": weights} if self._topology.weighted else {}
            yield table_of(source=names.to_arrow(sources), target=names.to_arrow(targets), **extra)

    def scene(self) -> Scene:
        return scene_of(self._topology, self._analytics.drawn_as("tree"), self._analytics.drawn_as("colours"))

    def account(self) -> Account:
        topology = self._topology
        results = {name: analytic._summary(topology) for name, analytic in self._analytics.items()}
        notes = layout_notes(self._settings, self._layout)
        notes += window_notes(self._settings, topology.newest)
        return Account(
            describe_layout(self._layout), {"graph": describe_graph(topology), **results}, notes + self._notes
        )

    def state(self) -> State:
        """What a checkpoint keeps."""
        search, router = self._analytics.taking("sources"), self._analytics.taking("pairs")
        sources = None if search is None or self._settings.sources is None else search.sources
        tables = chosen_tables(sources, None if router is None else router.to_table())
        return State(self._topology, tables | self._analytics.saved_tables(self._topology), self._analytics.source())

    def open_saved(self, folder: str) -> "Saved":
        from stream_graph.graph.io.saving import Saved

        return Saved(folder)

    def restore(self, saved: "Saved", choices: Choices) -> Topology:
        """Take the place of `load`."""
        began, self._restored = work_clock(), choices
        self._graph = Graph._of(saved.topology(self._layout, self._rules))
        self._saved = dict(saved.files)
        self._read_seconds, self._store_seconds = saved.read_seconds, work_clock() - began
        return self._topology


def in_the_commands_words(error: ArgumentError, settings: Settings) -> ArgumentError:
    cause, remedy = str(error), "the batch was not applied. Correct the updates, or choose other --analytics"
    if isinstance(error, MissingKeysError):
        cause = "the updates have keys, but the core graph's edges have none"
        remedy = "name its column with --columns key=NAME, or leave theirs out with --update-columns skip=NAME"
    return ArgumentError(str(InputError(cause, settings.update_file, remedy=remedy)))


def layout_of(settings: Settings) -> Layout:
    return Layout(settings.mode, settings.threads, settings.partitions_per_domain, settings.lock_free)


def rules_of(settings: Settings) -> Rules:
    return Rules(settings.window or 0, settings.tumbling, settings.drop_isolated)
