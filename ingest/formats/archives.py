"""A zip archive that holds one table, and an Excel workbook, which is a zip archive too."""

import contextlib
import csv
import datetime
import io
import itertools
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

from ingest.detect.words import names_numbered_ends, pairs_in
from ingest.errors import InputError, quoted
from ingest.formats.extras import needed
from ingest.formats.markup import check_xml
from ingest.limits import BLOCK_BYTES, MAX_DOCUMENT_BYTES, MAX_ZIP_RATIO, ZIP_RATIO_FROM_BYTES
from ingest.parts import is_marker
from ingest.reading import Reading
from ingest.source import Chunks
from ingest.values import UNCALCULATED

_NO_TABLE = re.compile(r"(?i)(readme|licen[sc]e|citation|notice)\b.*|.*\.(md|html?|pdf)")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError)
_NO_RESULT = re.compile(rb"(</(\w+:)?f>|<(\w+:)?f\b[^<>]*/>)\s*(<(\w+:)?v ?/>|<(\w+:)?v></|</)")
_DAY_ZERO = datetime.datetime(1899, 12, 31)
_SHEET_ROWS = 1 << 20  # Excel's own limit


@contextlib.contextmanager
def _reporting_damage(reading: Reading, what: str, *errors: type[Exception]) -> Iterator[None]:
    damage: tuple[type[Exception], ...] = (*_DAMAGE, *errors)
    try:
        yield
    except InputError:
        raise
    except damage as error:
        cause = f"the {what} is truncated or damaged ({str(error)[:200]})"
        raise reading.error(cause, remedy="download or save it again") from None


def open_zip(reading: Reading, file: Any) -> tuple[Chunks, bool]:
    """The content of the archive's table, and whether that is a sheet, which comes as CSV."""
    with _reporting_damage(reading, "zip archive"):
        archive = reading.resources.enter_context(zipfile.ZipFile(file))
        members = [member for member in archive.infolist() if not member.is_dir()]
        _check_members(reading, members)
        if "xl/workbook.xml" in archive.namelist():
            return Chunks(_sheet_as_csv(reading, archive, file)), True
    tables = [
        member
        for member in members
        if not any(is_marker(name) for name in member.filename.split("/") if name != ".")
        and not _NO_TABLE.fullmatch(member.filename.split("/")[-1])
    ]
    if len(tables) != 1:
        listed = "".join(f", {quoted(member.filename, 30)}" for member in tables[:5])
        cause = f"this zip archive holds {len(tables)} files{listed}, and not one table"
        raise reading.error(cause, remedy="unpack it and give the graph file, or save a sheet as .xlsx or CSV")
    reading.member = tables[0].filename
    return Chunks(_content(reading, archive, tables[0])), False


def _check_members(reading: Reading, members: list[zipfile.ZipInfo]) -> None:
    if any(
        each.flag_bits & 1 or each.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for each in members
    ):
        raise reading.error("this zip archive is encrypted, or packed by an unusual method", remedy="unpack it first")
    if any(each.file_size > max(ZIP_RATIO_FROM_BYTES, MAX_ZIP_RATIO * each.compress_size) for each in members):
        cause = f"this zip archive expands more than the limit of {MAX_ZIP_RATIO} times"
        raise reading.error(cause, remedy="unpack it first, if you trust it")


def _content(reading: Reading, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    with _reporting_damage(reading, "zip archive"), archive.open(member) as content:
        while chunk := content.read(BLOCK_BYTES):
            reading.source.consumed = (reading.source.size or 0) * content.tell() // member.file_size
            yield chunk


def _sheet_as_csv(reading: Reading, archive: zipfile.ZipFile, file: Any) -> Iterator[bytes]:
    """A line for each row, so that an error's line is the sheet's row."""
    reading.summary.format = "Excel sheet"
    openpyxl = needed(reading, "openpyxl", "excel")
    if sum(member.file_size for member in archive.infolist()) > MAX_DOCUMENT_BYTES:
        cause = f"the workbook expands beyond the limit of {MAX_DOCUMENT_BYTES >> 20} MiB"
        raise reading.error(cause, remedy="save the sheet as CSV")
    for member in archive.infolist():
        if member.filename.endswith((".xml", ".rels")):
            check_xml(reading, _content(reading, archive, member))
    sheets = [member for member in archive.infolist() if member.filename.startswith("xl/worksheets/")]
    has_gaps = any(_lacks_results(_content(reading, archive, member)) for member in sheets)
    with _reporting_damage(reading, "workbook", KeyError, TypeError, IndexError, SyntaxError, AttributeError):
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which are not read
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            formulas = has_gaps and openpyxl.load_workbook(file, read_only=True, keep_links=False)
        sheet = _edge_sheet(reading, book)
        rows = _marked_rows(sheet, formulas[sheet.title]) if formulas else sheet.iter_rows(values_only=True)
        rows = itertools.islice(rows, _SHEET_ROWS)
        while block := list(itertools.islice(rows, 4096)):
            text = io.StringIO()
            csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in block)
            yield text.getvalue().encode()


def _lacks_results(chunks: Iterator[bytes]) -> bool:
    tail = b""
    for chunk in chunks:
        if _NO_RESULT.search(tail + chunk):
            return True
        tail = chunk[-64:]
    return False


def _marked_rows(results: Any, formulas: Any) -> Iterator[list[Any]]:
    """The values of a sheet, where a formula without a result is not mistaken for an empty cell."""
    formulas.reset_dimensions()
    for row, written in zip(results.iter_rows(), formulas.iter_rows(), strict=True):
        yield [
            UNCALCULATED if cell.value is None and cell.data_type == "n" and other.data_type == "f" else cell.value
            for cell, other in zip(row, written, strict=True)
        ]


def _edge_sheet(reading: Reading, book: Any) -> Any:
    """The only sheet that has cells, or is called edges, or has a header that names the ends."""
    tops = {}
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some writers give wrong ones
        tops[sheet] = [list(map(_cell, row)) for row in itertools.islice(sheet.iter_rows(values_only=True), 30)]
    filled = [sheet for sheet, rows in tops.items() if any(map(any, rows))] or book.worksheets[:1]
    called = [sheet for sheet in filled if re.fullmatch(r"(?i)(edge|link|update)s?( ?list)?", sheet.title)]
    headed = [sheet for sheet in filled if any(names_numbered_ends(row) or pairs_in(row) for row in tops[sheet])]
    chosen = next((sheets[0] for sheets in (filled, headed, called) if len(sheets) == 1), None)
    if chosen is None or (len(headed) > 1 and reading.purpose == "updates"):
        cause = f"cannot tell which sheet has the edges: {', '.join(quoted(sheet.title, 30) for sheet in filled[:8])}"
        raise reading.error(cause, remedy="save that sheet alone, as a workbook or as CSV")
    if len(filled) > 1:
        reading.summary.note(f"only the sheet {quoted(chosen.title)} is read")
    return chosen


def _cell(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        return str(value.total_seconds())
    if isinstance(value, datetime.datetime) and _DAY_ZERO < value < datetime.datetime(1900, 3, 1):
        return str(value - _DAY_ZERO)  # a length of time of a day or more, shown as h:mm:ss
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return "" if value is None else str(value)
