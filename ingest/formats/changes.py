"""The envelopes of change feeds. They differ in where the old and the new row are, in their words, and in the time.

A deletion gives the old row, and anything else the new one. An update that changes an edge's ends or key gives both:
the old edge is deleted and the new one inserted.
"""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ingest.detect.words import plain
from ingest.formats.records import Record
from ingest.reading import Reading
from ingest.text.rows import SplitError

INSERT, UPDATE, DELETE, TRUNCATE, NOTHING = "c", "u", "d", "t", ""
_REMEMBERED_ROWS = 500_000
_ROW_ID = re.compile(r"(row|edge|link|rel|relation|relationship)?(id|pk|uuid|guid)")
_EMPTY = (None, "", "0", "0.0", 0)  # what a column holds that the database did not log


class Feed(NamedTuple):
    name: str
    op: str  # its field; empty if the rows that are there tell the operation
    words: dict[str, str]
    new: str
    old: str
    times: tuple[str, ...]  # the best first
    old_rows: str = ""  # how to have them sent whole. Without it, the old row has just the fields that changed
    no_truncates: str = "delete the rows instead, or start a new graph"


_VERBS = {"insert": INSERT, "create": INSERT, "update": UPDATE, "delete": DELETE, "truncate": TRUNCATE}
_SCHEMA_CHANGES = [f"{thing}-{verb}" for thing in ("table", "database") for verb in ("create", "alter", "drop")]
DEBEZIUM = Feed(
    "Debezium",
    "op",
    _VERBS | {"c": INSERT, "r": INSERT, "i": INSERT, "u": UPDATE, "d": DELETE, "t": TRUNCATE, "m": NOTHING},
    *("after.", "before.", ("source.ts_ms", "ts_ms"), "set the table's REPLICA IDENTITY to FULL"),
    "delete the rows instead, or set the connector's skipped.operations to t if the edges are to stay",
)
COCKROACH = Feed("CockroachDB", "", {}, "after.", "before.", ("updated",), "create the changefeed WITH diff")
MAXWELL = Feed(
    "Maxwell",
    "type",
    _VERBS
    | {"bootstrap-insert": INSERT}
    | dict.fromkeys(["bootstrap-start", "bootstrap-complete", *_SCHEMA_CHANGES], ""),
    *("data.", "old.", ("ts",)),
)
CANAL = Feed("Canal", "type", _VERBS | {"init": INSERT}, "data.", "old.", ("es", "ts"))


def under(record: Record, prefix: str) -> Record:
    return {name.removeprefix(prefix): value for name, value in record.items() if name.startswith(prefix)}


def find_feed(records: Iterable[Record]) -> tuple[Feed | None, str]:
    """The feed that the first records are from, and where they have it: at the top, or beside a schema."""
    for record in records:
        for prefix in ("", "payload."):
            inner = under(record, prefix) if prefix else record
            has_rows = any(name.startswith(("before.", "after.")) for name in inner)
            if "op" in inner and (has_rows or (inner["op"] == "t" and "source.connector" in inner)):
                return DEBEZIUM, prefix
            outer = {name.partition(".")[0] for name in inner} - {"before", "key", "updated", "topic", "mvcc_timestamp"}
            if outer == {"after"} and not inner.get("after"):
                return COCKROACH, prefix
        word = str(record.get("type")).lower()
        if isinstance(record.get("data"), list) and (word in CANAL.words or "isDdl" in record):
            return CANAL, ""
        if word in MAXWELL.words and any(name.startswith("data.") for name in record):
            return MAXWELL, ""
    return None, ""


def row_id_among(names: Sequence[str], rows: Sequence[Record]) -> str | None:
    """The field that is likely the table's primary key, of those that have no role."""
    first = [name for row in rows[:1] for name in list(row)[:1] if name in names and re.search("(id|no)$", plain(name))]
    return next((name for name in names if _ROW_ID.fullmatch(plain(name))), first[0] if first else None)


