"""How a stream's batches enter a graph: under a time window or not, and keeping isolated vertices or not."""

from typing import TYPE_CHECKING

from ingest.batch import Batch
from stream_graph.graph.combining import checked_events
from stream_graph.graph.graph import Graph
from stream_graph.graph.update.delta import Changes

if TYPE_CHECKING:
    from stream_graph.pipeline.window import Window


class Intake:
    """It serves any `Graph`, which may be queried and have snapshots taken between two batches.

    `span` is the window in milliseconds. The edges that the graph has already have no times, and never expire.
    """

    def __init__(self, graph: Graph, span: int | None = None, drop_isolated: bool = False) -> None:
        self._graph, self._drop_isolated = graph, drop_isolated
        self.window: Window | None = None
        if span:
            from stream_graph.pipeline import window

            self.window = window.Window(graph, span)

    @property
    def is_plain(self) -> bool:
        """Whether a batch goes to the store as it is."""
        return self.window is None and not self._drop_isolated and self._graph._topology.parts is None

    def apply(self, batch: Batch) -> Changes:
        """Under a window the batch must have times, as int64 milliseconds."""
        checked = checked_events(batch)
        if self.window is None:
            return self._graph._apply(checked, self._drop_isolated)
        return self.window.apply(checked, batch.times, self._drop_isolated)
