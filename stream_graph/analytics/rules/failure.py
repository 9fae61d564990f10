"""The error of an analytic that runs a user's code."""

from stream_graph.errors import ArgumentError
from stream_graph.frontier.user_code import FunctionError


class AnalyticError(FunctionError, ArgumentError):
    """The code has failed on the graph as it is. The command ends as it does after a bad line."""
