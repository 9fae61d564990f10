"""The order in which vertices are contracted: those that separate the map come last.

METIS holds the interpreter's lock and ignores Ctrl-C, so a large map is ordered by a process of its own.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import weakref

import numpy as np

from stream_graph.analytics.index import metis
from stream_graph.errors import MissingExtraError
from stream_graph.store.adjacency import Adjacency
from stream_graph.store.listing import list_arcs

_FEW_ARCS = 1 << 16  # these are ordered in about the time that a process takes to start


def metis_integer() -> np.dtype:
    try:
        import pymetis
    except ImportError:
        raise MissingExtraError("a distance index needs pymetis: pip install 'streamgraph[roads]'") from None
    return np.dtype(pymetis.zero_copy_dtype())


class Ordering:
    """An order of the ids that have roads, which may be under way. Dropping it stops the work."""

    def __init__(self, roads: Adjacency) -> None:
        self.roads = roads
        self._ids = np.flatnonzero(roads.degree)
        self._integer = metis_integer()
        self._process: subprocess.Popen[bytes] | None = None
        self._held = contextlib.ExitStack()
        self.stop = weakref.finalize(self, self._held.close)
        numbers = np.cumsum(roads.degree > 0) - 1
        parts = [len(self._ids), 0], np.cumsum(roads.degree[self._ids]), numbers[list_arcs(roads).targets]
        graph = np.concatenate(parts, dtype=self._integer)
        if len(graph) > _FEW_ARCS and sys.executable and not getattr(sys, "frozen", False):
            with contextlib.suppress(OSError):
                self._start(graph)
        if self._process is None:
            self._places = np.asarray(metis.dissect(graph.data) if len(self._ids) else [], self._integer)

    @property
    def is_done(self) -> bool:
        return self._process is None or self._process.poll() is not None

    def order(self) -> np.ndarray | None:
        """Once it is done, the ids in order; None if its process has failed."""
        if self._process is not None:
            self._output.seek(0)
            written = self._output.read()
            if self._process.returncode or len(written) != len(self._ids) * self._integer.itemsize:
                return None
            self._places = np.frombuffer(written, self._integer)
        return self._ids[self._places]

    def _start(self, graph: np.ndarray) -> None:
        self._output = self._held.enter_context(tempfile.TemporaryFile())
        command = sys.executable, "-P", metis.__file__, str(self._integer.itemsize)
        variables = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path)))}
        with tempfile.TemporaryFile() as given:
            given.write(graph.data)
            given.seek(0)
            process = subprocess.Popen(
                command, stdin=given, stdout=self._output, stderr=subprocess.DEVNULL, env=variables
            )
        self._held.callback(process.wait)
        self._held.callback(process.kill)
        self._process = process
