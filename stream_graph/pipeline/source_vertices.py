"""Read the file of --sources: a name a line."""

import contextlib
from decimal import Decimal
from typing import Any

from ingest.arrow_buffers import strings_of
from ingest.compression import expand
from ingest.errors import InputError, quoted
from ingest.formula_names import unescape_names
from ingest.source import Chunks, Source
from ingest.values import is_integer_name
from stream_graph.graph.graph import Graph
from stream_graph.pipeline.options.settings import Settings


def read_sources(settings: Settings, vertices: Graph | None, text_names: bool) -> list[Any]:
    """The names, which must be among the core graph's `vertices` if it has any.

    A line that spells a vertex is that vertex, even if it looks like a comment or is in quotes.
    """
    path = settings.sources or ""
    names: list[Any] = []
    for number, line in enumerate(_lines(path), start=1):
        text = line.strip()
        if text_names and vertices is not None and (spelled := [each for each in (line, text) if each in vertices]):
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
