"""Save a graph to a folder and load it again: the format of `Graph.save` and of checkpoints.

The tables are plain Arrow files with a fresh tag in their names, and `manifest.json` lists them with checksums. It is
replaced last, in one rename, so a crash at any moment leaves either the old state or the new one.
"""

import contextlib
import errno
import json
import os
import re
import secrets
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from ingest.arrow_buffers import to_numpy
from ingest.batch import Batch
from ingest.errors import InputError
from stream_graph.errors import ArgumentError
from stream_graph.graph.columns import name_column, number_column
from stream_graph.graph.retention.rules import NO_RULES, Rules
from stream_graph.graph.retention.storing import restore_parts, restore_times, stored_parts, stored_rules, stored_times
from stream_graph.graph.tables import table_of
from stream_graph.graph.topology import Topology
from stream_graph.runtime.disk import locked, sync_file, sync_folder
from stream_graph.runtime.jit import work_clock
from stream_graph.store.adjacency import NO_WEIGHTS, VERTEX
from stream_graph.store.layout import Layout
from stream_graph.store.listing import list_arcs
from stream_graph.store.sorting import ALL_INSERTIONS, Updates

FORMAT = 3  # 2 adds the parts of edges, and 3 a graph's own rules; a graph is written in the first that can hold it
MANIFEST = "manifest.json"
LOCK = ".lock"
_ROLES = "vertices|edges|parts|window|packages|sources|unapplied|rules|communities"
_OUR_FILE = re.compile(rf"({_ROLES})-[0-9a-f]{{12}}\.arrow|manifest-[0-9a-f]{{12}}\.json")

FolderPath = str | os.PathLike[str]
Tables: TypeAlias = pa.Table | Iterator[pa.Table]  # one table, whole or in at least one block


def save_graph(topology: Topology, path: FolderPath) -> None:
    with locked_folder(_checked_path(path)):
        write_state(path, topology, {}, None)


def open_folder(path: FolderPath) -> "Saved":
    return Saved(_checked_path(path))


def _checked_path(path: Any) -> FolderPath:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise ArgumentError(f"expected the path of a folder, not {path!r}")
    return path


@contextlib.contextmanager
def locked_folder(path: FolderPath) -> Iterator[None]:
    """Create the folder if need be, and be its only writer. The system drops the lock if the process dies."""
    with contextlib.ExitStack() as held:
        try:
            if not os.path.lexists(path):
                os.makedirs(path, exist_ok=True)
                sync_folder(Path(path).resolve().parent)
            elif not os.path.isdir(path):
                raise NotADirectoryError(errno.ENOTDIR, os.strerror(errno.ENOTDIR))
            held.enter_context(locked(Path(path, LOCK), wait=False))
        except TimeoutError:
            remedy = "wait for it to end, or choose another folder"
            raise InputError("this folder is in use by another process", path, remedy=remedy) from None
        except OSError as error:
            raise InputError(f"cannot be used as a folder: {error.strerror}", path, remedy="choose another") from None
        yield


