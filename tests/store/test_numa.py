"""Topology logic on simulated machines, and the real placement calls on this one."""

import sys
from pathlib import Path

import numpy as np
import pytest

from stream_graph import Graph
from stream_graph.graph.topology import Topology
from stream_graph.runtime import numa, thread_pool
from stream_graph.store.layout import Layout


def simulated(folder, cpu_lists, usable):
    for number, cpus in cpu_lists.items():
        (folder / f"node{number}").mkdir()
        (folder / f"node{number}" / "cpulist").write_text(f"{cpus}\n")
    return numa.find_nodes(folder, set(usable))


def test_nodes_without_a_usable_cpu_are_left_out(tmp_path):
    nodes = simulated(tmp_path, {0: "0-1,8", 1: "", 2: "2-3", 10: "4-7"}, [0, 8, 5])
    assert nodes == [numa.Node(0, frozenset({0, 8})), numa.Node(10, frozenset({5}))]
    assert numa.find_nodes(tmp_path / "absent", {3}) == [numa.Node(0, frozenset({3}))]


@pytest.mark.parametrize(
    ("count", "threads", "per_domain"), [(2, 8, None), (2, 5, 1), (4, 16, 2), (4, 6, None), (4, 3, 4)]
)
def test_partitions_and_their_workers_share_a_node(tmp_path, monkeypatch, count, threads, per_domain):
    nodes = simulated(tmp_path, {node: f"{4 * node}-{4 * node + 3}" for node in range(count)}, range(16))
    bound, pinned = [], {}
    monkeypatch.setattr(numa, "bind_memory", lambda region, node: bound.append((region, node)) or True)
    monkeypatch.setattr(numa, "bind_thread", lambda thread, cpus: pinned.update({thread: cpus}) or True)
    layout = Layout("numa", threads, per_domain, nodes=nodes)
    graph = Graph._of(Topology(layout, directed=True))
    graph.add_edges(*np.random.default_rng(0).integers(5000, size=(2, 100_000)))
    graph.verify()

    used = nodes[:threads]
    assert layout.placed
    assert layout.partitions == len(used) * (per_domain or -(-threads // len(used)))
    store = graph._state.topology.store
    arcs = np.add.reduceat(store.runs.degree, store.regions.bounds[:-1])
    assert arcs.max() < 1.1 * arcs.mean()
    assert [node for _, node in bound[-len(used) :]] == used
    for partition, first in enumerate(store.runs.start[store.regions.bounds[:-1]]):
        holders = [node for region, node in bound if np.shares_memory(region, store.runs.targets[first : first + 1])]
        assert holders == [layout.node_of_partition(partition)]
    for worker, thread in enumerate(thread_pool.hire(threads)[: threads - 1], start=1):
        assert pinned[thread.native_id] == layout.node_of_partition(layout.partition_of_worker(worker)).cpus
    assert {layout.node_of_worker(worker) for worker in range(threads)} == set(used)


def test_a_refused_placement_changes_nothing_else(monkeypatch):
    monkeypatch.setattr(numa, "bind_memory", lambda region, node: False)
    graph = Graph.from_edges([0, 1], [1, 2], mode="numa")
    assert not graph._state.topology.layout.placed
    assert list(graph.edges()) == [(0, 1), (1, 2)]


@pytest.mark.skipif(sys.platform != "linux", reason="placement is for Linux")
def test_the_kernel_records_the_real_placement():
    graph = Graph.from_edges(range(100_000), range(1, 100_001), mode="numa", threads=2)
    layout, maps = graph._state.topology.layout, Path("/proc/self/numa_maps")
    if not layout.placed or not maps.exists():
        pytest.skip("this system does not allow NUMA placement")
    address = graph._state.topology.outgoing.targets.ctypes.data
    policies = [line.split()[:2] for line in maps.read_text().splitlines()]
    assert [policy for start, policy in policies if int(start, 16) <= address][-1] == f"prefer:{layout.nodes[0].number}"
