"""The errors that streamgraph raises on purpose. Each carries a whole message, ready to show."""

import os


def printable(text: str) -> str:
    """`text` with its control characters spelled out, so that a file cannot send escape codes to a terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def quoted(text: str | bytes, limit: int = 60) -> str:
    """A short excerpt of a file, in quotes, for a message."""
    if isinstance(text, bytes):
        text = text[: 4 * limit + 4].decode(errors="replace")
    return f"'{printable(text[:limit])}{'...' if len(text) > limit else ''}'"


class StreamGraphError(Exception):
    """The base of every error that streamgraph raises on purpose."""


class InputError(StreamGraphError, ValueError):
    """A file cannot be read as asked. The message gives the file, the line, the cause and a remedy.

    >>> print(InputError("the weight is missing", "edges.txt", 7, "add it"))
    edges.txt, line 7: the weight is missing; add it
    """

    def __init__(
        self, cause: str, path: str | os.PathLike[str] | None = None, line: int | None = None, remedy: str = ""
    ) -> None:
        super().__init__(cause, path, line, remedy)
        self.cause = cause
        self.path = None if path is None else os.fspath(path)
        self.line = None if line is None else int(line)
        self.remedy = remedy

    def __str__(self) -> str:
        place = [] if self.path is None else ["standard input" if self.path == "-" else self.path]
        if self.line is not None:
            place.append(f"line {self.line}")
        message = f"{self.cause}; {self.remedy}" if self.remedy else self.cause
        return printable(f"{', '.join(place)}: {message}" if place else message)
