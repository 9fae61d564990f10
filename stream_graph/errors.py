"""The library's own exceptions. All derive from `StreamGraphError`, as the readers' `InputError` does."""

import math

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


class RefusedWeightError(ArgumentError):
    """The parts of an edge come to too much, or to a negative weight that an analytic refuses."""

    def __str__(self) -> str:
        source, target, weight, combine, refusal = self.args
        total = f"the {combine} for the edge from {source!r} to {target!r} would be"
        if not math.isfinite(weight):
            return f"{total} too large for float64"
        return f"{refusal} weights of 0 or more; {total} {weight}"
