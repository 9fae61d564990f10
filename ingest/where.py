"""Choose rows by the values in some of their columns."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from ingest.detect.words import plain
from ingest.errors import InputError, quoted


def checked_conditions(where: Mapping[str, Any] | Sequence[str] | str) -> dict[str, tuple[str, ...]]:
    """The values that each column may have.

    >>> checked_conditions(["kind=wire", "kind=cash"]), checked_conditions({"year": 2024})
    ({'kind': ('wire', 'cash')}, {'year': ('2024',)})
    """
    if isinstance(where, Mapping):
        listed = {
            str(name): values if isinstance(values, list | tuple | set | frozenset | range) else [values]
            for name, values in where.items()
        }
        return {name: tuple("" if each is None else str(each) for each in values) for name, values in listed.items()}
    found: dict[str, tuple[str, ...]] = {}
    for condition in where if isinstance(where, list | tuple) else [where]:
        name, mark, value = (part.strip() for part in str(condition).partition("="))
        if not name or not mark or name[-1] in "!<>" or value.startswith("="):
            remedy = "give COLUMN=VALUE, as in kind=wire, once for each value"
            raise InputError(f"{quoted(str(condition))} is no condition on a column", remedy=remedy)
        found[name] = (*found.get(name, ()), value)
    return found


def canonical(cell: str) -> str:
    """One spelling for what formats write differently: 1, 1.0, true and True."""
    return {"true": "1", "false": "0"}.get(cell.lower()) or re.sub(r"^(-?[0-9]+)\.0+$", r"\1", cell)


def place_of(name: str, names: Sequence[str]) -> int | None:
    """The column called `name`, or so but for case and marks, or in a change feed's row."""
    for form in (str, plain, lambda text: re.sub(r"^(payload\.)?(after|before|data)\.", "", text)):
        for index, other in enumerate(names):
            if form(other) == form(name) != "":
                return index
    return None


def wanted_values(where: Any, names: Sequence[str]) -> dict[int, frozenset[str]]:
    """The canonical values for each of these columns that has a condition."""
    found: dict[int, frozenset[str]] = {}
    for name, values in (where or {}).items():
        if (index := place_of(name, names)) is not None:
            found[index] = found.get(index, frozenset()) | frozenset(map(canonical, values))
    return found
