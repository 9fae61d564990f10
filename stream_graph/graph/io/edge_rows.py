"""Take edges as networkx does, as pairs or triples, and turn them into columns."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from stream_graph.errors import ArgumentError
from stream_graph.graph.columns import number_column

_WANTED = "give sources and targets, or a list of (source, target) or (source, target, weight)"


def edge_columns(edges: Any, weights: Any, missing: float) -> tuple[Any, Any, Any]:
    """Sources, targets and weights. If only some edges have a weight, the others get `missing`.

    >>> edge_columns([(1, 2), (2, 3, 0.5), (3, 4, {"weight": 2})], None, missing=1)
    ([1, 2, 3], [2, 3, 4], array([1. , 0.5, 2. ]))
    """
    if hasattr(edges, "columns"):
        raise ArgumentError(f"{_WANTED}; a table goes to Graph.from_table or graph.apply")
    if isinstance(edges, str | bytes) or not isinstance(edges, Iterable):
        raise ArgumentError(f"{_WANTED}, not {type(edges).__name__}")
    if isinstance(edges, np.ndarray) and edges.dtype.kind in "iuf" and edges.shape[1:] in ((2,), (3,)):
        sources, targets = _whole(edges[:, :2]).T
        own = number_column(edges[:, 2], "weights") if edges.shape[1] == 3 else None
    else:
        sources, targets, own = _of_rows(edges.tolist() if isinstance(edges, np.ndarray) else list(edges), missing)
    if own is not None and weights is not None:
        raise ArgumentError("these edges have weights of their own; leave out weights=, or give pairs")
    return sources, targets, weights if own is None else own


def _whole(ends: np.ndarray) -> np.ndarray:
    """An array that also holds weights is of floats, and so are its names."""
    if ends.dtype.kind != "f":
        return ends
    if not (np.abs(ends) < 2.0 ** (np.finfo(ends.dtype).nmant + 1)).all() or (ends % 1).any():
        raise ArgumentError(f"the ends must be whole numbers that {ends.dtype} holds exactly; pass them as columns")
    return ends.astype(np.int64)


def _of_rows(rows: list[Any], missing: float) -> tuple[list[Any], list[Any], np.ndarray | None]:
    for number, row in enumerate(rows):
        if not isinstance(row, tuple | list | np.ndarray) or len(row) not in (2, 3):
            raise ArgumentError(f"{_WANTED}; number {number} is {row!r}")
    thirds = (row[2] if len(row) == 3 else None for row in rows)
    weights = [third.get("weight") if isinstance(third, Mapping) else third for third in thirds]
    sources, targets = [row[0] for row in rows], [row[1] for row in rows]
    if all(gaps := [weight is None for weight in weights]):
        return sources, targets, None
    column = number_column([0 if weight is None else weight for weight in weights], "weights")
    column[gaps] = missing
    return sources, targets, column
