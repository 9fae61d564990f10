"""One assignment of ids to names. A graph and its snapshots share it until the graph is compacted."""

import weakref
from typing import Any

import numpy as np


class Numbering:
    """Knows who outside the graph holds its ids, and so must not see them change.

    Attributes:
        generation: How many compactions came before it.
        new_ids: By id of the numbering before, the id in this one or -1; kept until all analytics have moved over.
    """

    def __init__(self, generation: int = 0, new_ids: np.ndarray | None = None) -> None:
        self.generation, self.new_ids = generation, new_ids
        self.was_shown = False  # whether a user has seen the ids as numbers, which may have been copied anywhere
        self._holders: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()

    def pin(self, holder: Any) -> None:
        """Keep the ids for as long as `holder` lives."""
        self._holders[id(holder)] = holder

    def is_pinned(self, dropping: bool) -> bool:
        """Ids that were shown stay for good, except in a stream that drops vertices in order to run for ever."""
        return bool(self._holders) or (self.was_shown and not dropping)
