"""METIS's nested dissection. As a script it reads a graph from standard input and writes the order to standard output.

It imports nothing of this package, so that it starts at once.
"""

import sys
from typing import Any


def dissect(graph: memoryview) -> Any:
    """`graph` holds the number of vertices, where each one's neighbours start and the last one's end, and all those."""
    import pymetis

    end = graph[0] + 2
    return pymetis.nested_dissection(pymetis.CSRAdjacency(graph[1:end], graph[end:]))[0]


if __name__ == "__main__":
    given = memoryview(sys.stdin.buffer.read())
    sys.stdout.buffer.write(dissect(given.cast("q") if sys.argv[1] == "8" else given.cast("i")))
