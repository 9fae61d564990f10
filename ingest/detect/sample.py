"""A table's header and first rows, and the roles that its columns have been given so far."""

import re
from collections.abc import Sequence

from ingest.errors import InputError, quoted
from ingest.reading import Reading
from ingest.text.rows import Row


class Sample:
    """`line` is the header's line. `roles` has None for a column that is still free."""

    def __init__(self, reading: Reading, names: Sequence[str], rows: list[Row], line: int | None = None) -> None:
        self.reading, self.names, self.rows, self.line = reading, list(names), rows, line
        self.roles: list[str | None] = [None] * len(names)

    def cells(self, index: int) -> list[str]:
        """The filled cells of a column."""
        return [row.fields[index] for row in self.rows if index < len(row.fields) and row.fields[index]]

    def free(self) -> list[int]:
        return [index for index, role in enumerate(self.roles) if role is None]

    def listed(self, columns: Sequence[int] | None = None) -> str:
        """Some columns' names, for a message."""
        names = [quoted(self.names[i], 30) for i in (range(len(self.names)) if columns is None else columns)]
        return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")

    def option(self, **columns: int) -> str:
        """The option that gives these roles to these columns, with what the user has picked, ready to paste."""
        given = self.reading.options.columns
        picks = {role: self.names[index] or str(index + 1) for role, index in columns.items()}
        pairs = list(picks.items())
        for role, names in given.items() if isinstance(given, dict) else ():
            kept = names if role == "skip" else [] if role in picks else [names]
            pairs += [(role, name) for name in kept if name not in picks.values()]
        text = ",".join(f"{role}={name}" for role, name in pairs)
        if not re.fullmatch(r"[\w=,.:-]+", text):
            import shlex

            text = shlex.quote(text)
        return f"{self.reading.columns_flag} {text}"

    def refusal(self, cause: str, remedy: str) -> InputError:
        return self.reading.error(cause, self.line, remedy)
