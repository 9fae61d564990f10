"""Answer questions about pairs of vertices, with scratch space that is kept from one to the next."""

from typing import Any

import numpy as np

from stream_graph.graph.columns import checked_batch
from stream_graph.graph.paths.bidirectional import Pairs, new_space, search_pairs
from stream_graph.graph.paths.parents import UNREACHED, ancestors_of, choose_forest, keys_among
from stream_graph.graph.selecting import ids_of
from stream_graph.graph.topology import Topology

_PAIRS_PER_CALL = 128  # for each worker; Ctrl-C is noticed between two calls


class Searcher:
    """It serves one graph, under that graph's lock."""

    def __init__(self) -> None:
        self._space = new_space(0, 0)

    def distance(self, topology: Topology, source: Any, target: Any) -> float:
        return self._search(topology, *_ends(topology, source, target)).item()

    def distances(self, topology: Topology, sources: Any, targets: Any) -> np.ndarray:
        pairs = checked_batch(sources, targets)
        return self._search(topology, ids_of(topology, pairs.sources), ids_of(topology, pairs.targets))

    def path(self, topology: Topology, source: Any, target: Any) -> list[Any] | None:
        sources, targets = _ends(topology, source, target)
        if self._search(topology, sources, targets, for_path=True)[0] == UNREACHED:
            return None
        distance, end = self._space.distance[0], int(targets[0])
        ancestors = ancestors_of(topology.incoming, distance, end)
        forest = choose_forest(topology.outgoing, distance, keys_among(topology, ancestors), sources, ancestors)
        return topology.names.to_list(forest.ancestry(end, len(ancestors))[::-1])

    def _search(
        self, topology: Topology, sources: np.ndarray, targets: np.ndarray, for_path: bool = False
    ) -> np.ndarray:
        topology.refuse_negative_edges("shortest paths need")
        workers, distances = max(1, min(topology.threads, len(sources))), np.empty(len(sources))
        rows, ids = self._space.distance.shape
        if rows < 2 * workers or ids != topology.ids:
            self._space = new_space(topology.ids, workers)
        topology.layout.start_threads()
        counts_hops = not topology.weighted and not for_path
        for first in range(0, len(sources), _PAIRS_PER_CALL * workers):
            part = slice(first, first + _PAIRS_PER_CALL * workers)
            pairs = Pairs(sources[part], targets[part], distances[part], np.zeros(1, np.int64), counts_hops)
            search_pairs(topology.outgoing, topology.incoming, self._space, pairs, workers)
        return distances


def _ends(topology: Topology, source: Any, target: Any) -> tuple[np.ndarray, np.ndarray]:
    return np.array([topology.id_of(source)], np.int32), np.array([topology.id_of(target)], np.int32)
