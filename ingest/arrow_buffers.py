"""Move columns between numpy and Arrow through their buffers: pyarrow's own conversions import pandas.

Here and in the readers pyarrow is imported where it is used, so a large file of numbers is read without it.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np


def to_arrow(values: np.ndarray) -> Any:
    """A numeric or boolean numpy array as an Arrow array."""
    import pyarrow as pa

    if values.dtype == np.bool_:
        bits = np.packbits(values, bitorder="little")
        return pa.Array.from_buffers(pa.bool_(), len(values), [None, pa.py_buffer(bits)])
    values = np.ascontiguousarray(values)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, pa.py_buffer(values)])


def to_numpy(values: Any, dtype: Any) -> np.ndarray:
    """A read-only view of an Arrow array whose values are of type `dtype`. Null slots hold anything."""
    if not len(values):
        return np.empty(0, dtype)
    end = values.offset + len(values)
    if np.dtype(dtype) == np.bool_:
        bits = np.frombuffer(values.buffers()[1], np.uint8)
        return np.unpackbits(bits, count=end, bitorder="little")[values.offset :].view(np.bool_)
    return np.frombuffer(values.buffers()[1], dtype, end)[values.offset :]


def strings_from(offsets: np.ndarray, characters: Any) -> Any:
    """A large_string array over int64 `offsets` into UTF-8 `characters`."""
    import pyarrow as pa

    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(characters)]
    return pa.Array.from_buffers(pa.large_string(), len(offsets) - 1, buffers)


def strings_of(texts: Iterable[str]) -> Any:
    """Python strings as a large_string array."""
    encoded = [text.encode() for text in texts]
    return strings_from(np.cumsum([0, *map(len, encoded)], dtype=np.int64), b"".join(encoded))


def string_buffers(strings: Any) -> tuple[np.ndarray, np.ndarray]:
    """The offsets and the characters of a large_string array."""
    if not len(strings):
        return np.zeros(1, np.int64), np.empty(0, np.uint8)
    _, offsets, characters = strings.buffers()
    bounds = np.frombuffer(offsets, np.int64, strings.offset + len(strings) + 1)[strings.offset :]
    return bounds, np.frombuffer(characters or b"", np.uint8)
