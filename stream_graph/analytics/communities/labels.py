"""Hand the labels of an old partition on to a new one, so that few vertices see theirs change."""

import numpy as np

from stream_graph.analytics.shared.counting import NOTHING
from stream_graph.runtime.jit import kernel


@kernel
def _match(communities: np.ndarray, olds: np.ndarray, is_taken: np.ndarray, heir_of: np.ndarray) -> None:
    for i, community in enumerate(communities):
        if heir_of[community] == NOTHING and not is_taken[olds[i]]:
            heir_of[community], is_taken[olds[i]] = olds[i], True


def inherited_labels(community: np.ndarray, old_label: np.ndarray, next_label: int) -> np.ndarray:
    """The label of each community, given both of each vertex in the order of names. New ones count from `next_label`.

    The pairs of a community and an old label that share the most vertices are matched first.
    """
    first_member = np.unique(community, return_index=True)[1]
    had_one = old_label != NOTHING
    old_labels, old = np.unique(old_label[had_one], return_inverse=True)
    pairs, shared = np.unique(old << 32 | first_member[community[had_one]], return_counts=True)
    pairs = pairs[np.argsort(-shared, kind="stable")]
    heir_of = np.full(len(first_member), NOTHING, np.int64)
    _match(community[pairs & 0xFFFFFFFF], pairs >> 32, np.zeros(len(old_labels), np.bool_), heir_of)
    labels = np.append(old_labels, NOTHING)[heir_of]
    new = np.flatnonzero(labels == NOTHING)
    labels[new[np.argsort(first_member[new])]] = next_label + np.arange(len(new))
    return labels