class Changes:
    """Turns envelopes into rows. `identity` lists the fields that tell edges apart, the ends first.

    Under its default settings a database logs only the primary key of an old row. So until a whole old row has been
    seen, the latest edges are remembered by their `row_id`.
    """

    def __init__(self, reading: Reading, feed: Feed, prefix: str) -> None:
        self.feed, self.prefix, self._reading = feed, prefix, reading
        self.identity: list[str] = []
        self.row_id: str | None = None
        self.has_old_rows = False
        self._edges: dict[str, tuple[object, ...]] = {}
        asked = [name for name in reading.options.where or () if name.startswith("source.") or name == "topic"]
        self.outer = ("op", *reversed(feed.times), *asked)  # the envelope's fields that a row gets too

    def rows(self, record: Record) -> list[Record]:
        """The rows of one envelope, each with its operation."""
        feed, envelope = self.feed, under(record, self.prefix) if self.prefix else record
        if not envelope or (feed is COCKROACH and "resolved" in envelope):
            return []
        kind = feed.words.get(str(envelope.get(feed.op)).lower())
        if kind == TRUNCATE:
            raise SplitError(
                "the table was truncated, and the feed does not say which rows went", feed.no_truncates, True
            )
        if kind == NOTHING or envelope.get("isDdl") is True:
            return []
        if feed.old_rows:
            return self._from_two_rows(envelope, kind)
        return [row for each in _one_by_one(envelope) for row in self._from_changed_fields(each, kind)]

    def _from_changed_fields(self, envelope: Record, kind: str | None) -> list[Record]:
        """The fields keep their paths here, since the envelope is just a record with a `type`."""
        feed = self.feed
        row = {name: value for name, value in envelope.items() if name != "old" and not name.startswith(feed.old)}
        old = row | {feed.new + name: value for name, value in under(envelope, feed.old).items()}
        has_moved = kind == UPDATE and any(old.get(name) != row.get(name) for name in self.identity)
        has_moved = has_moved and all(old.get(name) is not None for name in self.identity[:2])
        return [old | {feed.op: "delete"}] * has_moved + [row | {feed.op: "insert"} if kind == INSERT else row]

    def _from_two_rows(self, envelope: Record, kind: str | None) -> list[Record]:
        feed = self.feed
        old, new = under(envelope, feed.old), under(envelope, feed.new)
        if not feed.op and (old or "after" in envelope or new):
            kind = DELETE if not new else INSERT if "before" in envelope else UPDATE
        shared = {name: envelope[name] for name in self.outer if name in envelope}
        shared |= {} if kind is None else {"op": kind}
        if kind is None or not self.identity:
            return [(old if kind == DELETE else new) | shared]
        if kind == DELETE and not old and isinstance(key := envelope.get("key"), list):
            old = {self.row_id: key[0]} if self.row_id and len(key) == 1 else {}
        was = self._old_edge(old, new, kind) if kind != INSERT else None
        if kind == DELETE:
            if was is None:
                raise SplitError("the deletion does not give the edge's ends", feed.old_rows, True)
            return [was | shared]
        if self.is_remembering:
            self.remember([new.get(self.row_id or "")], [tuple(map(new.get, self.identity))], kind == INSERT)
        if was is None or all(was.get(name) == new.get(name) for name in self.identity):
            return [new | shared]
        return [was | shared | {"op": DELETE}] * all(was.get(name) is not None for name in self.identity[:2]) + [
            new | shared
        ]

    def _old_edge(self, old: Record, new: Record, kind: str) -> Record | None:
        ends = [old.get(name) for name in self.identity[:2]]
        if None not in ends and not all(end in _EMPTY for end in ends):
            self.saw_old_rows()
            return old
        if known := self._edges.pop(str((old or new).get(self.row_id or "")), None):
            return old | dict(zip(self.identity, known, strict=True))
        # A loop at vertex 0 looks the same, but for the other fields.
        filled = sum(value not in _EMPTY for value in old.values())
        if None not in ends and (self.has_old_rows or filled != 1):
            return old
        if kind == UPDATE and not self.has_old_rows and (self.row_id or self.feed.op):
            remedy = f"if an update can change an edge's ends, {self.feed.old_rows}"
            self._reading.summary.note(f"some changes come without their old rows; {remedy}")
        return None

    @property
    def is_remembering(self) -> bool:
        return self.row_id is not None and not self.has_old_rows

    def saw_old_rows(self) -> None:
        self.has_old_rows, self._edges = True, {}

    def remember(self, ids: Sequence[object], edges: Iterable[Sequence[object]], are_new: bool = True) -> None:
        for name, edge in zip(map(str, ids), edges, strict=True):
            edge = tuple(None if value is None else str(value) for value in edge)
            if are_new and self._edges.get(name, edge) != edge and not _ROW_ID.fullmatch(plain(self.row_id or "")):
                self.row_id, self._edges = None, {}  # two rows have it, so it is no key
                return
            self._edges[name] = edge
            if len(self._edges) > _REMEMBERED_ROWS:
                self._edges = dict(list(self._edges.items())[_REMEMBERED_ROWS // 4 :])


def _one_by_one(envelope: Record) -> list[Record]:
    """Canal sends all rows of a statement in one envelope, as lists."""
    rows, olds = envelope.get("data"), envelope.get("old")
    if not isinstance(rows, list):
        return [envelope]
    olds = olds if isinstance(olds, list) else [{}] * len(rows)
    if len(olds) != len(rows) or not all(isinstance(each, dict) for each in rows + olds):
        raise SplitError("expected a list of rows under 'data', and as many under 'old'", "correct the line")
    outer = {name: envelope[name] for name in ("type", "es", "ts", "database", "table") if name in envelope}
    return [
        outer
        | {
            f"{side}.{name}": value
            for side, row in zip(("data", "old"), pair, strict=True)
            for name, value in row.items()
        }
        for pair in zip(rows, olds, strict=True)
    ]
