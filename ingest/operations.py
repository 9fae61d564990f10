"""The ways in which files spell operations, and the step from such cells to `Op` values."""

import re
from collections.abc import Iterable

import numpy as np

from ingest.batch import Op
from ingest.faults import Faults
from ingest.values import Column, coded, integers

Spellings = dict[str, Op]


def _spelled(insert: str, delete: str) -> Spellings:
    return dict.fromkeys(insert.split(), Op.INSERT) | dict.fromkeys(delete.split(), Op.DELETE)


_VERBS = _spelled(
    "insert ins inserted insertion add added addition create created update updated upsert upserted",
    "delete del deleted deletion remove removed removal",
)
# Words that a line without a header may start with.
OP_WORDS = {
    **_VERBS,
    **_spelled("i a +", "d -"),
    **dict.fromkeys(("av", "add_vertex"), Op.ADD_VERTEX),
    **dict.fromkeys(("dv", "remove_vertex", "delete_vertex"), Op.REMOVE_VERTEX),
}
_ALL_WORDS = {
    **OP_WORDS,
    **{spelling: op for verb, op in _VERBS.items() for spelling in (f"{verb}_edge", f"edge_{verb}")},
    **_spelled("c u upd put set new merge modify modified replace read snapshot", "rm rem drop dropped erase retract"),
    **_spelled("+i +u update_after update_postimage", "-d -u update_before update_preimage"),  # Flink, Delta Lake
    **_spelled("link follow connect", "unlink unfollow disconnect"),
}
BINARY_OPS = _spelled("1", "0")
SIGNED_OPS = _spelled("1 +1", "-1")
TRUE_INSERTS = _spelled("true t yes y 1", "false f no n 0")
TRUE_DELETES = _spelled("false f no n 0", "true t yes y 1")
NUMBERED_OPS = BINARY_OPS | SIGNED_OPS | _spelled("true", "false")
SQL_SERVER_OPS = _spelled("2 4 5", "1 3")  # 3 and 4 are a row before and after an update, and 5 is a merge
STATES = _spelled("active open opened on up enabled", "inactive close closed off down disabled")  # only when asked for
ANY_OPS = _ALL_WORDS | NUMBERED_OPS
_UNKNOWN = 255
_YEAR_9999 = 253_370_764_800_000


def plain_word(cell: str) -> str:
    """A cell as the tables of operations spell it.

    >>> plain_word("Add Edge"), plain_word("-1.0"), plain_word("-U")
    ('add_edge', '-1', '-u')
    """
    word = cell.lower()
    return word if len(word) < 3 else re.sub(r"(?<=[a-z])[ -]", "_", re.sub(r"(?<=\d)\.0+$", "", word))


def word_spellings(cells: Iterable[str]) -> Spellings:
    """The words and letters for a column that starts with `cells`.

    `r` is "remove" beside `a`, and "read" in a change feed's c, u, d and r. In other company it is unknown.
    """
    seen = {plain_word(cell) for cell in cells}
    if seen == {"a", "r"}:
        return _ALL_WORDS | {"r": Op.DELETE}
    if seen & set("cur") and seen <= set("cudr"):
        return {word: op for word, op in _ALL_WORDS.items() if word != "a" or "r" not in seen} | {"r": Op.INSERT}
    return _ALL_WORDS


def operations(column: Column, spellings: Spellings, implicit: Op, remedy: str, faults: Faults) -> np.ndarray:
    """The cells as `Op` values, with `implicit` for the empty ones."""
    if column.is_text:
        ops = coded(column.values, lambda cell: spellings.get(plain_word(cell), _UNKNOWN), np.uint8)
    else:
        codes = np.array([spellings.get(str(number), _UNKNOWN) for number in range(-2, 7)], np.uint8)
        ops = codes.take(integers(column, "unknown operation {}", remedy, faults) + 2, mode="clip")
    if column.absent is not None:
        ops[column.absent] = implicit
    if (unknown := ops == _UNKNOWN).any():
        faults.add(
            unknown, lambda row: f"unknown operation {column.cell(row)}: expected {_expected(spellings)}", remedy
        )
        ops[unknown] = implicit
    return ops


def is_deletion_time(cell: str) -> bool:
    """Whether a cell under a name such as `deleted_at` says that its row is gone."""
    return not re.fullmatch(
        r"(?i)|null|none|nil|n/?a|na[nt]|\\N|-|false|0(\.0+)?|(0000|0001|9999|1970-01-01).*|-?infinity", cell
    )


def deleted_rows(column: Column) -> np.ndarray:
    if column.is_text:
        return coded(column.values, is_deletion_time, np.bool_)
    return (column.values > 0) & ~(column.is_milliseconds & (column.values >= _YEAR_9999))


def _expected(spellings: Spellings) -> str:
    if "4" in spellings:
        return "1 (delete), 2 (insert), 3 (before an update) or 4 (after it)"
    if "yes" in spellings:
        return "true or false"
    if "i" not in spellings:
        return "1 (insert) or 0 (delete)" if "0" in spellings else "+1 (insert) or -1 (delete)"
    return ("1, 0, " if "0" in spellings else "") + "i (insert), d (delete), av (add vertex) or dv (remove vertex)"
