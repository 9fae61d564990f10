"""Save a run between two batches, and resume it only with the inputs and options that it had.

The updates are recognised by a running checksum of what was applied, so a file may grow or move and a pipe is checked
like a file. A broker or a followed path has a bookmark too, and is then not read again from its start.
"""

import contextlib
import os
import time
import zlib
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any, Self

from ingest.batch import Batch
from ingest.errors import InputError
from ingest.parts import part_files
from ingest.settled import Settled
from ingest.update_reader import Earlier
from ingest.wording import counted
from stream_graph.graph.columns import name_column
from stream_graph.graph.io.saving import MANIFEST, Saved, locked_folder, write_state
from stream_graph.pipeline.engine import NO_TIME, Choices, Core, Position, SavingEngine
from stream_graph.pipeline.options.settings import OPTIONS, Settings, flag_of
from stream_graph.pipeline.sources.base import Bookmark
from stream_graph.pipeline.sources.bookmarks import restored_bookmark, stored_bookmark
from stream_graph.pipeline.sources.digest import Digest
from stream_graph.pipeline.sources.opening import source_kind
from stream_graph.pipeline.sources.stream import UpdateStream

EVERY_SECONDS = 60
_AFRESH = "or remove the folder to start afresh"
_INPUTS = ("core_graph", "pairs", "sources", "pagerank_sources")


