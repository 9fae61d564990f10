"""A rank's part in an MPI job. On the first, an engine turns the loop's calls into orders, and replies into rows."""

import contextlib
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pkgutil import resolve_name
from statistics import fmean

import numpy as np

from ingest.batch import Batch
from ingest.errors import InputError
from ingest.options import ReadSummary
from ingest.resources import usable_cpus
from ingest.wording import counted
from stream_graph.analytics.registry import ANALYTICS, Followed
from stream_graph.cluster import saving
from stream_graph.cluster.edge_tables import edge_tables
from stream_graph.cluster.leader import Leader
from stream_graph.cluster.member import Member, Share
from stream_graph.cluster.reading import spread_file
from stream_graph.cluster.shard.intake import JobRules
from stream_graph.cluster.transport.hosts import binding_note, share_host
from stream_graph.cluster.transport.network import LEADER, Network
from stream_graph.errors import ArgumentError
from stream_graph.graph.columns import name_column
from stream_graph.graph.graph import Graph
from stream_graph.graph.io.saving import write_state
from stream_graph.graph.tables import table_of
from stream_graph.graph.topology import Topology
from stream_graph.pipeline.attached_analytics import given_choices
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
from stream_graph.pipeline.engine import NO_TIME, Account, Blocks, Choices, Core, Row, State, new_row
from stream_graph.pipeline.local import EDGES_AT_ONCE, in_the_commands_words, rules_of
from stream_graph.pipeline.options.settings import Settings
from stream_graph.pipeline.scene import Scene, scene_by_rank, with_roots, with_tree
from stream_graph.pipeline.sources.stream import starts_directed
from stream_graph.runtime.jit import work_clock
from stream_graph.store.layout import Layout


def take_part(settings: Settings, network: Network, drive: Callable[["ClusterEngine"], int]) -> int:
    """On the first rank, return what `drive` does with the engine. On the others, obey until dismissed."""
    place, all_cpus = network.neighbours(usable_cpus())
    threads, nodes = share_host(place, all_cpus)
    bindings = network.trade([binding_note(network.rank, place, all_cpus, settings.threads)] * network.size)
    threads = settings.threads or threads
    member = Member(network, Layout(settings.mode, threads, settings.partitions_per_domain, settings.lock_free, nodes))
    if network.rank != LEADER:
        member.serve()
        return 0
    leader = Leader(member, settings.seed)
    status = drive(ClusterEngine(settings, leader, next(filter(None, bindings), None)))
    if leader.mid_order:  # interrupted there, which has been said
        network.abort(status)
    leader.dismiss()
    return status


