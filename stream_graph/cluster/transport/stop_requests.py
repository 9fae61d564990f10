"""Pass a signal from any rank to the first, which alone decides when the job stops.

The first rank may be waiting for input and far from any MPI call, so a thread listens for it. It raises SIGUSR1 there,
which asks to stop however often it comes: launchers send their signals to all ranks.
"""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator

from stream_graph.cluster.transport.network import Network

if sys.platform == "win32":
    _REQUEST = signal.SIGBREAK
else:
    _REQUEST = signal.SIGUSR1
_LISTEN_SECONDS = 0.05


@contextlib.contextmanager
def passing_on_signals(network: Network) -> Iterator[None]:
    """For the other ranks."""
    numbers = (signal.SIGINT, signal.SIGTERM, _REQUEST)
    before = {number: signal.signal(number, network.ask_to_stop) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_IGN if number == _REQUEST else handler)


@contextlib.contextmanager
def heeding_requests(network: Network) -> Iterator[None]:
    """For the first rank."""
    done = threading.Event()

    def listen() -> None:
        while network.allows_threads and not done.wait(_LISTEN_SECONDS):
            heed_request(network)

    signal.signal(_REQUEST, network.ask_to_stop)  # until the run sets its own handler
    listener = threading.Thread(target=listen, name="streamgraph-stop", daemon=True)
    listener.start()
    try:
        yield
    finally:
        done.set()
        listener.join()
        signal.signal(_REQUEST, signal.SIG_IGN)


def heed_request(network: Network) -> None:
    """A request stays where it is until the run has a handler for it."""
    if signal.getsignal(_REQUEST) != network.ask_to_stop and network.take_request_to_stop():
        if sys.platform == "win32":  # there, os.kill would end the process
            signal.raise_signal(_REQUEST)
        else:
            os.kill(os.getpid(), _REQUEST)
