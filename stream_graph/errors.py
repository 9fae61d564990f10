"""The library's own exceptions. All derive from `StreamGraphError`, as the readers' `InputError` does."""

from ingest.errors import StreamGraphError


class ArgumentError(StreamGraphError, ValueError, TypeError):
    """A call was refused for its arguments, and changed nothing."""


class MissingKeysError(ArgumentError):
    """Updates have keys, and the graph's edges have none for them to pick among."""


class NotFoundError(StreamGraphError, KeyError):
    """A vertex, edge or package that was asked about does not exist."""

    __str__ = Exception.__str__  # KeyError would put the message in quotes


class VerificationError(StreamGraphError):
    """An independent check disagrees with a result. This is a bug in streamgraph."""


class MissingExtraError(StreamGraphError, ImportError):
    """An optional dependency is not installed."""
