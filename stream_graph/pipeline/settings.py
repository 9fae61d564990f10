"""Everything that one run of `streamgraph apply` was asked to do. Importing this loads nothing heavy."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ingest.options import ReadOptions

ANALYTICS = ("sssp", "kcore", "route", "bfs", "pagerank", "radii", "decompose", "components")
DISTRIBUTED = ("sssp", "kcore")  # the analytics that run under --mpi, and its default
MODE_FLAGS = {"shared": "-ppcsr", "partitioned": "-pppcsr", "numa": "-pppcsrnuma"}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """A field is named after its option. Durations are in milliseconds."""

    core_graph: str | None = None
    update_file: str | None = None
    size: int | None = None
    insert: bool = True
    batch_size: int = 100_000

    threads: int | None = None
    mode: str = "numa"
    partitions_per_domain: int | None = None
    lock_free: bool = False

    directed: bool | None = None
    unweighted: bool = False
    columns: str | None = None
    update_columns: str | None = None
    format: str | None = None
    header: bool | None = None
    comment: str | None = None
    text_names: bool = False
    raw_names: bool = False

    analytics: tuple[str, ...] = ("sssp", "kcore", "route")
    recompute: bool = False
    verify: bool = False
    source: str | None = None
    sssp_strategy: str = "auto"
    kcore_k: int | None = None
    pairs: str | None = None
    packages: int = 256
    route_scheme: str = "auto"
    route_policy: str = "adaptive"
    route_max_steps: int | None = None
    pagerank_damping: float = 0.85
    pagerank_tolerance: float = 1e-9
    pagerank_iterations: int | None = None
    decompose_beta: float = 0.2
    seed: int = 0

    window: int | None = None
    batch_span: int | None = None
    sort_by_time: bool = False
    checkpoint: str | None = None
    checkpoint_every: int | None = None
    resume: bool = False
    replay_from: int = 0

    mpi: bool = False
    partitioner: str = "metis"
    exchange: str = "sync"

    report: str | None = None
    out: str | None = None
    out_format: str = "csv"
    save_graph: str | None = None
    changes: str | None = None
    draw: str | None = None

    notes: tuple[str, ...] = ()  # on options that cannot take effect

    @property
    def inputs(self) -> dict[str, str]:
        """The files to read, by option."""
        paths = {"-core_graph": self.core_graph, "-update_file": self.update_file, "--pairs": self.pairs}
        return {flag: path for flag, path in paths.items() if path is not None}

    @property
    def uses_time(self) -> bool:
        return bool(self.window or self.batch_span or self.sort_by_time)

    def read_options(self, **particular: Any) -> "ReadOptions":
        """How to read any input of this run, with what is `particular` to one of them."""
        from ingest.options import ReadOptions

        common: dict[str, Any] = {
            "header": self.header,
            "comment": self.comment,
            "text_names": self.text_names,
            "unweighted": self.unweighted,
            "refuse_negative": "sssp" in self.analytics and not self.unweighted,
            "raw_names": self.raw_names,
            "threads": self.threads,
        }
        return ReadOptions(**common | particular)

    def core_options(self) -> "ReadOptions":
        return self.read_options(columns=self.columns, format=self.format)


def flag_of(field: str) -> str:
    """The option that sets a field of `Settings`.

    >>> flag_of("batch_size"), flag_of("lock_free")
    ('--batch-size', '-lock_free')
    """
    if field == "insert":
        return "-insert or -delete"
    single_dash = ("core_graph", "update_file", "size", "threads", "partitions_per_domain", "lock_free")
    return f"-{field}" if field in single_dash else f"--{field.replace('_', '-')}"
