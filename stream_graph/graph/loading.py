"""Load a graph file into a new topology."""

import os
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ingest.batch import Batch
from ingest.graph_reader import read_graph
from ingest.options import ReadOptions, ReadSummary
from stream_graph.graph.columns import checked_batch, name_column
from stream_graph.graph.topology import Topology
from stream_graph.graph.updating import apply_batch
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
    timed_edges: Batch | None  # the rows, if they were asked for and have times


def load_file(
    path: str | os.PathLike[str],
    options: ReadOptions,
    directed: bool | None,
    layout: Layout,
    keep_times: bool = False,
    drop_isolated: bool = False,
) -> LoadedFile:
    """`directed` of None takes the direction that the file declares, and is otherwise True."""
    began = work_clock()
    file = read_graph(path, replace(options, needs_times=keep_times) if options.needs_times is None else options)
    read = work_clock()
    summary, edges, vertices = file.summary, file.edges, file.vertices
    rows, timed = len(edges), edges if keep_times and edges.times is not None else None
    edges = as_directed(edges, summary) if directed and file.directed is False else edges
    topology = Topology(layout, file.directed is not False if directed is None else directed)
    edges = checked_batch(edges.sources, edges.targets, edges.ops, edges.weights, gaps=True)
    vertices = None if vertices is None else name_column(vertices, "vertices")
    del file
    if edges.ops is None:
        numbered = topology.number(edges, vertices)
        del edges  # the names take twice the memory of the ids
        self_loops = int(np.count_nonzero(numbered.sources == numbered.targets))
        repeats = len(numbered.sources)
        topology.load(numbered)
        repeats -= topology.num_edges
    else:  # a dynamic graph's file: its rows count in order
        topology.load(topology.number(edges[:0], vertices))
        topology.accept_names(edges.sources)
        apply_batch(topology, edges, drop_isolated=drop_isolated)
        repeats, self_loops = 0, int(np.count_nonzero(_are_loops(edges) & (edges.ops == 1)))
    return LoadedFile(topology, summary, rows, repeats, self_loops, read - began, work_clock() - read, timed)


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
