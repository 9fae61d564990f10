"""The options of `streamgraph apply`, each declared once. Importing this loads nothing heavy.

A field is named after its option. It gives the default, the help, the kind of value and what the option needs to take
effect, and is either `binding` on a resumed run or `free`. Each class is a group in the help. Durations are in
milliseconds.
"""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from ingest.durations import ENDLESS
from stream_graph.analytics.registry import ANALYTICS, DEFAULT_ANALYTICS, File, Followed
from stream_graph.pipeline.options.declaration import Need, Option, Switch, binding, free
from stream_graph.pipeline.options.values import (
    ADDRESS,
    CONDITIONS,
    DURATION,
    FOLDER,
    INPUT,
    NAMES,
    OUTPUT,
    WATCHES,
    Value,
    Watch,
    one_of,
    path,
    real,
    settled_watches,
    whole,
)

if TYPE_CHECKING:
    from ingest.options import ReadOptions

MODE_FLAGS = {"shared": "-ppcsr", "partitioned": "-pppcsr", "numa": "-pppcsrnuma"}


def _given(other: str) -> Need:
    return lambda settings, name: None if getattr(settings, other) else f"without {flag_of(other)}"


def _absent(other: str) -> Need:
    return lambda settings, name: None if getattr(settings, other) is None else f"with {flag_of(other)}"


def _one_analytic_of(settings: "Settings", names: Iterable[str], ending: str = " in --analytics") -> str | None:
    *others, last = names
    listed = f"{', '.join(others)} or {last}" if others else last
    return None if {*others, last} & set(settings.analytics) else f"without {listed}{ending}"


def _takers(option: str) -> list[str]:
    return [name for name, entry in ANALYTICS.items() if entry.takes(option)]


def _its_analytic(settings: "Settings", option: str) -> str | None:
    return None if settings.passes_on(option) else _one_analytic_of(settings, _takers(option))


def _any_analytic(settings: "Settings", option: str) -> str | None:
    return None if settings.analytics else "with --analytics none"


def _followed_analytic(settings: "Settings", option: str) -> str | None:
    in_feed = [name for name, entry in ANALYTICS.items() if entry.in_feed]
    is_followed = settings.watch or any(ANALYTICS[name].in_feed for name in settings.analytics)
    return None if is_followed else _one_analytic_of(settings, in_feed, " in --analytics, or --watch")


def _skipping(settings: "Settings", option: str) -> str | None:
    return None if settings.on_error == "skip" else "without --on-error skip"


def _rings(settings: "Settings", option: str) -> str | None:
    return _one_analytic_of(settings, ["cycles"])


def _feed(settings: "Settings", option: str) -> str | None:
    return None if settings.changes or settings.serve else "without --changes or --serve"


def _weights(settings: "Settings", option: str) -> str | None:
    return "with --unweighted" if settings.unweighted else None


def _random_choice(settings: "Settings", option: str) -> str | None:
    return None if settings.mpi else _one_analytic_of(settings, _takers(option), ending="")


_core, _updates, _out, _mpi = map(_given, ("core_graph", "update_file", "out", "mpi"))


@dataclass(frozen=True, kw_only=True)
class Input:
    core_graph: str | None = free(None, "The graph to start from.", INPUT, one_dash=True)
    update_file: str | None = free(None, "The updates; - is standard input.", INPUT, one_dash=True)
    size: int | None = free(None, "Apply only the first N updates.", whole(), needs=[_updates], one_dash=True)
    insert: bool = binding(
        True,
        needs=[_updates],
        switches=[
            Switch("-insert", True, "A line that names no operation inserts: the default."),
            Switch("-delete", False, "Such a line deletes."),
        ],
    )
    batch_size: int = binding(100_000, "Updates per batch.", whole(1), needs=[_updates])


