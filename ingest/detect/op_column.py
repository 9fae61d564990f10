"""Find the column of operations under a header, and refuse to leave out one that looks like it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ingest.batch import Op
from ingest.detect.sample import Sample, mostly
from ingest.detect.words import plain, rank
from ingest.errors import quoted
from ingest.layout import Watch
from ingest.operations import (
    ANY_OPS,
    NUMBERED_OPS,
    SIGNED_OPS,
    SQL_SERVER_OPS,
    STATES,
    TRUE_DELETES,
    TRUE_INSERTS,
    Spellings,
    is_deletion_time,
    plain_word,
    word_spellings,
)
from ingest.times import is_time

_DELETE_FLAG = re.compile(
    r".*(delete|deleted|deletion|remove|removed|removal|tombstone|retract|retracted)(flag)?|(is)?del"
)
_DELETE_TIME = re.compile(
    r".*(deleted|removed|delete|deletion|removal|discarded)(at|on|time|date|ts|timestamp|datetime)(utc|ms)?"
)
_PLAIN_DELETE_FLAG = re.compile(r"(is)?(deleted|removed)(flag)?")
_INSERT_FLAG = re.compile(r"(is)?(insert|inserted|insertion|add|added|exists|present)(flag)?")
_STATE_FLAG = re.compile(r"(is)?((in)?active|alive|live|enabled|disabled|valid|open|closed|expired|cancell?ed)(flag)?")
_NUMBERED = re.compile(r".*(action|operation|diff|delta)|(cdc|row)?(op|change|changetype|cmd|command)(type|code|flag)?")
_VAGUE = re.compile(r".*(event|type|kind|mode|status|state|flag|verb|method|change|update).*")
_SIGN = re.compile(r".*(sign|vote|polarity|sentiment|trust|direction|dir|label|oneway).*")
_LETTER_SETS = [set("iud"), set("cudr"), set("aud"), set("ar"), set("+-"), {"+i", "+u", "-u", "-d"}]


def spellings_for(name: str, cells: list[str], beside: Sequence[str] = ()) -> Spellings:
    """How the column of operations called `name` spells them. Under `is_deleted`, true deletes."""
    words, called = {plain_word(cell) for cell in cells}, plain(name)
    is_sql_server = "$operation" in name.lower() or any(
        plain(other).endswith(("startlsn", "seqval")) for other in beside
    )
    if is_sql_server and all(cell[0].isdigit() for cell in cells[:1]):
        return SQL_SERVER_OPS
    if words <= TRUE_INSERTS.keys() or _PLAIN_DELETE_FLAG.fullmatch(called):
        if _DELETE_FLAG.fullmatch(called) or re.search("inactive|disabled|closed|expired|cancel", called):
            return TRUE_INSERTS if re.match("(is)?(not|non|un)", called) else TRUE_DELETES
        if _INSERT_FLAG.fullmatch(called) or not words <= ANY_OPS.keys():
            return TRUE_INSERTS
    return word_spellings(cells) | NUMBERED_OPS | STATES


def holds_deletion_times(name: str, cells: list[str]) -> bool:
    """Whether a column says when its rows were deleted, and is empty for the others."""
    filled = [cell for cell in cells if is_deletion_time(cell)]
    if _DELETE_FLAG.fullmatch(plain(name)):
        return bool(filled) and mostly(filled, is_time)
    return bool(_DELETE_TIME.fullmatch(plain(name)))


def holds_operations(name: str, cells: list[str], updates: bool) -> bool:
    """Whether a column's name and cells agree that it holds operations."""
    words, called = {plain_word(cell) for cell in cells}, plain(name)
    if rank("op", name) is not None:
        return True
    if not updates and holds_deletion_times(name, cells):
        return True
    if _PLAIN_DELETE_FLAG.fullmatch(called) and mostly(cells, lambda cell: plain_word(cell) in TRUE_DELETES):
        return True
    if _DELETE_FLAG.fullmatch(called) or (updates and _INSERT_FLAG.fullmatch(called)):
        return words <= TRUE_DELETES.keys() and (bool(words) or updates)
    known = word_spellings(cells)
    deletes = {word for word in words if known.get(word, Op.INSERT) in (Op.DELETE, Op.REMOVE_VERTEX)}
    if not updates:  # in a graph file, a type of + or - is a sign
        return words <= known.keys() and any(len(word) > 2 for word in deletes)
    if _NUMBERED.fullmatch(called):
        spellings = SIGNED_OPS if called.endswith(("diff", "delta")) else known | ANY_OPS
        return 2 * sum(plain_word(cell) in spellings for cell in cells) > len(cells)
    if _VAGUE.fullmatch(called) and 2 * sum(plain_word(cell) in known for cell in cells) > len(cells):
        return words <= known.keys() or bool(deletes) or called in ("event", "type", "kind")
    if _SIGN.fullmatch(called) or not words:
        return False
    if words <= known.keys():
        return any(len(word) > 2 for word in words) or (len(words) > 1 and bool(deletes) and _are_one_set(words))
    return "-1" in words and len(words) > 1 and words <= SIGNED_OPS.keys()


