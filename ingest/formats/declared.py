"""Formats that are a header and then an edge a line: Matrix Market, DIMACS, PACE, KONECT and TNTP.

The header says what the columns are, how far the ids run and how many lines follow; all of it is checked.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ingest.batch import Batch
from ingest.detect.columns import guess_layout
from ingest.detect.shapes import given_layout
from ingest.errors import quoted
from ingest.layout import ENDS, Layout
from ingest.limits import check_claim
from ingest.operations import SIGNED_OPS
from ingest.reading import EdgeStream, Reading
from ingest.screen import screen_of
from ingest.text.cells import BLANKS, Dialect
from ingest.text.head import Head
from ingest.text.rows import Row
from ingest.text.table import TextTable
from ingest.values import prefixed

MATRIX_MARKET = re.compile(r"%+\s*MatrixMarket\b(.*)", re.IGNORECASE)
KONECT = re.compile(r"%\s*(sym|asym|bip)(?:$|\s+(unweighted|positive|dynamic|(?:multi)?(?:(?:pos)?weighted|signed))\b)")
PROBLEM_LINE = re.compile(r"p\s+([A-Za-z]\S*)\s+([0-9]{1,30})\s+([0-9]{1,30})")
TNTP = re.compile(r"<(NUMBER OF (ZONES|NODES|LINKS)|FIRST THRU NODE)>", re.IGNORECASE)
_TNTP_COLUMNS = "init_node term_node capacity length free_flow_time b power speed toll link_type".split()
TRUNCATED = "the file may be truncated: download it again, or correct the header"


def counts_of(fields: list[str]) -> list[int]:
    """The fields as counts, or nothing if any is not one."""
    return [int(cell) for cell in fields] if all(re.fullmatch("[0-9]{1,30}", cell) for cell in fields) else []


def read_matrix_market(reading: Reading, head: Head) -> EdgeStream:
    line, text = next(head.numbered(), (1, ""))
    banner = MATRIX_MARKET.match(text)
    words = banner[1].lower().split() if banner else []
    if words[:2] == ["matrix", "array"]:
        raise reading.error("this is a dense Matrix Market array", line, "save it in coordinate (sparse) format")
    fields = {
        "pattern": (),
        "complex": ("weight", "skip"),
        **dict.fromkeys(("real", "double", "integer", "unsigned-integer"), ("weight",)),
    }
    symmetries = ("general", "symmetric", "skew-symmetric", "hermitian")
    if len(words) < 4 or words[:2] != ["matrix", "coordinate"] or words[2] not in fields or words[3] not in symmetries:
        cause = f"expected '%%MatrixMarket matrix coordinate FIELD SYMMETRY', found {quoted(text)}"
        raise reading.error(cause, line, "correct the line, or pass --format edgelist")
    if words[2] == "complex" and not (reading.options.unweighted or reading.options.columns):
        raise reading.error("complex entries cannot be weights", line, "pass --unweighted")
    comments = reading.comments + "%"
    size, *rows = head.rows(BLANKS, comments) or [Row(len(head.lines) + 1, [])]
    if len(counts := counts_of(size.fields)) != 3:
        head.raise_failure()
        cause = f"the size line is missing: expected 'rows columns entries', found {quoted(size.text)}"
        raise reading.error(cause, size.line, "add it, or pass --format edgelist (and --undirected if it is symmetric)")
    if counts[0] != counts[1] and words[3] != "general":
        cause = f"a {words[3]} matrix must be square, but the size line is {quoted(size.text)}"
        raise reading.error(cause, size.line, "correct the size line, or add it if it is missing")
    reading.summary.format, reading.summary.header_lines, reading.summary.comment_lines = "Matrix Market", 2, -1
    layout = _layout(reading, Layout((*ENDS, *fields[words[2]])), rows)
    stream = _stream(reading, head, size.line, comments, layout, counts, bipartite=counts[0] != counts[1])
    if words[3] == "skew-symmetric":
        stream.blocks = _with_mirror_images(reading, stream.blocks)
    return replace(stream, directed=words[3] in ("general", "skew-symmetric"))


def _with_mirror_images(reading: Reading, blocks: Iterator[Batch | None]) -> Iterator[Batch | None]:
    for batch in blocks:
        yield batch
        if batch is not None:
            if batch.weights is not None and reading.options.refuse_negative and batch.weights.any():
                raise reading.error("a skew-symmetric matrix has negative weights", 1, "pass --unweighted")
            yield Batch(batch.targets, batch.sources, batch.ops, None if batch.weights is None else -batch.weights)


def read_dimacs(reading: Reading, head: Head) -> EdgeStream:
    """DIMACS (`p sp`, `p edge`, `p max`), and PACE, whose lines have no letter."""
    comments = reading.comments + "c"
    problem, *rows = head.rows(BLANKS, comments) or [Row(len(head.lines) + 1, [])]
    match = PROBLEM_LINE.fullmatch(problem.text)
    if match is None:
        head.raise_failure()
        cause = f"expected a line such as 'p sp VERTICES EDGES', found {quoted(problem.text)}"
        raise reading.error(cause, problem.line, "add it, or pass --format edgelist")
    kind, vertices, edges = match[1], int(match[2]), int(match[3])
    if kind in ("sp", "max"):
        layout = Layout(("tag", *ENDS, "weight"), tag="a")
    elif rows and rows[0].fields[0] in ("e", "n"):
        weighted = any(len(row.fields) == 4 for row in rows)
        layout = Layout(("tag", *ENDS, "weight")[: 3 + weighted], tag="e")
    else:
        layout = Layout(ENDS)
    if layout.tag and kind != "sp":
        comments += "n"  # lines about single vertices
    reading.summary.format, reading.summary.header_lines = "DIMACS" if layout.tag else "PACE", 1
    layout = _layout(reading, layout, rows)
    stream = _stream(reading, head, problem.line, comments, layout, [vertices, vertices, edges])
    return replace(stream, directed=kind in ("sp", "max"))


def read_konect(reading: Reading, head: Head) -> EdgeStream:
    comments = reading.comments + "%"
    while not (rows := head.rows(BLANKS, comments)) and head.extend():
        pass
    lines = head.numbered()
    line, text = next(lines, (1, ""))
    if (match := KONECT.match(text)) is None:
        cause = f"expected a KONECT header such as '% sym unweighted', found {quoted(text)}"
        raise reading.error(cause, line, "add it, or pass --format edgelist")
    structure, values = match.groups()
    second_line, second = next(lines, (0, ""))
    counts = counts_of(second[1:].split()) if second.startswith("%") else []
    sizes = [counts[1], counts[-1], counts[0]] if len(counts) in (2, 3) else None
    if sizes and structure != "bip":
        sizes[:2] = [max(sizes[:2])] * 2
    summary = reading.summary
    summary.format, summary.header_lines = "KONECT", 2 if sizes else 1
    summary.comment_lines = -summary.header_lines
    third = {"dynamic": "op", "unweighted": "skip", "positive": "skip"}.get(values, "weight")
    width = max([2 if third == "skip" else 3, *(len(row.fields) for row in rows[:1])])
    layout = _layout(reading, Layout((*ENDS, third, "time")[:width], spellings=SIGNED_OPS), rows)
    if values is None:  # the header does not say what follows the ends
        layout = guess_layout(reading, None, rows)
    elif layout.roles[2:3] == ("skip",) and any(row.fields[2:3] not in ([], ["1"]) for row in rows):
        remedy = f"{reading.columns_flag} source,target,weight makes it the weight"
        summary.note(f"under '{values}', column 3 counts parallel edges and is not used; {remedy}")
    stream = _stream(reading, head, second_line if sizes else line, comments, layout, sizes, structure == "bip")
    return replace(stream, directed={"sym": False, "asym": True}.get(structure))


def read_tntp(reading: Reading, head: Head) -> EdgeStream:
    """A road network of the Transportation Networks collection: metadata, a header after `~`, and links."""
    lines = list(head.numbered())
    facts = {
        found[1].upper(): (line, found[2]) for line, text in lines if (found := re.match(r"<(.*?)>\s*(\S*)", text))
    }
    if "END OF METADATA" not in facts or not counts_of([facts.get("NUMBER OF LINKS", (0, ""))[1]]):
        cause = "expected the <NUMBER OF LINKS> and <END OF METADATA> of a TNTP network"
        raise reading.error(
            cause, lines[0][0] if lines else None, "give the network file, whose name ends in _net.tntp"
        )
    head.replace(b";", b" ")
    end, comments = facts["END OF METADATA"][0], reading.comments + "~"
    rows = [row for row in head.rows(BLANKS, comments) if row.line > end]
    width = max((len(row.fields) for row in rows), default=len(_TNTP_COLUMNS))
    headers = (
        re.split(r"\s*\t\s*" if "\t" in text else " +", text.strip("~; \t")) for _, text in lines if text[0] == "~"
    )
    usual = [*_TNTP_COLUMNS, *[""] * width][:width]
    names = next((names for names in headers if len(names) == width), usual)
    reading.summary.format = "TNTP"
    reading.summary.header_lines = len(facts)
    if facts.get("FIRST THRU NODE", (0, "1"))[1] not in ("0", "1"):
        reading.summary.note("<FIRST THRU NODE> is not acted on: paths may pass through the zones")
    layout = guess_layout(reading, names, rows, end, fixed={"source": 0, "target": 1} if width > 1 else None)
    stream = _stream(reading, head, end, comments, layout, None)
    line, links = facts["NUMBER OF LINKS"]
    return replace(stream, blocks=_counted(reading, stream.blocks, line, int(links)), directed=True)


def _layout(reading: Reading, declared: Layout, rows: list[Row]) -> Layout:
    if reading.options.columns is None:
        return replace(declared, least_fields=len(declared.roles))
    if isinstance(reading.options.columns, dict):
        cause = f"a {reading.summary.format} file has no header to pick columns from"
        raise reading.error(cause, remedy=f"give {reading.columns_flag} a list such as source,target,weight")
    if not declared.tag:
        return given_layout(reading, rows)
    layout = given_layout(reading, [row._replace(fields=row.fields[1:]) for row in rows])
    return replace(layout, roles=("tag", *layout.roles), tag=declared.tag)


def _stream(
    reading: Reading, head: Head, line: int, comments: str, layout: Layout, sizes: Any, bipartite: bool = False
) -> EdgeStream:
    """The lines after `line`. `sizes` holds the declared numbers of sources, targets and edges, or is None."""
    vertices = 0 if sizes is None else sizes[0] + sizes[1] * bipartite
    check_claim(reading.source.path, line, vertices)
    layout.id_limits = None if sizes is None else (sizes[0], sizes[1])
    layout.text_names = sizes is None and reading.options.text_names
    table = TextTable(reading, head, line + 1, Dialect(BLANKS, comments), layout)
    stream = layout.stream(reading, iter(table))
    if sizes is not None:
        stream.blocks = _counted(reading, stream.blocks, line, sizes[2])
        stream.declared = line, vertices, sizes[2]
        stream.vertices = lambda: np.arange(1, vertices + 1, dtype=np.int64)
    if bipartite:
        reading.summary.note(
            "the graph is bipartite: ids of column 1 are named L1, L2, ... and of column 2 R1, R2, ..."
        )
        stream.text_names = True
        stream.blocks = (batch and _two_sided(batch) for batch in stream.blocks)
        if sizes is not None:
            stream.vertices = lambda: _both_sides(sizes[0], sizes[1])
    return stream


def _counted(reading: Reading, blocks: Iterator[Batch | None], line: int, declared: int) -> Iterator[Batch | None]:
    yield from blocks
    found = screen_of(reading).rows_seen
    cause = f"the header declares {declared:,} edges, but the file has {found:,}"
    if found > declared and reading.summary.format == "KONECT":  # some of its files count distinct edges
        reading.summary.note(cause)
    elif found != declared:
        raise reading.error(cause, line, TRUNCATED if found < declared else "correct the header")


def _two_sided(batch: Batch) -> Batch:
    return replace(batch, sources=prefixed("L", batch.sources), targets=prefixed("R", batch.targets))


def _both_sides(left: int, right: int) -> Any:
    import pyarrow as pa

    return pa.concat_arrays([prefixed("L", np.arange(1, left + 1)), prefixed("R", np.arange(1, right + 1))])