@dataclass(frozen=True, kw_only=True)
class Store:
    threads: int | None = free(None, "Worker threads. Default: the usable cores.", whole(1), one_dash=True)
    mode: str = free(
        "numa",
        switches=[
            Switch(MODE_FLAGS["shared"], "shared", "One array, shared by all threads."),
            Switch(MODE_FLAGS["partitioned"], "partitioned", "Partitions by source range."),
            Switch(MODE_FLAGS["numa"], "numa", "Partitions placed on NUMA nodes: the default."),
        ],
    )
    partitions_per_domain: int | None = free(
        None, "Partitions per NUMA node. Default: one a thread.", whole(1, 1 << 16), one_dash=True
    )
    lock_free: bool = free(False, "Search a shared array without its locks.", one_dash=True)


@dataclass(frozen=True, kw_only=True)
class Reading:
    directed: bool | None = binding(
        None,
        exclusive=True,
        switches=[
            Switch("--directed", True, "Take edges as directed, whatever the file says."),
            Switch("--undirected", False, "Take u v and v u as one edge."),
        ],
    )
    unweighted: bool = binding(False, "Drop the weights.")
    columns: str | None = binding(
        None, "The core file's columns: a role for each, or some as role=NAME.", Value("LIST"), needs=[_core]
    )
    update_columns: str | None = binding(None, "The update file's columns.", Value("LIST"), needs=[_updates])
    format: str | None = binding(None, "The core file's format. Default: detected.", Value("NAME"), needs=[_core])
    header: bool | None = binding(
        None,
        switches=[
            Switch("--header", True, "The first row names the columns."),
            Switch("--no-header", False, "The first row is data."),
        ],
    )
    comment: str | None = binding(None, "What starts a comment line. Default: # or %.", Value("CHARS"))
    time_format: str | None = binding(None, "A strptime pattern, unix or spreadsheet. Default: detected.", Value("F"))
    where: tuple[str, ...] | None = binding(None, "Read only the rows with this value. Repeatable.", CONDITIONS)
    on_error: str = free("stop", "What to do at a bad row.", one_of("stop", "skip"))
    max_time_jump: int | None = binding(None, "An update over T ahead of the newest is bad.", DURATION, [_updates])
    text_names: bool = binding(False, "Take all names as text, even integers.")
    raw_names: bool = binding(False, "Do not guard names like =A1 against spreadsheets.")


@dataclass(frozen=True, kw_only=True)
class Analytics:
    analytics: tuple[str, ...] = binding(
        DEFAULT_ANALYTICS, f"Any of {', '.join(ANALYTICS)}; FILE.py:NAME; or none.", NAMES
    )
    recompute: bool = free(False, "Compute from scratch after each batch.", needs=[_updates, _any_analytic])
    verify: bool = free(False, "Check the store and the analytics after each batch.")
    source: str | None = binding(None, "Where paths start. Default: the most out-edges.", Value("V"), [_its_analytic])
    sources: str | None = free(None, "Distances from the nearest of these, a name a line.", INPUT, [_its_analytic])
    reverse: bool = binding(False, "Distances to the sources, not from them.", needs=[_its_analytic])
    cutoff: float | None = binding(
        None, "What is farther counts as unreachable.", real("of 0 or more", lambda x: x >= 0), [_its_analytic]
    )
    sssp_strategy: str = free(
        "auto", "How to repair distances.", one_of("auto", "serial", "parallel", "async"), [_its_analytic]
    )
    kcore_k: int | None = free(None, "Also write the components of the N-core.", whole(), [_its_analytic, _out])
    pairs: str | None = free(
        None,
        "Packages, as 'source target' lines, to schedule over edges that carry one a step. This ignores weights, "
        "and is no distance query: for that see --sources, or Graph.distances.",
        INPUT,
        [_its_analytic],
    )
    packages: int = binding(256, "Route N random pairs.", whole(0, (1 << 31) - 1), [_its_analytic, _absent("pairs")])
    route_scheme: str = free(
        "auto", "Who grants arcs.", one_of("auto", "central", "edge", "partition", "partition-block"), [_its_analytic]
    )
    route_policy: str = binding("adaptive", "How packages pick arcs.", one_of("adaptive", "greedy"), [_its_analytic])
    route_max_steps: int | None = binding(None, "Stop routing after N steps.", whole(), [_its_analytic])
    pagerank_damping: float = binding(
        0.85, "The chance of following an edge.", real("from 0 to below 1", lambda x: 0 <= x < 1), [_its_analytic]
    )
    pagerank_tolerance: float = binding(
        1e-9, "Stop at this L1 change.", real(), [_its_analytic, _absent("pagerank_iterations")]
    )
    pagerank_iterations: int | None = binding(None, "Run exactly N rounds instead.", whole(), [_its_analytic])
    pagerank_weighted: bool = binding(False, "Follow edges by their weights.", needs=[_its_analytic, _weights])
    pagerank_sources: str | None = free(None, "Restart at these vertices, a name a line.", INPUT, [_its_analytic])
    community_resolution: float = binding(1.0, "Higher gives smaller communities.", real(), [_its_analytic])
    cycle_max_length: int = binding(6, "The most edges in a ring.", whole(3, 64), [_its_analytic])
    cycle_time_ordered: bool = binding(False, "Only rings whose events follow in time.", needs=[_its_analytic])
    decompose_beta: float = binding(0.2, "Higher gives smaller clusters.", real(), [_its_analytic])
    seed: int = binding(0, "Fixes every random choice.", whole(), [_random_choice])


