"""Load a graph file into a new topology."""

import os
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ingest.batch import Batch, Op
from ingest.graph_reader import read_graph
from ingest.options import ReadOptions, ReadSummary
from stream_graph.graph.columns import name_column
from stream_graph.graph.combining import Clock, checked_events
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
    gives_weights: bool = True  # false if the graph has weights only from counting
    expired: int = 0  # edges with parts, which meet the window as they load


def load_file(
    path: str | os.PathLike[str],
    options: ReadOptions,
    directed: bool | None,
    layout: Layout,
    window: int | None = None,
    drop_isolated: bool = False,
    combine: str | None = None,
) -> LoadedFile:
    """`directed` of None takes the direction that the file declares, and is otherwise True."""
    began, keep_times, expired = work_clock(), bool(window), 0
    file = read_graph(path, replace(options, needs_times=keep_times) if options.needs_times is None else options)
    read = work_clock()
    summary, edges, vertices = file.summary, file.edges, file.vertices
    rows, timed = len(edges), edges if keep_times and edges.times is not None else None
    edges = as_directed(edges, summary) if directed and file.directed is False else edges
    topology = Topology(layout, file.directed is not False if directed is None else directed)
    clock = Clock(window, int(edges.times[0]), edges.times) if window and timed else None
    edges, gives_weights = checked_events(edges), edges.weights is not None
    vertices = None if vertices is None else name_column(vertices, "vertices")
    del file
    if combine is not None or edges.keys is not None:
        from stream_graph.graph.parts.entering import load_parts

        expired = load_parts(topology, edges, vertices, combine, clock, drop_isolated)
        repeats, self_loops = 0, _count_loops(edges)  # a repeat is a part, and not passed over
    elif edges.ops is None:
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
        repeats, self_loops = 0, _count_loops(edges)
    seconds = read - began, work_clock() - read
    return LoadedFile(topology, summary, rows, repeats, self_loops, *seconds, timed, gives_weights, expired)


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