class Checkpoints:
    def __init__(self, settings: Settings, folder: str, engine: SavingEngine) -> None:
        self._settings, self._folder, self._engine = settings, folder, engine
        self._options = {name: _stored(name, getattr(settings, name)) for name in OPTIONS if OPTIONS[name].binding}
        self._inputs: dict[str, Any] = {}
        self._digest = Digest(settings.uses_time, True)
        self._saved_at, self._saved = time.monotonic(), Position(batch=-1)
        self._marks: dict[str, Any] = {}
        self._saved_facts: dict[str, Any] | None = None  # of the bookmark
        self._core_facts: dict[str, Any] = {}  # those that a resumed run does not get as they were stored
        self.earlier = Earlier()
        self.bookmark: Bookmark | None = None  # to start from
        self.sources: list[Any] | None = None  # those of --sources that the saved results go by

    @classmethod
    @contextlib.contextmanager
    def open(cls, settings: Settings, engine: SavingEngine) -> Iterator[Self]:
        """Hold the folder of --checkpoint for a whole run."""
        folder = settings.checkpoint or ""
        with locked_folder(folder):
            yield cls(settings, folder, engine)

    def restore(self) -> tuple[Core, Position, dict[str, Any]] | None:
        """Put the saved state into the engine, and give the rest of it; None if there is nothing to resume."""
        settings, folder = self._settings, self._folder
        exists = os.path.lexists(os.path.join(folder, MANIFEST))
        if exists and not settings.resume:
            raise InputError("there is a checkpoint here already", folder, remedy=f"pass --resume, {_AFRESH}")
        self._inputs = {name: _fingerprint(getattr(settings, name)) for name in _INPUTS}
        if not exists:
            self._check_position(0)
            return None
        saved = self._engine.open_saved(folder)
        if saved.run is None:
            raise InputError("this holds a saved graph, not a run to resume", folder, remedy="choose another folder")
        with saved.expecting_sense():
            run = saved.run
            self._saved = Position(**run["position"])
            facts, path = run.get("bookmark"), settings.update_file
            # Another kind of input is checked by replay.
            if facts and (path is None or source_kind(path, facts["kind"]) == facts["kind"]):
                self.bookmark = restored_bookmark(facts, saved.files, self._saved.updates)
                self._saved_facts = stored_bookmark(self.bookmark)[0]
            self._check_same(run["options"], run["inputs"])
            self._engine.uses_keys = run.get("uses_keys", False)  # a run of release 0.1.0 goes on without them
            self._digest = Digest(settings.uses_time, self._engine.uses_keys, run["updates_crc32"])
            self._check_position(self._saved.updates)
            self.sources = saved.table("sources")["vertex"].to_pylist() if "sources" in saved.files else None
            topology = self._engine.restore(saved, Choices(run["source"], self._pairs_of(saved), self.sources))
            core = Core(**run["core"], directed=topology.directed, keyed=saved.is_keyed and self._engine.uses_keys)
            settled = Settled.from_json(run["layout"]) if run.get("layout") else None
            self.earlier = Earlier(settled, "weights" in self._digest.sums)
            self._marks = dict(run["outputs"])
            self._core_facts = {"newest": core.newest}
            if settings.replay_from or self.bookmark:  # the stream's first lines are not there to tell
                core = core._replace(newest=None if self._saved.newest == NO_TIME else self._saved.newest)
                core = core._replace(text_names=topology.names.is_text) if topology.num_vertices else core
            return core, Position(**run["position"]), dict(run["outputs"])

    def _pairs_of(self, saved: Saved) -> Batch | None:
        if "packages" in saved.files:
            return Batch(*[name_column(ends, "packages") for ends in saved.table("packages").columns])
        return None if self._settings.pairs is None else Batch.concat([])

    def check_replay(self, stream: UpdateStream) -> None:
        """Pass over the updates that were applied before the checkpoint, making sure that they are the same."""
        settings, applied = self._settings, self._saved.updates
        if settings.update_file is None or self.bookmark is not None:
            return
        digest, count = Digest(settings.uses_time, self._engine.uses_keys), settings.replay_from
        for batch in stream.replay(applied):
            digest.add(batch)
            count += len(batch)
            stream.forget(count)
        if self.earlier.settled is None and "keys" not in self._digest.sums:
            # Release 0.2.0 passed over text keys, and kept no layout that says so.
            self._digest.sums |= {column: crc32 for column, crc32 in digest.sums.items() if column.startswith("keys")}
        if count < applied or (not settings.replay_from and digest.sums != self._digest.sums):
            cause = f"the input does not begin with the {counted(applied, 'update')} that the checkpoint has applied"
            remedy = f"give the same stream again from its start, or from update N+1 with --replay-from N, {_AFRESH}"
            raise InputError(cause, settings.update_file, remedy=remedy)

    def follow(self, batch: Batch) -> None:
        self._digest.add(batch)

    def is_due(self, position: Position, stream: UpdateStream) -> bool:
        if (every := self._settings.checkpoint_every) is not None:
            return position.batch % every == 0
        if time.monotonic() - self._saved_at < EVERY_SECONDS:
            return False
        # Messages that give no update move a source on too, and retention must not pass an old position.
        return position != self._saved or stream.source_position not in (
            None,
            (self._saved_facts or {}).get("position"),
        )

    def save(self, core: Core, position: Position, marks: dict[str, Any], stream: UpdateStream) -> None:
        """Unless nothing has changed: no batch has ended, the source has not moved, and no output has been begun."""
        bookmark, settled = stream.bookmark(position.updates), stream.settled
        facts, unapplied = (None, {}) if bookmark is None else stored_bookmark(bookmark)
        has_moved = position != self._saved or facts != self._saved_facts
        if has_moved or any(mark and mark != self._marks.get(role) for role, mark in marks.items()):
            state = self._engine.state()
            run = {
                "source": state.source,
                "position": asdict(position),
                "updates_crc32": self._digest.sums,
                "uses_keys": self._engine.uses_keys,
                "layout": settled.to_json() if settled and (position.updates or bookmark) else None,
                "bookmark": facts,
                "inputs": self._inputs,
                "core": {"text_names": core.text_names, "weighted": core.weighted, "newest": core.newest}
                | {"roles": core.roles}
                | self._core_facts,
                "options": self._options,
                "outputs": marks,
            }
            write_state(self._folder, state.topology, state.tables | unapplied, run, state.parts)
            self._saved_at = time.monotonic()
            self._saved_facts = facts
            self._saved, self._marks = replace(position), marks

    def _check_same(self, options: dict[str, Any], inputs: dict[str, Any]) -> None:
        # What a bookmark has passed is not read again, so from there on bad rows may be dealt with in another way.
        may_change = ("watch", "on_error") if self.bookmark else ("watch",)
        for name, now in self._options.items():
            if (then := options.get(name, _stored(name, OPTIONS[name].default))) != now and name not in may_change:
                cause = (
                    f"the checkpoint was made with different options: {_spelled(name, then)}, not {_spelled(name, now)}"
                )
                raise InputError(cause, self._folder, remedy=f"repeat the options of that run, {_AFRESH}")
        for name, now in self._inputs.items():
            is_another_list = name == "sources" and not self._settings.mpi and now and inputs.get(name)
            if inputs.get(name) != now and not is_another_list:
                cause = f"the checkpoint was made with a different {flag_of(name)}"
                raise InputError(cause, self._folder, remedy=f"give the inputs of that run, {_AFRESH}")

    def _check_position(self, applied: int) -> None:
        settings, so_far = self._settings, f"{counted(applied, 'update')} of the stream"
        if settings.replay_from and self.bookmark:
            cause = "this knows where it stands in its input, so --replay-from is of no use"
            raise InputError(cause, self._folder, remedy="leave that out")
        if settings.replay_from > applied:
            cause = f"this holds only {so_far}, so --replay-from {settings.replay_from} would leave a gap"
            raise InputError(cause, self._folder, remedy=f"replay from {applied} or earlier")
        if settings.size is not None and settings.size < applied:
            cause = f"this already holds {so_far}, more than -size={settings.size}"
            raise InputError(cause, self._folder, remedy=f"raise -size, {_AFRESH}")


def _stored(name: str, value: Any) -> Any:
    """An option's value in the manifest. A list is kept as it is typed."""
    kind = OPTIONS[name].value
    return kind.spell(value) if kind and isinstance(value, tuple) else value


def _spelled(name: str, stored: Any) -> str:
    """A stored option as it would be typed.

    >>> _spelled("window", 60_000), _spelled("directed", False), _spelled("source", None)
    ('--window 60', '--undirected', 'no --source')
    """
    return f"{flag_of(name)} {stored}" if isinstance(stored, str) else OPTIONS[name].spelled(stored)


def _fingerprint(path: str | None) -> Any:
    """The size and checksum of a file, or of its parts end to end. A pipe can be read only once, and has none."""
    if path is None:
        return None
    if path == "-" or not all(map(os.path.isfile, parts := part_files(path))):
        return "pipe"
    size = crc32 = 0
    for part in parts:
        try:
            with open(part, "rb", buffering=0) as file:
                while chunk := file.read(1 << 18):
                    size, crc32 = size + len(chunk), zlib.crc32(chunk, crc32)
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}", part, remedy="check its permissions") from None
    return {"bytes": size, "crc32": crc32}
