"""Tell a file's format from its content, and open it. The extension only settles a tie between METIS and edges."""

import re
from collections.abc import Callable
from dataclasses import replace

from ingest.compression import expand, signature
from ingest.formats import adjacency, declared, metis
from ingest.formats.edge_list import fits_edge_list, read_edge_list
from ingest.reading import EdgeStream, Reading
from ingest.source import Chunks
from ingest.text.blocks import encoding_of, line_blocks
from ingest.text.head import Head
from ingest.values import as_text

_BINARY_FORMATS = {
    "parquet": rb"PAR1\x15",
    "arrow": rb"ARROW1\0\0|\xff\xff\xff\xff.{1,3}\0",
    "paragraph": re.escape(adjacency.PARAGRAPH_MAGIC),
}
_TEXT_READERS: dict[str, Callable[[Reading, Head], EdgeStream]] = {
    "edgelist": read_edge_list,
    "konect": declared.read_konect,
    "mtx": declared.read_matrix_market,
    "dimacs": declared.read_dimacs,
    "pace": declared.read_dimacs,
    "metis": metis.read_metis,
    "ligra": adjacency.read_ligra,
}
_EXPORT = "export the graph as an edge list or CSV"
_FOREIGN = (
    (rb"PK\x03\x04", "a zip archive or an Excel workbook", "unpack it, or save the sheet as CSV"),
    (rb"(?s).{257}ustar[\0 ]", "a tar archive", "unpack it and give the graph file inside"),
    (rb"7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18", "a 7z, RAR or LZ4 archive", "unpack it first"),
    (rb"%PDF-[0-9]", "a PDF document", "give a graph file"),
    (rb"version https://git-lfs", "a Git LFS pointer", "fetch the real file with 'git lfs pull'"),
    (rb"(?i)\s*<(!doctype html|html)", "a web page", "download the raw file"),
    (rb"\s*<(\?xml|graphml|gexf)", "XML (GraphML or GEXF)", _EXPORT),
    (rb'\s*(\{\s*("[^"\n]*"\s*:|\}\s*$)|\[\s*(\[|\{|\]\s*$))', "JSON", _EXPORT),
    (rb'\s*(Creator\s+".*\s+)?graph\s*\[\s', "GML", _EXPORT),
    (rb"\s*(strict\s+)?(di)?graph\b[^\n{]{0,80}\s*\{", "Graphviz DOT", _EXPORT),
    (rb"(?i)\s*\*(vertices|network)\s", "a Pajek network", _EXPORT),
)
_CONTROL_BYTES = bytes([*range(9), *range(14, 27), *range(28, 32)])
_METIS_NAME = re.compile(r"\.(m?graph|metis|chaco)(\.(gz|bz2|xz|zstd?))?$", re.IGNORECASE)


def open_edges(reading: Reading) -> EdgeStream:
    """Recognise the file and read its header. On a pipe this waits for the first lines."""
    chunks, reading.summary.compression = expand(Chunks(reading.source.chunks()), reading.source.path)
    start = signature(chunks)
    name = reading.options.format if reading.purpose == "core" else None
    if name is None:
        name = next((name for name, magic in _BINARY_FORMATS.items() if re.match(magic, start, re.DOTALL)), None)
    if name in ("parquet", "arrow"):
        from ingest.formats.columnar import read_columnar

        stream = read_columnar(reading, chunks, name, start)
    elif name == "paragraph":
        stream = adjacency.read_paragraph(reading, chunks)
    else:
        _refuse_foreign(reading, start)
        head = Head(reading, line_blocks(reading, chunks, start))
        stream = _TEXT_READERS[name or _text_format(reading, head)](reading, head)
    _note_idle_options(reading, binary=name in _BINARY_FORMATS)
    if stream.text_names and reading.options.integer_names and not reading.options.text_names:
        raise reading.error("its names are text, but the graph's vertices are integers", remedy="pass --text-names")
    return _with_text_names(stream) if reading.options.text_names and not stream.text_names else stream


def _note_idle_options(reading: Reading, binary: bool) -> None:
    options, summary = reading.options, reading.summary
    idle = {
        reading.columns_flag: options.columns and summary.unit == "edge",
        "--header" if options.header else "--no-header": options.header is not None and summary.format != "edge list",
        "--comment": options.comment is not None and binary,
    }
    for flag in filter(idle.get, idle):
        summary.note(f"{flag} has no effect on a {summary.format} file")


def _refuse_foreign(reading: Reading, start: bytes) -> None:
    encoding, mark = encoding_of(start)
    start = start[mark:4096]
    if encoding != "UTF-8":
        start = start.decode(encoding, errors="replace").encode()
    for pattern, what, remedy in _FOREIGN:
        if reading.options.format is None and re.match(pattern, start):
            raise reading.error(f"this is {what}, not a graph file that can be read", remedy=remedy)
    first_line = start.splitlines()[0] if start else b""
    controls = len(start) - len(start.translate(None, _CONTROL_BYTES))
    if b"\0" in first_line or (controls > len(start) / 20 and not start.isascii()):
        raise reading.error("this is binary data in no known graph format", remedy="check the path, or " + _EXPORT)


def _text_format(reading: Reading, head: Head) -> str:
    if reading.options.plain or reading.purpose == "pairs":
        return "edgelist"
    lines = [text for _, text in head.numbered()]
    if lines and declared.MATRIX_MARKET.match(lines[0]):
        return "mtx"
    if lines and declared.KONECT.match(lines[0]):
        return "konect"
    content = [text for text in lines if not text.startswith(tuple(reading.comments))]
    if content and content[0] in adjacency.LIGRA_BANNERS:
        return "ligra"
    if declared.PROBLEM_LINE.fullmatch(next((text for text in content if not text.startswith("c")), "")):
        return "dimacs"
    settled = reading.options.columns is not None or reading.options.header is not None
    return "metis" if reading.purpose == "core" and not settled and _is_metis(reading, head) else "edgelist"


def _is_metis(reading: Reading, head: Head) -> bool:
    header = metis.find_header(reading, head)
    if header is None:
        return False
    named, consistent = bool(_METIS_NAME.search(reading.source.path)), metis.is_consistent(reading, head, header)
    if named == consistent:
        return named
    if not fits_edge_list(reading, head):
        return True
    if header.edges:
        reading.summary.note("read as an edge list; if it is a METIS file, pass --format metis")
    return False


def _with_text_names(stream: EdgeStream) -> EdgeStream:
    blocks = (
        batch and replace(batch, sources=as_text(batch.sources), targets=as_text(batch.targets))
        for batch in stream.blocks
    )
    numbered = stream.vertices
    vertices = None if numbered is None else lambda: as_text(numbered())
    return replace(stream, blocks=blocks, text_names=True, vertices=vertices)
