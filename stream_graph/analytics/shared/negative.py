"""Refuse negative weights. `needs` begins the message, as in "shortest paths need"."""

from ingest.batch import Batch, Op
from stream_graph.errors import ArgumentError
from stream_graph.graph.combining import Folded


def refuse_negative_rows(batch: Batch, needs: str) -> None:
    if batch.weights is not None and (negative := batch.weights < 0).any():
        negative &= True if batch.ops is None else batch.ops == Op.INSERT
        if negative.any():
            row = int(negative.argmax())
            which = f"{batch.describe(row)} would be" if isinstance(batch, Folded) else f"number {row} is"
            raise ArgumentError(f"{needs} weights of 0 or more; {which} {batch.weights[row]}")
