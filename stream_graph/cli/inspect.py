"""`streamgraph inspect`: show how a file would be read, from its first rows. Nothing here is compiled."""

import math
import sys
from dataclasses import replace
from typing import Any

import numpy as np
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ingest.batch import Batch, Op
from ingest.detect.formats import open_edges
from ingest.errors import printable
from ingest.options import ReadOptions
from ingest.reading import EdgeStream, Reading
from ingest.screen import screen_of
from ingest.source import Source
from stream_graph.pipeline.sources.address import is_address
from stream_graph.report.printing import say

_ROWS = 10
_DIRECTIONS = {True: "directed", False: "undirected", None: "not declared; directed unless --undirected is given"}


def show(
    path: str, options: ReadOptions, as_updates: bool, quiet: bool = False, kafka_config: str | None = None
) -> None:
    """Print the format, the columns' roles, the notes and the first rows. Raises InputError as a run would."""
    console = Console(highlight=False, markup=False, emoji=False, quiet=quiet)

    def show_facts(facts: dict[str, str]) -> None:
        for label, value in facts.items():
            console.print(Text.assemble((f"{label:<9} ", "bold"), printable(value)), soft_wrap=True)

    if is_address(path):
        from stream_graph.pipeline.sources.first_rows import first_rows

        facts, rows, summary = first_rows(path, options, _ROWS, kafka_config)
        show_facts(facts)
    else:
        reading = Reading(Source(path), replace(options, threads=1), "updates" if as_updates else "core")
        try:
            stream = open_edges(reading)
            show_facts(_facts(path, reading, stream))
            rows, summary = _first_rows(reading, stream), reading.summary
            screen_of(reading).publish()
        finally:
            reading.close()
    console.print(_table(rows, as_updates) if rows else "no rows")
    for reject in list(summary.rejects)[:_ROWS]:
        say(printable(f"note: line {reject.line} is set aside: {reject.cause}"), sys.stderr)
    for note in summary.notes:
        say(f"note: {printable(note)}", sys.stderr)


def _facts(path: str, reading: Reading, stream: EdgeStream) -> dict[str, str]:
    summary = reading.summary
    facts = {
        "file": f"{path}, as {'updates' if reading.purpose == 'updates' else 'a core graph'}",
        "format": ", ".join(filter(None, [summary.format, summary.compression, summary.encoding])),
        "direction": _DIRECTIONS[stream.directed],
        "names": "text" if stream.text_names else "integers",
    }
    if stream.declared[1]:
        facts["declares"] = f"{stream.declared[1]:,} vertices and {stream.declared[2]:,} edges"
    left_out = []
    for index, role in enumerate(summary.columns if reading.layout is None else reading.layout.roles):
        name = "".join(reading.names[index : index + 1])
        column = f"{name} (column {index + 1})" if name else f"column {index + 1}"
        if index == getattr(reading.layout, "version", None):
            facts["order"] = column
        elif role == "skip" or (role == "weight" and not stream.weighted):
            left_out.append(column)
        else:
            facts[role] = column
    return facts | ({"left out": ", ".join(left_out)} if left_out else {})


def _first_rows(reading: Reading, stream: EdgeStream) -> Batch | None:
    """Up to `_ROWS` rows. A pipe gives those that it has, and an error in the first block is raised."""
    rows = next((block for block in stream.blocks if block), None)
    if rows is not None and len(rows) < _ROWS and not reading.source.is_pipe:
        for block in filter(None, stream.blocks):
            rows = Batch.concat([rows if block.times is not None else replace(rows, times=None), block[:_ROWS]])
            if len(rows) >= _ROWS:
                break
    return rows and rows[:_ROWS]


def _table(rows: Batch, as_updates: bool) -> Table:
    ops = np.full(len(rows), Op.INSERT) if rows.ops is None and as_updates else rows.ops
    columns: dict[str, tuple[Any, Any]] = {
        "op": (ops, lambda op: Op(op).name.lower().replace("_", " ")),
        "source": (rows.sources, str),
        "target": (rows.targets, str),
        "key": (rows.keys, lambda key: key or ""),
        "weight": (rows.weights, lambda weight: "" if math.isnan(weight) else f"{weight:.15g}"),
        "time": (rows.times, lambda time: f"{np.datetime64(time, 'ms')}Z".replace(".000", "")),
    }
    shown = {
        name: [Text(printable(spell(cell))) for cell in cells.tolist()]
        for name, (cells, spell) in columns.items()
        if cells is not None
    }
    table = Table(box=None, padding=(0, 2, 0, 0), title=" ")
    for name in shown:
        table.add_column(name, overflow="fold")
    for row in zip(*shown.values(), strict=True):
        table.add_row(*row)
    return table
