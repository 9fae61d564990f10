"""Shortest paths across shards: the one-process kernels run on each, and changed boundary values go between them.

A repair first cuts the broken subtrees until all ranks are quiet, and only then relaxes, so no rank ever builds on a
distance that is about to be withdrawn. Only its owner may improve a vertex: in the solver's tree a ghost lies at minus
infinity, which no arc can beat, and its real distance is in `_known`. Parents thus cannot form a cycle across ranks.
"""

import numpy as np

from stream_graph.analytics.sssp.invalidation import VERTEX_COST, cut_roots, cut_subtrees, seed
from stream_graph.analytics.sssp.solver import NO_LIMIT, Solver
from stream_graph.analytics.sssp.tree import CUT, NO_PARENT, TOUCHED, UNREACHED, Tree
from stream_graph.cluster.path_kernels import NO_LEVEL, Lineage, adopt, first_shortcut, offer
from stream_graph.cluster.shard import Shard
from stream_graph.cluster.sharded import ShardedAnalytic
from stream_graph.graph.delta import NO_VERTICES, Delta
from stream_graph.runtime.arrays import grown
from stream_graph.store.adjacency import VERTEX
from stream_graph.store.arc_changes import ArcChanges

_REPAIR_SHARE = 0.25  # of a shard: cutting more than this costs as much as starting over
_LEAST_BUDGET = 20_000  # in arcs; less work than this is lost among the rounds
_OFFERED_SHARE = 0.25
_LEAST_OFFERS = 512
_POROUS = 0.1  # the share of ghosts among a shard's vertices from which offers are rationed


class ShardedPaths(ShardedAnalytic):
    """Set `source` to a number in the directory, or -1, before each batch. With `overlap`, relax while values fly."""

    blank = UNREACHED

    def __init__(self, shard: Shard, recompute: bool, strategy: str, overlap: bool) -> None:
        super().__init__(shard, recompute)
        self.source = self._root = -1
        self._overlap = overlap
        self._solver = Solver(strategy, shard.topology.threads)
        self._known = np.empty(0)  # each vertex's distance as its owner last published it
        self._is_deferred = np.empty(0, np.bool_)
        self._sealed = self._ghosts = 0  # the ids up to which ghosts lie at minus infinity, and how many do

    def parents(self, keys: np.ndarray) -> np.ndarray:
        """By local id, the parents that one process would choose. `keys` sort as names do, the ghosts' too."""
        return self._trace(self._known, keys)

    def first_fault(self) -> int:
        """No arc is a shortcut, and tight arcs lead from the source to every vertex that is said to be reached."""
        shard, root = self._shard, self._find_root()
        graph, distance = shard.topology.outgoing, np.where(shard.mine, self.values, UNREACHED)
        shard.mirror(graph, distance)
        parent = self._trace(distance, np.arange(len(distance)))
        wrong = shard.mine & (distance < UNREACHED) & (parent == NO_PARENT)
        if root >= 0:
            wrong[root] = distance[root] != 0
        return int(wrong.argmax()) if wrong.any() else first_shortcut(graph, distance, shard.mine)

    def _current(self, ids: np.ndarray) -> np.ndarray:
        return self._known[ids]

    def _find_root(self) -> int:
        vertex = self._shard.topology.find(self.source)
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
        ghosts, distances, (_, given_up, *_) = shard.receive(shard.introduce(delta.arcs, known, hopeless), np.float64)
        if given_up:
            return None
        known[ghosts] = distances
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
            flight = shard.publish(outgoing, fresh[shard.mine[fresh] & within], tree.distance, not within)
            ghosts, _, (sent, given_up, *_) = shard.receive(flight, np.float64)
            if given_up or not sent:
                return not given_up
            done += len(fresh)
            tree.marks[ghosts] = CUT | TOUCHED
            self._list(ghosts, done)

    def _relax(self) -> list[np.ndarray]:
        """Relax from the listed vertices until no rank has news. Returns the own vertices that were published."""
        shard, solver = self._shard, self._solver
        graph, published, unsent, deferred = shard.topology.outgoing, [], NO_VERTICES, NO_VERTICES
        while True:
            if self._overlap:  # what the last round improved leaves at once, and is followed inward as it travels
                news = np.concatenate([self._news(unsent), self._news(self._listed())])
                flight = shard.publish(graph, news, self._known, len(deferred) + len(self._listed()))
                unsent = self._relax_here()
            else:
                news = self._news(self._relax_here())
                flight = shard.publish(graph, news, self._known, len(deferred))
            published.append(news)
            ghosts, distances, (sent, busy, *_) = shard.receive(flight, np.float64)
            if not sent and not busy:
                return published
            self._known[ghosts] = distances
            ghosts, deferred = self._nearest(np.concatenate([deferred, ghosts[~self._is_deferred[ghosts]]]))
            offer(graph, solver.tree, self._known, ghosts, solver.shares, solver.touched, solver.threads)

    def _nearest(self, ghosts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Split the ghosts with news into those to follow now and those that can wait (Dong, Gu, Sun and Zhang 2021).

        Where paths cross ranks at every other step, following all would be Bellman-Ford, and redo most of its work.
        """
        count = max(_LEAST_OFFERS, int(_OFFERED_SHARE * len(ghosts)))
        if count < len(ghosts) and self._ghosts > _POROUS * self._sealed:
            ghosts = ghosts[self._known[ghosts].argpartition(count)]
        else:
            count = len(ghosts)
        self._is_deferred[ghosts[:count]], self._is_deferred[ghosts[count:]] = False, True
        return ghosts[:count], ghosts[count:]

    def _relax_here(self) -> np.ndarray:
        if not len(seeds := self._listed()):
            return NO_VERTICES
        self._solver.relax(self._shard.topology.outgoing, self._shard.topology.store.arcs, seeds)
        return self._solver.close_batch()[0]

    def _news(self, ids: np.ndarray) -> np.ndarray:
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
        lineage = Lineage(np.full(ids, NO_PARENT, np.int32), np.where(shard.mine, NO_LEVEL, -1).astype(np.int32), keys)
        adopted, roots = np.empty(ids, VERTEX), np.array([root] if (root := self._find_root()) >= 0 else [], VERTEX)
        lineage.level[roots] = -1
        count = adopt(graph, distance, lineage, np.arange(ids, dtype=VERTEX), 0, adopted)
        parents, level = np.concatenate([roots, adopted[:count]]), 1
        orphans = int(np.count_nonzero((lineage.level == NO_LEVEL) & (distance < UNREACHED)))
        while self._shard.network.exchange(None, orphans)[1][0]:
            ghosts, _, (_, found, *_) = shard.receive(shard.publish(graph, parents, keys, len(parents)), np.int64)
            if not found:  # the distances are wrong
                break
            count = adopt(graph, distance, lineage, np.concatenate([parents, ghosts]), level, adopted)
            parents, level, orphans = adopted[:count].copy(), level + 1, orphans - count
        return lineage.parent
