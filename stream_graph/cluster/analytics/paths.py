"""Shortest paths across shards: the one-process kernels run on each, and changed boundary values go between them.

A repair first cuts the broken subtrees until all ranks are quiet, and only then relaxes, so no rank ever builds on a
distance that is about to be withdrawn. Only its owner may improve a vertex: in the solver's tree a ghost lies at minus
infinity, which no arc can beat, and its real distance is in `_known`. Parents thus cannot form a cycle across ranks.
Where that would cut too much, a road map is swept and any other graph is computed afresh.
"""

from typing import Any

import numpy as np
import pyarrow as pa

from ingest.batch import Batch
from stream_graph.analytics.shared.backoff import Backoff
from stream_graph.analytics.shared.source import Source, Sources
from stream_graph.analytics.sssp.invalidation import VERTEX_COST, cut_roots, cut_subtrees, seed
from stream_graph.analytics.sssp.itinerary import Map
from stream_graph.analytics.sssp.lineage import onward_arcs
from stream_graph.analytics.sssp.relaxing import NO_LIMIT
from stream_graph.analytics.sssp.shortest_paths import describe_distances
from stream_graph.analytics.sssp.solver import Solver, is_road_map
from stream_graph.analytics.sssp.tree import CUT, NO_PARENT, TOUCHED, UNREACHED, Tree
from stream_graph.cluster.analytics.distributed import DistributedValues
from stream_graph.cluster.analytics.path_kernels import Offers, offer
from stream_graph.cluster.analytics.path_lineage import NO_SOURCE, trace_nearest, trace_parents
from stream_graph.cluster.analytics.path_sweep import BandSweeper
from stream_graph.cluster.leader import Leader
from stream_graph.cluster.shard.shard import Shard, Values
from stream_graph.cluster.transport.rows import split_by_rank
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.delta import NO_VERTICES, Delta
from stream_graph.runtime.arrays import grown
from stream_graph.store.adjacency import Adjacency
from stream_graph.store.arc_changes import ArcChanges
from stream_graph.store.listing import list_arcs

_REPAIR_SHARE = 0.25  # of a shard: cutting more than this costs as much as starting over
_ROAD_REPAIR_SHARE = 0.02  # the same where a sweep takes the place of starting over
_MOST_SWEPT_CHANGES = 0.05  # of the arcs: more leave too little of the old order
_LEAST_BUDGET = 20_000  # in arcs; less work than this is lost among the rounds
_OFFERED_SHARE = 0.25
_LEAST_OFFERS = 512
_GHOST_SHARE = 0.1  # the share of ghosts among a shard's vertices from which offers are rationed, and none is swept


