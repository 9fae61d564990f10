"""The files that grow by the batch: the report and the change feed.

A checkpoint notes where each ends. A resumed run cuts it back to there, so no row is missing or doubled. A file that
the checkpoint does not know is only added to.
"""

import mmap
import os
import stat
import sys
import zlib
from typing import Any

import numpy as np

from ingest.errors import InputError
from stream_graph.pipeline.engine import Row, Run
from stream_graph.report.lines import Cells, Kind, csv_lines, one_of_words, word
from stream_graph.report.printing import for_terminal, is_standard_output, reader_has_gone, write_error, writing
from stream_graph.runtime.disk import sync_file

_TAIL_BYTES = 4096


class Journal:
    """An unbuffered file that is only appended to, in whole lines."""

    def __init__(self, path: str, header: bytes, mark: dict[str, int] | None, resumed_after: int | None) -> None:
        """A run that is `resumed_after` a batch continues the file, from the `mark` of `sync` if there is one."""
        self._path = path
        has_content = os.path.isfile(path) and not is_standard_output(path) and os.path.getsize(path) > 0
        self.continued = resumed_after is not None and has_content
        with writing(path):
            target = os.dup(sys.stdout.fileno()) if is_standard_output(path) else path
            self._file = open(target, "r+b" if self.continued else "wb", buffering=0)
            self.is_file = isinstance(target, str) and stat.S_ISREG(os.fstat(self._file.fileno()).st_mode)
            self._is_terminal = self._file.isatty()
            self._size = 0
            if self.continued:
                self._continue(header, mark, resumed_after or 0)
            else:
                self.append(header)

    def append(self, lines: bytes | memoryview) -> None:
        if self._is_terminal:
            lines = for_terminal(lines)
        try:
            done = self._file.write(lines) or 0
            while done < len(lines):
                done += self._file.write(memoryview(lines)[done:]) or 0
        except OSError as error:
            if reader_has_gone(error, self._path):
                raise BrokenPipeError from None
            if self.is_file:
                self._file.truncate(self._size)  # leave no half line
            raise write_error(self._path, error) from None
        self._size += len(lines)

    def sync(self) -> dict[str, int] | None:
        """Put the file on disk and return its mark; None for a pipe, which cannot be cut back."""
        if not self.is_file:
            return None
        with writing(self._path):
            sync_file(self._file.fileno())
            return {"bytes": self._size, "tail_crc32": zlib.crc32(self._read_back(self._size, _TAIL_BYTES))}

    def close(self) -> None:
        self._file.close()

    def _read_back(self, end: int, count: int) -> bytes:
        with open(self._path, "rb") as file:
            file.seek(max(end - count, 0))
            return file.read(min(end, count))

    def _continue(self, header: bytes, mark: dict[str, int] | None, batch: int) -> None:
        if mark is None:
            self._size, last_batch = self._last_whole_line()
            fits = last_batch <= batch
        else:
            self._size = mark["bytes"]
            fits = zlib.crc32(self._read_back(self._size, _TAIL_BYTES)) == mark["tail_crc32"]
        if not fits or self._read_back(len(header), len(header)) != header:
            self.close()
            cause = "this is not the file that the checkpointed run was writing, or it has been changed"
            raise InputError(cause, self._path, remedy="put that file back, or move this one away to start a new one")
        self._file.truncate(self._size)
        self._file.seek(self._size)

    def _last_whole_line(self) -> tuple[int, int]:
        """Where it ends, and its batch. The header's is 0."""
        with mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            end = content.rfind(b"\n") + 1
            start = content.rfind(b"\n", 0, max(end - 1, 0)) + 1
            batch = content[start : start + 20].partition(b",")[0]
        return end, int(batch) if batch.isdigit() else 0


class RowFormat:
    """Report rows as CSV lines."""

    def __init__(self, first: Row) -> None:
        self.header = f"{','.join(first)}\n".encode()
        self._template = ",".join("%.4f" if column.endswith("_ms") else "%s" for column in first) + "\n"

    def line(self, row: Row) -> bytes:
        return (self._template % tuple(row.values())).replace("None", "").encode()

    def lines(self, run: Run) -> Any:
        return csv_lines([_cells(*column) for column in run.columns.items()], run.batches)


def _cells(column: str, values: Any) -> Cells:
    if column.endswith("_ms"):
        return Cells(Kind.FOUR_PLACES, values)
    if isinstance(values, np.ndarray) and values.dtype.kind != "i":
        words, chosen = np.unique(values.astype(str), return_inverse=True)
        return one_of_words(words.tolist(), chosen)
    if isinstance(values, np.ndarray | int):
        return Cells(Kind.INTEGER, values)
    return word("" if values is None else str(values))
