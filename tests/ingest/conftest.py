import pytest

from ingest.text.head import Head


@pytest.fixture
def write(tmp_path):
    def write_file(content, name="input.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file


@pytest.fixture(params=["whole", "whole, by Arrow", "tiny blocks", "tiny blocks, by Arrow"])
def block_size(request, monkeypatch):
    """Run a test again with blocks of a few bytes on several threads, so that every boundary falls somewhere."""
    if "Arrow" in request.param:
        monkeypatch.setattr("ingest.text.table.FEW_LINES_BYTES", 0)
        monkeypatch.setattr("ingest.text.table._IRREGULAR_RUN", 0)
    if "tiny blocks" in request.param:
        monkeypatch.setattr("ingest.source.BLOCK_BYTES", 7)
        monkeypatch.setattr("ingest.source._FIRST_CHUNK_BYTES", 7)
        monkeypatch.setattr("ingest.compression.BLOCK_BYTES", 7)
        monkeypatch.setattr("ingest.text.table._THREADED_BYTES", 0)
        monkeypatch.setattr(Head, "blocks_from", _line_by_line(Head.blocks_from))


def _line_by_line(whole):
    def blocks_from(self, line):
        for block in whole(self, line):
            yield from block.splitlines(keepends=True)

    return blocks_from