class DistributedPaths(DistributedValues):
    """The first rank keeps the sources by name, and briefs the ranks with their numbers. Each finds its own roots."""

    _name, _column, _column_type, _blank = "sssp", "distance", np.float64, UNREACHED

    def __init__(
        self,
        shard: Shard,
        *,
        source: int | str | None,
        sources: list[Any] | None,
        reverse: bool,
        cutoff: float | None,
        strategy: str,
        exchange: str,
        recompute: bool,
    ) -> None:
        super().__init__(shard, recompute)
        self.reverse, self._overlap = reverse, exchange == "async"
        self._solver = Solver(strategy, shard.topology.threads, UNREACHED if cutoff is None else cutoff, reverse)
        self._sweeper, self._backoff, self._sweep_backoff = BandSweeper(shard, self._solver), Backoff(), Backoff()
        no_graph = Topology(shard.topology.layout, directed=True)  # the sources of a resumed run need not exist
        self._source = Source(no_graph, source) if sources is None else Sources(no_graph, sources)
        self._known = np.empty(0)  # each vertex's distance as its owner last published it
        self._is_deferred = np.empty(0, np.bool_)
        self._sealed = self._ghosts = 0  # the ids up to which ghosts lie at minus infinity, and how many do

    @property
    def source(self) -> int | str | None:
        return self._source.name if isinstance(self._source, Source) else None

    @property
    def sources(self) -> list[Any]:
        return self._source.names if isinstance(self._source, Sources) else [self._source.name]

    def brief(self, leader: Leader, batch: Batch | None) -> np.ndarray:
        directory, source = leader.directory, self._source
        if isinstance(source, Sources):
            return directory.numbers_of(source.given)
        if batch is None and source.name is None and directory.num_vertices:  # by the rule of one process
            degrees = leader.out_degrees()
            busiest = np.flatnonzero((degrees == degrees.max()) & directory.alive)
            source.name = directory.names.name(directory.by_name(busiest)[0])
        source.find(directory)  # settles the name, if the graph was empty
        return np.array([directory.names.find(source.name)])

    def to_table(self, leader: Leader) -> pa.Table:
        vertices, table = leader.directory.vertex_ids(), super().to_table(leader)
        owners, places = leader.directory.owners[vertices], np.arange(len(vertices), dtype=np.int32)
        parts = map(Values, split_by_rank(vertices, owners, leader.ranks), split_by_rank(places, owners, leader.ranks))
        replies = leader.deal(self._own_lineage, list(parts))
        for column in replies[0]:
            numbers = leader.by_number([reply[column] for reply in replies])[vertices]
            table = table.append_column(column, leader.directory.names_or_nulls(numbers))
        return table

    def summary(self, leader: Leader) -> str:
        distances = self._gather(leader)[leader.directory.alive]
        source = self.sources if isinstance(self._source, Sources) else self.source
        return describe_distances(distances, len(distances), source, self.reverse, self._solver.tree.cutoff)

    @property
    def _onward(self) -> Adjacency:
        return onward_arcs(self._shard.topology, self.reverse)

    @property
    def _backward(self) -> Adjacency:
        return onward_arcs(self._shard.topology, not self.reverse)

    def _own_lineage(self, places: Values) -> dict[str, Values]:
        """The numbers in the columns `parent` and `nearest`, or -1, given each own vertex's place by name."""
        shard, graph, keys = self._shard, self._onward, np.zeros(self._shard.topology.ids, np.int64)
        keys[shard.local(places.vertices)] = places.values
        shard.mirror(graph, keys)
        roots, nearest, columns = self._roots, np.zeros(len(keys), np.int32), {}
        if isinstance(self._source, Sources):
            nearest = trace_nearest(shard, graph, self._known, roots, self._root_places)
            roots = roots[nearest[roots] == self._root_places]  # the others lie at distance 0 from a smaller source
            numbers = self._source_numbers.astype(np.int64).take(nearest, mode="clip")
            columns["nearest"] = shard.own_values(np.where(nearest == NO_SOURCE, -1, numbers))
        parents = trace_parents(shard, graph, self._known, roots, keys, nearest)
        parents[parents >= 0] = shard.numbers(parents[parents >= 0])
        return {"parent": shard.own_values(parents), **columns}

    def _prepare(self, delta: Delta | None, briefing: Any) -> Delta | None:
        places, roots = self._shard.own_among(briefing)
        alive = self._shard.topology.alive[roots]
        self._roots_changed = delta is None or not np.array_equal(roots[alive], self._roots)
        self._source_numbers, self._root_places = briefing, places[alive]
        self._roots: np.ndarray = roots[alive]
        if delta is None or not self.reverse:
            return delta
        return delta._replace(arcs=delta.arcs._replace(sources=delta.arcs.targets, targets=delta.arcs.sources))

    def _first_unproved(self) -> int:
        """No arc is a shortcut, and tight arcs lead from a source to every vertex that is said to be reached."""
        shard, graph, cutoff = self._shard, self._onward, self._solver.tree.cutoff
        distance = np.where(shard.mine, self._values, UNREACHED)
        shard.mirror(graph, distance)
        keys, nearest = np.arange(len(distance)), np.zeros(len(distance), np.int32)
        parent = trace_parents(shard, graph, distance, self._roots, keys, nearest)
        wrong = (distance < UNREACHED) & ((parent == NO_PARENT) | (distance > cutoff))
        wrong[self._roots] = distance[self._roots] != 0
        arcs = list_arcs(graph)
        through = distance[arcs.sources] + (arcs.weights if len(arcs.weights) else 1)
        wrong[arcs.targets[(through < distance[arcs.targets]) & (through <= cutoff)]] = True
        wrong &= shard.mine
        return int(wrong.argmax()) if wrong.any() else -1

    def _current(self, ids: np.ndarray | slice) -> np.ndarray:
        return self._known[ids]

    def _compute(self) -> None:
        topology, solver, roots = self._shard.topology, self._solver, self._roots
        if not self._always_recompute:
            _ = topology.incoming  # now, so that no batch has to wait for it
        solver.compute(self._onward, topology.store.arcs, -1)
        self._known.fill(UNREACHED)
        self._sealed = self._ghosts = 0
        self._seal()
        tree = solver.tree
        tree.distance[roots], tree.old_distance[roots], tree.marks[roots] = 0.0, UNREACHED, TOUCHED
        self._list(roots)
        self._relax()

    def _repair(self, delta: Delta) -> list[np.ndarray] | None:
        shard, arcs, is_auto = self._shard, self._shard.topology.store.arcs, self._solver.strategy == "auto"
        self._seal()
        self._sweeper.follow(delta.arcs, self._roots_changed)
        tallies = {"arcs": arcs, "changed": len(delta.arcs.kinds), "road_maps": self._suits_sweep()}
        news = shard.receive(shard.introduce(delta.arcs, self._known, new_roots=self._roots_changed, **tallies))
        if news.totals.new_roots:
            return None
        self._known[news.ghosts], changes = news.values, news.totals.changed
        if not is_auto:
            return self._cut_and_relax(delta.arcs, NO_LIMIT)
        sweeps = news.totals.road_maps == shard.network.size
        if self._backoff.allows(changes):
            share, whole = _ROAD_REPAIR_SHARE if sweeps else _REPAIR_SHARE, arcs + VERTEX_COST * shard.topology.ids
            touched = self._cut_and_relax(delta.arcs, int(share * whole) + _LEAST_BUDGET - 2 * len(delta.arcs.kinds))
            self._backoff.record(changes, touched is not None)
            if touched is not None:
                return touched
        if not sweeps or changes > _MOST_SWEPT_CHANGES * news.totals.arcs or not self._sweep_backoff.allows(changes):
            return None
        graph = Map(self._onward, self._backward, shard.topology.directed, arcs)
        swept = self._sweeper.sweep(graph, self._roots, self._values, self._known)
        self._sweep_backoff.record(changes, swept)
        return [self._all_changed()] if swept else None

    def _suits_sweep(self) -> bool:
        topology = self._shard.topology
        if self._solver.tree.cutoff < UNREACHED or self._ghosts > _GHOST_SHARE * self._sealed:
            return False
        return topology.names.count < topology.ids and is_road_map(self._onward, topology.store.arcs)

    def _cut_and_relax(self, arcs: ArcChanges, budget: int) -> list[np.ndarray] | None:
        shard, solver, known, inward = self._shard, self._solver, self._known, self._shard.mine[arcs.targets]
        changes = ArcChanges(*[column[inward] if len(column) else column for column in arcs])
        tree = solver.tree._replace(distance=known)
        if not self._cut(tree, changes, budget):
            return None

        cut = self._listed()
        known[cut], tree.marks[cut[~shard.mine[cut]]] = UNREACHED, 0
        cut = cut[shard.mine[cut]]
        self._list(cut)
        seed(self._backward, tree, changes, solver.touched, solver.threads)
        seeds = self._listed()
        solver.tree.distance[seeds], known[seeds] = known[seeds], tree.old_distance[seeds]
        return [cut, *self._relax()]

    def _cut(self, tree: Tree, changes: ArcChanges, budget: int) -> bool:
        """List all that hangs under a broken edge, ghosts included; or return False if some rank runs over budget."""
        shard, solver = self._shard, self._solver
        outgoing, incoming, touched = self._onward, self._backward, solver.touched
        cut_roots(incoming, tree, changes, touched)
        done = 0
        while True:
            within = budget >= 0
            within &= cut_subtrees(outgoing, incoming, tree, touched, done, solver.shares, budget, solver.threads)
            fresh = self._listed()[done:]
            budget -= int(outgoing.degree[fresh].sum()) + VERTEX_COST * len(fresh)
            own = fresh[shard.mine[fresh] & within]
            news = shard.receive(shard.publish(outgoing, own, tree.distance, gave_up=not within))
            if news.totals.gave_up or not news.totals.sent:
                return not news.totals.gave_up
            done += len(fresh)
            tree.marks[news.ghosts] = CUT | TOUCHED
            self._list(news.ghosts, done)

    def _relax(self) -> list[np.ndarray]:
        """Relax from the listed vertices until no rank has news. Returns the own vertices that were published."""
        shard, solver = self._shard, self._solver
        graph, published, unsent, deferred = self._onward, [], NO_VERTICES, NO_VERTICES
        while True:
            if self._overlap:  # what the last round improved leaves at once, and is followed inward as it travels
                improved = np.concatenate([self._unpublished(unsent), self._unpublished(self._listed())])
                flight = shard.publish(graph, improved, self._known, waiting=len(deferred) + len(self._listed()))
                unsent = self._relax_here()
            else:
                improved = self._unpublished(self._relax_here())
                flight = shard.publish(graph, improved, self._known, waiting=len(deferred))
            published.append(improved)
            news = shard.receive(flight)
            if not news.totals.sent and not news.totals.waiting:
                return published
            self._known[news.ghosts] = news.values
            ghosts, deferred = self._nearest(np.concatenate([deferred, news.ghosts[~self._is_deferred[news.ghosts]]]))
            offer(graph, solver.tree, Offers(ghosts, self._known, solver.shares, solver.touched), solver.threads)

    def _nearest(self, ghosts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Split the ghosts with news into those to follow now and those that can wait (Dong, Gu, Sun and Zhang 2021).

        Where paths cross ranks at every other step, following all would be Bellman-Ford, and redo most of its work.
        """
        count = max(_LEAST_OFFERS, int(_OFFERED_SHARE * len(ghosts)))
        if count < len(ghosts) and self._ghosts > _GHOST_SHARE * self._sealed:
            ghosts = ghosts[self._known[ghosts].argpartition(count)]
        else:
            count = len(ghosts)
        self._is_deferred[ghosts[:count]], self._is_deferred[ghosts[count:]] = False, True
        return ghosts[:count], ghosts[count:]

    def _relax_here(self) -> np.ndarray:
        if not len(seeds := self._listed()):
            return NO_VERTICES
        self._solver.relax(self._onward, self._shard.topology.store.arcs, seeds)
        return self._solver.close_batch()

    def _unpublished(self, ids: np.ndarray) -> np.ndarray:
        """Those of `ids` whose distance has not been published. It counts as published from here on."""
        distance = self._solver.tree.distance
        ids = ids[distance[ids] != self._known[ids]]
        self._known[ids] = distance[ids]
        return ids

    def _listed(self) -> np.ndarray:
        return self._solver.touched.items[: self._solver.touched.size[0]]

    def _list(self, vertices: np.ndarray, keep: int = 0) -> None:
        touched = self._solver.touched
        touched.items[keep : keep + len(vertices)], touched.size[0] = vertices, keep + len(vertices)

    def _seal(self) -> None:
        """Make room for new ids, and put the ghosts among them out of every arc's reach."""
        topology, fresh = self._shard.topology, slice(self._sealed, self._shard.topology.names.count)
        self._solver.reserve(topology.ids)
        self._known = grown(self._known, topology.ids, UNREACHED)
        self._is_deferred, ghosts = grown(self._is_deferred, topology.ids, False), ~self._shard.mine[fresh]
        self._solver.tree.distance[fresh][ghosts] = -np.inf
        self._sealed, self._ghosts = fresh.stop, self._ghosts + int(np.count_nonzero(ghosts))
