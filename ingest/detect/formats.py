"""Tell a file's format from its content, and open it. The extension only settles a tie between METIS and edges."""

import re
from collections.abc import Callable
from dataclasses import replace

from ingest.compression import MAX_LAYERS, expand, signature
from ingest.errors import quoted
from ingest.formats import adjacency, declared, metis
from ingest.formats.edge_list import fits_edge_list, read_edge_list
from ingest.formats.json_lines import read_json_lines
from ingest.formats.many_parts import read_parts
from ingest.formats.records import WITH_ATTRIBUTES, read_attribute_dicts
from ingest.limits import SAMPLE_LINES
from ingest.reading import EdgeStream, Reading
from ingest.source import Chunks
from ingest.text.blocks import encoding_of, line_blocks
from ingest.text.head import Head
from ingest.values import as_text
from ingest.versions import in_version_order
from ingest.where import place_of

_BINARY_FORMATS = {
    "parquet": rb"PAR1\x15",
    "arrow": rb"ARROW1\0\0|\xff\xff\xff\xff.{1,3}\0",
    "paragraph": re.escape(adjacency.PARAGRAPH_MAGIC),
}
_MARKUP_FORMATS = {
    "graphml": rb"\s*(?=<[?!g]).*?<graphml[\s>]",
    "gexf": rb"\s*(?=<[?!g]).*?<gexf[\s>]",
    "gml": rb"(\s*+(#[^\n]*+|(Creator|Version)\s[^\n]*+))*+\s*graph\s*\[\s",
    "pajek": rb"(?i)(\s*+%[^\n]*+)*+\s*\*(vertices|network)\s",
}
_TEXT_READERS: dict[str, Callable[[Reading, Head], EdgeStream]] = {
    "edgelist": read_edge_list,
    "attributes": read_attribute_dicts,
    "jsonl": read_json_lines,
    "konect": declared.read_konect,
    "mtx": declared.read_matrix_market,
    "dimacs": declared.read_dimacs,
    "pace": declared.read_dimacs,
    "tntp": declared.read_tntp,
    "metis": metis.read_metis,
    "ligra": adjacency.read_ligra,
}
_EXPORT = "export the graph as an edge list or CSV"
_FOREIGN = (
    (rb"(?s).{257}ustar[\0 ]", "a tar archive", "unpack it and give the graph file inside"),
    (rb"7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18", "a 7z, RAR or LZ4 archive", "unpack it first"),
    (rb"\xd0\xcf\x11\xe0", "an old or encrypted Excel workbook", "save it as .xlsx or CSV"),
    (rb"%PDF-[0-9]", "a PDF document", "give a graph file"),
    (rb"version https://git-lfs", "a Git LFS pointer", "fetch the real file with 'git lfs pull'"),
    (rb"(?i)\s*<(!doctype html|html)", "a web page", "download the raw file"),
    (rb"\s*<\?xml", "XML other than GraphML and GEXF", _EXPORT),
    (
        rb'\s*(\{\s*\n|\{\s*"(nodes|links|edges|elements|directed|graph)"\s*:(?!\s*")|\[\s*(\[|\{|\]\s*$))',
        "one JSON document",
        "write the edges as JSON Lines, one object a line",
    ),
    (rb"\s*(strict\s+)?(di)?graph\b[^\n{]{0,80}\s*\{", "Graphviz DOT", _EXPORT),
)
_CONTROL_BYTES = bytes([*range(9), *range(14, 27), *range(28, 32)])
_TGF_NAME = re.compile(r"\.tgf(\.(gz|bz2|xz|zstd?))?$", re.IGNORECASE)
_METIS_NAME = re.compile(r"\.(m?graph|metis|chaco)(\.(gz|bz2|xz|zstd?))?$", re.IGNORECASE)


def open_edges(reading: Reading) -> EdgeStream:
    """Recognise the file, or the first of its parts, and read its header. On a pipe this waits for the first lines."""
    stream = read_parts(reading, _open_file) if reading.source.is_in_parts else _open_file(reading)
    if reading.layout is not None and reading.layout.version is not None:
        stream.blocks = in_version_order(reading, stream.blocks)
    for name in reading.options.where or () if reading.has_rows else ():
        if place_of(name, reading.names) is None:
            reading.summary.note(f"there is no column {quoted(name)}, so --where leaves out no row by it")
    return stream


