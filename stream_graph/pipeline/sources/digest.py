"""Recognise a stream by its updates, however it is stored or cut."""

import json
import zlib

import numpy as np

from ingest.arrow_buffers import string_buffers
from ingest.batch import Batch, Op


class Digest:
    """A checksum for each column of a stream, so that it does not matter where the batches were cut.

    Times count only in a run that goes by them. In any other, whether a column is taken for times may differ by
    release, and by how far the reader has looked ahead.
    """

    def __init__(self, uses_time: bool, uses_keys: bool, sums: dict[str, int] | None = None) -> None:
        self._uses_time, self._uses_keys = uses_time, uses_keys
        self.sums = {column: crc32 for column, crc32 in (sums or {}).items() if uses_time or column != "times"}

    @property
    def crc32(self) -> int:
        """All the sums in one."""
        return zlib.crc32(json.dumps(self.sums, sort_keys=True).encode()) if self.sums else 0

    def add(self, batch: Batch) -> None:
        has_keys = self._uses_keys and batch.keys is not None and batch.keys.null_count < len(batch)
        keys = [("keys", batch.keys.drop_null())] if has_keys else []
        for end, names in ("sources", batch.sources), ("targets", batch.targets), *keys:
            if isinstance(names, np.ndarray):
                self._add(end, names)
            else:
                offsets, characters = string_buffers(names)
                self._add(end, characters[offsets[0] : offsets[-1]])
                self._add(f"{end}_lengths", np.diff(offsets))
        self._add("ops", np.full(len(batch), Op.INSERT, np.uint8) if batch.ops is None else batch.ops)
        if batch.weights is not None and (given := ~np.isnan(batch.weights)).any():
            self._add("weights", batch.weights[given])
        if self._uses_time:
            self._add("times", batch.times)

    def _add(self, column: str, values: np.ndarray) -> None:
        self.sums[column] = zlib.crc32(np.ascontiguousarray(values).data, self.sums.get(column, 0))
