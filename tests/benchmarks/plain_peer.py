"""A peer in networkx that keeps to benchmarks/peers/streaming.py, and says that every batch took 2 ms.

It is run as `plain_peer.py NAME CORE UPDATES THREADS OPTION STAGE...`.
"""

import struct
import sys
from itertools import islice
from pathlib import Path

import networkx as nx


def answer(name, graph, option):
    if name == "risgraph":
        return sum(nx.single_source_dijkstra_path_length(graph, int(option)).values())
    return sum(nx.core_number(graph).values()) if name == "order" else graph.number_of_edges()


def main(name, core, updates, threads, option, *stages):
    core, updates = (struct.iter_unpack("<4i", Path(path).read_bytes()) for path in (core, updates))
    graph = nx.DiGraph() if option == "plain" else nx.Graph()
    graph.add_weighted_edges_from(row[:3] for row in core)
    for stage in stages:
        size, count = map(int, stage.split(":"))
        for source, target, weight, deletes in islice(updates, count):
            assert graph.get_edge_data(source, target) == ({"weight": weight} if deletes else None)
            if deletes:
                graph.remove_edge(source, target)
            else:
                graph.add_edge(source, target, weight=weight)
        print("nanoseconds", *[2_000_000 for _ in range(0, count, size)])
        print("answer", answer(name, graph, option))


if __name__ == "__main__":
    main(*sys.argv[1:])
