"""--watch: of a batch's changes, keep those that cross a threshold."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ingest.arrow_buffers import to_arrow
from stream_graph.graph.tables import with_nans
from stream_graph.pipeline.engine import Changes
from stream_graph.pipeline.options.values import COMPARISONS, Watch


def crossings(watches: Sequence[Watch], changes: Changes) -> Changes:
    """The rows that some watch asks for, each once."""
    kept = []
    for analytic, table in changes:
        own = [watch for watch in watches if watch.name == analytic]
        if own and all(watch.comparison for watch in own) and not pa.types.is_large_string(table["new"].type):
            old, new = (with_nans(table[side].combine_chunks()) for side in ("old", "new"))
            crossed = np.logical_or.reduce([_meets(watch, old) != _meets(watch, new) for watch in own])
            if not crossed.any():
                continue
            table = table.filter(to_arrow(crossed))
        kept.append((analytic, table))
    return kept


def _meets(watch: Watch, values: np.ndarray) -> Any:
    return COMPARISONS[watch.comparison](values, watch.threshold) & ~np.isnan(values)
