import numpy as np
import pytest

from ingest.batch import Op
from stream_graph.cluster.transport.rows import RANK, deal_rows, pack_rows
from stream_graph.store.adjacency import NO_WEIGHTS
from stream_graph.store.sorting import Updates


@pytest.mark.parametrize("ranks", [1, 3, 1 << 16])
def test_a_row_goes_to_the_owners_of_its_ends_and_a_removal_to_all(ranks):
    owners = np.array([0, ranks - 1, ranks // 2, ranks - 1], RANK)
    rows = [(0, 1, Op.INSERT), (1, 3, Op.DELETE), (2, 2, Op.REMOVE_VERTEX), (3, 2, Op.INSERT), (0, 0, Op.ADD_VERTEX)]
    parts = deal_rows(pack_rows(Updates(*np.array(rows).T, NO_WEIGHTS), weighted=False), owners, ranks)
    assert len(parts) == ranks
    for rank in {0, ranks // 3, ranks // 2, ranks - 1}:
        expected = [row for row in rows if rank in owners[list(row[:2])] or row[2] == Op.REMOVE_VERTEX]
        assert parts[rank][["source", "target", "op"]].tolist() == expected
