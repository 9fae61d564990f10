"""Load a graph file into a new topology."""

import os
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ingest.batch import Batch, Op
from ingest.graph_reader import read_graph
from ingest.options import ReadOptions, ReadSummary
from stream_graph.graph.building import empty_topology, fill, is_plain, load_edges
from stream_graph.graph.columns import name_column
from stream_graph.graph.events import checked_events
from stream_graph.graph.retention.rules import NO_RULES, Rules
from stream_graph.graph.topology import Topology
from stream_graph.runtime.jit import work_clock
from stream_graph.store.layout import Layout


class LoadedFile(NamedTuple):
    topology: Topology
    summary: ReadSummary
    rows: int
    repeats: int  # of edges, in a file that only inserts
    self_loops: int  # rows, repeats included
    read_seconds: float
    store_seconds: float
    gives_weights: bool = True  # false if the graph has weights only from counting
    expired: int = 0  # edges that were too old already


def load_file(
    path: str | os.PathLike[str],
    options: ReadOptions,
    directed: bool | None,
    layout: Layout,
    combine: str | None = None,
    rules: Rules = NO_RULES,
) -> LoadedFile:
    """`directed` of None takes the direction that the file declares, and is otherwise True."""
    began = work_clock()
    options = replace(options, _window=options._window or rules.window or None, _undirected=directed is False)
    file = read_graph(
        path, replace(options, needs_times=bool(rules.window)) if options.needs_times is None else options
    )
    read = work_clock()
    summary, edges, rows = file.summary, file.edges, len(file.edges)
    edges = as_directed(edges, summary) if directed and file.directed is False else edges
    topology = empty_topology(layout, file.directed is not False if directed is None else directed, combine, rules)
    edges, gives_weights = checked_events(edges, rules), edges.weights is not None
    vertices = None if file.vertices is None else name_column(file.vertices, "vertices")
    del file
    if is_plain(topology, edges):
        numbered, times = topology.number(edges, vertices), edges.times
        del edges  # the names take twice the memory of the ids
        topology, expired = load_edges(topology, numbered, times)
        repeats = len(numbered.sources) - topology.num_edges - expired
        self_loops = int(np.count_nonzero(numbered.sources == numbered.targets))
    else:  # a repeat is then a part or an update, and not passed over
        topology, expired = fill(topology, edges, vertices)
        repeats, self_loops = 0, _count_loops(edges)
    seconds = read - began, work_clock() - read
    return LoadedFile(topology, summary, rows, repeats, self_loops, *seconds, gives_weights, expired)


def _count_loops(edges: Batch) -> int:
    return int(np.count_nonzero(_are_loops(edges) & (True if edges.ops is None else edges.ops == Op.INSERT)))


def _are_loops(edges: Batch) -> Any:
    if isinstance(edges.sources, np.ndarray):
        return edges.sources == edges.targets
    import pyarrow.compute as pc

    from ingest.arrow_buffers import to_numpy

    return to_numpy(pc.equal(edges.sources, edges.targets), np.bool_)


def as_directed(edges: Batch, summary: ReadSummary) -> Batch:
    """Edges that a format declares undirected, for a directed graph. Only a KONECT header can simply be wrong."""
    if summary.format.lower().startswith("konect"):
        return edges
    summary.note("the format is undirected, so each edge was taken in both directions")
    back = edges.take(~_are_loops(edges))
    return Batch.concat([edges, replace(back, sources=back.targets, targets=back.sources)])
