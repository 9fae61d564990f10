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
from stream_graph.cluster.hosts import share_host
from stream_graph.cluster.leader import Leader
from stream_graph.cluster.member import Member, Share
from stream_graph.cluster.network import LEADER, Network
from stream_graph.cluster.reading import spread_file
from stream_graph.graph.columns import checked_batch
from stream_graph.graph.graph import Graph
from stream_graph.pipeline.catalogue import given_choices
from stream_graph.pipeline.engine import Account, Blocks, Core, Row, new_row
from stream_graph.pipeline.local import EDGES_AT_ONCE, describe_layout, layout_notes
from stream_graph.pipeline.settings import Settings
from stream_graph.pipeline.updates import starts_directed
from stream_graph.runtime.jit import work_clock
from stream_graph.store.layout import Layout


def take_part(settings: Settings, network: Network, drive: Callable[["ClusterEngine"], int]) -> int:
    """On the first rank, return what `drive` does with the engine. On the others, obey until dismissed."""
    threads, nodes = share_host(*network.neighbours(usable_cpus()))
    threads = settings.threads or threads
    member = Member(network, Layout(settings.mode, threads, settings.partitions_per_domain, settings.lock_free, nodes))
    if network.rank != LEADER:
        member.serve()
        return 0
    leader = Leader(member, settings.seed)
    status = drive(ClusterEngine(settings, leader))
    if leader.mid_order:  # interrupted there, which has been said
        network.abort(status)
    leader.dismiss()
    return status


class ClusterEngine:
    """An `Engine` without `scene`, since --draw is refused."""

    def __init__(self, settings: Settings, leader: Leader) -> None:
        self._settings, self._leader = settings, leader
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
        directory, core = leader.directory, Core(summary=file.summary, directed=leader.directory.directed)
        if not directory.num_vertices:
            return core
        core = core._replace(text_names=directory.names.is_text, weighted=directory.weighted if file.rows else None)
        return core._replace(repeats=file.repeats, self_loops=file.self_loops)

    def start(self, text_names: bool) -> Row:
        settings, leader, rows, edges = self._settings, self._leader, self._core_rows, self._leader.directory.num_edges
        options = vars(settings) | given_choices(settings, Graph._of(leader.directory), text_names)._asdict()
        for name in settings.analytics:
            entry = ANALYTICS[name]
            arguments = {keyword: options[option] for keyword, option in entry.arguments.items()}
            for keyword in ("sources", "reverse", "cutoff"):  # refused at the start
                arguments.pop(keyword, None)
            arguments |= {"recompute": settings.recompute, "overlap": settings.exchange == "async"}
            leader.call(
                leader.member.attach, name=name, kind=resolve_name(str(entry.across_ranks)), arguments=arguments
            )
        row = self._row(rows, (edges, 0, 0, max(rows - edges, 0)), self._store_seconds, leader.start())
        row["read_ms"] = 1000 * self._read_seconds
        row["total_ms"] = sum(row[f"{phase}_ms"] for phase in ("read", "store", *self._settings.analytics))
        return row

    def apply(self, batch: Batch) -> Row:
        began, self._rounds = work_clock(), self._network.rounds
        shares = self._leader.apply(checked_batch(batch.sources, batch.targets, batch.ops, batch.weights, gaps=True))
        store_seconds = work_clock() - began - sum(outcome.seconds for outcome in shares[LEADER].outcomes.values())
        inserted, deleted, reweighted, effective = (
            sum(getattr(share.effect, count) for share in shares)
            for count in ("inserted", "deleted", "reweighted", "effective_rows")
        )
        return self._row(len(batch), (inserted, deleted, reweighted, len(batch) - effective), store_seconds, shares)

    def _row(self, updates: int, effect: tuple[int, ...], store_seconds: float, shares: list[Share]) -> Row:
        directory, own = self._leader.directory, shares[LEADER].outcomes
        row = new_row(updates, effect, directory.num_vertices, directory.num_edges, self._layout.threads, store_seconds)
        row |= {f"{name}_ms": 1000 * outcome.seconds for name, outcome in own.items()}
        for name, outcome in own.items():
            row[f"{name}_changed"] = sum(share.outcomes[name].changed for share in shares)
            row |= {column: max(share.outcomes[name].peaks[column] for share in shares) for column in outcome.peaks}
        row |= {f"{name}_method": "recompute" if outcome.recomputed else "repair" for name, outcome in own.items()}
        return row | {
            "rounds": self._network.rounds - self._rounds,
            "bytes_exchanged": sum(share.bytes_sent for share in shares),
            "communication_ms": 1000 * fmean(share.communication_seconds for share in shares),
            "computation_ms": 1000 * fmean(share.computation_seconds for share in shares),
        }

    def verify(self) -> None:
        self._leader.verify()

    def changes(self, analytic: str) -> Blocks:
        return [self._analytics[analytic].change_table(self._leader)]

    def tables(self) -> Iterator[tuple[str, Blocks]]:
        for name, analytic in self._analytics.items():
            yield name, [analytic.table(self._leader)]

    def edges(self) -> Blocks:
        return edge_tables(self._leader, EDGES_AT_ONCE)

    def account(self) -> Account:
        settings, leader, directory = self._settings, self._leader, self._leader.directory
        cut = leader.measure()
        kind = ("directed" if directory.directed else "undirected") + (", weighted" if directory.weighted else "")
        size = f"{counted(directory.num_vertices, 'vertex', 'vertices')}, {counted(cut.edges, 'edge')}"
        share = f"{counted(cut.crossing, 'edge')} ({cut.crossing / max(cut.edges, 1):.1%})"
        spread = f"edge cut {share}, balance {cut.balance:.2f}"
        words = {name: analytic.summary(leader) for name, analytic in self._analytics.items()}
        ranks = f"{counted(leader.ranks, 'rank')} by {settings.partitioner}, {spread}"
        layout = f"{ranks}; on the first, {describe_layout(self._layout)}"
        words = {"graph": f"{size}; {kind}", "shards": spread, **words}
        return Account(layout, words, layout_notes(settings, self._layout))
