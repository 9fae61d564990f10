"""Check what a caller passes, and turn it into the columns that kernels take. Nothing here changes a graph."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from ingest.arrow_buffers import strings_of, to_numpy
from ingest.batch import OP_REMOVE_VERTEX, Batch, Op
from stream_graph.errors import ArgumentError

_INT64 = range(-(1 << 63), 1 << 63)


def whole_number(value: Any, what: str, lowest: int = 0, highest: int = (1 << 63) - 1) -> int:
    """`value` as an int within bounds."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not lowest <= int(value) <= highest:
        limit = f"from {lowest} to {highest}" if highest < (1 << 63) - 1 else f"of at least {lowest} (and 64 bits)"
        raise ArgumentError(f"{what} must be a whole number {limit}, not {value!r}")
    return int(value)


def finite_number(value: Any, what: str) -> float:
    """`value` as a finite float."""
    try:
        if isinstance(value, float | numbers.Real) and math.isfinite(value):
            return float(value)
    except OverflowError:
        pass
    raise ArgumentError(f"{what} must be a finite number, not {value!r}")


def flag(value: Any, what: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ArgumentError(f"{what} must be True or False, not {value!r}")
    return bool(value)


def one_of(value: Any, what: str, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ArgumentError(f"{what} must be one of {', '.join(choices)}, not {value!r}")
    return value


def _contiguous(values: np.ndarray, dtype: Any) -> np.ndarray:
    values = np.ascontiguousarray(values, dtype)
    return values if values.flags.aligned else values.copy()


def as_array(values: Any, what: str) -> Any:
    """An Arrow array, a one-dimensional numpy array, or a list."""
    if getattr(values, "ndim", 1) != 1 and hasattr(values, "__len__"):
        raise ArgumentError(f"{what} must have one dimension, not the shape {tuple(values.shape)}")
    if isinstance(values, np.ndarray) and values.dtype.kind in "mM":  # `tolist` makes integers of some
        raise ArgumentError(f"{what} cannot hold times ({values.dtype}); convert it with astype(int)")
    if isinstance(values, np.ndarray) and hasattr(values, "mask"):
        return values.tolist()  # a masked item becomes None
    if not isinstance(values, np.ndarray | pa.Array | pa.ChunkedArray) and hasattr(values, "__arrow_c_stream__"):
        try:
            values = pa.chunked_array(values)
        except (pa.ArrowException, OverflowError, UnicodeError):
            values = list(values)  # mixed types: say which below
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    if isinstance(values, pa.DictionaryArray):
        words = values.dictionary  # Polars' are string views, from which Arrow cannot take
        return (words.cast(pa.large_string()) if words.type == pa.string_view() else words).take(values.indices)
    if isinstance(values, pa.Array):
        return values
    if isinstance(values, np.ndarray):
        return values if values.dtype.kind in "iuf" else values.tolist()
    if isinstance(values, str | bytes) or not hasattr(values, "__iter__"):
        raise ArgumentError(f"{what} must be a list, a numpy array or an Arrow array, not {type(values).__name__}")
    return list(values)


def name_column(values: Any, what: str) -> Any:
    """Vertex names as a contiguous int64 array, or as an Arrow large_string array."""
    if type(values) is np.ndarray and values.dtype == np.int64 and values.ndim == 1:
        return _contiguous(values, np.int64)
    values = as_array(values, what)
    if not len(values):
        return np.empty(0, np.int64)
    if isinstance(values, pa.Array):
        if values.null_count:
            raise ArgumentError(f"{what} has {values.null_count} missing values")
        if values.type in (pa.large_string(), pa.string(), pa.string_view()):
            return values if values.type == pa.large_string() else values.cast(pa.large_string())
        if not pa.types.is_integer(values.type):
            raise ArgumentError(f"{what} must hold integers or strings, not {values.type}")
        values = to_numpy(values, str(values.type))
    if isinstance(values, np.ndarray):
        if values.dtype.kind == "f":
            raise ArgumentError(
                f"{what} must hold integers or strings, not {values.dtype}; convert it with astype(int)"
            )
        if values.dtype.kind == "u" and int(values.max()) not in _INT64:
            raise ArgumentError(f"{what} holds {values.max()}, beyond signed 64 bits; pass such names as strings")
        return _contiguous(values, np.int64)
    return _listed_names(values, what)


def _listed_names(values: list[Any], what: str) -> Any:
    kinds = set(map(type, values))
    try:
        if all(issubclass(kind, str) for kind in kinds):
            return strings_of(values)
        if all(issubclass(kind, int | np.integer) and kind is not bool for kind in kinds):
            return np.array(values if kinds == {int} else list(map(int, values)), np.int64)
    except OverflowError:
        raise ArgumentError(f"{what} holds an integer beyond signed 64 bits; pass such names as strings") from None
    except UnicodeError:
        raise ArgumentError(f"{what} holds a string that is not valid Unicode") from None
    found = " and ".join(sorted(kind.__name__ for kind in kinds))
    raise ArgumentError(f"{what} must be all integers or all strings, not {found}")


def number_column(values: Any, what: str, gaps: bool = False) -> np.ndarray:
    """Finite numbers as a float64 array. With `gaps`, NaN and None are allowed too, and both become NaN."""
    if type(values) is not np.ndarray and isinstance(values, Mapping | set | frozenset):
        raise ArgumentError(f"{what} must be numbers in a row, such as a list, not a {type(values).__name__}")
    values = as_array(values, what)
    if isinstance(values, pa.Array):
        if not (pa.types.is_integer(values.type) or pa.types.is_floating(values.type)):
            values = values.to_pylist()
        else:
            values = values.cast(pa.float64(), safe=False) if values.type != pa.float64() else values
            values = to_numpy(values.fill_null(math.nan) if values.null_count else values, np.float64)
    if isinstance(values, list):
        for kind in set(map(type, values)) - {type(None)}:
            if not issubclass(kind, numbers.Real):
                raise ArgumentError(f"{what} must hold numbers, not {kind.__name__}")
    try:
        column = np.require(values, np.float64, ["C", "A", "W", "E"])
    except OverflowError:
        raise ArgumentError(f"{what} holds a number too large for float64") from None
    bad = np.isinf(column) if gaps else ~np.isfinite(column)
    if bad.any():
        raise ArgumentError(f"{what} must be finite, and number {bad.argmax()} is {column[bad.argmax()]}")
    return column


def _op_column(values: Any) -> np.ndarray:
    if not (type(values) is np.ndarray and values.dtype == np.uint8 and values.ndim == 1):
        values = values.view(np.uint8) if isinstance(values, np.ndarray) and values.dtype == np.bool_ else values
        given = number_column(values, "ops")
        values = np.where(np.isin(given, list(Op)), given, 255).astype(np.uint8)
    if values.max(initial=0) > OP_REMOVE_VERTEX:
        raise ArgumentError(f"ops must be values of Op, and number {(values > OP_REMOVE_VERTEX).argmax()} is not")
    return values if values.flags.carray else values.copy()


def checked_batch(sources: Any, targets: Any, ops: Any = None, weights: Any = None, gaps: bool = False) -> Batch:
    """A batch in the form that the readers give. `gaps` lets NaN stand for "no weight given"."""
    if isinstance(sources, (set, frozenset)) or isinstance(targets, (set, frozenset)):
        raise ArgumentError("sources and targets are paired by position, and a set has no order; pass lists")
    batch = Batch(
        name_column(sources, "sources"),
        name_column(targets, "targets"),
        None if ops is None else _op_column(ops),
        None if weights is None else number_column(weights, "weights", gaps),
    )
    for what in ("targets", "ops", "weights"):
        if (column := getattr(batch, what)) is not None and len(column) != len(batch):
            raise ArgumentError(f"there are {len(batch)} sources but {len(column)} {what}")
    if isinstance(batch.sources, np.ndarray) != isinstance(batch.targets, np.ndarray):
        raise ArgumentError("sources and targets must both be integers or both be strings")
    return batch