class ClusterEngine:
    """A `SavingEngine` whose graph lies on all ranks."""

    def __init__(self, settings: Settings, leader: Leader, binding: str | None) -> None:
        self._settings, self._leader, self._binding = settings, leader, binding
        self._network, self._layout = leader.member.network, leader.member.layout
        self._analytics = leader.member.analytics
        refuses_negative = any(ANALYTICS[name].refuses_negative for name in settings.analytics)
        self._rules = JobRules(
            rules_of(settings), settings.combine, "shortest paths need" if refuses_negative else None
        )
        self._restored: Choices | None = None
        self._core_rows = self._core_expired = 0
        self._core_reading: ReadSummary | None = None
        self._read_seconds = self._store_seconds = 0.0
        self.uses_keys = self._frees_names = True

    def load(self) -> Core:
        settings, leader, self._rounds = self._settings, self._leader, self._network.rounds
        if settings.core_graph is None:
            leader.begin(starts_directed(settings), False, self._rules)
            return Core(directed=leader.directory.directed)
        options = replace(settings.core_options(), threads=self._layout.threads)
        file = spread_file(leader, settings.core_graph, options, settings.directed, self._rules, settings.partitioner)
        self._core_rows, self._read_seconds, self._store_seconds = file.rows, file.read_seconds, file.store_seconds
        self._core_expired, self._core_reading = file.expired, file.summary
        return core_of(file, leader.newest)._replace(keyed=leader.keys is not None)

    def open_saved(self, folder: str) -> saving.MappedSaved:
        return saving.MappedSaved(folder)

    def restore(self, saved: saving.MappedSaved, choices: Choices) -> Topology:
        began, self._restored, self._rounds = work_clock(), choices, self._network.rounds
        saving.spread_saved(self._leader, saved, self._rules, self._settings.partitioner)
        self._read_seconds, self._store_seconds = saved.read_seconds, work_clock() - began
        return self._leader.directory

    def state(self) -> State:
        choices = self._choices()
        tables, parts = saving.sharded_tables(self._leader, self._rules)
        packages = (
            None if choices.pairs is None else table_of(source=choices.pairs.sources, target=choices.pairs.targets)
        )
        return State(self._leader.directory, tables | chosen_tables(choices.sources, packages), choices.source, parts)

    def _choices(self) -> Choices:
        """What the analytics have settled on."""
        search, router = (
            next((analytic for name, analytic in self._analytics.items() if ANALYTICS[name].takes(option)), None)
            for option in ("source", "pairs")
        )
        pairs = None
        if router is not None and len(packages := router.to_table(self._leader)):
            pairs = Batch(*[name_column(packages[end], end) for end in ("source", "target")])
        sources = None if search is None or self._settings.sources is None else search.sources
        return Choices(None if search is None else search.source, pairs, sources)

    def _attach(self, choices: Choices) -> None:
        values = vars(self._settings) | choices._asdict()
        for name in self._settings.analytics:
            entry = ANALYTICS[name]
            arguments = {keyword: values[option] for keyword, option in entry.arguments.items()}
            arguments |= {option: values[option] for option in ("recompute", *entry.rank_options)}
            kind = resolve_name(str(entry.across_ranks))
            self._leader.call(self._leader.member.attach, name=name, kind=kind, arguments=arguments)

    def _free_dead_names(self) -> None:
        """Number the living afresh, by way of a checkpoint in a temporary folder, and compute the analytics again."""
        leader, choices = self._leader, self._choices()
        run = {"position": {"newest": NO_TIME if leader.newest is None else leader.newest}}
        with contextlib.ExitStack() as stack:
            try:
                folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="streamgraph-"))
                tables, parts = saving.sharded_tables(leader, self._rules)
                write_state(folder, leader.directory, tables, run, parts)
            except (OSError, InputError):  # without the room for that, the job goes on as it is
                self._frees_names = False
                return
            saving.spread_saved(leader, saving.MappedSaved(folder), self._rules, self._settings.partitioner)
        self._attach(choices)
        self._conclude(0, (0, 0, 0, 0), 0.0, leader.start())

    def start(self, text_names: bool) -> Row:
        settings, leader = self._settings, self._leader
        choices = self._restored or given_choices(settings, Graph._of(leader.directory), text_names)
        self._notes = [] if self._restored else stranded_notes(leader.directory, choices.pairs)
        self._attach(choices)
        effect = loading_effect(self._core_rows, leader.directory.num_edges)
        row, traffic = self._conclude(self._core_rows, effect, self._store_seconds, leader.start())
        if settings.window:
            row["expired"] = self._core_expired
        return with_loading_times(row, self._read_seconds) | traffic | rejected_column(settings, self._core_reading)

    def apply(self, block: Batch, ends: np.ndarray) -> tuple[None, Row]:
        began, self._rounds, batch = work_clock(), self._network.rounds, block[: ends[0]]
        if self._frees_names and self._leader.directory.num_vertices and self._leader.holds_dead_names:
            self._free_dead_names()
        try:
            shares = self._leader.apply(batch if self.uses_keys else replace(batch, keys=None))
        except ArgumentError as error:
            raise in_the_commands_words(error, self._settings) from None
        store_seconds = work_clock() - began - sum(outcome.seconds for outcome in shares[LEADER].outcomes.values())
        store_seconds -= shares[LEADER].effect.window_seconds if self._settings.window else 0
        inserted, deleted, reweighted, effective = (
            sum(getattr(share.effect, count) for share in shares)
            for count in ("inserted", "deleted", "reweighted", "effective_rows")
        )
        effect = inserted, deleted, reweighted, max(len(batch) - effective, 0)
        row, traffic = self._conclude(len(batch), effect, store_seconds, shares)
        return None, row | traffic

    def _conclude(
        self, updates: int, effect: tuple[int, ...], store_seconds: float, shares: list[Share]
    ) -> tuple[Row, Row]:
        """Let the analytics finish a batch. Returns the columns that one process has too, and those on traffic."""
        leader, directory, rounds = self._leader, self._leader.directory, self._network.rounds
        outcomes = {
            name: analytic.conclude(leader, [share.outcomes[name] for share in shares])
            for name, analytic in self._analytics.items()
        }
        row = new_row(updates, effect, directory.num_vertices, directory.num_edges, self._layout.threads, store_seconds)
        row |= {f"{name}_ms": 1000 * outcome.seconds for name, outcome in outcomes.items()}
        row |= {column: outcomes[name].findings[column] for name in outcomes for column in ANALYTICS[name].columns}
        row |= {f"{name}_method": "recompute" if outcome.recomputed else "repair" for name, outcome in outcomes.items()}
        if self._settings.window:
            row["window_ms"] = 1000 * shares[LEADER].effect.window_seconds
            row["expired"] = sum(share.effect.expired for share in shares)
        gave_orders = self._network.rounds > rounds
        traffic = leader.call(leader.member.traffic) if gave_orders else [share.traffic for share in shares]
        return row, {
            "rounds": self._network.rounds - self._rounds,
            "bytes_exchanged": sum(own.bytes_sent for own in traffic),
            "communication_ms": 1000 * fmean(own.communication_seconds for own in traffic),
            "computation_ms": 1000 * fmean(own.computation_seconds for own in traffic),
        }

    def verify(self) -> None:
        self._leader.verify()

    def changes(self, followed: Followed) -> Blocks:
        return [self._analytics[followed.analytic].change_table(self._leader)]

    def rings(self, batches: int) -> None:
        """No analytic that runs across ranks finds any."""

    def raise_failure(self) -> None:
        """None of them runs a user's code."""

    def tables(self) -> Iterator[tuple[str, Blocks]]:
        for name, file in self._settings.result_files():
            yield file.stem, [getattr(self._analytics[name], file.method)(self._leader)]

    def edges(self) -> Blocks:
        return edge_tables(self._leader, EDGES_AT_ONCE)

    def scene(self) -> Scene:
        (edges,) = self.edges()
        scene = scene_by_rank(self._leader.directory, edges)
        for name, tree in self._analytics.items():
            if ANALYTICS[name].drawn_as == "tree":
                return with_roots(
                    with_tree(scene, tree.to_table(self._leader), tree.source), tree.sources, tree.reverse
                )
        return scene

    def account(self) -> Account:
        settings, leader, cut = self._settings, self._leader, self._leader.measure()
        share = f"{counted(cut.crossing, 'edge')} ({cut.crossing / max(cut.edges, 1):.1%})"
        spread = f"edge cut {share}, balance {cut.balance:.2f}"
        results = {"graph": describe_graph(leader.directory), "shards": spread}
        results |= {name: analytic.summary(leader) for name, analytic in self._analytics.items()}
        ranks = f"{counted(leader.ranks, 'rank')} by {settings.partitioner}, {spread}"
        if self._binding is None:
            notes = layout_notes(settings, self._layout)
        else:  # it says why the threads are capped
            notes = [self._binding, *layout_notes(replace(settings, threads=None), self._layout)]
        notes += window_notes(settings, leader.newest)
        return Account(f"{ranks}; on the first, {describe_layout(self._layout)}", results, notes + self._notes)
