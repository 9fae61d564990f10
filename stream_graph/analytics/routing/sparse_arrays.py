"""Arrays by id of which a repair writes only a few items."""

import mmap

import numpy as np

_SMALL_BYTES = 1 << 16


def with_zeros(array: np.ndarray, size: int) -> np.ndarray:
    """`array` extended to `size` items, if it has fewer. The zeros take no memory until they are written.

    numpy would ask for huge pages, and clearing those can take several times as long as a fresh plan.
    """
    if len(array) >= size:
        return array
    if (length := size * array.itemsize) < _SMALL_BYTES:
        larger = np.zeros(size, array.dtype)
    else:
        try:
            larger = np.frombuffer(mmap.mmap(-1, length, access=mmap.ACCESS_COPY), array.dtype)
        except OSError as error:
            if error.errno is None:  # from a signal's handler
                raise
            raise MemoryError(f"cannot allocate {length} bytes") from error
    larger[: len(array)] = array
    return larger
