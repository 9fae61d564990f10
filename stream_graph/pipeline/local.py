"""The engine of a run in one process: a `Graph`, its analytics and, with --window, the ages of its edges."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ingest.batch import Batch
from ingest.errors import InputError
from stream_graph.errors import ArgumentError, MissingKeysError
from stream_graph.graph.building import empty_topology
from stream_graph.graph.graph import Graph
from stream_graph.graph.io.loading import load_file
from stream_graph.graph.tables import table_of
from stream_graph.graph.topology import Topology
from stream_graph.pipeline.attached_analytics import Attached, Choices, given_choices
from stream_graph.pipeline.describing import (
    chosen_tables,
    core_of,
    describe_graph,
    describe_layout,
    layout_notes,
    loading_effect,
    stranded_notes,
    window_notes,
    with_loading_times,
)
from stream_graph.pipeline.engine import Account, Blocks, Core, Row, Run, State, new_row
from stream_graph.pipeline.intake import Intake
from stream_graph.pipeline.options.settings import Settings
from stream_graph.pipeline.runs import apply_run, can_run
from stream_graph.pipeline.scene import Scene, scene_of
from stream_graph.pipeline.sources.stream import refuse_sum_of_ones, starts_directed
from stream_graph.runtime.jit import work_clock
from stream_graph.store.layout import Layout

if TYPE_CHECKING:
    from stream_graph.graph.io.saving import Saved
    from stream_graph.pipeline.window import Window

EDGES_AT_ONCE = 1 << 20


class LocalEngine:
    """A `SavingEngine` and a `RunningEngine`."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._layout = layout_of(settings)
        self._window: Window | None = None
        self._restored: Choices | None = None
        self.uses_keys = True
        self._core_rows = 0
        self._read_seconds = self._store_seconds = 0.0

    def load(self) -> Core:
        settings = self._settings
        if settings.core_graph is None:
            self._adopt(empty_topology(self._layout, starts_directed(settings), settings.combine))
            return Core(directed=self._topology.directed)
        rules = settings.window, settings.drop_isolated, settings.combine
        file = load_file(settings.core_graph, settings.core_options(), settings.directed, self._layout, *rules)
        refuse_sum_of_ones(settings, file.summary, settings.core_graph, "--columns")
        topology, timed = file.topology, file.timed_edges
        self._core_rows, self._read_seconds, self._store_seconds = file.rows, file.read_seconds, file.store_seconds
        self._adopt(topology)
        if self._window is not None:
            self._window.take_core(timed, settings.drop_isolated)
            self._window.expired += file.expired
        return core_of(file, None if self._window is None else self._window.newest)._replace(keyed=topology.keyed)

    def _adopt(self, topology: Topology) -> None:
        self._graph = Graph._of(topology)
        self._intake = Intake(self._graph, self._settings.window, self._settings.drop_isolated)
        self._window = self._intake.window

    @property
    def _topology(self) -> Topology:
        """It is another one after the graph has been compacted."""
        return self._graph._topology

    def start(self, text_names: bool) -> Row:
        graph, topology = self._graph, self._topology
        choices = self._restored or given_choices(self._settings, graph, text_names)
        self._notes = [] if self._restored else stranded_notes(topology, choices.pairs)
        self._analytics = Attached(graph, self._settings, choices)
        self._can_run = can_run(self._analytics)
        row = self._row(self._core_rows, loading_effect(self._core_rows, topology.num_edges), self._store_seconds)
        return with_loading_times(row, self._read_seconds)

    def apply(self, batch: Batch) -> Row:
        try:
            changes = self._intake.apply(batch if self.uses_keys else replace(batch, keys=None))
        except ArgumentError as error:
            raise _in_the_commands_words(error, self._settings) from None
        window_seconds = 0.0 if self._window is None else self._window.seconds
        effect = changes.inserted, changes.deleted, changes.reweighted, changes.ignored
        return self._row(len(batch), effect, self._graph._store_seconds - window_seconds)

    def apply_run(self, block: Batch, size: int, followed: Sequence[str]) -> tuple[Run, Row] | None:
        if not (self._can_run and self._intake.is_plain) or block.keys is not None:
            return None
        if not (ran := apply_run(self._graph, self._analytics, block, size, self._last_row, followed)):
            return None
        run, last = ran
        effect = last.inserted, last.deleted, last.reweighted, last.ignored
        return run, self._row(size, effect, self._graph._store_seconds)

    def _row(self, updates: int, effect: tuple[int, ...], store_seconds: float) -> Row:
        topology = self._topology
        row = new_row(updates, effect, topology.num_vertices, topology.num_edges, self._layout.threads, store_seconds)
        self._analytics.add_columns(row, topology)
        if self._window is not None:
            row["window_ms"], row["expired"] = 1000 * self._window.seconds, self._window.expired
        self._last_row = row
        return row

    def verify(self) -> None:
        self._graph.verify()
        for analytic in self._analytics.values():
            analytic.verify()

    def changes(self, analytic: str) -> Blocks:
        return [self._analytics[analytic]._change_table(self._topology)]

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
        notes += window_notes(self._settings, None if self._window is None else self._window.newest)
        return Account(
            describe_layout(self._layout), {"graph": describe_graph(topology), **results}, notes + self._notes
        )

    def state(self) -> State:
        """What a checkpoint keeps."""
        tables = {} if self._window is None else {"window": self._window.to_table()}
        search, router = self._analytics.taking("sources"), self._analytics.taking("pairs")
        sources = None if search is None or self._settings.sources is None else search.sources
        tables |= chosen_tables(sources, None if router is None else router.to_table())
        return State(self._topology, tables, self._analytics.source())

    def open_saved(self, folder: str) -> "Saved":
        from stream_graph.graph.io.saving import Saved

        return Saved(folder)

    def restore(self, saved: "Saved", choices: Choices) -> Topology:
        """Take the place of `load`."""
        began, self._restored = work_clock(), choices
        self._adopt(saved.topology(self._layout))
        if self._window is not None:
            self._window.restore(saved.table("window"), saved.run["position"]["newest"])
        self._read_seconds, self._store_seconds = saved.read_seconds, work_clock() - began
        return self._topology


def _in_the_commands_words(error: ArgumentError, settings: Settings) -> ArgumentError:
    cause, remedy = str(error), "the batch was not applied. Correct the updates, or choose other --analytics"
    if isinstance(error, MissingKeysError):
        cause = "the updates have keys, but the core graph's edges have none"
        remedy = "name its column with --columns key=NAME, or leave theirs out with --update-columns skip=NAME"
    return ArgumentError(str(InputError(cause, settings.update_file, remedy=remedy)))


def layout_of(settings: Settings) -> Layout:
    return Layout(settings.mode, settings.threads, settings.partitions_per_domain, settings.lock_free)
