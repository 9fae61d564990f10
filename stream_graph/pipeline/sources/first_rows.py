"""The first rows of a topic or a stream, for `streamgraph inspect`."""

import contextlib

from ingest.batch import Batch
from ingest.options import ReadOptions, ReadSummary
from ingest.wording import counted
from stream_graph.pipeline.sources.base import Request
from stream_graph.pipeline.sources.live import LiveReader
from stream_graph.pipeline.sources.opening import open_source


def first_rows(
    address: str, options: ReadOptions, count: int, kafka_config: str | None = None
) -> tuple[dict[str, str], Batch | None, ReadSummary]:
    """Facts by label, up to `count` updates, and how those were read. Raises InputError as a run would."""
    source = open_source(Request(address, options, kafka_config=kafka_config))
    with contextlib.closing(LiveReader(source)) as reader:
        rows = reader.read(count, before_error=True)
        facts = {"topic" if source.kind == "kafka" else "stream": f"{address}, as updates"}
        if source.kind == "kafka" and reader.source_position is not None:
            facts["split in"] = counted(len(reader.source_position["marks"]), "partition")
        facts["format"] = reader.summary.format
        if (settled := reader._settled) is None:
            return facts, rows, reader.summary
        facts["names"] = "text" if reader.text_names else "integers"
    left_out = []
    for index, role in enumerate(settled.layout.roles):
        name = "".join(settled.names[index : index + 1])
        column = f"{name} (column {index + 1})" if name else f"column {index + 1}"
        if role == "skip" or (role == "weight" and options.unweighted):
            left_out.append(column)
        else:
            facts[role] = column
    facts.setdefault("time", "that of each message")
    return facts | ({"left out": ", ".join(left_out)} if left_out else {}), rows, reader.summary
