"""A step of the loop as server-sent events, one for each of its batches.

Arrow writes the rows, as it does so without Python's lock, which the loop needs.
"""

import json
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ingest.arrow_buffers import string_buffers, strings_of, to_numpy
from stream_graph.pipeline.engine import Changes
from stream_graph.pipeline.events import Step
from stream_graph.report.change_feed import iso_times

_TEXT = pa.large_string()
_EVENT = b'id: %d\ndata: {"batch": %d, %s"changes": [%s]%s}\n\n'
_EVENT_BYTES, _ROW_BYTES = 60, 50  # about what the fixed parts take


def expected_bytes(step: Step) -> int:
    """About how long `events_of` will be, without the work."""
    run = step.earlier
    batches, changes = (1, step.changes) if run is None else (1 + run.batches, step.changes + run.changes)
    tables = [table for _, table in changes] + ([] if step.rings is None else [step.rings])
    return _EVENT_BYTES * batches + sum(_ROW_BYTES * len(table) + table.nbytes for table in tables)


def events_of(step: Step) -> bytes:
    batch, run, rings = step.row["batch"], step.earlier, _rings_by_batch(step.rings)
    last = _events(batch, [step.time], step.changes, rings)
    if run is None:
        return last
    times = [None] * run.batches if run.times is None else run.times.tolist()
    return _events(batch - run.batches, times, run.changes, rings) + last


def _rings_by_batch(table: Any) -> dict[int, bytes]:
    """The end of the event of each batch that closed a ring."""
    rings: dict[int, list[dict[str, Any]]] = {}
    for ring in [] if table is None else table.to_pylist():
        ring["time"] = None if ring["time"] is None else iso_times([ring["time"]])[0]
        ring["cycle"] = json.loads(ring["cycle"])
        rings.setdefault(ring.pop("batch"), []).append(ring)
    return {batch: b', "rings": ' + json.dumps(found).encode() for batch, found in rings.items()}


def _events(first: int, times: list[Any], changes: Changes, rings: dict[int, bytes]) -> bytes:
    rows = [b""] * len(times)
    for analytic, table in changes:
        if len(table):
            offsets, text = string_buffers(_objects(analytic, table))
            places = to_numpy(table["place"].combine_chunks(), np.int16) if "place" in table.schema.names else None
            cuts = [0, len(table)] if places is None else places.searchsorted(np.arange(len(times) + 1))
            ends = offsets[cuts]
            for place in np.flatnonzero(np.diff(ends)).tolist():
                rows[place] += text.data[ends[place] : ends[place + 1]]
    stamps = (
        [b""] * len(times) if times[0] is None else [b'"time": "%s", ' % time.encode() for time in iso_times(times)]
    )
    batches = zip(range(first, first + len(times)), stamps, rows, strict=True)
    return b"".join(
        [_EVENT % (batch, batch, stamp, objects[2:], rings.get(batch, b"")) for batch, stamp, objects in batches]
    )


def _objects(analytic: str, table: Any) -> Any:
    """Each row as a JSON object, after a comma and a blank."""
    fixed = strings_of([f', {{"analytic": {json.dumps(analytic)}, "vertex": ', ', "old": ', ', "new": ', "}", ""])
    vertex, old, new = (_as_json(table[name].combine_chunks()) for name in ("vertex", "old", "new"))
    nulls = pc.JoinOptions("replace", "null")
    return pc.binary_join_element_wise(
        fixed[0], vertex, fixed[1], old, fixed[2], new, fixed[3], fixed[4], options=nulls
    )


def _as_json(column: Any) -> Any:
    """Null stays null, and infinity becomes it."""
    text, words = column.cast(_TEXT), strings_of(['"', "", "null"])
    if pa.types.is_integer(column.type):
        return text
    if pa.types.is_floating(column.type):
        return pc.if_else(pc.is_finite(column), text, words[2])
    if pc.any(pc.match_substring_regex(text, r'[\x00-\x1f"\\\x{85}\x{2028}\x{2029}]')).as_py():
        return strings_of(map(json.dumps, text.to_pylist()))
    return pc.binary_join_element_wise(words[0], text, words[0], words[1])
