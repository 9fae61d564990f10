"""Shortest paths across shards: the one-process kernels run on each, and changed boundary values go between them.

A repair first cuts the broken subtrees until all ranks are quiet, and only then relaxes, so no rank ever builds on a
distance that is about to be withdrawn. Only its owner may improve a vertex: in the solver's tree a ghost lies at minus
infinity, which no arc can beat, and its real distance is in `_known`. Parents thus cannot form a cycle across ranks.
"""

from typing import Any

import numpy as np
import pyarrow as pa

from ingest.batch import Batch
from stream_graph.analytics.shared.source import Source
from stream_graph.analytics.sssp.invalidation import VERTEX_COST, cut_roots, cut_subtrees, seed
from stream_graph.analytics.sssp.relaxing import NO_LIMIT
from stream_graph.analytics.sssp.shortest_paths import describe_distances
from stream_graph.analytics.sssp.solver import Solver
from stream_graph.analytics.sssp.tree import CUT, NO_PARENT, TOUCHED, UNREACHED, Tree
from stream_graph.cluster.distributed import DistributedValues
from stream_graph.cluster.leader import Leader
from stream_graph.cluster.path_kernels import Adoption, Offers, adopt, offer
from stream_graph.cluster.rows import split_by_rank
from stream_graph.cluster.shard import Shard, Values
from stream_graph.graph.delta import NO_VERTICES, Delta
from stream_graph.runtime.arrays import grown
from stream_graph.store.adjacency import MAX_VERTICES, VERTEX
from stream_graph.store.arc_changes import ArcChanges
from stream_graph.store.listing import list_arcs

_REPAIR_SHARE = 0.25  # of a shard: cutting more than this costs as much as starting over
_LEAST_BUDGET = 20_000  # in arcs; less work than this is lost among the rounds
_OFFERED_SHARE = 0.25
_LEAST_OFFERS = 512
_GHOST_SHARE = 0.1  # the share of ghosts among a shard's vertices from which offers are rationed


