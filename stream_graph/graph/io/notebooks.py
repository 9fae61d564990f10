"""What a notebook shows of a graph or a result: its summary, and the first rows of its table."""

from html import escape

import pyarrow as pa

from stream_graph.graph.selecting import first_edges
from stream_graph.graph.topology import Topology

ROWS = 10


def graph_html(summary: str, topology: Topology) -> str:
    return table_html(summary, first_edges(topology, ROWS), topology.num_edges)


def table_html(summary: str, table: pa.Table, rows: int) -> str:
    """`table` holds at least the first few of so many `rows`."""
    head = "".join(f"<th>{escape(name)}</th>" for name in table.column_names)
    body = "".join(f"<tr>{''.join(map(_cell, row.values()))}</tr>" for row in table.slice(0, ROWS).to_pylist())
    rest = f"<p>and {rows - ROWS:,} more</p>" if rows > ROWS else ""
    return f"<p>{escape(summary[1:-1])}</p><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{rest}"


def _cell(value: object) -> str:
    return f"<td>{'' if value is None else escape(f'{value:.10g}' if isinstance(value, float) else str(value))}</td>"
