"""How a store is split among threads and NUMA nodes."""

import contextlib
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from ingest.resources import usable_cpus
from stream_graph.runtime import numa
from stream_graph.runtime.cores import choose_threads
from stream_graph.runtime.thread_pool import MAX_THREADS, hire

MODES = ("shared", "partitioned", "numa")
MAX_PARTITIONS_PER_DOMAIN = 1 << 16
_ANYWHERE = contextlib.nullcontext()


class Layout:
    """The threads, partitions and nodes in use. Workers and partitions are both dealt to nodes in equal blocks."""

    def __init__(
        self,
        mode: str = "numa",
        threads: int | None = None,
        partitions_per_domain: int | None = None,
        lock_free: bool = False,
        nodes: list[numa.Node] | None = None,
    ) -> None:
        self.options = (mode, threads, partitions_per_domain, lock_free)  # as asked, for a copy on any machine
        self.mode = mode
        self.threads = min(choose_threads(threads), MAX_THREADS)
        self.lock_free = lock_free
        # A node without a worker would only hold memory far from everyone.
        self.nodes = (nodes or numa.find_nodes())[: self.threads]
        per_domain = partitions_per_domain or -(-self.threads // len(self.nodes))
        self.partitions = 1 if mode == "shared" else per_domain * len(self.nodes)
        self.placed = mode == "numa"  # until a placement call fails
        self._pinned: object = None

    @property
    def shares_arrays(self) -> bool:
        """Whether some partition has more than one worker, and so needs locks."""
        return self.threads > self.partitions

    def node_of_partition(self, partition: int) -> numa.Node:
        return self.nodes[partition * len(self.nodes) // self.partitions]

    def partition_of_worker(self, worker: int) -> int:
        """The partition that a worker serves, or the first of them."""
        return worker * self.partitions // self.threads

    def node_of_worker(self, worker: int) -> numa.Node:
        return self.node_of_partition(self.partition_of_worker(worker))

    def allocate(self, regions: np.ndarray, dtype: Any) -> np.ndarray:
        """An array of `regions[-1]` slots, of which partition p has `regions[p] : regions[p + 1]`."""
        if self.mode != "numa":
            return np.empty(regions[-1], dtype)
        array = numa.untouched_array(int(regions[-1]), dtype)
        bounds = regions[:: self.partitions // len(self.nodes)]
        for node, (first, end) in zip(self.nodes, itertools.pairwise(bounds), strict=True):
            if end > first:
                self.placed &= numa.bind_memory(array[first:end], node)
        return array

    def start_threads(self) -> None:
        """Have the threads ready, each on its node. Cheap to repeat, which brings them back after a fork()."""
        pool = hire(self.threads)
        if self.mode == "numa" and self.threads > 1 and self._pinned is not pool[0]:
            self._pinned = pool[0]
            for worker, thread in enumerate(pool[: self.threads - 1], start=1):
                self.placed &= numa.bind_thread(thread.native_id or 0, self.node_of_worker(worker).cpus)

    def caller_on_its_node(self) -> contextlib.AbstractContextManager[None]:
        """The caller is worker 0. Its thread is the user's, so it is bound only while it works."""
        return self._bound_to_first_node() if self.mode == "numa" and len(self.nodes) > 1 else _ANYWHERE

    @contextlib.contextmanager
    def _bound_to_first_node(self) -> Iterator[None]:
        before = usable_cpus()
        self.placed &= numa.bind_thread(0, self.nodes[0].cpus)
        try:
            yield
        finally:
            numa.bind_thread(0, before)
