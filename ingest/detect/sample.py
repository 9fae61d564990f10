"""A table's header and first rows, and the roles that its columns have been given so far."""

import re
from collections.abc import Callable, Sequence

from ingest.detect.words import SURE, plain, rank
from ingest.errors import InputError, quoted
from ingest.reading import Reading
from ingest.text.rows import Row

_CONTAINERS = (
    "properties props attributes attrs attr data edge link payload value event metrics stats meta metadata details "
    "fields body record row"
).split()


def mostly(cells: Sequence[str], test: Callable[..., object]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


class Sample:
    """`line` is the header's line. `roles` has None for a column that is still free."""

    def __init__(self, reading: Reading, names: Sequence[str], rows: list[Row], line: int | None = None) -> None:
        self.reading, self.names, self.rows, self.line = reading, list(names), rows, line
        self.roles: list[str | None] = [None] * len(names)
        self.left_by_core: set[int] = set()  # columns that the core file has too, and did not use
        self._distinct: dict[int, set[str]] = {}

    def cells(self, index: int) -> list[str]:
        """The filled cells of a column."""
        return [row.fields[index] for row in self.rows if index < len(row.fields) and row.fields[index]]

    def distinct(self, index: int) -> set[str]:
        if index not in self._distinct:
            self._distinct[index] = set(self.cells(index))
        return self._distinct[index]

    def called(self, index: int) -> str:
        """A column's name. A field inside an object goes by its own, if the object is about the edge."""
        name = self.names[index]
        parent, _, own = name.rpartition(".")
        if not parent or self.reading.summary.format in ("edge list", "Excel sheet"):
            return name
        if own in ("value", "amount") and rank("weight", outer := parent.rpartition(".")[2]) is not None:
            return outer
        ends = [self.names[i] for i, role in enumerate(self.roles) if role in ("source", "target")]
        inside = sum(end.startswith(f"{parent}.") for end in ends)
        if inside == 1 or any(rank(end, parent) is not None for end in ("source", "target")):
            return name
        is_sure = (place := rank("weight", own)) is not None and place < SURE["weight"]
        return own if inside or is_sure or plain(parent.rpartition(".")[2]) in _CONTAINERS else name

    def named(self, role: str) -> list[tuple[int, int]]:
        """The free columns that have one of the role's names, with its rank, best first; none if the role is taken."""
        found = []
        for index in () if role in self.roles else self.free():
            if (place := rank(role, self.names[index])) is not None:
                found.append((False, place, index))
            elif (place := rank(role, self.called(index))) is not None:
                found.append((True, place, index))
        return [(place, index) for _, place, index in sorted(found)]

    def free(self) -> list[int]:
        return [index for index, role in enumerate(self.roles) if role is None]

    def listed(self, columns: Sequence[int] | None = None) -> str:
        """Some columns' names, for a message."""
        names = [quoted(self.names[i], 30) for i in (range(len(self.names)) if columns is None else columns)]
        return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")

    def option(self, **columns: int) -> str:
        """The option that gives these roles to these columns, with what the user has picked, ready to paste."""
        given = self.reading.options.columns
        picks = {role: self._pick(index) for role, index in columns.items()}
        pairs = list(picks.items())
        for role, names in given.items() if isinstance(given, dict) else ():
            kept = names if role == "skip" else [] if role in picks else [names]
            pairs += [(role, name) for name in kept if name not in picks.values()]
        text = ",".join(f"{role}={name}" for role, name in pairs)
        if not re.fullmatch(r"[\w=,.:-]+", text):
            import shlex

            text = shlex.quote(text)
        return f"{self.reading.columns_flag} {text}"

    def _pick(self, index: int) -> str:
        name = self.names[index]
        return (
            name if name.strip() == name != "" and "=" not in name and self.names.count(name) == 1 else str(index + 1)
        )

    def refusal(self, cause: str, remedy: str) -> InputError:
        return self.reading.error(cause, self.line, remedy)