@dataclass(frozen=True, kw_only=True)
class Streams:
    window: int | None = binding(None, "Expire edges older than T, such as 3600, 15m or 7d.", DURATION)
    tumbling: bool = binding(False, "Empty the window at each multiple of T.", needs=[_given("window")])
    combine: str | None = binding(
        None, "Weigh an edge by all its insertions, or all its keys.", one_of("last", "min", "max", "sum", "count")
    )
    drop_isolated: bool = binding(False, "Remove a vertex with its last edge.")
    batch_span: int | None = binding(None, "Cut a batch every T of event time.", DURATION, [_updates])
    sort_by_time: bool = binding(False, "Read all updates, and apply them in time order.", needs=[_updates])
    follow: bool = free(False, "Wait for more messages, lines or files.", needs=[_updates])
    kafka_config: str | None = free(None, "The Kafka client's properties, such as credentials.", INPUT, [_updates])
    checkpoint: str | None = free(None, "Save the state here, every 60 s and at the end.", FOLDER)
    checkpoint_every: int | None = free(
        None, "Save it every N batches instead.", whole(1), [_updates, _given("checkpoint")]
    )
    resume: bool = free(False, "Continue from the checkpoint, if there is one.")
    replay_from: int = free(0, "With --resume: the input lacks the first N updates.", whole())


@dataclass(frozen=True, kw_only=True)
class Clusters:
    mpi: bool = free(False, "Spread the graph over the ranks of mpiexec.")
    partitioner: str = free("metis", "How vertices go to ranks.", one_of("metis", "range", "hash"), [_mpi])
    exchange: str = free("sync", "How ranks trade distances.", one_of("sync", "async"), [_mpi, _its_analytic])


@dataclass(frozen=True, kw_only=True)
class Output:
    report: str | None = free(None, "Counts and timings, a CSV row a batch.", OUTPUT)
    out: str | None = free(None, "The final results, a file each.", FOLDER, [_any_analytic])
    out_format: str = free("csv", "Their format.", one_of("csv", "parquet"), [_out])
    rejects: str | None = free(None, "The rows that were skipped, as CSV.", OUTPUT, [_skipping])
    cycles: str | None = free(None, "The rings that each batch closes, as CSV.", OUTPUT, [_updates, _rings])
    index: bool = free(False, "Keep an index of a road map, for the server's distances.", needs=[_given("serve")])
    save_graph: str | None = free(None, "The final graph, as CSV or .parquet.", OUTPUT)
    changes: str | None = free(
        None, "Changed distances and core numbers; - is stdout.", OUTPUT, [_updates, _followed_analytic]
    )
    watch: tuple[Watch, ...] | None = binding(
        None, "Feed only this, as in components or 'kcore>=5'. Repeatable.", WATCHES, [_updates, _feed]
    )
    serve: tuple[str, int] | None = free(None, "Answer over HTTP, with a live page, until Ctrl-C.", ADDRESS)
    draw: str | None = free(None, "A small graph before and after: .png, .svg or .pdf.", path("FILE", False))
    quiet: bool = free(False, "Print only notes and errors.")


