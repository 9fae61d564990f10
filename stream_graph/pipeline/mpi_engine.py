"""The engine of an MPI job, on its first rank: it turns the loop's calls into orders, and the replies into rows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ingest.batch import Batch
from ingest.wording import counted
from stream_graph.analytics.kcore.core_numbers import describe_cores
from stream_graph.analytics.sssp.shortest_paths import describe_distances
from stream_graph.cluster import results
from stream_graph.cluster.leader import Leader
from stream_graph.cluster.member import Member, Share
from stream_graph.cluster.reading import spread_file
from stream_graph.graph.columns import checked_batch
from stream_graph.graph.graph import Graph
from stream_graph.pipeline.catalogue import given_choices
from stream_graph.pipeline.engine import Account, Blocks, Core, Row, new_row
from stream_graph.pipeline.local import EDGES_AT_ONCE, describe_layout, layout_notes
from stream_graph.pipeline.settings import Settings
from stream_graph.pipeline.updates import starts_directed
from stream_graph.runtime.jit import work_clock


class ClusterEngine:
    """An `Engine` without `scene`, since --draw is refused."""

    def __init__(self, settings: Settings, member: Member, leader: Leader) -> None:
        self._settings, self._leader = settings, leader
        self._network, self._layout = member.network, member.layout
        self._core_rows, self._read_seconds = 0, 0.0

    def load(self) -> Core:
        settings, leader, file = self._settings, self._leader, None
        began, self._rounds = work_clock(), self._network.rounds
        if settings.core_graph is None:
            leader.begin(starts_directed(settings))
        else:
            options = replace(settings.core_options(), threads=self._layout.threads)
            file = spread_file(leader, settings.core_graph, options, settings.directed, settings.partitioner)
            self._core_rows, self._read_seconds = file.rows, file.read_seconds
        directory = leader.directory
        directory.num_edges = leader.measure().edges
        self._store_seconds = work_clock() - began - self._read_seconds
        core = Core(summary=None if file is None else file.summary, directed=directory.directed)
        if file is None or not directory.num_vertices:
            return core
        core = core._replace(text_names=directory.names.is_text, weighted=leader.weighted if file.rows else None)
        return core._replace(repeats=max(file.listings - directory.num_edges, 0), self_loops=file.self_loops)

    def start(self, text_names: bool) -> Row:
        leader, rows, edges = self._leader, self._core_rows, self._leader.directory.num_edges
        if "sssp" in self._settings.analytics:
            leader.choose_source(given_choices(self._settings, Graph._of(leader.directory), text_names).source)
        shares = leader.start()
        row = self._row(rows, (edges, 0, 0, max(rows - edges, 0)), self._store_seconds, shares)
        row["read_ms"] = 1000 * self._read_seconds
        row["total_ms"] = sum(row[f"{phase}_ms"] for phase in ("read", "store", *self._settings.analytics))
        return row

    def apply(self, batch: Batch) -> Row:
        began, self._rounds = work_clock(), self._network.rounds
        shares = self._leader.apply(checked_batch(batch.sources, batch.targets, batch.ops, batch.weights, gaps=True))
        inserted, deleted, reweighted, ignored = (sum(column) for column in list(zip(*shares, strict=True))[:4])
        store_seconds = work_clock() - began - (shares[0].sssp_time + shares[0].kcore_time) / 1e9
        return self._row(len(batch), (inserted, deleted, reweighted, ignored + len(batch)), store_seconds, shares)

    def _row(self, updates: int, effect: tuple[int, ...], store_seconds: float, shares: list[Share]) -> Row:
        directory, analytics, own = self._leader.directory, self._settings.analytics, shares[0]._asdict()
        row = new_row(updates, effect, directory.num_vertices, directory.num_edges, self._layout.threads, store_seconds)
        row |= {f"{name}_ms": own[f"{name}_time"] / 1e6 for name in analytics}
        row |= {f"{name}_changed": sum(getattr(share, f"{name}_changed") for share in shares) for name in analytics}
        if "kcore" in analytics:
            row["max_core"] = max(share.max_core for share in shares)
        row |= {f"{name}_method": "recompute" if own[f"{name}_recomputed"] else "repair" for name in analytics}
        return row | {
            "rounds": self._network.rounds - self._rounds,
            "bytes_exchanged": sum(share.bytes for share in shares),
            "communication_ms": sum(share.communication_time for share in shares) / len(shares) / 1e6,
            "computation_ms": sum(share.computation_time for share in shares) / len(shares) / 1e6,
        }

    def verify(self) -> None:
        self._leader.verify(self._settings.analytics)

    def changes(self, analytic: str) -> Blocks:
        return [results.change_table(self._leader, analytic)]

    def tables(self) -> Iterator[tuple[str, Blocks]]:
        for analytic in self._settings.analytics:
            yield analytic, [results.vertex_table(self._leader, analytic)]

    def edges(self) -> Blocks:
        return results.edge_tables(self._leader, EDGES_AT_ONCE)

    def account(self) -> Account:
        settings, leader, directory = self._settings, self._leader, self._leader.directory
        cut = leader.measure()
        kind = ("directed" if directory.directed else "undirected") + (", weighted" if leader.weighted else "")
        size = f"{counted(directory.num_vertices, 'vertex', 'vertices')}, {counted(cut.edges, 'edge')}"
        share = f"{counted(cut.crossing, 'edge')} ({cut.crossing / max(cut.edges, 1):.1%})"
        spread = f"edge cut {share}, balance {cut.balance:.2f}"
        words = {name: self._summary(name) for name in settings.analytics}
        ranks = f"{counted(leader.ranks, 'rank')} by {settings.partitioner}, {spread}"
        layout = f"{ranks}; on the first, {describe_layout(self._layout)}"
        words = {"graph": f"{size}; {kind}", "shards": spread, **words}
        return Account(layout, words, layout_notes(settings, self._layout))

    def _summary(self, analytic: str) -> str:
        values, source = results.values(self._leader, analytic)["value"], self._leader.source
        if analytic == "sssp" and source is not None:
            return describe_distances(values, len(values), source.name)
        top = int(values.max(initial=0))
        return describe_cores(top, int(np.count_nonzero(values == top)))
