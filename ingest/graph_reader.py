"""Read a graph file, whole or block by block."""

import functools
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

from ingest.batch import Batch
from ingest.detect.formats import open_edges
from ingest.gather import Gatherer
from ingest.limits import check_claim
from ingest.options import ReadOptions, ReadSummary
from ingest.reading import Purpose, Reading, WideIntegerError, writable
from ingest.screen import screen_of
from ingest.source import Source

_DEFAULTS = ReadOptions()


@dataclass(frozen=True, eq=False)
class GraphFile:
    """A graph file's content.

    Attributes:
        edges: The edges in file order, with any repeats and self-loops. It has `ops` only if the file deletes too.
        vertices: The names that the format declares, isolated ones included; None if it declares none.
        directed: The direction that the format declares; None if it declares none.
        summary: How the file was read.
    """

    edges: Batch
    vertices: Any
    directed: bool | None
    summary: ReadSummary


class GraphReader:
    """A graph file in bounded memory: iterate over it, once, for its edges as Batch blocks.

    `directed`, `vertices` and `summary` are as in `GraphFile`; `weighted` and `text_names` say what the blocks hold.
    """

    _purpose: Purpose = "core"

    def __init__(self, path: str | os.PathLike[str], options: ReadOptions = _DEFAULTS) -> None:
        self._reading = Reading(Source(path), options, self._purpose)
        try:
            self._screen = screen_of(self._reading)
            self._stream = open_edges(self._reading)
        except BaseException:
            self._reading.close()
            raise
        self.summary = self._reading.summary
        self.directed = self._stream.directed
        self.weighted = self._stream.weighted
        self.text_names = self._stream.text_names

    @functools.cached_property
    def vertices(self) -> Any:
        return None if self._stream.vertices is None else self._stream.vertices()

    @property
    def progress(self) -> float | None:
        """The share of the file's bytes read so far; None for a pipe."""
        return self._reading.source.progress

    def __iter__(self) -> Iterator[Batch]:
        yield from map(writable, self._blocks())

    def _blocks(self) -> Iterator[Batch]:
        with self:
            for batch in self._stream.blocks:
                if batch:
                    self.summary.data_lines += len(batch)
                    self._screen.publish()
                    yield batch
            self._screen.publish()
            self._screen.finish()

    def close(self) -> None:
        self._stream.blocks = iter(())
        self._reading.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


class _PairReader(GraphReader):
    _purpose = "pairs"


def read_graph(path: str | os.PathLike[str], options: ReadOptions = _DEFAULTS) -> GraphFile:
    """Read a whole graph file in any known format; `-` is standard input. Raises InputError if it cannot."""
    return _read_whole(GraphReader, path, options)


def read_pairs(path: str | os.PathLike[str], options: ReadOptions = _DEFAULTS) -> Batch:
    """Read `source target` lines. The options that describe a graph file's columns, rows and format are ignored."""
    options = replace(options, columns=None, header=None, plain=False, where=None, max_time_jump=None)
    return _read_whole(_PairReader, path, replace(options, on_error="stop", rejects=None)).edges


def _read_whole(kind: type[GraphReader], path: str | os.PathLike[str], options: ReadOptions) -> GraphFile:
    def gather(reader: GraphReader) -> GraphFile:
        check_claim(reader._reading.source.path, *reader._stream.declared)
        gatherer = Gatherer(reader._stream)
        for batch in reader._blocks():
            gatherer.add(batch, reader.progress)
        return GraphFile(gatherer.batch(), reader.vertices, reader.directed, reader.summary)

    return read_retrying(kind, path, options, gather)


def read_retrying(
    kind: type[GraphReader], path: str | os.PathLike[str], options: ReadOptions, consume: Callable[[GraphReader], Any]
) -> Any:
    """What `consume` makes of a reader, which has a `summary`. It starts over with text names if an id is too wide."""
    with kind(path, options) as reader:
        stream, source = reader._stream, reader._reading.source
        try:
            return consume(reader)
        except WideIntegerError as error:
            settled = options.integer_names or options.text_names or options.plain or stream.vertices
            if settled or source.is_pipe or source.path == "-":
                raise
            reason = error.cause if error.line is None else f"{error.cause} (line {error.line})"
    graph = read_retrying(kind, path, replace(options, text_names=True), consume)
    graph.summary.note(f"names are taken as text, because {reason}")
    return graph