def write_state(
    path: FolderPath,
    topology: Topology,
    extra: dict[str, Tables],
    run: dict[str, Any] | None,
    part_facts: dict[str, Any] | None = None,
) -> None:
    """Replace what a locked folder holds. `extra` tables and `run` are the command's, and may replace the graph's."""
    folder, tag = Path(path), secrets.token_hex(6)
    if (folder / MANIFEST).exists():
        _read_manifest(folder)  # do not replace another program's file, or a newer format
    tables: dict[str, Tables] = {**_graph_tables(topology)}
    head: dict[str, Any] = {"streamgraph_format": 1, "directed": topology.directed}
    if (times := stored_times(topology)) is not None:
        tables["window"] = times
    if (parts := stored_parts(topology)) is not None:
        part_facts, tables["parts"] = parts
    if part_facts is not None:
        head |= {"streamgraph_format": 2, "parts": part_facts}
    if run is None and topology.rules != NO_RULES:  # those of a run are among its settings
        head |= {"streamgraph_format": 3, "rules": stored_rules(topology)}
    tables |= extra
    draft, names = folder / f"manifest-{tag}.json", {role: f"{role}-{tag}.arrow" for role in tables}
    try:
        try:
            files = {role: _write_table(folder / names[role], table) for role, table in tables.items()}
            manifest = head | {"files": files, "run": run}
            with _synced(draft) as file:
                file.write(json.dumps(manifest | {"crc32": _checksum(manifest)}, indent=1).encode() + b"\n")
            sync_folder(folder)
        except BaseException:
            _remove(folder, [draft.name, *names.values()])
            raise
        draft.replace(folder / MANIFEST)
        sync_folder(folder)
    except OSError as error:
        remedy = "free some space, or choose another folder. Whatever was saved there before is unharmed"
        raise InputError(f"cannot be written: {error.strerror or error}", path, remedy=remedy) from None
    _remove(folder, [name for name in os.listdir(folder) if _OUR_FILE.fullmatch(name) and tag not in name])


def _graph_tables(topology: Topology) -> dict[str, pa.Table]:
    ids = np.flatnonzero(topology.alive).astype(VERTEX)
    sources, targets, _, weights = list_arcs(topology.outgoing, upward_only=not topology.directed)
    if len(ids) < topology.names.count:  # removed vertices leave no row
        rows = np.cumsum(topology.alive, dtype=VERTEX) - VERTEX(1)
        sources, targets = rows[sources], rows[targets]
    return {
        "vertices": table_of(name=topology.names.to_arrow(ids)),
        "edges": table_of(source=sources, target=targets, **({"weight": weights} if topology.weighted else {})),
    }


class _Summing:
    """A file that keeps the checksum of what is written to it."""

    closed = False

    def __init__(self, file: Any) -> None:
        self._file, self.crc32 = file, 0

    def write(self, data: Any) -> int:
        self.crc32 = zlib.crc32(data, self.crc32)
        return self._file.write(data)


def _write_table(path: Path, tables: Tables) -> dict[str, Any]:
    blocks = iter([tables]) if isinstance(tables, pa.Table) else tables
    table = next(blocks)
    with _synced(path) as file:
        summing = _Summing(file)
        with pa.ipc.new_file(summing, table.schema) as writer:
            writer.write_table(table)
            for block in blocks:
                writer.write_table(block)
        return {"name": path.name, "bytes": file.tell(), "crc32": summing.crc32}


@contextlib.contextmanager
def _synced(path: Path) -> Iterator[Any]:
    with path.open("xb") as file:
        yield file
        file.flush()
        sync_file(file.fileno())


def _remove(folder: Path, names: list[str]) -> None:
    for name in names:
        with contextlib.suppress(OSError):
            (folder / name).unlink()


def _checksum(manifest: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(manifest, sort_keys=True, separators=(",", ":")).encode())


def damaged(path: FolderPath, how: str) -> InputError:
    remedy = "restore the folder from a copy, or remove it and start afresh"
    return InputError(f"the saved state is damaged: {how}", path, remedy=remedy)


def _read_manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        version = manifest["streamgraph_format"]
    except (FileNotFoundError, NotADirectoryError):
        remedy = "give a folder written by Graph.save or --checkpoint"
        raise InputError(f"no graph is saved here: there is no {MANIFEST}", folder, remedy=remedy) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", folder, remedy="check its permissions") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise damaged(folder, f"{MANIFEST} is cut short, or is not streamgraph's") from None
    if isinstance(version, int) and version > FORMAT:
        cause = f"it was saved in format {version}, which is newer than this version's {FORMAT}"
        raise InputError(cause, folder, remedy="upgrade streamgraph")
    if manifest.pop("crc32", None) != _checksum(manifest):
        raise damaged(folder, f"{MANIFEST} does not match its checksum")
    return manifest


