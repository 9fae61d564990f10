"""Pass a signal from any rank to the first, which alone decides when the job stops.

The first rank may be waiting for input and far from any MPI call, so a thread listens for it. It raises SIGUSR1 there,
which asks to stop however often it comes: launchers send their signals to all ranks.
"""

import contextlib
import os
import signal
import threading
from collections.abc import Iterator

from stream_graph.cluster.network import Network

_LISTEN_SECONDS = 0.05


@contextlib.contextmanager
def passing_on_signals(network: Network) -> Iterator[None]:
    """For the other ranks."""
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
    before = {number: signal.signal(number, network.ask_to_stop) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_IGN if number == signal.SIGUSR1 else handler)


@contextlib.contextmanager
def heeding_requests(network: Network) -> Iterator[None]:
    """For the first rank."""
    done = threading.Event()

    def listen() -> None:
        while network.allows_threads and not done.wait(_LISTEN_SECONDS):
            heed_request(network)

    signal.signal(signal.SIGUSR1, network.ask_to_stop)  # until the run sets its own handler
    listener = threading.Thread(target=listen, name="streamgraph-stop", daemon=True)
    listener.start()
    try:
        yield
    finally:
        done.set()
        listener.join()
        signal.signal(signal.SIGUSR1, signal.SIG_IGN)


def heed_request(network: Network) -> None:
    """A request stays where it is until the run has a handler for it."""
    if signal.getsignal(signal.SIGUSR1) != network.ask_to_stop and network.take_request_to_stop():
        os.kill(os.getpid(), signal.SIGUSR1)
