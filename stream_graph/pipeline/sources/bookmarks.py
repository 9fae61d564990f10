"""A bookmark as a checkpoint stores it: JSON for the manifest, and a table of the updates not yet applied."""

from dataclasses import fields
from typing import Any

import numpy as np

from ingest.arrow_buffers import to_numpy
from ingest.batch import Batch
from ingest.rejects import Reject
from stream_graph.graph.tables import table_of
from stream_graph.pipeline.sources.base import NOTHING, Bookmark, joined

ROLE = "unapplied"


def stored_bookmark(bookmark: Bookmark) -> tuple[dict[str, Any], dict[str, Any]]:
    """The facts, and the tables by role."""
    facts = {
        "kind": bookmark.kind,
        "position": bookmark.position,
        "rejects": bookmark.rejects,
        "unapplied": len(bookmark.unapplied),
        "held": [[partition, len(updates)] for partition, updates in bookmark.held.items()],
    }
    if not (updates := joined([bookmark.unapplied, *bookmark.held.values()])):
        return facts, {}
    columns = {field.name: getattr(updates, field.name) for field in fields(Batch)}
    return facts, {ROLE: table_of(**{name: column for name, column in columns.items() if column is not None})}


def restored_bookmark(facts: dict[str, Any], tables: dict[str, Any], applied: int) -> Bookmark:
    updates = NOTHING
    if facts["unapplied"] or facts["held"]:
        updates = Batch(**{name: _column(tables[ROLE][name]) for name in tables[ROLE].column_names})
    first, held = facts["unapplied"], {}
    for partition, count in facts["held"]:
        held[partition] = updates[first : first + count]
        first += count
    rejects = tuple(Reject(*each) for each in facts["rejects"])
    return Bookmark(facts["kind"], applied, updates[: facts["unapplied"]], facts["position"], rejects, held)


def _column(chunks: Any) -> Any:
    values = chunks.combine_chunks()
    return values if str(values.type) == "large_string" else np.array(to_numpy(values, str(values.type)))
