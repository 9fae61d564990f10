"""`streamgraph generate`: the options of its five commands. numpy and pyarrow load only once one of them runs."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, BinaryIO

import typer

from ingest.errors import InputError, StreamGraphError, printable
from ingest.wording import counted
from stream_graph.cli.declared import Quiet
from stream_graph.report.atomic import atomic_path, is_stream
from stream_graph.report.printing import reader_has_gone, say

if TYPE_CHECKING:
    from stream_graph.generate.sampling import Edges

app = typer.Typer(help="Make seeded graphs, update streams and routing scenarios.", no_args_is_help=True)


class Insertions(StrEnum):
    UNIFORM = "uniform"
    RMAT = "rmat"
    NEARBY = "nearby"


class TimeFormat(StrEnum):
    SECONDS = "seconds"
    MILLISECONDS = "milliseconds"
    ISO = "iso"


Output = Annotated[
    str,
    typer.Option(
        "--output", "-o", metavar="FILE", help="Text, .csv or .parquet; .gz, .bz2 or .zst compresses; - is stdout."
    ),
]
Seed = Annotated[int, typer.Option(metavar="N", help="Fixes every random choice.")]
Undirected = Annotated[bool, typer.Option("--undirected", help="Count u v and v u as the same edge.")]
Weighted = Annotated[bool, typer.Option("--weighted", help="Give each edge a whole weight from 1 to 255.")]
MaxWeight = Annotated[int | None, typer.Option(metavar="N", help="Give each edge a whole weight from 1 to N.")]


@app.command(short_help="A skewed graph, like a social network.")
def rmat(
    output: Output,
    scale: Annotated[int, typer.Option(metavar="N", help="The graph has 2^N vertex ids.")] = 16,
    edges: Annotated[int | None, typer.Option(metavar="N", help="Distinct edges.", show_default="10 an id")] = None,
    a: Annotated[float, typer.Option("-a", metavar="P", help="The chance of the top left quadrant.")] = 0.57,
    b: Annotated[float, typer.Option("-b", metavar="P", help="The chance of the top right quadrant.")] = 0.19,
    c: Annotated[float, typer.Option("-c", metavar="P", help="The chance of the bottom left quadrant.")] = 0.19,
    more: Annotated[int | None, typer.Option(metavar="N", help="Draw N further edges, to insert later.")] = None,
    more_output: Annotated[str | None, typer.Option(metavar="FILE", help="Where the further edges go.")] = None,
    undirected: Undirected = False,
    weighted: Weighted = False,
    max_weight: MaxWeight = None,
    seed: Seed = 0,
    quiet: Quiet = False,
) -> None:
    """A skewed graph, like a social network: a few hubs and many small vertices."""
    from stream_graph.generate.graphs import Quadrants, rmat_graph, rmat_insertions

    if (more is None) != (more_output is None):
        raise StreamGraphError("--more and --more-output go together: give both, or neither.")
    names = [output] if more_output is None else [output, more_output]
    count = 10 << min(max(scale, 0), 31) if edges is None else edges
    quadrants, directed = Quadrants(a, b, c), not undirected
    with _created(names) as files:
        graphs = [rmat_graph(scale, count, seed=seed, directed=directed, quadrants=quadrants)]
        if more is not None:
            graphs.append(rmat_insertions(graphs[0], scale, more, seed=seed, directed=directed, quadrants=quadrants))
        for index, graph in enumerate(graphs):
            _write_graph(files[index], names[index], graph, weighted, max_weight, seed + index)
    for name, graph in zip(names, graphs, strict=True):
        _announce(quiet, name, counted(len(graph.sources), "edge"), "--undirected" if undirected else "")


@app.command(short_help="An undirected grid, like a road network.")
def grid(
    output: Output,
    rows: Annotated[int, typer.Option(metavar="N", help="Vertices from top to bottom.")] = 100,
    columns: Annotated[int | None, typer.Option(metavar="N", help="Vertices across.", show_default="as rows")] = None,
    weighted: Weighted = False,
    max_weight: MaxWeight = None,
    seed: Seed = 0,
    quiet: Quiet = False,
) -> None:
    """An undirected grid, like a road network: low degrees and long paths."""
    from stream_graph.generate.graphs import grid_graph

    if seed > 0 and not weighted and max_weight is None:
        say("note: --seed has no effect on a grid without weights", sys.stderr)
    with _created([output]) as (file,):
        graph = grid_graph(rows, rows if columns is None else columns)
        _write_graph(file, output, graph, weighted, max_weight, seed)
    _announce(quiet, output, counted(len(graph.sources), "edge"), "--undirected")


@app.command()
def random(
    output: Output,
    vertices: Annotated[int, typer.Option(metavar="N", help="Vertex ids run from 0 to N - 1.")] = 10_000,
    edges: Annotated[int | None, typer.Option(metavar="N", help="Distinct edges.", show_default="10 an id")] = None,
    undirected: Undirected = False,
    weighted: Weighted = False,
    max_weight: MaxWeight = None,
    seed: Seed = 0,
    quiet: Quiet = False,
) -> None:
    """A graph in which every edge is as likely as any other."""
    from stream_graph.generate.graphs import random_graph

    with _created([output]) as (file,):
        graph = random_graph(vertices, 10 * vertices if edges is None else edges, seed=seed, directed=not undirected)
        _write_graph(file, output, graph, weighted, max_weight, seed)
    _announce(quiet, output, counted(len(graph.sources), "edge"), "--undirected" if undirected else "")


@app.command(short_help="A stream of updates to a given graph.")
def updates(
    graph: Annotated[str, typer.Argument(metavar="GRAPH", help="The graph to update, in any format that apply reads.")],
    output: Output,
    count: Annotated[int, typer.Option(metavar="N", help="How many updates.")] = 1000,
    deletions: Annotated[float, typer.Option(metavar="SHARE", help="The share that delete an edge.")] = 0.5,
    reweights: Annotated[float, typer.Option(metavar="SHARE", help="The share that change a weight.")] = 0.0,
    vertex_changes: Annotated[float, typer.Option(metavar="SHARE", help="The share that add or remove a vertex.")] = 0,
    insertions: Annotated[
        Insertions, typer.Option(metavar="HOW", help="Where new edges go: uniform, rmat (to hubs) or nearby.")
    ] = Insertions.UNIFORM,
    layout: Annotated[
        str, typer.Option(metavar="NAME", help="flags, letters, signs, plain, flags-first, konect or table.")
    ] = "auto",
    times: Annotated[
        TimeFormat | None, typer.Option(metavar="FORMAT", help="Add times, as seconds, milliseconds or iso.")
    ] = None,
    rate: Annotated[float | None, typer.Option(metavar="X", help="Updates a second.", show_default="1")] = None,
    max_weight: Annotated[int | None, typer.Option(metavar="N", help="The top new weight.", show_default="255")] = None,
    directed: Annotated[
        bool | None, typer.Option("--directed/--undirected", help="How to take the edges.", show_default="as declared")
    ] = None,
    unweighted: Annotated[bool, typer.Option("--unweighted", help="Drop the graph's weights.")] = False,
    columns: Annotated[str | None, typer.Option(metavar="LIST", help="The graph's columns, as for apply.")] = None,
    file_format: Annotated[str | None, typer.Option("--format", metavar="NAME", help="The graph's format.")] = None,
    header: Annotated[bool | None, typer.Option("--header/--no-header", help="Whether the graph has one.")] = None,
    comment: Annotated[str | None, typer.Option(metavar="CHARS", help="What starts a comment in the graph.")] = None,
    text_names: Annotated[bool, typer.Option("--text-names", help="Take all vertex names as text.")] = False,
    seed: Seed = 0,
    quiet: Quiet = False,
) -> None:
    """A stream of updates to a given graph, every one of which changes it."""
    from dataclasses import replace

    from ingest import Op, ReadOptions, read_graph
    from stream_graph.generate.files import write_updates
    from stream_graph.generate.graphs import MAX_WEIGHT
    from stream_graph.generate.layouts import column_roles
    from stream_graph.generate.named import numbered
    from stream_graph.generate.updates import arrival_times, update_stream

    if rate is not None and times is None:
        raise StreamGraphError("--rate spaces out the times, and there are none: add --times seconds.")
    options = ReadOptions(
        columns=columns,
        format=file_format,
        header=header,
        comment=comment,
        text_names=text_names,
        unweighted=unweighted,
    )
    with _created([output], source=graph) as (file,):
        core = read_graph(graph, options)
        if max_weight is not None and core.edges.weights is None:
            raise InputError("the graph has no weights, so its updates get none", graph, remedy="drop --max-weight")
        directed = core.directed is not False if directed is None else directed
        dense = numbered(core.edges, core.vertices, directed)
        stream = update_stream(
            dense.edges,
            count,
            deletions=deletions,
            reweights=reweights,
            vertex_changes=vertex_changes,
            insertions=insertions.value,
            weights=dense.weights,
            max_weight=MAX_WEIGHT if max_weight is None else max_weight,
            vertices=len(dense.names),
            directed=directed,
            seed=seed,
        )
        if times is not None:
            stream = replace(stream, times=arrival_times(count, 1.0 if rate is None else rate, seed=seed))
        stream = dense.with_names(stream)
        layout = write_updates(file, output, stream, layout, time_format=times or "seconds", directed=directed)
    needs = ["--undirected"] if not directed and core.directed is not False else []
    if layout == "flags-first":
        needs.append(f"--update-columns {','.join(column_roles(layout, stream))}")
    if layout == "plain" and Op.DELETE in stream.ops:
        needs.append("-delete")
    _announce(quiet, output, f"{counted(count, 'update')} in the {layout} layout", " ".join(needs))


@app.command(short_help="A hard routing problem: a graph and its packages.")
def scenario(
    name: Annotated[
        str,
        typer.Argument(
            metavar="NAME",
            help="2048_sparse, 8192_all, long_complex_chain, large_imbalance, large_imbalance_peripheral or "
            "8192_highway_barbell.",
        ),
    ],
    output: Output,
    pairs: Annotated[str, typer.Option(metavar="FILE", help="Where the packages' ends go.")],
    packages: Annotated[int, typer.Option(metavar="N", help="How many packages.")] = 10_000,
    shrink: Annotated[int, typer.Option(metavar="N", help="Divide the number of vertices by N.")] = 1,
    seed: Seed = 0,
    quiet: Quiet = False,
) -> None:
    """An undirected graph that is hard to route on, with the packages to route."""
    from stream_graph.generate.scenarios import routing_scenario

    with _created([output, pairs]) as (graph_file, pairs_file):
        made = routing_scenario(name, packages, shrink=shrink, seed=seed)
        _write_graph(graph_file, output, made.edges)
        _write_graph(pairs_file, pairs, made.pairs)
    _announce(quiet, output, counted(len(made.edges.sources), "edge"), "--undirected")
    _announce(quiet, pairs, counted(packages, "package"), f"--pairs {pairs}")


@contextmanager
def _created(names: list[str], source: str | None = None) -> Iterator[list[BinaryIO]]:
    """Open the outputs before any work is done. None of them appears unless all are written."""
    from stream_graph.generate.files import check_name

    used = set() if source in (None, "-") else {os.path.realpath(str(source))}
    for name in names:
        check_name(name)
        if os.path.isdir(name or "."):
            raise InputError("this is a folder", name or ".", remedy="name a file to write")
        if os.path.realpath(name) in used and not is_stream(name):
            raise InputError("this command already uses that file", name, remedy="write to another")
        used.add(os.path.realpath(name))
    try:
        with ExitStack() as stack:
            paths = [None if name == "-" else stack.enter_context(atomic_path(name)) for name in names]
            yield [sys.stdout.buffer if path is None else stack.enter_context(path.open("ab")) for path in paths]
    except OSError as error:
        if any(reader_has_gone(error, name) for name in names):
            raise BrokenPipeError from None
        name = error.filename if error.filename in names else " and ".join(names)
        raise InputError(f"cannot be written: {error.strerror or error}", name, remedy="choose another place") from None
    except MemoryError:
        raise StreamGraphError("there is not enough memory to generate this. Ask for something smaller.") from None


def _write_graph(
    file: BinaryIO, name: str, graph: "Edges", weighted: bool = False, max_weight: int | None = None, seed: int = 0
) -> None:
    from ingest import Batch
    from stream_graph.generate.files import write_edges
    from stream_graph.generate.graphs import MAX_WEIGHT, random_weights

    weights = None
    if weighted or max_weight is not None:
        weights = random_weights(
            len(graph.sources), seed=seed, max_weight=MAX_WEIGHT if max_weight is None else max_weight
        )
    write_edges(file, name, Batch(graph.sources, graph.targets, weights=weights))


def _announce(quiet: bool, name: str, what: str, options: str) -> None:
    place = "standard output" if name == "-" else name
    if not quiet:
        say(printable(f"{place}: {what}{f'; apply with {options}' if options else ''}"), sys.stderr)
