"""Convert to and from networkx, SciPy and Arrow. The first two are imported only here, when used."""

import warnings
from collections.abc import Hashable, Mapping
from dataclasses import replace
from decimal import Decimal
from importlib import import_module
from typing import Any

import numpy as np
import pyarrow as pa

from ingest.arrow_buffers import strings_of
from ingest.batch import Batch
from stream_graph.errors import ArgumentError, MissingExtraError
from stream_graph.graph.columns import checked_batch, name_column
from stream_graph.graph.pickling import rebuild as rebuild  # pickles of release 0.1.0 look for it here
from stream_graph.graph.topology import Topology
from stream_graph.store.listing import list_arcs


def needed(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise MissingExtraError(f"this needs {package}; install it with: pip install {package}") from None


def to_networkx(topology: Topology) -> Any:
    networkx = needed("networkx")
    graph = networkx.DiGraph() if topology.directed else networkx.Graph()
    graph.add_nodes_from(topology.names.to_list(topology.vertex_ids()))
    rows = zip(*[column.to_pylist() for column in topology.edge_table().columns], strict=True)
    (graph.add_weighted_edges_from if topology.weighted else graph.add_edges_from)(rows)
    return graph


def to_scipy(topology: Topology) -> Any:
    sparse = needed("scipy.sparse")
    vertices = topology.vertex_ids()
    arcs = list_arcs(topology.outgoing, vertices)
    starts = np.concatenate([[0], np.cumsum(topology.outgoing.degree[vertices], dtype=np.int64)])
    weights = arcs.weights if topology.weighted else np.ones(len(arcs.targets))
    matrix = sparse.csr_array((weights, topology.name_ranks()[arcs.targets], starts), shape=(len(vertices),) * 2)
    matrix.sort_indices()
    return matrix


def networkx_edges(graph: Any, weight: Any, keys: bool = False) -> tuple[Batch, Any]:
    """The edges and vertices of a networkx graph, with a multigraph's `keys` if they are asked for.

    `weight` is an edge attribute, and an edge without it weighs 1. Or it is a function of `(u, v, attributes)`, as in
    networkx: None hides the edge, and in a multigraph it is given all of a pair's edges, by key.
    """
    if not isinstance(graph, needed("networkx").Graph):
        raise ArgumentError(f"expected a networkx graph, not {type(graph).__name__}")
    if not isinstance(weight, Hashable):
        raise ArgumentError(f"weight must name an edge attribute or be a function, not be a {type(weight).__name__}")
    vertices = name_column(list(graph), "the networkx graph's nodes")
    if callable(weight):
        weighed = ((u, v, weight(u, v, graph[u][v])) for u, v in dict.fromkeys(graph.edges()))
        rows = [row for row in weighed if row[2] is not None]
        weights = [_real(row[2]) for row in rows]
    else:
        rows = list(graph.edges(data=True))
        weighted = weight is not None and any(weight in data for _, _, data in rows)
        weights = [_real(data.get(weight, 1.0)) for _, _, data in rows] if weighted else None  # type: ignore[assignment]
        if rows and not weighted and weight not in (None, "weight"):
            known = sorted({str(name) for _, _, data in rows for name in data})
            message = f"no edge has the attribute {weight!r}, so the graph is unweighted; the edges have {known}"
            warnings.warn(message, stacklevel=3)
    edges = checked_batch([row[0] for row in rows], [row[1] for row in rows], None, weights)
    if keys and graph.is_multigraph() and not callable(weight):
        edges = replace(edges, keys=strings_of(str(key) for _, _, key in graph.edges(keys=True)))
    return edges, vertices


def _real(value: Any) -> Any:
    return float(value) if isinstance(value, Decimal) else value


def scipy_edges(matrix: Any) -> tuple[Batch, np.ndarray]:
    """The stored entries of a square matrix, explicit zeros included. Repeated entries add up, as in SciPy."""
    sparse = needed("scipy.sparse")
    if not sparse.issparse(matrix) or len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        found = f"the shape {matrix.shape}" if sparse.issparse(matrix) else type(matrix).__name__
        raise ArgumentError(f"expected a square SciPy sparse matrix, not {found}")
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    if entries.dtype == np.bool_:
        entries.eliminate_zeros()
    weights = None if entries.dtype == np.bool_ else entries.data
    return checked_batch(entries.row, entries.col, None, weights), np.arange(matrix.shape[0], dtype=np.int64)


def table_edges(table: Any, source: str, target: str, weight: str | None, key: str | None = None) -> Batch:
    """Columns of anything that Arrow can take as a table. Only the default weight column may be missing."""
    if not (isinstance(source, str) and isinstance(target, str)):
        raise ArgumentError("source, target and weight must be names of columns, as strings")
    if not (isinstance(weight, str | None) and isinstance(key, str | None)):
        raise ArgumentError("weight and key must be names of columns, as strings, or None")
    table, names = _only_columns(table, [name for name in (source, target, weight, key) if name is not None])
    if weight == "weight" and weight not in names:
        weight = None
    for name in (source, target, weight, key):
        if name is not None and names.count(name) != 1:
            raise ArgumentError(f"the table needs one column {name!r}; its columns are {names}")
    weights = None if weight is None else _numbers(table[weight], pa.float64())
    edges = checked_batch(_numbers(table[source], pa.int64()), _numbers(table[target], pa.int64()), None, weights)
    try:
        return edges if key is None else replace(edges, keys=table[key].cast(pa.large_string()).combine_chunks())
    except pa.ArrowException:
        raise ArgumentError(f"the keys must be integers or strings, not {table[key].type}") from None


def _only_columns(table: Any, wanted: list[str]) -> tuple[pa.Table, list[str]]:
    """An Arrow table with the `wanted` columns, and the names of all. The others may hold what Arrow cannot."""
    names = None
    if isinstance(table, Mapping):
        names, table = list(table), {name: table[name] for name in wanted if name in table}
    elif hasattr(table, "iloc") and hasattr(table, "columns"):  # pandas, whose index may hold the ends
        levels = [name for name in table.index.names if name in wanted and name not in table.columns]
        table = table.reset_index(levels) if levels else table
        names = list(map(str, table.columns))
        table = {name: table.iloc[:, names.index(name)] for name in wanted if name in names}
    elif hasattr(table, "to_arrow") and isinstance(getattr(table, "columns", None), list):  # Polars
        names = table.columns
        table = table.select([name for name in names if name in wanted])
    try:
        table = pa.table(table)
    except (pa.ArrowException, TypeError, ValueError, OverflowError) as error:
        raise ArgumentError(f"expected an Arrow table or a data frame: {error}") from None
    return table, table.column_names if names is None else names


def _numbers(column: Any, kind: pa.DataType) -> Any:
    """A column of decimals as `kind`, and any other as it is. Going through text rounds to the nearest float."""
    if not pa.types.is_decimal(column.type):
        return column
    try:
        return (column.cast(pa.string()) if kind == pa.float64() else column).cast(kind)
    except pa.ArrowInvalid:
        raise ArgumentError(f"names of the type {column.type} must be whole and fit in 64 bits") from None