def _are_one_set(letters: set[str]) -> bool:
    return any(letters <= letter_set for letter_set in _LETTER_SETS)


def looks_like_operations(name: str, cells: list[str], is_alone: bool = False) -> bool:
    """Whether leaving out this column of an update file may turn deletions into insertions.

    `is_alone` says that no other column is left out.
    """
    words, called = {plain_word(cell) for cell in cells}, plain(name)
    if _DELETE_TIME.fullmatch(called) or _DELETE_FLAG.fullmatch(called):
        return any(map(is_deletion_time, cells))
    if _STATE_FLAG.fullmatch(called) or _VAGUE.fullmatch(called) or _NUMBERED.fullmatch(called):
        is_flag = words <= TRUE_INSERTS.keys() and (len(words) > 1 or bool(words & {"0", "false", "no"}))
        if is_flag or any(f"un{word}" in words or f"in{word}" in words for word in words):
            return True
    if words and (words <= SIGNED_OPS.keys() or _are_one_set(words)):
        return bool(words & {"-1", "-", "d", "-d", "-u"})
    if words <= STATES.keys() and len({STATES[word] for word in words}) > 1:
        return True
    if is_alone and words == {"0", "1"} and not _SIGN.fullmatch(called) and not re.match("is|has", called):
        return True  # the shape of `u v 1` and `u v 0`
    long_deletes = any(re.search(r"(?<![a-z])(delet|remov)(e|ed|ion|al)(?![a-z])", word) for word in words)
    return long_deletes and len(words) <= 12 and all(len(word) < 30 for word in words)


def find_operations(sample: Sample) -> None:
    """Give out the role `op`. Other columns that hold the same operations are left out."""
    updates, names = sample.reading.purpose == "updates", sample.names
    found = [index for index in sample.free() if holds_operations(names[index], sample.cells(index), updates)]
    # If every row has a time of deletion, the table is a history of spells and not a list with some rows struck out.
    found = [i for i in found if not (holds_deletion_times(names[i], sample.cells(i)) and all(_deletes(sample, i)))]
    if "op" in sample.roles or not found:
        return
    found.sort(key=lambda index: bool(_DELETE_TIME.fullmatch(plain(names[index]))))
    found.sort(key=lambda index: (rank("op", names[index]) is None, not _NUMBERED.fullmatch(plain(names[index]))))
    for other in found[1:]:
        if any(_deletes(sample, other)) and _deletes(sample, other) != _deletes(sample, found[0]):
            cause = f"both {sample.listed([found[0]])} and {sample.listed([other])} look like operations, and differ"
            raise sample.refusal(cause, f"pass {sample.option(op=found[0])} or {sample.option(op=other)}")
        sample.roles[other] = "skip"
    sample.roles[found[0]] = "op"


def _deletes(sample: Sample, index: int) -> list[bool]:
    if holds_deletion_times(sample.names[index], sample.cells(index)):
        return [is_deletion_time(row.cell(index)) for row in sample.rows]
    spellings = spellings_for(sample.names[index], sample.cells(index), sample.names)
    return [spellings.get(plain_word(row.cell(index))) == Op.DELETE for row in sample.rows]


def refuse_unused_operations(sample: Sample) -> dict[int, Watch]:
    """Returns a check for each column that may yet turn out to hold them: a feed often starts with insertions only."""
    watched: dict[int, Watch] = {}
    for index in sample.free() if sample.reading.purpose == "updates" and "op" not in sample.roles else ():
        name, cells = sample.names[index], sorted(set(sample.cells(index)))
        watch = OpWatch(name, cells, len(sample.free()) == 1, sample.option(op=index), sample.option(skip=index))
        if complaint := watch(""):
            raise sample.refusal(*complaint)
        may_insert = {plain_word(cell) for cell in cells} <= spellings_for(name, cells).keys() | {"r"}
        is_telling = _DELETE_TIME.fullmatch(plain(name)) or _VAGUE.fullmatch(plain(name))
        if len(cells) <= 3 and "?" not in cells and ((cells and may_insert) or is_telling):
            watched[index] = watch
    return watched


@dataclass(frozen=True)
class OpWatch:
    """A `Watch` on an unused column. `is_alone` says that no other column is left out."""

    name: str
    first_cells: list[str]
    is_alone: bool
    option_to_use: str
    option_to_skip: str

    def __call__(self, cell: str) -> tuple[str, str] | None:
        cells = [*self.first_cells, cell] if cell else self.first_cells
        if not looks_like_operations(self.name, cells, self.is_alone):
            return None
        is_legible = {plain_word(cell) for cell in cells} <= spellings_for(self.name, cells).keys()
        is_legible |= holds_deletion_times(self.name, cells)
        remedy = f"pass {self.option_to_use}" if is_legible else "write insert and delete in it"
        cause = f"the column {quoted(self.name, 30)} looks like operations, and is not used"
        return cause, f"{remedy} if it is, or else pass {self.option_to_skip}"