def _open_file(reading: Reading) -> EdgeStream:
    chunks, is_sheet = _unpacked(reading)
    start = signature(chunks)
    name = "edgelist" if is_sheet else reading.options.format if reading.purpose == "core" else None
    text = _as_utf8(start)
    if name is None:
        name = next((name for name, magic in _BINARY_FORMATS.items() if re.match(magic, start, re.DOTALL)), None)
    if name is None:
        if text.startswith(b"<?xml"):  # on a pipe, the first line may come alone
            text = _as_utf8(chunks.peek(4096))
        name = next((name for name, magic in _MARKUP_FORMATS.items() if re.match(magic, text, re.DOTALL)), None)
    if name in ("parquet", "arrow"):
        from ingest.formats.columnar import read_columnar

        stream = read_columnar(reading, chunks, name, start)
    elif name in _MARKUP_FORMATS:
        from ingest.formats.markup import read_markup

        stream = read_markup(reading, chunks, name, start)
    elif name == "paragraph":
        stream = adjacency.read_paragraph(reading, chunks)
    else:
        _refuse_foreign(reading, text[:4096])
        head = Head(reading, line_blocks(reading, chunks, start))
        name = name or _text_format(reading, head)
        if name in ("gdf", "tgf"):
            from ingest.formats.sections import read_gdf, read_tgf

            stream = (read_gdf if name == "gdf" else read_tgf)(reading, head)
        else:
            stream = _TEXT_READERS[name](reading, head)
    _note_idle_options(reading, binary=name in _BINARY_FORMATS or name in _MARKUP_FORMATS)
    if stream.text_names and reading.options.integer_names and not reading.options.text_names:
        raise reading.error("its names are text, but the graph's vertices are integers", remedy="pass --text-names")
    return _with_text_names(stream) if reading.options.text_names and not stream.text_names else stream


def _unpacked(reading: Reading) -> tuple[Chunks, bool]:
    """The file's content without its compression and archives, and whether that is a workbook's sheet."""
    chunks, layers, is_sheet = Chunks(reading.source.chunks()), list[str](), False
    reading.summary.compression = None
    while not is_sheet:
        expanded, layer = expand(chunks, reading.source.path)
        if layer is None and not signature(chunks).startswith((b"PK\x03\x04", b"PK\x05\x06")):
            break
        if len(layers) == MAX_LAYERS:
            raise reading.error(f"it is packed more than the limit of {MAX_LAYERS} times", remedy="unpack it first")
        if layer is None:
            from ingest.formats.archives import open_zip

            expanded, is_sheet = open_zip(reading, reading.seekable(chunks))
        chunks, layers = expanded, layers if is_sheet else [layer or "zip", *layers]
        reading.summary.compression = " in ".join(layers) or None
    return chunks, is_sheet


def _as_utf8(start: bytes) -> bytes:
    encoding, mark = encoding_of(start)
    start = start[mark : 1 << 16]
    return start if encoding == "UTF-8" else start.decode(encoding, errors="replace").encode()


def _note_idle_options(reading: Reading, binary: bool) -> None:
    options, summary = reading.options, reading.summary
    has_header = summary.format in ("edge list", "Excel sheet")
    idle = {
        reading.columns_flag: options.columns and not summary.columns and summary.unit == "edge",
        "--header" if options.header else "--no-header": options.header is not None and not has_header,
        "--comment": options.comment is not None and binary,
    }
    for flag in filter(idle.get, idle):
        summary.note(f"{flag} has no effect on a {summary.format} file")


def _refuse_foreign(reading: Reading, start: bytes) -> None:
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
    if lines and declared.TNTP.match(lines[0]):
        return "tntp"
    content = [text for text in lines if not text.startswith(tuple(reading.comments))]
    if content and content[0][:8].lower() in ("nodedef>", "edgedef>"):
        return "gdf"
    if _is_tgf(reading, lines):
        return "tgf"
    if content and re.match(r'\{\s*("[^"]*"\s*:|\}$)|null$', content[0]) and any(text[0] == "{" for text in content):
        return "jsonl"
    if reading.skips and 2 * sum(text.startswith('{"') for text in content) >= len(content) > 0:
        return "jsonl"  # whose first line is bad
    if content and WITH_ATTRIBUTES.fullmatch(content[0]) and re.search(r"\{(\}$|['\"])", content[0]):
        return "edgelist" if isinstance(reading.options.columns, tuple) else "attributes"
    if content and content[0] in adjacency.LIGRA_BANNERS:
        return "ligra"
    if declared.PROBLEM_LINE.fullmatch(next((text for text in content if not text.startswith("c")), "")):
        return "dimacs"
    settled = reading.options.columns is not None or reading.options.header is not None
    settled |= len(reading.source.parts) > 1
    return "metis" if reading.purpose == "core" and not settled and _is_metis(reading, head) else "edgelist"


def _is_tgf(reading: Reading, lines: list[str]) -> bool:
    """Whether a lone `#` parts distinct ids, whose labels are none of them, from edges between those ids."""
    if _TGF_NAME.search(reading.member or reading.source.path):
        return "#" in lines or len(lines) > SAMPLE_LINES
    if "#" not in lines or reading.options.columns or sum(text.startswith("#") for text in lines) > 1:
        return False
    middle = lines.index("#")
    above, below = ([text.split() for text in part] for part in (lines[:middle], lines[middle + 1 :]))
    ids = {fields[0] for fields in above}
    are_edges = bool(below) and all(len(fields) > 1 and ids.issuperset(fields[:2]) for fields in below)
    return (
        are_edges
        and len(ids) == len(above)
        and not any(ids.intersection(fields[1:2]) and fields[0] != fields[1] for fields in above)
    )


def _is_metis(reading: Reading, head: Head) -> bool:
    header = metis.find_header(reading, head)
    if header is None:
        return False
    named, consistent = (
        bool(_METIS_NAME.search(reading.member or reading.source.path)),
        metis.is_consistent(reading, head, header),
    )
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
