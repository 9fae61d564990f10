"""GDF and the Trivial Graph Format: a section of vertices, and then one of edges. Neither declares a direction."""

import csv
import re
from collections.abc import Iterator

from ingest.formats.markup import Document, document_stream, whole
from ingest.formats.records import Record
from ingest.reading import EdgeStream, Reading
from ingest.text.head import Head

_CORRECT = "correct or remove the line"


def _lines(reading: Reading, head: Head, title: str) -> Iterator[tuple[int, str]]:
    reading.summary.format, reading.summary.unit = title, "edge"
    lines = enumerate(whole(reading, head.blocks_from(1)).splitlines(), 1)
    return ((number, text) for number, line in lines if (text := line.decode().strip()))


def read_gdf(reading: Reading, head: Head) -> EdgeStream:
    """`nodedef>` and `edgedef>` each name the columns below them. Text may stand in either kind of quotes."""
    names: dict[str, str] = {}
    edges: list[tuple[str, str, Record]] = []
    columns: list[str] | None = None
    for number, text in _lines(reading, head, "GDF"):
        if text[:8].lower() == "edgedef>":
            columns = [(column.split() or [""])[0] for column in text[8:].split(",")]
        elif text[:8].lower() != "nodedef>" and not text.startswith("#"):
            quote = "'" if re.search(r"(^|,) *'", text) else '"'
            try:
                cells = [cell.strip() for cell in next(csv.reader([text], quotechar=quote, skipinitialspace=True))]
            except csv.Error as error:
                raise reading.error(f"the line cannot be split ({error})", number, _CORRECT) from None
            if columns is not None and (not 2 <= len(cells) <= len(columns) or not all(cells[:2])):
                raise reading.error(f"expected two ends and at most {len(columns)} fields", number, _CORRECT)
            names |= {name: name for name in cells[: 1 if columns is None else 2]}
            if columns is not None:
                edges.append((cells[0], cells[1], dict(zip(columns[2:], cells[2:], strict=False))))
    # Writers put "false" on every edge of an undirected graph.
    flags = [str(values.pop("directed", "")).lower() for _, _, values in edges]
    if set(flags) == {"false"}:
        return document_stream(reading, Document(names, edges, False))
    edges += [(v, u, values) for (u, v, values), flag in zip(edges, flags, strict=True) if flag == "false" and u != v]
    return document_stream(reading, Document(names, edges, None))


def read_tgf(reading: Reading, head: Head) -> EdgeStream:
    """Vertices keep their ids. What follows an edge's ends is its `label`."""
    names: dict[str, str] = {}
    edges: list[tuple[str, str, Record]] | None = None
    for number, text in _lines(reading, head, "TGF"):
        fields = text.split(None, 2)
        if text.startswith("#"):
            edges = edges or []
        elif edges is None:
            names[fields[0]] = fields[0]
        elif len(fields) < 2 or not names.keys() >= set(fields[:2]):
            raise reading.error("expected two of the vertices that are listed above the '#'", number, _CORRECT)
        else:
            edges.append((fields[0], fields[1], {"label": fields[2]} if fields[2:] else {}))
    if edges is None:
        raise reading.error("no '#' parts the vertices from the edges", remedy="add it, or pass --format edgelist")
    return document_stream(reading, Document(names, edges, None))
