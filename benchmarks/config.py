"""The settings of a run. quick.toml explains each, and supplies whatever another file leaves out."""

import os
import tomllib
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from ingest.errors import StreamGraphError

HOME = Path(__file__).parent
QUICK = HOME / "quick.toml"
PEERS = ("risgraph", "order", "dhb", "ppcsr", "pcsr", "gap", "routing")


@dataclass(frozen=True)
class Config:
    machine: str
    cache: str
    results: str
    data: str
    real_files: list[str]
    peers: dict[str, str]

    dataset: str
    core_file: str
    insertion_file: str
    deletion_file: str
    scale: int
    edges: int
    updates: int
    road_side: int
    growth: int
    hub_edges: int

    threads: int
    repetitions: int
    slow_repetitions: int
    patience: int
    batches: int
    recomputes: int

    store_batch_sizes: list[int]
    stream_batch_size: int
    thread_counts: list[int]
    partition_counts: list[int]
    rank_counts: list[int]
    sweep_batch_sizes: list[int]
    analytic_batch_sizes: list[int]
    analytic_batches: int
    calls: int
    networkx_edges: int
    packages: int
    scenario_shrink: int
    drift_batches: int
    first_run: bool

    stream_graphs: list[str]
    road_graphs: list[str]
    pair_graphs: list[str]
    stream_repetitions: int
    stage_batch_sizes: list[int]
    stage_batches: list[int]
    dhb_batch_sizes: list[int]
    command_batch_sizes: list[int]
    command_updates: int
    road_batches: int
    question_pairs: int
    lone_lines: int


def load_config(path: Path = QUICK, peers: dict[str, str] | None = None, **overrides: Any) -> Config:
    defaults, given = _read(QUICK), _read(path) | overrides
    for key, value in given.items():
        if key not in defaults:
            known = ", ".join(field.name for field in fields(Config))
            raise StreamGraphError(f"{path}: there is no setting {key!r}. The settings are {known}.")
        if type(value) is not type(defaults[key]) or not _is_sound(value, defaults[key]):
            raise StreamGraphError(f"{path}: {key} must be like {defaults[key]!r}, numbers above 0; not {value!r}.")
    settings = defaults | given
    settings["peers"] = settings["peers"] | (peers or {})
    settings["data"] = settings["data"] or os.environ.get("STREAMGRAPH_TEST_DATA", "")
    for name, place in settings["peers"].items():
        if name not in PEERS:
            raise StreamGraphError(f"there is no peer {name!r}. Choose from {', '.join(PEERS)}.")
        if not isinstance(place, str) or not os.access(place, os.X_OK):
            raise StreamGraphError(f"the peer {name} is not at {place!r}, or cannot be run.")
    files = [settings[key] for key in ("core_file", "insertion_file", "deletion_file")]
    if any(files) and not all(map(os.path.isfile, files)):
        raise StreamGraphError(f"{path}: core_file, insertion_file and deletion_file must all name files, or none.")
    if len(settings["stage_batch_sizes"]) != len(settings["stage_batches"]):
        raise StreamGraphError(f"{path}: stage_batches must have a number for each of stage_batch_sizes.")
    return Config(**settings)


def parse_setting(text: str) -> dict[str, Any]:
    """A setting from the command line, written as in a file."""
    try:
        return tomllib.loads(text)
    except ValueError:
        raise StreamGraphError(f"{text!r} is no setting. Write it as in a TOML file: --set 'threads=4'.") from None


def _read(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text())
    except (OSError, ValueError) as error:
        raise StreamGraphError(f"{path} cannot be read: {getattr(error, 'strerror', error)}.") from None


def _is_sound(value: Any, example: Any) -> bool:
    if isinstance(value, list):
        return all(type(item) is type(example[0]) and _is_sound(item, example[0]) for item in value)
    return type(value) is not int or value > 0
