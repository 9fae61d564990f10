"""The one integer mixer, for hash tables and seeded draws."""

from typing import Any

import numpy as np

from stream_graph.runtime.jit import inline
from stream_graph.runtime.machine import non_negative


@inline
def mix(value: Any) -> int:
    """A well-spread non-negative hash of 64 bits."""
    word = np.uint64(value) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return non_negative(np.int64((word ^ (word >> np.uint64(32))) >> np.uint64(1)))
