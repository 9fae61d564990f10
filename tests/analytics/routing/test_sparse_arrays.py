import numpy as np
import pytest

from stream_graph.analytics.routing.sparse_arrays import with_zeros


@pytest.mark.parametrize("size", [3, 10, 1_000_000])
def test_an_array_keeps_its_items_and_gains_writable_zeros(size):
    array = with_zeros(np.array([4, -5, 6], np.int32), size)
    assert array.dtype == np.int32
    assert array.tolist() == [4, -5, 6] + [0] * (size - 3)
    array[-1] = 7
    assert with_zeros(array, size - 1) is array