class Saved:
    """A folder's content, checked against its checksums. It may be opened while its writer goes on saving."""

    def __init__(self, path: FolderPath) -> None:
        self._folder = folder = Path(path)
        began = work_clock()
        while True:
            self._manifest = _read_manifest(folder)
            try:
                with self.expecting_sense():
                    self.files = {role: self._read(**file) for role, file in self._manifest["files"].items()}
                    self.run: Any = self._manifest["run"]
                self.read_seconds = work_clock() - began
                return
            except OSError as error:
                if _read_manifest(folder) == self._manifest:  # else a newer state has just replaced this one
                    raise damaged(folder, f"{Path(error.filename or '').name}: {error.strerror}") from None

    @contextlib.contextmanager
    def expecting_sense(self) -> Iterator[None]:
        """Report as damage what goes wrong with content that has the right checksums but not the right form."""
        try:
            yield
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError, pa.ArrowException) as error:
            raise damaged(self._folder, f"it does not follow its format ({error})") from None

    def table(self, role: str) -> pa.Table:
        return self.files[role]

    @property
    def is_keyed(self) -> bool:
        return bool(self._manifest.get("parts", {}).get("keyed"))

    @property
    def rules(self) -> Rules:
        """The graph's own."""
        with self.expecting_sense():
            stored = self._manifest.get("rules") or NO_RULES._asdict()
            return Rules(int(stored["window"]), bool(stored["tumbling"]), bool(stored["drop_isolated"]))

    def topology(self, layout: Layout, rules: Rules = NO_RULES) -> Topology:
        """Its edges get their times back if `rules` have a window."""
        with self.expecting_sense():
            topology = Topology(layout, bool(self._manifest["directed"]))
            topology.rules = rules
            names, edges = name_column(self.table("vertices")["name"], "names"), self.table("edges")
            topology.number(Batch(names[:0], names[:0]), names)
            ids = topology.find_all(names).view(VERTEX)
            if topology.num_vertices != len(names):
                raise ValueError("a vertex is listed twice")
            in_place = bool((ids[1:] > ids[:-1]).all())
            ends = [row_numbers(edges[end], len(ids)) for end in ("source", "target")]
            sources, targets = (rows.copy() if in_place else ids[rows] for rows in ends)
            weights = NO_WEIGHTS
            if "weight" in edges.column_names:
                topology.add_weights()
                weights = number_column(edges["weight"], "weights")
        del edges, ends, self.files["edges"]
        topology.load(Updates(sources, targets, ALL_INSERTIONS, weights))
        with self.expecting_sense():
            newest = (self._manifest.get("rules") or (self.run or {}).get("position") or {}).get("newest")
            if "parts" in self._manifest:
                restore_parts(topology, self._manifest["parts"], self.files.pop("parts"), newest)
            elif rules.window and "window" in self.files:
                restore_times(topology, self.files.pop("window"), newest)
        return topology

    def _read(self, name: str, bytes: int, crc32: int) -> pa.Table:
        if not _OUR_FILE.fullmatch(name):
            raise ValueError(f"no table is called {name!r}")
        content, checksum = self._content(name)
        if len(content) != bytes or checksum != crc32:
            raise damaged(self._folder, f"{name} does not match its checksum")
        table = pa.ipc.open_file(pa.py_buffer(content)).read_all()
        table.validate(full=True)
        return table

    def _content(self, name: str) -> tuple[Any, int]:
        """A file's bytes, and their checksum."""
        content = np.fromfile(self._folder / name, np.uint8)
        return content, zlib.crc32(content.data)


def row_numbers(column: Any, vertices: int) -> np.ndarray:
    rows = to_numpy(column.chunk(0) if column.num_chunks == 1 else column.combine_chunks(), VERTEX)
    if column.type != pa.uint32() or column.null_count or (len(rows) and rows.max() >= vertices):
        raise ValueError("an edge ends at no vertex")
    return rows
