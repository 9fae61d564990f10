"""Updates as the compiled loop takes them: plain columns of one type each, cut into batches."""

from typing import Any, NamedTuple

import numpy as np

from ingest.arrow_buffers import string_buffers, strings_from
from ingest.batch import Batch
from stream_graph.graph.retention.rules import NO_RULES, Rules
from stream_graph.runtime.arrays import read_only

FOREVER = (1 << 63) - 1  # the time of a row that has none
NO_KEY = -1
_INTEGER, _BYTE, _FLOAT = map(np.dtype, (np.int64, np.uint8, np.float64))
_NO_INTEGERS, _NO_BYTES, _NO_FLOATS = (np.empty(0, kind) for kind in (_INTEGER, _BYTE, _FLOAT))
_NO_KEYS = np.empty(0, np.int32)


class Block(NamedTuple):
    """A column that is not given is empty. The values have not been checked: the loop does that."""

    sources: np.ndarray  # the names, or for text their offsets
    targets: np.ndarray
    ops: np.ndarray = _NO_BYTES
    weights: np.ndarray = _NO_FLOATS
    gaps: bool = True  # whether a weight may be NaN
    window: int = 0  # these three are the `Rules`
    tumbling: bool = False
    drop_isolated: bool = False
    times: np.ndarray = _NO_INTEGERS
    is_text: bool = False
    source_text: np.ndarray = _NO_BYTES
    target_text: np.ndarray = _NO_BYTES
    keys: np.ndarray = _NO_KEYS  # ids, which the graph gives
    ends: np.ndarray = _NO_INTEGERS  # the row after each batch; empty for one batch


# Arrow's buffers cannot be written, and a kernel has one signature.
_EMPTY = Block(_NO_INTEGERS, _NO_INTEGERS)
EXAMPLE = Block._make(read_only(field) if isinstance(field, np.ndarray) else field for field in _EMPTY)


def block_of(batch: Batch, rules: Rules = NO_RULES, ends: np.ndarray = _NO_INTEGERS) -> Block:
    """From a batch in the form that the readers give, without its keys."""
    is_text = not isinstance(batch.sources, np.ndarray)
    (sources, source_text), (targets, target_text) = (
        string_buffers(names) if is_text else (names, _NO_BYTES) for names in (batch.sources, batch.targets)
    )
    ops = _NO_BYTES if batch.ops is None else batch.ops
    weights = _NO_FLOATS if batch.weights is None else batch.weights
    times = _NO_INTEGERS if batch.times is None or not rules.window else batch.times
    return Block(sources, targets, ops, weights, True, *rules, times, is_text, source_text, target_text, ends=ends)


def plain_block(sources: Any, targets: Any, ops: Any, weights: Any, gaps: bool, rules: Rules) -> Block | None:
    """From a caller's columns, if they are numpy arrays that need no conversion."""
    if type(sources) is not np.ndarray:
        return None
    shape = (sources.size,)
    for column, kind in (sources, _INTEGER), (targets, _INTEGER), (ops, _BYTE), (weights, _FLOAT):
        is_plain = type(column) is np.ndarray and column.dtype is kind and column.shape == shape
        if not (column.flags.carray if is_plain else column is None and kind is not _INTEGER):
            return None
    ops = _NO_BYTES if ops is None else ops
    return Block(sources, targets, ops, _NO_FLOATS if weights is None else weights, gaps, *rules)


def edge_block(source: Any, target: Any, op: int, weight: float, rules: Rules) -> Block:
    """One row, on two integers or two strings."""
    columns = np.array([op], _BYTE), np.array([weight]), True, *rules
    if not isinstance(source, str):
        return Block(np.array([source], _INTEGER), np.array([target], _INTEGER), *columns)
    tail, head = source.encode(), target.encode()
    offsets, text = np.array([0, len(tail), len(tail) + len(head)]), np.frombuffer(tail + head, _BYTE)
    return Block(offsets[:2], offsets[1:], *columns, _NO_INTEGERS, True, text, text)


def rows_in(block: Block) -> int:
    return len(block.sources) - block.is_text


def first_batch(block: Block) -> Batch:
    """Without its times and keys."""
    end = int(block.ends[0]) if len(block.ends) else rows_in(block)
    sources, targets = block.sources, block.targets
    if block.is_text:
        sources, targets = strings_from(sources, block.source_text), strings_from(targets, block.target_text)
    ops, weights = (column if len(column) else None for column in (block.ops, block.weights))
    return Batch(sources, targets, ops, weights)[:end]
