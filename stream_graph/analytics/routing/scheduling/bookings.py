"""The (arc, step) pairs that a plan uses, as a hash set, so that some packages can be planned around the others.

An entry is a 64-bit fingerprint. Two moves that share one can only make a free arc look taken, never the reverse.
"""

import numpy as np

from stream_graph.analytics.routing.moves import HEAD, STEP, TAIL, pack
from stream_graph.runtime.hashing import mix
from stream_graph.runtime.jit import inline, kernel

NO_BOOKINGS = np.empty(0, np.int64)
_EMPTY, _CANCELLED = 0, 2  # fingerprints are odd


@inline
def _fingerprint(arc: int, step: int) -> int:
    return mix(mix(arc) ^ step) | 1


@inline
def _cell_of(cells: np.ndarray, fingerprint: int, sought: int) -> int:
    """The first cell on a fingerprint's probe sequence that holds `sought` or is empty."""
    mask = len(cells) - 1
    cell = (fingerprint >> 1) & mask
    while cells[cell] != sought and cells[cell] != _EMPTY:
        cell = (cell + 1) & mask
    return cell


@inline
def is_booked(cells: np.ndarray, arc: int, step: int) -> bool:
    fingerprint = _fingerprint(arc, step)
    return cells[_cell_of(cells, fingerprint, fingerprint)] != _EMPTY


@kernel
def _record(cells: np.ndarray, moves: np.ndarray, booking: bool) -> int:
    """Book or cancel `moves`, and return how many empty cells that used up."""
    used = 0
    for row in range(len(moves)):
        fingerprint = _fingerprint(pack(moves[row, TAIL], moves[row, HEAD]), moves[row, STEP])
        cell = _cell_of(cells, fingerprint, _CANCELLED if booking else fingerprint)
        used += cells[cell] == _EMPTY
        cells[cell] = fingerprint if booking else _CANCELLED
    return used


class Bookings:
    """The set for the moves given, with room for at least `spare` more."""

    def __init__(self, moves: np.ndarray, spare: int = 0) -> None:
        self.cells = np.zeros(1 << (2 * (len(moves) + spare) + 64).bit_length(), np.int64)
        self._used = 0
        self.book(moves)

    def has_room(self, moves: int) -> bool:
        return 3 * (self._used + moves) <= 2 * len(self.cells)

    def book(self, moves: np.ndarray) -> None:
        self._used += _record(self.cells, moves, True)

    def cancel(self, moves: np.ndarray) -> None:
        self._used += _record(self.cells, moves, False)