@dataclass(frozen=True, kw_only=True)
class Settings(Input, Store, Reading, Analytics, Streams, Clusters, Output):
    """Everything that one run was asked to do."""

    notes: tuple[str, ...] = ()  # on options that cannot take effect

    def __post_init__(self) -> None:
        if self.cycle_time_ordered and "cycles" in self.analytics:  # they need every event, with its time
            object.__setattr__(self, "combine", self.combine or "last")
            object.__setattr__(self, "window", self.window or ENDLESS)
        if self.watch:
            object.__setattr__(self, "watch", settled_watches(self.watch, self.analytics))

    @property
    def inputs(self) -> dict[str, str]:
        """The files to read, by flag."""
        paths = {option.flag: getattr(self, name) for name, option in OPTIONS.items() if option.value is INPUT}
        return {flag: path for flag, path in paths.items() if path is not None}

    @property
    def uses_time(self) -> bool:
        return bool(self.window or self.batch_span or self.sort_by_time or self.max_time_jump)

    @property
    def spans(self) -> list[int]:
        """A batch ends where the clock passes a multiple of one of these."""
        return [span for span in (self.batch_span, self.tumbling and self.window) if span]

    @property
    def followed(self) -> list[Followed]:
        """The values whose changes the observers get."""
        if not (self.changes or self.serve):
            return []
        if not self.watch:
            return [Followed(name, name) for name in self.analytics if ANALYTICS[name].in_feed]
        watches = [watch for name in self.analytics for watch in self.watch if watch.analytic == name]
        places = [ANALYTICS[each.analytic].watched_columns.index(each.column) if each.column else 0 for each in watches]
        return list(
            dict.fromkeys(Followed(each.name, each.analytic, at) for each, at in zip(watches, places, strict=True))
        )

    def passes_on(self, option: str) -> bool:
        """Whether one of this run's analytics takes an option."""
        return any(ANALYTICS[name].takes(option) for name in self.analytics)

    def result_files(self) -> list[tuple[str, File]]:
        """What --out gets, each file with its analytic."""
        names = [name for name in self.analytics if ANALYTICS[name].has_result]
        files = [(name, file) for name in names for file in ANALYTICS[name].files or [File(name)]]
        return [(name, file) for name, file in files if file.option is None or getattr(self, file.option) is not None]

    def read_options(self, **particular: Any) -> "ReadOptions":
        """How to read any input of this run, with what is `particular` to one of them."""
        from ingest.options import ReadOptions

        shared = ("header", "comment", "text_names", "unweighted", "raw_names", "threads", "time_format", "where")
        common: dict[str, Any] = {name: getattr(self, name) for name in shared} | {"needs_times": self.uses_time}
        refusals = [ANALYTICS[name].refuses_negative for name in self.analytics]
        refused = any(getattr(self, each) if isinstance(each, str) else each for each in refusals)
        can_be_outweighed = self.combine in ("max", "sum", "count")  # then only the edge's own weight is refused
        common["refuse_negative"] = refused and not self.unweighted and not can_be_outweighed
        common |= {"_window": self.window or self.batch_span, "_undirected": self.directed is False}
        return ReadOptions(**common | particular)

    def core_options(self) -> "ReadOptions":
        return self.read_options(columns=self.columns, format=self.format, on_error=self.on_error, _keeps_rejects=True)

    def update_options(self, **particular: Any) -> "ReadOptions":
        jump = None if self.max_time_jump is None else f"{self.max_time_jump}ms"
        particular = {"on_error": self.on_error, "max_time_jump": jump, "_keeps_rejects": True} | particular
        return self.read_options(columns=self.update_columns, core_columns=self.columns, **particular)


OPTIONS: dict[str, Option] = {
    field.name: field.metadata[Option].placed(field.name, group.__name__)
    for group in Settings.__bases__
    for field in fields(group)
}


def flag_of(field: str) -> str:
    """The option that sets a field of `Settings`.

    >>> flag_of("batch_size"), flag_of("lock_free"), flag_of("insert")
    ('--batch-size', '-lock_free', '-insert or -delete')
    """
    return OPTIONS[field].flag
