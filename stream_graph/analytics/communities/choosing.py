"""The one choice that every stage makes: which community a vertex adds the most modularity to."""

from typing import NamedTuple

import numpy as np

from stream_graph.runtime.jit import inline
from stream_graph.runtime.machine import non_negative, widened

ALONE = -1  # in place of a community: a new one
_LEAST_GAIN = 1e-9  # of the vertex's weight. Far above rounding, so that moves cannot go round in a circle.


class Links(NamedTuple):
    """The weight from one vertex to each community beside it."""

    weight: np.ndarray  # int64, by community; 0 between two vertices
    communities: np.ndarray  # those with some weight, and room for one more


@inline
def add_link(links: Links, count: int, community: int, weight: int) -> int:
    """Returns the new count of communities. It has no branch, which would be mispredicted half the time."""
    before = links.weight[non_negative(community)]
    links.communities[non_negative(count)] = community
    links.weight[non_negative(community)] = before + weight
    return count + widened((before == 0) & (weight != 0))


@inline
def choose(
    links: Links, count: int, volume: np.ndarray, rank: np.ndarray, own: int, strength: int, penalty: float
) -> tuple[int, int]:
    """The best community for a vertex, and the weight to it less that to its `own`. Clears the links.

    `volume` is the weight at each community's vertices, and `penalty` the resolution over the weight at all vertices.
    Of equal communities the one of lower `rank` wins, so the order of the links does not matter.
    """
    cost = penalty * strength
    own_weight = links.weight[own]
    best, best_weight, best_score = ALONE, 0, 0.0
    for i in range(count):
        community = non_negative(widened(links.communities[i]))
        weight = links.weight[community]
        links.weight[community] = 0
        score = weight - cost * volume[community]
        if score >= best_score and community != own:
            if score > best_score or best == ALONE or rank[community] < rank[best]:
                best, best_weight, best_score = community, weight, score
    if best_score > own_weight - cost * (volume[own] - strength) + _LEAST_GAIN * strength:
        return best, best_weight - own_weight
    return widened(own), 0
