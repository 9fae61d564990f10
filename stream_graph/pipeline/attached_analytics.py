"""Make the analytics that a run asks for, from their entries in the registry, and collect what they give."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

from ingest.errors import StreamGraphError, quoted
from ingest.graph_reader import read_pairs
from ingest.values import is_integer_name
from stream_graph.analytics.registry import ANALYTICS
from stream_graph.graph.graph import Graph
from stream_graph.graph.topology import Topology
from stream_graph.pipeline.engine import Blocks, Row
from stream_graph.pipeline.options.settings import Settings


class Choices(NamedTuple):
    """Options as the analytics take them, which a resumed run must keep. None leaves the choice to the analytic."""

    source: int | str | None = None
    pairs: Any = None  # a Batch
    sources: list[Any] | None = None


def source_name(settings: Settings, text_names: bool) -> int | str | None:
    """--source as a name of the graph's kind."""
    if settings.source is None or text_names:
        return settings.source
    if not is_integer_name(settings.source):
        raise StreamGraphError(f"--source {quoted(settings.source)} is no vertex: this graph's names are integers.")
    return int(Decimal(settings.source))


def given_choices(settings: Settings, graph: Graph, text_names: bool) -> Choices:
    """--source, --sources and --pairs, where an analytic needs them."""
    source = source_name(settings, text_names) if settings.passes_on("source") else None
    if source is not None and graph.num_vertices and source not in graph:
        raise StreamGraphError(
            f"--source {quoted(str(source))} is no vertex of the core graph. "
            "Name it as the file does, or leave the option out for the vertex with the most out-edges."
        )
    sources = None
    if settings.sources is not None and settings.passes_on("sources"):
        from stream_graph.pipeline.source_vertices import read_sources

        sources = read_sources(settings, graph if graph.num_vertices else None, text_names)
    if settings.pairs is None or not settings.passes_on("pairs"):
        return Choices(source, None, sources)
    options = settings.read_options(text_names=text_names, integer_names=not text_names)
    return Choices(source, read_pairs(settings.pairs, options), sources)


class Attached(dict[str, Any]):
    """The analytics that follow a run's graph, by name."""

    def __init__(self, graph: Graph, settings: Settings, choices: Choices) -> None:
        self._settings = settings
        values = vars(settings) | choices._asdict()
        # A search insists on sources that exist, and those of a resumed run may have been removed since.
        starts = [choices.source, *(choices.sources or [])] if graph.num_vertices else []
        if gone := [name for name in starts if name is not None and name not in graph]:
            graph.add_vertices(gone)
        for name in settings.analytics:
            arguments = {keyword: values[option] for keyword, option in ANALYTICS[name].arguments.items()}
            if arguments.get("sources"):
                del arguments["source"]  # which is then for the other searches
            self[name] = ANALYTICS[name].load()(graph, recompute=settings.recompute, **arguments)
        if gone:
            graph.remove_vertices(gone)

    def source(self) -> int | str | None:
        """The vertex that the searches with a single source start from."""
        starts = (analytic.source for name, analytic in self.items() if ANALYTICS[name].takes("source"))
        return next((start for start in starts if start is not None), None)

    def taking(self, option: str) -> Any:
        """The first that takes an option, or None."""
        return next((analytic for name, analytic in self.items() if ANALYTICS[name].takes(option)), None)

    def drawn_as(self, part: str) -> Any:
        return next((analytic for name, analytic in self.items() if ANALYTICS[name].drawn_as == part), None)

    def add_columns(self, row: Row, topology: Topology, is_first: bool = False) -> None:
        """Put their part of the last batch, or of the first computation, into a report row."""
        for name, analytic in self.items():
            row[f"{name}_ms"] = 1000 * (analytic._first_seconds if is_first else float(analytic._seconds))
        columns = {column: value for name in self for column, value in self.columns_of(name, topology).items()}
        row.update(sorted(columns.items(), key=lambda item: item[0].endswith("_method")))

    def columns_of(self, name: str, topology: Topology) -> Row:
        """What one of them reports of the last batch, beside its time."""
        analytic, wanted = self[name], ANALYTICS[name].columns
        metrics = analytic._metrics(topology) if wanted else {}
        method = "recompute" if analytic._recomputed else "repair"
        return {column: metrics[column] for column in wanted} | {f"{name}_method": method}

    def tables(self) -> Iterator[tuple[str, Blocks]]:
        for name, file in self._settings.result_files():
            arguments = [] if file.option is None else [getattr(self._settings, file.option)]
            yield file.stem, [getattr(self[name], file.method)(*arguments)]
