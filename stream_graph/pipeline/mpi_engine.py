"""A rank's part in an MPI job. On the first, an engine turns the loop's calls into orders, and replies into rows."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pkgutil import resolve_name
from statistics import fmean

from ingest.batch import Batch
from ingest.resources import usable_cpus
from ingest.wording import counted
from stream_graph.analytics.registry import ANALYTICS
from stream_graph.cluster.edge_tables import edge_tables
from stream_graph.cluster.hosts import binding_note, share_host
from stream_graph.cluster.leader import Leader
from stream_graph.cluster.member import Member, Share
from stream_graph.cluster.network import LEADER, Network
from stream_graph.cluster.reading import spread_file
from stream_graph.graph.columns import checked_batch
from stream_graph.graph.graph import Graph
from stream_graph.pipeline.catalogue import given_choices
from stream_graph.pipeline.describing import (
    core_of,
    describe_graph,
    describe_layout,
    layout_notes,
    loading_effect,
    stranded_notes,
    with_loading_times,
)
from stream_graph.pipeline.engine import Account, Blocks, Core, Row, new_row
from stream_graph.pipeline.local import EDGES_AT_ONCE
from stream_graph.pipeline.scene import Scene, scene_by_rank, with_tree
from stream_graph.pipeline.settings import Settings
from stream_graph.pipeline.updates import starts_directed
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
    """An `Engine` whose graph lies on all ranks."""

    def __init__(self, settings: Settings, leader: Leader, binding: str | None) -> None:
        self._settings, self._leader, self._binding = settings, leader, binding
        self._network, self._layout = leader.member.network, leader.member.layout
        self._analytics = leader.member.analytics
        self._core_rows, self._read_seconds, self._store_seconds = 0, 0.0, 0.0

    def load(self) -> Core:
        settings, leader, self._rounds = self._settings, self._leader, self._network.rounds
        if settings.core_graph is None:
            leader.begin(starts_directed(settings))
            return Core(directed=leader.directory.directed)
        options = replace(settings.core_options(), threads=self._layout.threads)
        file = spread_file(leader, settings.core_graph, options, settings.directed, settings.partitioner)
        self._core_rows, self._read_seconds, self._store_seconds = file.rows, file.read_seconds, file.store_seconds
        return core_of(file, None)

    def start(self, text_names: bool) -> Row:
        settings, leader = self._settings, self._leader
        choices = given_choices(settings, Graph._of(leader.directory), text_names)
        values, self._notes = vars(settings) | choices._asdict(), stranded_notes(leader.directory, choices.pairs)
        for name in settings.analytics:
            entry = ANALYTICS[name]
            arguments = {keyword: values[option] for keyword, option in entry.arguments.items()}
            arguments |= {option: values[option] for option in ("recompute", *entry.rank_options)}
            kind = resolve_name(str(entry.across_ranks))
            leader.call(leader.member.attach, name=name, kind=kind, arguments=arguments)
        effect = loading_effect(self._core_rows, leader.directory.num_edges)
        row, traffic = self._conclude(self._core_rows, effect, self._store_seconds, leader.start())
        return with_loading_times(row, self._read_seconds) | traffic

    def apply(self, batch: Batch) -> Row:
        began, self._rounds = work_clock(), self._network.rounds
        shares = self._leader.apply(checked_batch(batch.sources, batch.targets, batch.ops, batch.weights, gaps=True))
        store_seconds = work_clock() - began - sum(outcome.seconds for outcome in shares[LEADER].outcomes.values())
        inserted, deleted, reweighted, effective = (
            sum(getattr(share.effect, count) for share in shares)
            for count in ("inserted", "deleted", "reweighted", "effective_rows")
        )
        effect = inserted, deleted, reweighted, len(batch) - effective
        row, traffic = self._conclude(len(batch), effect, store_seconds, shares)
        return row | traffic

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

    def changes(self, analytic: str) -> Blocks:
        return [self._analytics[analytic].change_table(self._leader)]

    def tables(self) -> Iterator[tuple[str, Blocks]]:
        for name, file in self._settings.result_files():
            yield file.stem, [getattr(self._analytics[name], file.method)(self._leader)]

    def edges(self) -> Blocks:
        return edge_tables(self._leader, EDGES_AT_ONCE)

    def scene(self) -> Scene:
        (edges,) = self.edges()
        scene = scene_by_rank(self._leader.directory, edges)
        tree = next(
            (analytic for name, analytic in self._analytics.items() if ANALYTICS[name].drawn_as == "tree"), None
        )
        return scene if tree is None else with_tree(scene, tree.to_table(self._leader), tree.source)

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
        return Account(f"{ranks}; on the first, {describe_layout(self._layout)}", results, notes + self._notes)
