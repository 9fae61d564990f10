"""The bad rows that the checks of one block find. A check looks at whole columns, and goes on past what it dislikes."""

from collections.abc import Callable

import numpy as np

from ingest.reading import CORRECT_IT, RowError

Words = str | Callable[[int], str]  # the same for each row, or worked out for one


class Faults:
    """Unless it `wants_all`, a check may leave off after its first bad row. With `raises`, that is raised at once."""

    def __init__(self, wants_all: bool = False, raises: bool = False) -> None:
        self.wants_all, self._raises = wants_all, raises
        self._found: list[tuple[np.ndarray, Words, Words, bool]] = []

    def add(self, bad: np.ndarray, cause: Words, remedy: Words = CORRECT_IT, is_doubt: bool = False) -> None:
        """`bad` is a mask, or the rows in order."""
        rows = bad.nonzero()[0] if bad.dtype == np.bool_ else bad
        if not len(rows):
            return
        if self._raises:
            raise _error(int(rows[0]), cause, remedy, is_doubt)
        self._found.append((rows if self.wants_all else rows[:1], cause, remedy, is_doubt))

    def errors(self) -> list[RowError]:
        """One for each bad row, in order, from the first check that disliked it."""
        found: dict[int, RowError] = {}
        for rows, *words in self._found:
            found |= {row: _error(row, *words) for row in rows.tolist() if row not in found}  # type: ignore[arg-type]
        return [found[row] for row in sorted(found)][: None if self.wants_all else 1]


def _error(row: int, cause: Words, remedy: Words, is_doubt: bool) -> RowError:
    cause, remedy = (words if isinstance(words, str) else words(row) for words in (cause, remedy))
    return RowError(row, cause, remedy, is_doubt)


RAISING = Faults(raises=True)
