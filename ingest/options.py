"""How to read a file, and the account of how it was read."""

import os
import re
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from numbers import Real
from typing import Any

from ingest.batch import Op
from ingest.durations import milliseconds_in
from ingest.errors import InputError, quoted
from ingest.rejects import Reject
from ingest.wording import counted

ROLES = ("source", "target", "weight", "op", "time", "key", "reverse_weight", "two_way", "skip")
FORMATS = (
    *("edgelist", "konect", "mtx", "dimacs", "pace", "metis", "ligra", "paragraph", "parquet", "arrow"),
    *("jsonl", "tntp", "graphml", "gexf", "gml", "pajek"),
)
_FORMAT_ALIASES = {
    **dict.fromkeys(("edges", "edge-list", "csv", "tsv", "txt", "text", "snap", "el"), "edgelist"),
    **dict.fromkeys(("matrix-market", "matrixmarket", "mm"), "mtx"),
    **dict.fromkeys(("ipc", "feather", "arrow-ipc"), "arrow"),
    **dict.fromkeys(("adjacency", "adjacencygraph", "adj"), "ligra"),
    **dict.fromkeys(("json", "ndjson", "debezium"), "jsonl"),
    "gr": "dimacs",
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What to settle by hand rather than detect.

    Attributes:
        columns: The role of each column, as "source,target,weight" or a sequence; or some roles' columns by name,
            as "weight=travel_time" or a dict, and the other roles are detected.
        format: The format of a graph file.
        header: Whether the first row is a header.
        comment: The characters that start a comment line; by default # and %.
        text_names: Take all names as text, even those that look like integers.
        integer_names: Refuse text names, because the graph being updated has integer ones.
        unweighted: Drop the weights.
        refuse_negative: A negative weight on an insertion is an error.
        raw_names: Keep the apostrophe that protects a name from spreadsheets.
        implicit_op: The operation of update lines that name none.
        core_weighted: Whether the graph being updated has weights; None if there was no core file.
        core_keyed: The graph being updated has keys, so a column called `key` holds them.
        plain: The lines are `u v [1|0]`, and nothing is detected.
        threads: How many threads may parse a large graph file; by default one for each usable core.
        time_format: A `strptime` pattern for the times, or "unix" or "spreadsheet" for what plain numbers count.
        core_columns: The `columns` of the core file. An update file that has the columns named there takes them too.
        needs_times: True if a time that cannot be read is an error. Otherwise times are given if they can be read,
            and False says that nothing uses them, so a column called `time` that may hold durations is refused.
        hold_last_line: Keep back a last update line that lacks its line end, for `UpdateReader.last_line`.
        on_error: "stop" raises at a bad row. "skip" sets it aside and goes on, unless nearly all rows are bad.
        rejects: A CSV file that the reader writes anew, with the rows that it set aside: `input,line,cause,text`.
        max_time_jump: A row that is further ahead of the newest one is bad. Seconds, a timedelta or text such as "7d".
        where: Read only the rows that have these values, as {"kind": ["wire", "cash"]} or ["kind=wire"].
    """

    columns: str | Sequence[str] | Mapping[str, Any] | None = None
    format: str | None = None
    header: bool | None = None
    comment: str | None = None
    text_names: bool = False
    integer_names: bool = False
    unweighted: bool = False
    refuse_negative: bool = False
    raw_names: bool = False
    implicit_op: Op = Op.INSERT
    core_weighted: bool | None = None
    core_keyed: bool = False
    plain: bool = False
    threads: int | None = None
    time_format: str | None = None
    core_columns: str | Sequence[str] | Mapping[str, Any] | None = None
    needs_times: bool | None = None
    hold_last_line: bool = False
    on_error: str = "stop"
    rejects: str | os.PathLike[str] | None = None
    max_time_jump: float | timedelta | str | None = None
    where: Mapping[str, Any] | Sequence[str] | None = None
    _newest: int | None = field(default=None, repr=False)  # the clock before the first row, in milliseconds
    _keeps_rejects: bool = field(default=False, repr=False)  # the caller takes them from `ReadSummary.rejects`
    _core_roles: Sequence[tuple[str, str]] | None = field(default=None, repr=False)  # its `ReadSummary._roles`
    _window: int | None = field(default=None, repr=False)  # the longest span that times are cut by, in milliseconds
    _undirected: bool = field(default=False, repr=False)  # the graph is, so one edge goes both ways already

    def __post_init__(self) -> None:
        for name in ("columns", "core_columns"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, _checked_columns(getattr(self, name)))
        if self.time_format is not None:
            _check_time_format(self.time_format)
        if self.format is not None:
            object.__setattr__(self, "format", _checked_format(self.format))
        if self.comment and not all(char.isascii() and char.isprintable() and char != " " for char in self.comment):
            raise InputError(f"{quoted(self.comment)} cannot mark comments", remedy="give visible ASCII characters")
        if self.threads is not None and self.threads < 1:
            raise InputError(f"the number of threads must be at least 1, not {self.threads}")
        if self.implicit_op not in (Op.INSERT, Op.DELETE):
            raise InputError("the implicit operation must be Op.INSERT or Op.DELETE")
        if self.on_error not in ("stop", "skip"):
            raise InputError(f"{quoted(str(self.on_error))} is no way to meet a bad row", remedy="give stop or skip")
        if self.rejects is not None and not isinstance(self.rejects, str | os.PathLike):
            raise InputError(f"the rejects need a path, not {type(self.rejects).__name__}")
        if self.rejects is not None and self.on_error != "skip":
            raise InputError("there are rejects only if bad rows are skipped", remedy="pass on_error='skip' too")
        if self._jump_milliseconds is not None:
            object.__setattr__(self, "needs_times", True)
        if self._core_roles:  # a checkpoint gives them back as lists
            object.__setattr__(self, "_core_roles", tuple(map(tuple, self._core_roles)))
        if self.where is not None:
            from ingest.where import checked_conditions

            object.__setattr__(self, "where", checked_conditions(self.where) or None)

    @property
    def _jump_milliseconds(self) -> int | None:
        given = self.max_time_jump
        if given is None:
            return None
        length = given.total_seconds() if isinstance(given, timedelta) else given
        is_number = isinstance(length, Real) and not isinstance(length, bool)
        if (found := milliseconds_in(f"{float(length):.3f}" if is_number else str(length))) is None:
            raise InputError(f"{quoted(str(given))} is no length of time", remedy="give one such as 90s, 12h or 7d")
        return found


def _checked_columns(columns: str | Sequence[str] | Mapping[str, Any]) -> tuple[str, ...] | dict[str, Any]:
    if isinstance(columns, Mapping):
        listed = ((role, names if isinstance(names, list | tuple) else [names]) for role, names in columns.items())
        return _checked_names([(role, name) for role, names in listed for name in names])
    text = columns if isinstance(columns, str) else ",".join(columns)
    if "=" not in text:
        return _checked_roles(text.split(","))
    pairs = [part.partition("=") for part in re.split(r",(?=\s*\w+\s*=)", text)]  # a name may hold a comma
    if not pairs[0][1] or "," in pairs[0][0]:
        remedy = "give either a list such as source,target,weight or names such as source=from,weight=cost"
        raise InputError(f"{quoted(text)} mixes a list of roles with names", remedy=remedy)
    return _checked_names([(role, name.strip()) for role, _, name in pairs])


def _checked_role(role: str) -> str:
    role = str(role).strip().lower()
    if role not in ROLES:
        raise InputError(f"{quoted(role)} is not a kind of column", remedy=f"choose from {','.join(ROLES)}")
    return role


def _checked_names(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Each role's column name. `skip` has a tuple of them."""
    named: dict[str, Any] = {}
    for given, name in pairs:
        role = _checked_role(given)
        if not isinstance(name, str) or not name:
            raise InputError(f"the {role} needs the name of a column", remedy=f"for example {role}=NAME")
        if sum(name == other for _, other in pairs) > 1:
            raise InputError(f"the column {quoted(name)} is given two roles", remedy="give it one")
        if role != "skip" and role in named:
            raise InputError(f"the columns name '{role}' twice", remedy="give it one column")
        named[role] = (*named.get(role, ()), name) if role == "skip" else name
    return named


def _check_time_format(pattern: str) -> None:
    if pattern in ("unix", "spreadsheet"):
        return
    codes = re.findall("%(.?)", pattern)
    if not codes or not all(code and code in "aAbBcdfGHIjmMpSuUVwWxXyYzZ%" for code in codes):
        remedy = "give one such as '%d/%m/%Y %H:%M', or unix or spreadsheet"
        raise InputError(f"{quoted(pattern)} is not a strptime pattern", remedy=remedy)


def _checked_roles(columns: Sequence[str]) -> tuple[str, ...]:
    roles = tuple(map(_checked_role, columns))
    for role in roles:
        if role != "skip" and roles.count(role) > 1:
            raise InputError(f"the columns name '{role}' twice", remedy="call the unused one 'skip'")
    if "source" not in roles or "target" not in roles:
        raise InputError("the columns must include source and target", remedy="for example source,target,weight")
    return roles


def _checked_format(name: str) -> str | None:
    known = _FORMAT_ALIASES.get(name.lower(), name.lower())
    if known not in (*FORMATS, "auto"):
        raise InputError(f"{quoted(name)} is not a known format", remedy=f"choose from {', '.join(FORMATS)}")
    return None if known == "auto" else known


@dataclass
class ReadSummary:
    """How a file was read. The counts grow as reading goes on.

    Attributes:
        rejected: How many bad rows were set aside, up to the last update that was handed out.
        rejects: The latest of those rows, each with its `input`, `line`, `cause`, `text` and `position`.
        jumps: The updates that moved the clock furthest, in order: each one's position, line and milliseconds.
    """

    format: str = "edge list"
    compression: str | None = None
    encoding: str | None = None
    columns: tuple[str, ...] = ()
    data_lines: int = 0
    header_lines: int = 0
    comment_lines: int = 0
    notes: list[str] = field(default_factory=list)
    unit: str = "data line"  # what `data_lines` counts: "row" or "edge" in formats that have no line for each edge
    rejected: int = 0
    rejects: deque[Reject] = field(default_factory=deque, repr=False, compare=False)
    jumps: list[tuple[int, int, int]] = field(default_factory=list, repr=False, compare=False)
    _roles: tuple[tuple[str, str], ...] = field(default=(), repr=False, compare=False)  # each column's name and role

    def note(self, text: str) -> None:
        """Add a note, once."""
        if text not in self.notes:
            self.notes.append(text)

    def describe(self) -> str:
        """One line, without the notes.

        >>> ReadSummary(compression="gzip", columns=("source", "target"), data_lines=1200, comment_lines=4).describe()
        'edge list, gzip; columns source,target; 1,200 data lines; skipped 4 comment lines'
        """
        encoding = None if self.encoding == "UTF-8" else self.encoding
        parts = [", ".join(filter(None, [self.format, self.compression, encoding]))]
        if self.columns:
            parts.append(f"columns {','.join(self.columns)}")
        parts.append(counted(self.data_lines, self.unit))
        skipped = [(self.header_lines, "header line"), (self.comment_lines, "comment line")]
        if self.header_lines or self.comment_lines:
            parts.append("skipped " + " and ".join(counted(count, noun) for count, noun in skipped if count))
        if self.rejected:
            parts.append(f"set aside {counted(self.rejected, 'bad row')}")
        return "; ".join(parts)
