"""The lines of --changes and of --cycles."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from ingest.arrow_buffers import to_arrow, to_numpy
from stream_graph.graph.tables import with_nans
from stream_graph.pipeline.engine import Run
from stream_graph.pipeline.events import Step
from stream_graph.report.lines import Cells, Kind, csv_lines, one_of_words, whole_cell, word
from stream_graph.report.tables import TableWriter

RINGS_HEADER = b"batch,time,source,target,length,cycle\n"
_ROWS_AT_ONCE = 1 << 15
_FEW_ROWS = 16  # Python formats these before the compiled writer has its columns
_NUMBERS = (pa.float64(), pa.int32(), pa.int64())
_NEWLINE, _QUOTE = b'\n"'


class ChangeFormat:
    """With `timed`, each line ends with its batch's newest event time."""

    def __init__(self, writer: TableWriter, timed: bool = False) -> None:
        self._writer, self._timed = writer, timed
        self.header = b"batch,analytic,vertex,old,new" + (b",time\n" if timed else b"\n")

    def lines(self, step: Step) -> Iterator[Any]:
        """Stretches of whole lines."""
        if step.earlier is not None and step.earlier.changes:
            yield from self._run_lines(step.earlier)
        if not step.changes:
            return
        batch, time = step.row["batch"], iso_times([step.time])[0] if self._timed and step.time is not None else ""
        for analytic, table in step.changes:
            if len(table) <= _FEW_ROWS and (rows := _few_whole_numbers(table)):
                end = f",{time}\n" if self._timed else "\n"
                yield "".join([f"{batch},{analytic},{row}{end}" for row in rows]).encode()
                continue
            for block in filter(len, table.to_batches(_ROWS_AT_ONCE)):
                yield self._lines([Cells(Kind.INTEGER, batch), word(analytic)], block, word(time))

    def _run_lines(self, run: Run) -> Iterator[Any]:
        analytics, tables = zip(*run.changes, strict=True)
        if len({table.schema for table in tables}) > 1 and not all(map(_has_numbers, tables)):
            yield from self._mixed_lines(run)
            return
        table = pa.concat_tables(tables, promote_options="permissive")
        places = to_numpy(table["place"].combine_chunks(), np.int16)
        order = np.argsort(places, kind="stable")
        which = np.repeat(np.arange(len(tables)), [len(each) for each in tables])
        changes = table.drop_columns("place")
        changes = changes.take(to_arrow(order)).combine_chunks() if len(tables) > 1 else changes
        for first, block in zip(range(0, len(order), _ROWS_AT_ONCE), changes.to_batches(_ROWS_AT_ONCE), strict=True):
            rows, time = order[first : first + len(block)], word("")
            if self._timed and run.times is not None:
                times, chosen = np.unique(run.times[places[rows]], return_inverse=True)
                time = one_of_words(iso_times(times), chosen)
            batch = Cells(Kind.INTEGER, run.columns["batch"][places[rows]])
            yield self._lines([batch, one_of_words(analytics, which[rows])], block, time)

    def _mixed_lines(self, run: Run) -> Iterator[Any]:
        """For values that fit no one column, such as names and numbers."""
        for step in Step({}, [], earlier=run).batches():
            yield from self.lines(step)

    def _lines(self, before: list[Cells], block: Any, time: Cells) -> Any:
        after = [time] if self._timed else []
        numbers = _whole_numbers(*block.columns)
        lines = numbers and csv_lines([*before, *numbers, *after], len(block))
        return lines or csv_lines([*before, _any_values(self._writer, block), *after], len(block))


def ring_lines(writer: TableWriter, rings: pa.Table) -> bytes:
    """As in the feed, the batch and the time are never in quotes."""
    is_timed = not rings["time"].null_count
    times = iso_times(to_numpy(rings["time"].combine_chunks(), np.int64)) if is_timed else [""] * len(rings)
    batches = Cells(Kind.INTEGER, to_numpy(rings["batch"].combine_chunks(), np.int64))
    rest = _any_values(writer, rings.drop_columns(["batch", "time"]))
    return bytes(csv_lines([batches, one_of_words(times, np.arange(len(rings))), rest], len(rings)) or b"")


def _any_values(writer: TableWriter, block: Any) -> Cells:
    """Each row as one word, in the way that Arrow writes it."""
    text = np.frombuffer(writer.csv_rows(block), np.uint8)
    ends = np.flatnonzero(text == _NEWLINE)
    if len(ends) > len(block):  # a name holds a line break
        ends = ends[np.cumsum(text == _QUOTE)[ends] % 2 == 0]
    rows = np.arange(len(block))
    return Cells(Kind.WORD, rows, np.delete(text, ends).tobytes(), np.append(0, ends - rows))


def iso_times(milliseconds: Any) -> list[str]:
    """
    >>> iso_times([0, 1_700_000_000_250])
    ['1970-01-01T00:00:00Z', '2023-11-14T22:13:20.250Z']
    """
    spelled = np.datetime_as_string(np.asarray(milliseconds, "datetime64[ms]"))
    return [time.removesuffix(".000") + "Z" for time in spelled.tolist()]


def _has_numbers(table: pa.Table) -> bool:
    """Whether its values stay the same as floats. Those of 64 bits may be names."""
    return table["new"].type in (pa.float64(), pa.int32())


def _few_whole_numbers(table: Any) -> list[str] | None:
    rows = []
    for vertex, *values in zip(*[column.to_pylist() for column in table.columns], strict=True):
        old, new = map(whole_cell, values)
        if isinstance(vertex, str) or old is None or new is None:
            return None
        rows.append(f"{vertex},{old},{new}")
    return rows


def _whole_numbers(vertices: Any, old: Any, new: Any) -> list[Cells] | None:
    if vertices.type != pa.int64() or old.type not in _NUMBERS or new.type not in _NUMBERS:
        return None
    values = [Cells(Kind.WHOLE, with_nans(side)) for side in (old, new)]
    return [Cells(Kind.INTEGER, to_numpy(vertices, np.int64)), *values]
