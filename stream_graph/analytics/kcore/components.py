"""The connected components of a k-core."""

from stream_graph.analytics.shared.search import leaders

__all__ = ["leaders"]
