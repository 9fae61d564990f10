"""Give columns their roles by the names in a header."""

import functools
import re
from collections.abc import Sequence

from ingest.errors import quoted
from ingest.reading import Reading
from ingest.times import is_time
from ingest.values import ANY_OPS, OP_WORDS

_NUMBER = re.compile(r"[-+]?(([0-9]+([.,][0-9]*)?|[.,][0-9]+)(e[-+]?[0-9]+)?|nan|inf|infinity)", re.IGNORECASE)
_THING = "(?:node|vertex|user)"


def _end(words: str, number: str, letter: str) -> list[str]:
    numbered = rf"(?:{_THING}|id|{_THING}id)(?:{number}|{letter})(?:id)?|[vn]{number}"
    return [*(rf"{_THING}?{word}{_THING}?(?:id|name)?" for word in words.split()), numbered]


# For each role, its names from the most telling to the least.
_KIN = {
    "source": [*_end("source src from origin sender start", "1", "a"), "u"],
    "target": [*_end("target dst to dest destination tgt trg receiver recipient end", "2", "b"), "v"],
    "weight": "(?:edge)?weights? wt wgt w cost length distance dist value val score rating strength".split(),
    "op": "op operation optype opcode action change event type kind".split(),
    "time": "timestamp time ts datetime date (?:unix|event)(?:time|timestamp|ts) epoch createdat t".split(),
}
_SURE = {"weight": 4, "op": 4, "time": 3}  # the names after so many count only if the cells below agree


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


@functools.lru_cache(4096)
def _rank(role: str, name: str) -> int | None:
    plain = re.sub(r"\(.*\)|\[.*\]|[\W_]", "", name.lower())
    return next((rank for rank, kin in enumerate(_KIN[role]) if re.fullmatch(kin, plain)), None)


def names_both_ends(names: Sequence[str]) -> bool:
    """Whether a row is a header by its words alone. `u v` and `v1 v2` are not: vertices may be called so."""
    untelling = r"(?i)[-+.0-9]+|(?:[uvn]|node|vertex|user|id)?[\W_]?[12abuv]"
    telling = [name for name in names if not re.fullmatch(untelling, name)]
    return all(any(_rank(end, name) is not None for name in telling) for end in ("source", "target"))


def names_numbered_ends(names: Sequence[str]) -> bool:
    """Whether a row has names such as `node1 node2`, which may be a header or an edge."""
    return all(any(_rank(end, name) is not None for name in names) for end in ("source", "target"))


def _agrees(role: str, name: str, cells: list[str]) -> bool:
    if role == "op":
        spellings = ANY_OPS if name.lower() in ("action", "change") else OP_WORDS
        good = sum(cell.lower() in spellings for cell in cells)
    else:
        good = sum(is_number(cell) or (role == "time" and is_time(cell)) for cell in cells)
    return 2 * good > len(cells)


def roles_by_name(names: Sequence[str], rows: Sequence[Sequence[str]], updates: bool) -> list[str]:
    """The role of each column whose name is known, and `skip` for the others. `rows` are the first rows below."""
    roles = ["skip"] * len(names)
    for role in _KIN:
        ranks = ((_rank(role, name), index) for index, name in enumerate(names) if roles[index] == "skip")
        for rank, index in sorted((rank, index) for rank, index in ranks if rank is not None):
            cells = [row[index] for row in rows if index < len(row) and row[index]]
            may_be = updates or role != "op"  # in a graph file, a type of + or - is a sign
            if rank < _SURE.get(role, len(_KIN[role])) or (may_be and _agrees(role, names[index], cells)):
                roles[index] = role
                break
    return roles


def date_column(names: Sequence[str], roles: Sequence[str]) -> int | None:
    """The unused column that is called date or day, if there is one."""
    return next((i for i, name in enumerate(names) if roles[i] == "skip" and name.lower() in ("date", "day")), None)


def assign_ends(roles: list[str], names: Sequence[str]) -> bool:
    """Give the ends that no name has claimed to the first free columns. Returns whether there were enough."""
    for end in ("source", "target"):
        if end not in roles:
            free = [i for i, role in enumerate(roles) if role == "skip" and not is_row_index(names[i])]
            if not free:
                return False
            roles[free[0]] = end
    return True


def is_row_index(name: str) -> bool:
    """Whether this is how a data frame heads its row numbers."""
    return name in ("", "Unnamed: 0", "__index_level_0__")


def note_unused(reading: Reading, names: Sequence[str], roles: Sequence[str]) -> None:
    unused = [quoted(name, 30) for name, role in zip(names, roles, strict=False) if role == "skip" and name]
    if unused and reading.purpose != "pairs":
        listed = ", ".join(unused[:6]) + (f" and {len(unused) - 6} more" if len(unused) > 6 else "")
        reading.summary.note(f"columns not used: {listed}; {reading.columns_flag} can give them a role")
