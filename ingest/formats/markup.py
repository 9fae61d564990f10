"""GraphML, GEXF and GML through networkx, and Pajek through igraph. These are read whole, into memory.

An edge's attributes get their roles as columns under a header do, and an edge without a weight weighs 1.
"""

import io
import re
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple
from xml.parsers import expat

import numpy as np

from ingest.arrow_buffers import strings_of
from ingest.batch import Batch
from ingest.converter import Converter
from ingest.errors import InputError, quoted
from ingest.formats.extras import needed
from ingest.formats.mending import mended_gexf, mended_gml, mended_graphml
from ingest.formats.records import Record, cell_of, layout_of
from ingest.limits import MAX_DOCUMENT_BYTES, MAX_NESTING, SAMPLE_LINES, check_claim
from ingest.reading import EdgeStream, Reading
from ingest.resources import memory_bytes
from ingest.screen import screen_of
from ingest.source import Chunks
from ingest.text.blocks import line_blocks
from ingest.text.rows import column_of
from ingest.values import is_integer_name

_TITLES = {"graphml": "GraphML", "gexf": "GEXF", "gml": "GML", "pajek": "Pajek"}
_MEMORY_PER_BYTE = 20  # about what networkx needs for each byte of XML
_REMEDY = "correct the file, or export the graph as CSV"


class Document(NamedTuple):
    names: dict[Any, str]  # of each vertex
    edges: list[tuple[Any, Any, Record]]
    directed: bool | None


def check_xml(reading: Reading, chunks: Iterable[bytes]) -> None:
    """Refuse entities, which can expand without bound or name other files, and deep nesting. Nothing is fetched."""
    parser, depth = expat.ParserCreate(), 0

    def step(change: int) -> None:
        nonlocal depth
        depth += change
        if depth > MAX_NESTING:
            raise reading.error(
                f"the XML nests deeper than the limit of {MAX_NESTING}", parser.CurrentLineNumber, _REMEDY
            )

    def refuse_entity(*_: Any) -> None:
        raise reading.error("the XML declares an entity, which is not expanded", parser.CurrentLineNumber, _REMEDY)

    parser.StartElementHandler, parser.EndElementHandler = lambda *_: step(1), lambda _: step(-1)
    parser.EntityDeclHandler = refuse_entity
    try:
        for chunk in chunks:
            parser.Parse(chunk)
        parser.Parse(b"", True)
    except InputError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise reading.error(f"the XML is truncated or damaged ({error})", parser.CurrentLineNumber, _REMEDY) from None


def read_markup(reading: Reading, chunks: Chunks, name: str, start: bytes) -> EdgeStream:
    reading.summary.format, reading.summary.unit = _TITLES[name], "edge"
    library = needed(reading, "igraph" if name == "pajek" else "networkx", "formats")
    is_xml = name in ("graphml", "gexf")
    data = whole(reading, iter(chunks) if is_xml else line_blocks(reading, chunks, start))
    if is_xml:
        check_xml(reading, [data])
    try:
        with warnings.catch_warnings(action="ignore"):  # of ports and drawing attributes, which are not read
            document = _pajek(reading, library, data) if name == "pajek" else _by_networkx(reading, library, name, data)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries raise many kinds for a bad file
        raise reading.error(f"it cannot be read as {_TITLES[name]}: {str(error)[:200]}", remedy=_REMEDY) from None
    return document_stream(reading, document)


