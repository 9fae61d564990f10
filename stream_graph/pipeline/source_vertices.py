"""Read the file of --sources, a name a line, and notice when it changes."""

import contextlib
import os
from collections.abc import Callable, Collection
from decimal import Decimal
from typing import Any

from ingest.arrow_buffers import strings_of
from ingest.compression import expand
from ingest.errors import InputError, quoted
from ingest.formula_names import unescape_names
from ingest.parts import part_files
from ingest.source import Chunks, Source
from ingest.values import is_integer_name
from stream_graph.graph.graph import Graph
from stream_graph.pipeline.options.settings import Settings


def read_sources(
    settings: Settings, vertices: Graph | None, text_names: bool, known: Collection[Any] = ()
) -> list[Any]:
    """The names, which must be among the core graph's `vertices` if it has any.

    A line that spells a vertex, or a `known` name, is that vertex, even if it looks like a comment or is in quotes.
    """
    path = settings.sources or ""
    names: list[Any] = []
    spellable: Any = known if vertices is None else vertices
    for number, line in enumerate(_lines(path), start=1):
        text = line.strip()
        if text_names and (spelled := [each for each in (line, text) if each in spellable]):
            names.append(spelled[0])
        elif text and text[0] not in ("#%" if settings.comment is None else settings.comment):
            name = _name_in(text, text_names, settings.raw_names)
            if name is None or (vertices is not None and name not in vertices):
                why = ": this graph's names are integers" if name is None else " of the core graph"
                remedy = "write one name a line, as the graph's file does, and no header"
                raise InputError(f"{quoted(text)} is no vertex{why}", path, number, remedy=remedy)
            names.append(name)
    if not names:
        raise InputError("this names no source", path, remedy="write one name a line")
    return names


class SourcesFile:
    """The file of --sources after a run has begun, or as it is when a run is resumed."""

    def __init__(self, settings: Settings, tell: Callable[[str], None]) -> None:
        self._settings = settings
        self._tell = tell
        self._names: set[Any] = set()
        self._text_names = False
        self._version = self._present_version()  # taken before the run reads it, so that no change is missed
        self._news: list[Any] | None = None

    def begin(self, saved: list[Any] | None, text_names: bool) -> None:
        """`saved` are the names that a resumed run has gone by."""
        self._text_names = isinstance(saved[0], str) if saved else text_names
        self._names = set(saved or ())
        if saved is not None and self._version is not None:
            self._read(may_fail=self._settings.follow)

    def news(self) -> list[Any] | None:
        """The names, once, if they have changed."""
        if self._settings.follow and self._version is not None and (now := self._present_version()) != self._version:
            self._version = now or []
            self._read(may_fail=True)
        news, self._news = self._news, None
        return news

    def _read(self, may_fail: bool) -> None:
        try:
            names = read_sources(self._settings, None, self._text_names, self._names)
        except InputError as error:
            if not may_fail:
                raise
            self._tell(f"{error}. The sources stay as they were")
            return
        if may_fail and self._present_version() != self._version:  # it is being written, and will be read again
            return
        if set(names) != self._names:
            self._names = set(names)
            self._news = names

    def _present_version(self) -> list[Any] | None:
        """None for a pipe, which can be read only once."""
        try:
            parts = part_files(self._settings.sources or "-")
            if parts == ["-"] or not all(map(os.path.isfile, parts)):
                return None
            return [(each.st_ino, each.st_size, each.st_mtime_ns, each.st_ctime_ns) for each in map(os.stat, parts)]
        except (InputError, OSError):
            return []


def _name_in(text: str, text_names: bool, raw_names: bool) -> int | str | None:
    if len(text) > 1 and text[0] == text[-1] == '"':
        text = text[1:-1].replace('""', '"')
    if not text_names:
        return int(Decimal(text)) if is_integer_name(text) else None
    return text if raw_names or not text.startswith("'") else unescape_names(strings_of([text]))[0].as_py()


def _lines(path: str) -> list[str]:
    lines: list[str] = []
    with contextlib.closing(Source(path)) as source:
        while True:
            content = b"".join(expand(Chunks(source.chunks()), source.path)[0])
            try:
                text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
            except UnicodeError:
                raise InputError("this is not UTF-8 text", source.path, remedy="write one name a line") from None
            lines += text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
            if not source.has_more_parts:
                return lines
            source.next_part()
