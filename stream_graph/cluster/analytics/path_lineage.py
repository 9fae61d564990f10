"""Parents and nearest sources across shards, from the distances alone and by the rules of `graph/paths/parents.py`."""

import numpy as np

from stream_graph.analytics.sssp.tree import NO_PARENT, UNREACHED
from stream_graph.cluster.analytics.path_kernels import Adoption, Claim, adopt, claim
from stream_graph.cluster.shard.shard import Shard
from stream_graph.store.adjacency import MAX_VERTICES, VERTEX, Adjacency

NO_SOURCE = MAX_VERTICES


def trace_nearest(
    shard: Shard, graph: Adjacency, distance: np.ndarray, roots: np.ndarray, places: np.ndarray
) -> np.ndarray:
    """By id, the first of the sources from which tight arcs lead there. Own `roots` have these `places` among all."""
    nearest, queue = np.full(len(distance), NO_SOURCE, np.int32), np.empty(len(distance), VERTEX)
    nearest[roots], seeds, unsent = places, roots, roots
    while True:
        seeds = seeds[np.argsort(nearest[seeds])]
        claimed = queue[: claim(graph, Claim(distance, shard.mine, nearest), seeds, queue)]
        news = shard.receive(shard.publish(graph, np.union1d(unsent, claimed) if len(unsent) else claimed, nearest))
        if not news.totals.sent:
            return nearest
        nearest[news.ghosts], seeds, unsent = news.values, news.ghosts, roots[:0]


def trace_parents(
    shard: Shard, graph: Adjacency, distance: np.ndarray, roots: np.ndarray, keys: np.ndarray, nearest: np.ndarray
) -> np.ndarray:
    """Give out the nearer parents, and then those at equal distance, one tie a round. `keys` sort as names do."""
    ids = len(distance)
    levels, queue = np.where(shard.mine, MAX_VERTICES, -1).astype(np.int32), np.empty(2 * ids, VERTEX)
    levels[roots] = -1
    rule = Adoption(distance, keys, nearest, np.full(ids, NO_PARENT, np.int32), levels, level=0)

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
