"""Random draws for vertices, as a hash of the seed and the name.

So a vertex's draw does not depend on when it arrived, on the other vertices, or on the version of numpy.
"""

import numpy as np

from ingest.arrow_buffers import string_buffers
from stream_graph.graph.topology import Topology
from stream_graph.runtime.hashing import mix
from stream_graph.runtime.jit import kernel


@kernel
def _digest(offsets: np.ndarray, characters: np.ndarray, words: np.ndarray) -> None:
    for i in range(len(words)):
        word = offsets[i + 1] - offsets[i]
        for place in range(offsets[i], offsets[i + 1]):
            word = mix(word) ^ characters[place]
        words[i] = word


@kernel
def _draw(seed: int, words: np.ndarray, draws: np.ndarray) -> None:
    key = mix(~seed)
    for i, word in enumerate(words):
        hashed = mix(mix(word ^ key) + 1)  # 63 bits, of which a float holds the top 53
        draws[i] = ((hashed >> 10) + 1) / 2.0**53


def uniform_draws(topology: Topology, vertices: np.ndarray, seed: int) -> np.ndarray:
    """For each of the ids `vertices`, a number above 0 and up to 1."""
    words = topology.names.take(vertices)
    if topology.names.is_text:
        offsets, characters = string_buffers(words)
        words = np.empty(len(vertices), np.int64)
        _digest(offsets.copy(), characters.copy(), words)  # copies are always writable: one signature
    draws = np.empty(len(vertices))
    _draw(seed, words, draws)
    return draws