def whole(reading: Reading, chunks: Iterator[bytes]) -> bytes:
    limit, content = min(MAX_DOCUMENT_BYTES, memory_bytes() // _MEMORY_PER_BYTE), io.BytesIO()
    for chunk in chunks:
        if content.write(chunk) and content.tell() > limit:
            cause = f"it is larger than the limit of {limit >> 20} MiB for {reading.summary.format}"
            raise reading.error(cause, remedy="export the graph as CSV or Parquet")
    return content.getvalue()


def _by_networkx(reading: Reading, networkx: Any, name: str, data: bytes) -> Document:
    label = None
    if name == "gml":
        graph = networkx.parse_gml(mended_gml(data.decode()), label=None)
        label = "label" if any("label" in values for values in graph.nodes.values()) else "name"
    elif name == "gexf":
        graph = networkx.read_gexf(io.BytesIO(mended_gexf(data)))
    else:
        graph, *others = networkx.readwrite.graphml.GraphMLReader()(string=mended_graphml(data))
        if others:
            raise reading.error(f"it holds {len(others) + 1} graphs", remedy="save each in a file of its own")
        label = "name" if all(re.fullmatch("n[0-9]+", node) for node in graph) else None  # as igraph writes them
    names = _names(reading, {node: values.get(label) for node, values in graph.nodes.items()}, is_named=bool(label))
    defaults = graph.graph.get("edge_default", {})
    if name == "graphml" and graph.is_multigraph():
        edges = [(u, v, defaults | {"key": key} | values) for u, v, key, values in graph.edges(keys=True, data=True)]
    else:
        edges = [(u, v, defaults | values) for u, v, values in graph.edges(data=True)]
    return Document(names, edges, graph.is_directed())


def _names(reading: Reading, labels: dict[Any, Any], is_named: bool = True) -> dict[Any, str]:
    """The vertices' labels if each has its own, and otherwise their ids."""
    names = {node: cell_of(label) for node, label in labels.items()}
    if is_named and all(names.values()) and len(set(names.values())) == len(names):
        return names
    if is_named and any(names.values()):
        reading.summary.note("vertices are named by their ids, because their labels are missing or repeat")
    return {node: str(node) for node in labels}


def _pajek(reading: Reading, igraph: Any, data: bytes) -> Document:
    """igraph gives all lines one direction, so arcs and edges are read apart, and an edge among arcs goes both ways."""
    sections = re.split(rb"(?im)^(?=[ \t]*\*(?:arcs|edges|matrix))", re.sub(rb"\r\n?", b"\n", data))
    # A project file's partitions and vectors have their own lines of vertices.
    headings = b" ".join(re.findall(rb"(?im)(?:^|\r)[ \t]*\*(\w+)", data)).lower()
    if (networks := len(re.findall(rb"vertices (?:arcs|edges|matrix)", headings))) > 1:
        raise reading.error(f"it holds {networks} networks", remedy="save each in a file of its own")
    if count := re.search(rb"(?i)\*vertices\s+([0-9]{1,30})", sections[0]):
        check_claim(reading.source.path, None, int(count[1]))
    graphs = []
    for section in (
        [each for each in sections[1:] if each.partition(b"\n")[2].strip()]
        or sections[-1:][: len(sections) - 1]
        or [b"*Arcs\n"]
    ):
        with tempfile.TemporaryFile() as file:
            file.write(sections[0] + section)
            file.seek(0)
            graphs.append(igraph.Graph.Read_Pajek(file))
    vertices, directed = graphs[0].vs, any(graph.is_directed() for graph in graphs)
    label = next((name for name in ("name", "id") if name in vertices.attributes()), None)
    names = _names(reading, {index + 1: label and vertices[index][label] for index in range(len(vertices))})
    edges = []
    for graph in graphs:
        weights = graph.es["weight"] if "weight" in graph.es.attributes() else [None] * graph.ecount()
        for (u, v), weight in zip(graph.get_edgelist(), weights, strict=True):
            values = {} if weight is None or np.isnan(weight) else {"weight": weight}
            edges += [(u + 1, v + 1, values), (v + 1, u + 1, values)][: 1 + (directed and not graph.is_directed())]
    return Document(names, edges, directed)


def document_stream(reading: Reading, document: Document) -> EdgeStream:
    names, edges, directed = document
    records = [values | {"source": names[u], "target": names[v]} for u, v, values in edges]
    fields = {name: record for record in reversed(records) for name in record}  # each with an edge that has it
    sample = [
        (0, record) for record in (records[:SAMPLE_LINES] + list(fields.values()) * (len(records) > SAMPLE_LINES))
    ]
    layout, _ = layout_of(reading, map(str, fields), sample, {"source": "source", "target": "target"})
    are_integers = all(is_integer_name(name) and name.lstrip("-").isdigit() for name in names.values())
    text_names = reading.options.text_names or not are_integers
    layout = replace(layout, optional=("op", "weight"), text_names=text_names, exact_names=True)
    kinds = layout.kinds()
    columns = {
        role: column_of([cell_of(record.get(reading.names[index])) for record in records], kinds.get(role))
        for role, index in layout.wanted(reading).items()
    }

    def label(row: int) -> str:
        return "the edge from " + " to ".join(quoted(records[row][end]) for end in ("source", "target"))

    def text_of(row: int) -> str:
        return ",".join(cell_of(records[row].get(name)) for name in reading.names)

    converted = Converter(reading, layout).convert(columns)
    blocks: list[Batch | None] = list(screen_of(reading).passed(converted, 1, text_of, label))
    listed = list(names.values())
    stream = layout.stream(reading, iter(blocks))
    stream.vertices = lambda: strings_of(listed) if text_names else np.array(list(map(int, listed)), np.int64)
    return replace(stream, directed=directed)
