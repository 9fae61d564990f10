import math

import pytest

from ingest import Batch, InputError, ReadOptions, UpdateReader, read_graph


def listed(column):
    return column.to_pylist() if hasattr(column, "to_pylist") else column.tolist()


def rows(batch):
    """(source, target), then whichever of op, weight and time the batch has. No weight is None."""
    columns = [batch.sources, batch.targets, batch.ops, batch.weights, batch.times]
    found = zip(*(listed(column) for column in columns if column is not None), strict=True)
    return [tuple(None if isinstance(cell, float) and math.isnan(cell) else cell for cell in row) for row in found]


def edges(path, **options):
    return rows(read_graph(path, ReadOptions(**options)).edges)


def updates(path, **options):
    with UpdateReader(path, ReadOptions(**options)) as reader:
        return rows(Batch.concat(list(iter(lambda: reader.read(1000), None))))


def assert_refused(read, path, line, words, **options):
    with pytest.raises(InputError) as caught:
        read(path, **options)
    assert words in str(caught.value)
    assert (caught.value.path, caught.value.line) == (str(path), line)
    assert caught.value.remedy
