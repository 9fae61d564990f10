"""--index: build the index of a served graph, and say how that goes."""

from collections.abc import Callable
from time import monotonic

from stream_graph.analytics.index.distance_index import DistanceIndex
from stream_graph.analytics.index.ordering import metis_integer
from stream_graph.graph.graph import Graph

_NOTE_SECONDS = 5.0  # between two notes on a long build


class ServedIndex:
    def __init__(self, note: Callable[[str], None]) -> None:
        metis_integer()  # a missing extra is refused before the graph is loaded
        self._note = note

    def build(self, graph: Graph) -> None:
        self._began = self._noted_at = monotonic()
        self._note("building the index")
        self._index = DistanceIndex(graph, _progress=self._tell)
        with graph._state.lock:
            summary = self._index._summary(graph._state.topology)
        self._note(f"the index is built: {summary}, in {monotonic() - self._began:,.1f} s")

    @property
    def is_current(self) -> bool:
        """Whether a question takes neither a plain search nor a new build."""
        return not self._index._status.is_behind and self._index._ordering is None

    def _tell(self, words: str) -> None:
        if (now := monotonic()) - self._noted_at >= _NOTE_SECONDS:
            self._noted_at = now
            self._note(f"building the index, {now - self._began:,.0f} s so far: {words}")
