"""A table's change feed, such as Delta Lake's, is exported in any order. Its versions give the true one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ingest.batch import OP_DELETE, Batch
from ingest.errors import InputError
from ingest.reading import Reading
from ingest.screen import screen_of


def in_version_order(reading: Reading, blocks: Iterator[Batch | None]) -> Iterator[Batch | None]:
    """A file is read whole and sorted. The changes of one version happen at once, so its deletions come first."""
    versions, last_line, held = screen_of(reading).versions, reading.last_line, list[Batch]()
    if reading.source.is_pipe:
        yield from _checked(reading, blocks)
        return
    versions.clear()
    try:
        for block in filter(None, blocks):
            if last_line.reached:
                last_line.reached = False
                yield _sorted(held, versions[: len(held)])
                last_line.reached, held = True, []
                yield block
            else:
                held.append(block)
    except InputError:
        if last_line.reached:  # any other bad line may have earlier versions behind it
            last_line.reached = False
            yield _sorted(held, versions)
            last_line.reached = True
        raise
    last_line.reached = False
    yield _sorted(held, versions[: len(held)])


def _sorted(blocks: list[Batch], versions: list[np.ndarray]) -> Batch | None:
    if not blocks:
        return None
    if any(block.times is None for block in blocks):
        blocks = [replace(block, times=None) for block in blocks]
    whole = Batch.concat(blocks)
    inserts = np.ones(len(whole), np.bool_) if whole.ops is None else whole.ops != OP_DELETE
    return whole.take(np.lexsort((inserts, np.concatenate(versions))))


def _checked(reading: Reading, blocks: Iterator[Batch | None]) -> Iterator[Batch | None]:
    latest = np.iinfo(np.int64).min
    for block in blocks:
        if block:
            versions = np.concatenate([[latest], screen_of(reading).versions.pop()])
            if len(falls := np.flatnonzero(versions[1:] < versions[:-1])):
                yield block[: falls[0]]
                cause = f"version {versions[falls[0] + 1]} comes after version {versions[falls[0]]}"
                raise reading.error(cause, remedy="sort the changes by their version, or give them as a file")
            latest = versions[-1]
        yield block
