"""Cut a stream of bytes into blocks of whole lines in UTF-8, whatever its encoding and line ends.

Errors from here name no line: they concern the line after the last block, and the consumer knows its number.
"""

import codecs
import itertools
from collections.abc import Iterator

from ingest.limits import MAX_FILLER_BYTES, MAX_LINE_BYTES
from ingest.reading import Reading
from ingest.source import Chunks, Interrupted

_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32-LE"),
    (codecs.BOM_UTF32_BE, "UTF-32-BE"),
    (codecs.BOM_UTF16_LE, "UTF-16-LE"),
    (codecs.BOM_UTF16_BE, "UTF-16-BE"),
    (codecs.BOM_UTF8, "UTF-8"),
)
NOT_UTF8 = b"\0\1\0"  # put in front of such a line where bad rows are skipped: no parser takes a NUL
_SAVE_AS_UTF8 = "save the file as UTF-8"


class Filler:
    """Bounds a run of blank and comment lines, of which a small archive can hold billions."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._bytes = self._first_line = 0

    def count(self, block: bytes, line: int, has_data: bool) -> None:
        """Take note of a block that starts on `line`."""
        if has_data:
            self._bytes = 0
            return
        if self._reading.source.interrupted:
            raise Interrupted
        self._first_line = self._first_line if self._bytes else line
        self._bytes += len(block)
        if self._bytes > MAX_FILLER_BYTES:
            cause = f"blank and comment lines run on from here for more than the limit of {MAX_FILLER_BYTES >> 20} MiB"
            raise self._reading.error(cause, self._first_line, "remove them")


def encoding_of(start: bytes) -> tuple[str, int]:
    """The encoding that a file's first bytes show, and the length of its byte-order mark."""
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name, len(mark)
    even, odd = start[0:8:2], start[1:8:2]
    if len(start) >= 4 and all(even) and not any(odd):
        return "UTF-16-LE", 0
    if len(start) >= 4 and all(odd) and not any(even):
        return "UTF-16-BE", 0
    return "UTF-8", 0


def line_blocks(reading: Reading, chunks: Chunks, start: bytes) -> Iterator[bytes]:
    """Blocks that each end with a line end, and ticks."""
    encoding, mark = encoding_of(start)
    reading.summary.encoding = encoding
    chunks.read(mark)
    if encoding == "UTF-8":
        return _valid_utf8(reading, _whole_lines(reading, iter(chunks)), certain=bool(mark))
    return _valid_utf8(reading, _whole_lines(reading, _transcoded(reading, chunks, encoding)), certain=True)


def _transcoded(reading: Reading, chunks: Chunks, encoding: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for chunk in chunks:
            yield decoder.decode(chunk).encode()
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        yield error.object[: error.start].decode(encoding).encode()
        raise reading.error(f"the text is not valid {encoding} ({error.reason})", remedy=_SAVE_AS_UTF8) from None


def _last_line_end(data: bytes, end: int | None = None) -> int:
    """Where the last whole line of `data[:end]` ends."""
    feed = data.rfind(b"\n", 0, end)
    return max(feed, data.rfind(b"\r", feed + 1, end)) + 1


def _whole_lines(reading: Reading, chunks: Iterator[bytes]) -> Iterator[bytes]:
    held: list[bytes] = []
    held_bytes, after_return = 0, False
    for chunk in chunks:
        if not chunk:
            yield chunk
            continue
        if after_return and chunk.startswith(b"\n"):  # the second half of a CRLF
            chunk = chunk[1:]
        # Prefer to cut after LF, which leaves a CRLF within a quoted name whole.
        end = chunk.rfind(b"\n") + 1 or _last_line_end(chunk)
        after_return = end == len(chunk) and chunk.endswith(b"\r")
        if end:
            yield b"".join([*held, memoryview(chunk)[:end]])
            held, held_bytes = [], 0
        if end < len(chunk):
            held.append(chunk[end:])
            held_bytes += len(chunk) - end
        if held_bytes > MAX_LINE_BYTES:
            cause = f"the line is longer than the limit of {MAX_LINE_BYTES >> 20} MiB"
            raise reading.error(cause, remedy="check that this is a graph file with one edge a line")
    if held:
        may_grow = reading.purpose == "updates" and not (reading.summary.compression or reading.source.has_more_parts)
        reading.last_line.found = reading.options.hold_last_line and may_grow
        yield b"".join([*held, b"\n"])


def _valid_utf8(reading: Reading, blocks: Iterator[bytes], certain: bool) -> Iterator[bytes]:
    """Pass UTF-8 through. If the first characters beyond ASCII are not UTF-8, the file is Windows-1252."""
    for block in blocks:
        if not block.isascii():
            try:
                block.decode()
            except UnicodeDecodeError as error:
                if not (certain or _mostly_utf8(block)):
                    yield from _from_windows_1252(reading, itertools.chain([block], blocks))
                    return
                if not reading.skips:
                    if good := _last_line_end(block, error.start):
                        yield block[:good]
                    cause = f"byte 0x{block[error.start]:02X} is not UTF-8, though the file's other characters are"
                    raise reading.error(cause, remedy=reading.or_skip(_SAVE_AS_UTF8)) from None
                block = b"".join(map(_marked_if_invalid, block.splitlines(keepends=True)))
            certain = True
            block = block.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")  # of joined files
        yield block


def _marked_if_invalid(line: bytes) -> bytes:
    legible = line.decode(errors="backslashreplace").encode()
    return line if legible == line else NOT_UTF8 + legible


def _mostly_utf8(block: bytes) -> bool:
    """Whether at least half of the characters beyond ASCII are valid. In a code page, few are, and by chance."""
    text = block.decode(errors="replace")
    return 2 * text.count("\ufffd") <= len(text) - len(text.encode("ascii", "ignore"))


def _from_windows_1252(reading: Reading, blocks: Iterator[bytes]) -> Iterator[bytes]:
    reading.summary.encoding = "Windows-1252"
    reading.summary.note(f"not UTF-8, so read as Windows-1252; if names look wrong, {_SAVE_AS_UTF8}")
    # Like Windows, pass on the five unassigned bytes: a comment in another code page then does no harm.
    table = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
    for block in blocks:
        yield codecs.charmap_decode(block, "strict", table)[0].encode()
