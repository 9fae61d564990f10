"""Recognise compressed data by its first bytes and expand it, a bounded piece at a time.

The incremental decompressors give out all that has arrived, so a compressed pipe is as live as a plain one.
"""

import re
import sys
import zlib
from collections.abc import Iterator
from importlib import import_module
from typing import Any

from ingest.errors import InputError
from ingest.limits import BLOCK_BYTES
from ingest.source import Chunks

_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\x00",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
}
_ZSTD_WINDOW_BITS = 31  # of `zstd --long=31`, the most that it can write
MAX_LAYERS = 3  # a browser may compress a compressed download again
_REMEDY = "download or copy it again"


def signature(chunks: Chunks) -> bytes:
    """Enough leading bytes to tell any binary format. A short line of text on a pipe is enough."""
    return chunks.peek(10, lambda start: start.isascii() and (b"\n" in start or b"\r" in start))


def expand(chunks: Chunks, path: str) -> tuple[Chunks, str | None]:
    """The content without its outermost compression, and the name of that."""
    start = signature(chunks)
    name = next((name for name, pattern in _SIGNATURES.items() if re.match(pattern, start)), None)
    return chunks if name is None else Chunks(_expand_members(chunks, name, path)), name


def _decompressor(name: str) -> tuple[Any, type[Exception]]:
    if name == "gzip":
        return zlib.decompressobj(wbits=31), zlib.error
    if name == "bzip2":
        import bz2

        return bz2.BZ2Decompressor(), OSError
    if name == "zstd":
        zstd = import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")
        window = {zstd.DecompressionParameter.window_log_max: _ZSTD_WINDOW_BITS}
        return zstd.ZstdDecompressor(options=window), zstd.ZstdError
    import lzma

    return lzma.LZMADecompressor(), lzma.LZMAError


def _expand_members(chunks: Chunks, name: str, path: str) -> Iterator[bytes]:
    """Expand one archive, or several that were written one after another."""
    member, failure = _decompressor(name)
    for data in chunks:
        if not data:
            yield data
        more = bool(data)
        while more:
            if member.eof:
                data = data.lstrip(b"\0")  # padding
                if not data:
                    break
                member, _ = _decompressor(name)
            try:
                piece = member.decompress(data, BLOCK_BYTES)
            except failure as error:
                raise InputError(f"the {name} data is damaged ({error})", path, remedy=_REMEDY) from None
            data = member.unused_data if member.eof else getattr(member, "unconsumed_tail", b"")
            more = bool(data or piece)
            if piece:
                yield piece
    if not member.eof:
        raise InputError(f"the {name} data ends early: the file is truncated", path, remedy=_REMEDY)
