"""Convert to and from networkx, SciPy and Arrow. The first two are imported only here, when used."""

from collections.abc import Hashable
from importlib import import_module
from typing import Any

import numpy as np
import pyarrow as pa

from ingest.batch import Batch
from stream_graph.errors import ArgumentError, MissingExtraError
from stream_graph.graph.columns import checked_batch, name_column
from stream_graph.graph.topology import Topology
from stream_graph.store.layout import Layout
from stream_graph.store.listing import list_arcs


def _needed(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise MissingExtraError(f"this needs {package}; install it with: pip install {package}") from None


def to_networkx(topology: Topology) -> Any:
    networkx = _needed("networkx")
    graph = networkx.DiGraph() if topology.directed else networkx.Graph()
    graph.add_nodes_from(topology.names.to_list(topology.vertex_ids()))
    rows = zip(*[column.to_pylist() for column in topology.edge_table().columns], strict=True)
    (graph.add_weighted_edges_from if topology.weighted else graph.add_edges_from)(rows)
    return graph


def to_scipy(topology: Topology) -> Any:
    sparse = _needed("scipy.sparse")
    vertices = topology.vertex_ids()
    arcs = list_arcs(topology.outgoing, vertices)
    starts = np.concatenate([[0], np.cumsum(topology.outgoing.degree[vertices], dtype=np.int64)])
    weights = arcs.weights if topology.weighted else np.ones(len(arcs.targets))
    matrix = sparse.csr_array((weights, topology.name_ranks()[arcs.targets], starts), shape=(len(vertices),) * 2)
    matrix.sort_indices()
    return matrix


def networkx_edges(graph: Any, weight: str | None) -> tuple[Batch, Any]:
    """The edges and vertices of a networkx graph. An edge without the attribute `weight` weighs 1."""
    if not isinstance(graph, _needed("networkx").Graph):
        raise ArgumentError(f"expected a networkx graph, not {type(graph).__name__}")
    if not isinstance(weight, Hashable):
        raise ArgumentError(f"weight must name an edge attribute, not be a {type(weight).__name__}")
    vertices = name_column(list(graph), "the networkx graph's nodes")
    rows = list(graph.edges(data=True))
    weighted = weight is not None and any(weight in data for _, _, data in rows)
    weights = [data.get(weight, 1.0) for _, _, data in rows] if weighted else None
    return checked_batch([row[0] for row in rows], [row[1] for row in rows], None, weights), vertices


def scipy_edges(matrix: Any) -> tuple[Batch, np.ndarray]:
    """The stored entries of a square matrix, explicit zeros included. Repeated entries add up, as in SciPy."""
    sparse = _needed("scipy.sparse")
    if not sparse.issparse(matrix) or len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        found = f"the shape {matrix.shape}" if sparse.issparse(matrix) else type(matrix).__name__
        raise ArgumentError(f"expected a square SciPy sparse matrix, not {found}")
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    if entries.dtype == np.bool_:
        entries.eliminate_zeros()
    weights = None if entries.dtype == np.bool_ else entries.data
    return checked_batch(entries.row, entries.col, None, weights), np.arange(matrix.shape[0], dtype=np.int64)


def table_edges(table: Any, source: str, target: str, weight: str | None) -> Batch:
    """Columns of anything that Arrow can take as a table. Only the default weight column may be missing."""
    if not (isinstance(source, str) and isinstance(target, str) and isinstance(weight, str | None)):
        raise ArgumentError("source, target and weight must be names of columns, as strings")
    try:
        table = pa.table(table)
    except (pa.ArrowException, TypeError, ValueError, OverflowError) as error:
        raise ArgumentError(f"expected an Arrow table or a data frame: {error}") from None
    if weight == "weight" and weight not in table.column_names:
        weight = None
    for name in (source, target, *([] if weight is None else [weight])):
        if table.column_names.count(name) != 1:
            raise ArgumentError(f"the table needs one column {name!r}; its columns are {table.column_names}")
    return checked_batch(table[source], table[target], None, None if weight is None else table[weight])


def rebuild(kind: Any, edges: pa.Table, vertices: Any, directed: bool) -> Any:
    """Unpickle a graph or a snapshot, with the receiving process's threads."""
    topology = Topology(Layout(), directed)
    topology.load(topology.number(table_edges(edges, "source", "target", "weight"), name_column(vertices, "vertices")))
    graph = kind.__new__(kind)
    getattr(graph, "_begin", graph.__init__)(topology)
    return graph
