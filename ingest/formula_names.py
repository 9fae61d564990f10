"""Keep a spreadsheet from running a vertex name as a formula, reversibly.

A name that starts with = + - @, a tab or a carriage return gets a leading apostrophe. So does one with
apostrophes in front of such a character, which is what makes the inverse exact. A plain negative number is safe.
"""

from typing import Any

import numpy as np

from ingest.arrow_buffers import string_buffers, strings_from, to_numpy

_RISKY = r"^'*[=+\-@\t\r]"
_NUMBER = r"^'*-[0-9]+(\.[0-9]+)?$"
_APOSTROPHE = ord("'")


def escape_names(names: Any) -> tuple[Any, int]:
    """Arrow strings made safe for CSV, and how many of them were changed."""
    import pyarrow as pa

    if isinstance(names, pa.ChunkedArray):
        names = names.combine_chunks()
    large = names if names.type == pa.large_string() else names.cast(pa.large_string())
    risky = _risky(large, b"'=+-@\t\r")
    if risky is None:
        return names, 0
    offsets, characters = string_buffers(large)
    grown = np.insert(characters[: offsets[-1]], offsets[:-1][risky], _APOSTROPHE)
    return _rebuilt(large, offsets + _running_count(risky), grown).cast(names.type), int(risky.sum())


def unescape_names(names: Any) -> Any:
    """The large_string array that `escape_names` turned into `names`."""
    offsets, characters = string_buffers(names)
    escaped = _risky(names, b"'") if (characters[offsets[0] : offsets[-1]] == _APOSTROPHE).any() else None
    if escaped is None:
        return names
    shrunk = np.delete(characters[: offsets[-1]], offsets[:-1][escaped])
    return _rebuilt(names, offsets - _running_count(escaped), shrunk)


def _risky(names: Any, initials: bytes) -> np.ndarray | None:
    """Which names start with one of `initials` and need an apostrophe, or None if none does."""
    offsets, characters = string_buffers(names)
    if not len(characters):
        return None
    wanted = np.zeros(256, np.bool_)
    wanted[list(initials)] = True
    found = wanted[characters.take(offsets[:-1], mode="clip")]
    if not found.any():
        return None
    import pyarrow.compute as pc

    found &= to_numpy(pc.match_substring_regex(names, _RISKY), np.bool_)
    found &= ~to_numpy(pc.match_substring_regex(names, _NUMBER), np.bool_)
    found &= to_numpy(names.is_valid(), np.bool_)
    return found if found.any() else None


def _running_count(chosen: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(chosen)])


def _rebuilt(names: Any, offsets: np.ndarray, characters: np.ndarray) -> Any:
    import pyarrow as pa

    strings = strings_from(offsets, characters)
    if not names.null_count:
        return strings
    return pa.Array.from_buffers(strings.type, len(strings), [names.is_valid().buffers()[1], *strings.buffers()[1:]])
