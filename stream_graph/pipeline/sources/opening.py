"""Choose the source for a path or an address. Each is imported only when it is needed."""

import os
import re
from typing import TYPE_CHECKING

from stream_graph.pipeline.sources.address import is_address, parse_address

if TYPE_CHECKING:
    from stream_graph.pipeline.sources.base import Request, Source


def source_kind(path: str, earlier: str | None = None) -> str | None:
    """The `kind` of the source that can follow a path; None for a pipe. `earlier` is what a checkpoint knows it as."""
    if is_address(path):
        return parse_address(path).kind
    is_missing = path != "-" and not os.path.lexists(path)
    if os.path.isdir(path) or (is_missing and (earlier == "folder" or re.search(r"[*?[]|/$", path))):
        return "folder"
    is_descriptor = path == "-" or path.startswith(("/dev/stdin", "/dev/fd/", "/proc/self/fd/"))
    return None if is_descriptor or (os.path.exists(path) and not os.path.isfile(path)) else "file"


def open_source(request: "Request") -> "Source":
    kind = source_kind(request.path, request.bookmark and request.bookmark.kind)
    if kind == "kafka":
        from stream_graph.pipeline.sources.kafka_topic import KafkaTopic

        return KafkaTopic(request)
    if kind == "redis":
        from stream_graph.pipeline.sources.redis_stream import RedisStream

        return RedisStream(request)
    if kind == "folder":
        from stream_graph.pipeline.sources.folder import Folder

        return Folder(request)
    from stream_graph.pipeline.sources.growing_file import GrowingFile

    return GrowingFile(request)