class DistributedPaths(DistributedValues):
    """The first rank keeps the source by name, and briefs the ranks with its number, or -1."""

    _name, _column, _column_type, _blank = "sssp", "distance", np.float64, UNREACHED

    def __init__(
        self, shard: Shard, source: int | str | None, strategy: str, exchange: str, recompute: bool, **refused: Any
    ) -> None:
        super().__init__(shard, recompute)
        self._overlap = exchange == "async"
        self._given_source, self._source_number, self._root = source, -1, -1
        self._solver = Solver(strategy, shard.topology.threads)
        self._known = np.empty(0)  # each vertex's distance as its owner last published it
        self._is_deferred = np.empty(0, np.bool_)
        self._sealed = self._ghosts = 0  # the ids up to which ghosts lie at minus infinity, and how many do

    @property
    def source(self) -> int | str | None:
        return self._source.name

    def brief(self, leader: Leader, batch: Batch | None) -> int:
        directory, name = leader.directory, self._given_source
        if batch is None:
            if name is None and directory.num_vertices:  # by the rule of one process
                degrees = leader.out_degrees()
                busiest = np.flatnonzero((degrees == degrees.max()) & directory.alive)
                name = directory.names.name(directory.by_name(busiest)[0])
            self._source = Source(directory, name)
        else:
            self._source.watch(batch)
        self._source.find(directory)  # settles the name, if the graph was empty
        number = directory.names.find(self._source.name)
        return int(number) if number < directory.names.count else -1

    def to_table(self, leader: Leader) -> pa.Table:
        vertices = leader.directory.vertex_ids()
        owners, places = leader.directory.owners[vertices], np.arange(len(vertices), dtype=np.int32)
        parts = map(Values, split_by_rank(vertices, owners, leader.ranks), split_by_rank(places, owners, leader.ranks))
        parents = leader.by_number(leader.deal(self._own_parents, list(parts)))[vertices]
        return super().to_table(leader).append_column("parent", leader.directory.names_or_nulls(parents))

    def summary(self, leader: Leader) -> str:
        distances = self._gather(leader)[leader.directory.alive]
        return describe_distances(distances, len(distances), self._source.name)

    def _own_parents(self, places: Values) -> Values:
        """The numbers of the parents that one process would choose, given each own vertex's place by name."""
        shard, keys = self._shard, np.zeros(self._shard.topology.ids, np.int64)
        keys[shard.local(places.vertices)] = places.values
        shard.mirror(shard.topology.outgoing, keys)
        parents = self._trace(self._known, keys)
        parents[parents >= 0] = shard.numbers(parents[parents >= 0])
        return shard.own_values(parents)

    def _prepare(self, delta: Delta | None, briefing: Any) -> Delta | None:
        self._source_number = briefing
        return delta

    def _first_unproved(self) -> int:
        """No arc is a shortcut, and tight arcs lead from the source to every vertex that is said to be reached."""
        shard, root = self._shard, self._find_root()
        graph, distance = shard.topology.outgoing, np.where(shard.mine, self._values, UNREACHED)
        shard.mirror(graph, distance)
        parent = self._trace(distance, np.arange(len(distance)))
        wrong = (distance < UNREACHED) & (parent == NO_PARENT)
        if root >= 0:
            wrong[root] = distance[root] != 0
        arcs = list_arcs(graph)
        shortcuts = distance[arcs.sources] + (arcs.weights if len(arcs.weights) else 1) < distance[arcs.targets]
        wrong[arcs.targets[shortcuts]] = True
        wrong &= shard.mine
        return int(wrong.argmax()) if wrong.any() else -1

    def _current(self, ids: np.ndarray | slice) -> np.ndarray:
        return self._known[ids]

    def _find_root(self) -> int:
        vertex = self._shard.topology.find(self._source_number)
        return vertex if vertex >= 0 and self._shard.mine[vertex] else -1

    def _compute(self) -> None:
        topology, solver = self._shard.topology, self._solver
        if not self._always_recompute:
            _ = topology.incoming  # now, so that no batch has to wait for it
        solver.compute(topology.outgoing, topology.store.arcs, -1)
        self._known.fill(UNREACHED)
        self._root, self._sealed, self._ghosts = self._find_root(), 0, 0
        self._seal()
        if (root := self._root) >= 0:
            tree = solver.tree
            tree.distance[root], tree.old_distance[root], tree.marks[root] = 0.0, UNREACHED, TOUCHED
            self._list(np.array([root]))
        self._relax()

    def _repair(self, delta: Delta) -> list[np.ndarray] | None:
        shard, solver = self._shard, self._solver
        self._seal()
        known, topology, budget = self._known, shard.topology, NO_LIMIT
        if solver.strategy == "auto":
            whole = topology.store.arcs + VERTEX_COST * topology.ids
            budget = int(_REPAIR_SHARE * whole) + _LEAST_BUDGET - 2 * len(delta.arcs.kinds)
        hopeless = budget < 0 or self._find_root() != self._root
        news = shard.receive(shard.introduce(delta.arcs, known, gave_up=hopeless))
        if news.totals.gave_up:
            return None
        known[news.ghosts] = news.values
        inward = shard.mine[delta.arcs.targets]
        changes = ArcChanges(*[column[inward] if len(column) else column for column in delta.arcs])
        tree = solver.tree._replace(distance=known)
        if not self._cut(tree, changes, budget):
            return None

        cut = self._listed()
        known[cut], tree.marks[cut[~shard.mine[cut]]] = UNREACHED, 0
        cut = cut[shard.mine[cut]]
        self._list(cut)
        seed(topology.incoming, tree, changes, solver.touched, solver.threads)
        seeds = self._listed()
        solver.tree.distance[seeds], known[seeds] = known[seeds], tree.old_distance[seeds]
        return [cut, *self._relax()]

    def _cut(self, tree: Tree, changes: ArcChanges, budget: int) -> bool:
        """List all that hangs under a broken edge, ghosts included; or return False if some rank runs over budget."""
        shard, solver = self._shard, self._solver
        outgoing, incoming, touched = shard.topology.outgoing, shard.topology.incoming, solver.touched
        cut_roots(incoming, tree, changes, touched)
        done = 0
        while True:
            within = cut_subtrees(outgoing, incoming, tree, touched, done, solver.shares, budget, solver.threads)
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
        graph, published, unsent, deferred = shard.topology.outgoing, [], NO_VERTICES, NO_VERTICES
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
        self._solver.relax(self._shard.topology.outgoing, self._shard.topology.store.arcs, seeds)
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

    def _trace(self, distance: np.ndarray, keys: np.ndarray) -> np.ndarray:
        """Give out the nearer parents, and then those at equal distance, one tie a round."""
        shard, graph, ids = self._shard, self._shard.topology.outgoing, len(distance)
        levels, queue = np.where(shard.mine, MAX_VERTICES, -1).astype(np.int32), np.empty(2 * ids, VERTEX)
        roots = np.array([root] if (root := self._find_root()) >= 0 else [], VERTEX)
        levels[roots] = -1
        rule = Adoption(distance, keys, np.full(ids, NO_PARENT, np.int32), levels, level=0)

        def children_of(parents: np.ndarray) -> np.ndarray:
            queue[: len(parents)] = parents
            return queue[len(parents) : adopt(graph, rule, queue, len(parents))].copy()

        parents = np.concatenate([roots, children_of(np.arange(ids))])
        orphans = int(np.count_nonzero((levels == MAX_VERTICES) & (distance < UNREACHED)))
        while shard.network.total(orphans):
            news = shard.receive(shard.publish(graph, parents, keys, parents=len(parents)))
            if not news.totals.parents:  # the distances are wrong
                break
            rule = rule._replace(level=rule.level + 1)
            parents = children_of(np.concatenate([parents, news.ghosts]))
            orphans -= len(parents)
        return rule.parent
