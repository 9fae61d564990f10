"""Make the analytics that a run asks for, from their entries in the registry, and collect what they give."""

import sys
from collections.abc import Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any

from ingest.arrow_buffers import strings_of
from ingest.errors import InputError, StreamGraphError, quoted
from ingest.graph_reader import read_pairs
from ingest.values import is_integer_name
from stream_graph.analytics.registry import ANALYTICS
from stream_graph.graph.graph import Graph
from stream_graph.graph.tables import table_of
from stream_graph.graph.topology import Topology
from stream_graph.pipeline.engine import Blocks, Choices, Row
from stream_graph.pipeline.options.settings import Settings

_PYTHON = sys.implementation.cache_tag
_RULE_COLUMNS = ("name", "constants", "code", "python")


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


def _restart_vertices(settings: Settings, graph: Graph, choices: Choices, is_resumed: bool) -> list[Any]:
    from stream_graph.pipeline.source_vertices import read_sources

    known = graph if graph.num_vertices and not is_resumed else None
    return read_sources(replace(settings, sources=settings.pagerank_sources), known, choices.text_names)


def _made(name: str, graph: Graph, values: dict[str, Any], **more: Any) -> Any:
    """An analytic, given the `values` of the run's options."""
    arguments = {keyword: values[option] for keyword, option in ANALYTICS[name].arguments.items()}
    if arguments.get("sources"):
        del arguments["source"]  # which is then for the other searches
    return ANALYTICS[name].load()(graph, recompute=values["recompute"], **arguments, **more)


class Attached(dict[str, Any]):
    """The analytics that follow a run's graph, by name."""

    def __init__(self, graph: Graph, settings: Settings, choices: Choices, saved: Mapping[str, Any]) -> None:
        """`saved` has the tables of a checkpoint, if the run is resumed."""
        self._settings = settings
        values = vars(settings) | choices._asdict()
        if settings.pagerank_sources is not None and settings.passes_on("pagerank_sources"):
            values["pagerank_sources"] = _restart_vertices(settings, graph, choices, is_resumed=bool(saved))
        # An analytic insists on vertices that exist, and those of a resumed run may have been removed since.
        starts = [choices.source, *(choices.sources or [])] if graph.num_vertices else []
        if graph.num_vertices and isinstance(values["pagerank_sources"], list):
            starts += values["pagerank_sources"]
        if gone := [name for name in starts if name is not None and name not in graph]:
            graph.add_vertices(gone)
        for name in settings.analytics:
            if not ANALYTICS[name].depends_on_history:
                self[name] = _made(name, graph, values)
        if gone:
            graph.remove_vertices(gone)
        for name in settings.analytics:  # only now, so that the passing vertices leave no trace in them
            if ANALYTICS[name].depends_on_history:
                self[name] = _made(name, graph, values, _saved=saved.get(name))
            self[name] = self.pop(name)  # which restores the order
        living = graph._state.followers.living()
        self.places = {name: living.index(analytic) for name, analytic in self.items()}  # among the graph's steps
        if "rules" in saved:
            self._refuse_changed_rules(saved["rules"])

    @property
    def failure(self) -> Exception | None:
        """What a user's code has raised on the graph as it is."""
        return next((analytic._failure for analytic in self.values() if analytic._failure is not None), None)

    def saved_tables(self, topology: Topology) -> dict[str, Any]:
        """What a checkpoint keeps of them, by role."""
        tables = {
            name: each._saved_table(topology) for name, each in self.items() if ANALYTICS[name].depends_on_history
        }
        if rules := [
            [name, *each._fingerprint, _PYTHON] for name, each in self.items() if hasattr(each, "_fingerprint")
        ]:
            tables["rules"] = table_of(
                **dict(zip(_RULE_COLUMNS, map(strings_of, zip(*rules, strict=True)), strict=True))
            )
        return tables

    def _refuse_changed_rules(self, rules: Any) -> None:
        """Compiled code differs between versions of Python, so across them only the constants can be compared."""
        for rule in rules.to_pylist():
            if rule["name"] in ANALYTICS:
                continue
            constants, code = getattr(self[rule["name"]], "_fingerprint", (None, None))
            if constants != rule["constants"] or (code != rule["code"] and rule["python"] == _PYTHON):
                cause = f"the rule {rule['name']} has changed since this checkpoint was made"
                raise InputError(
                    cause, self._settings.checkpoint, remedy="put it back, or start afresh without --resume"
                )

    def source(self) -> int | str | None:
        """The vertex that the searches with a single source start from."""
        starts = (analytic.source for name, analytic in self.items() if ANALYTICS[name].takes("source"))
        return next((start for start in starts if start is not None), None)

    def taking(self, option: str) -> Any:
        """The first that takes an option, or None."""
        return next((analytic for name, analytic in self.items() if ANALYTICS[name].takes(option)), None)

    def drawn_as(self, part: str) -> Any:
        return next((analytic for name, analytic in self.items() if ANALYTICS[name].drawn_as == part), None)

    def add_columns(self, row: Row, topology: Topology, step_ns: list[int] | None = None) -> None:
        """Put their part of a batch whose steps took so long, or of the first computation, into a report row."""
        for name, analytic in self.items():
            row[f"{name}_ms"] = 1000 * analytic._first_seconds if step_ns is None else step_ns[self.places[name]] / 1e6
        columns = {column: value for name in self for column, value in self.columns_of(name, topology).items()}
        row.update(
            sorted(columns.items(), key=lambda item: item[0].endswith("_method")) if step_ns is None else columns
        )

    def columns_of(self, name: str, topology: Topology) -> Row:
        """What one of them reports of the last batch, beside its time."""
        analytic, wanted = self[name], ANALYTICS[name].columns
        metrics = analytic._metrics(topology) if wanted else {}
        method = "recompute" if analytic._recomputed else "repair"
        return {column: metrics[column] for column in wanted} | {f"{name}_method": method}

    def tables(self) -> Iterator[tuple[str, Blocks]]:
        for name, file in self._settings.result_files():
            if self[name]._failure is not None:
                continue
            arguments = [] if file.option is None else [getattr(self._settings, file.option)]
            yield file.stem, [getattr(self[name], file.method)(*arguments)]
