"""Read a source as a run does, with no graph behind it."""

import contextlib
import json
import threading

from ingest.options import ReadOptions
from stream_graph.pipeline.sources.base import Request
from stream_graph.pipeline.sources.bookmarks import restored_bookmark, stored_bookmark
from stream_graph.pipeline.sources.live import LiveReader
from stream_graph.pipeline.sources.opening import open_source
from tests.cli.running import saved_edges

COUNTING = "--analytics none --combine count --save-graph graph.csv --checkpoint state --resume"


def counts():
    """After a run with COUNTING: how often each edge came."""
    return saved_edges("graph.csv")


def lines(first, end):
    return "".join(f"{number} {number + 1}\n" for number in range(first, end))


def once(first, end):
    return {(number, number + 1): 1 for number in range(first, end)}


class Follower:
    """Entered again, it goes on from the bookmark that it left with."""

    def __init__(self, path, **options):
        self._request = Request(path, ReadOptions(**options), follow=True, tell=lambda note: self.notes.append(note))
        self.notes = []
        self._given = 0

    def __enter__(self):
        self.reader = LiveReader(open_source(self._request), keeps_unapplied=True)
        self._watchdog = threading.Timer(60, self.reader.interrupt)
        self._watchdog.start()
        return self

    def __exit__(self, *error):
        self._watchdog.cancel()
        with contextlib.closing(self.reader):
            if (bookmark := self.reader.bookmark(self._given)) is not None:
                facts, tables = stored_bookmark(bookmark)
                bookmark = restored_bookmark(json.loads(json.dumps(facts)), tables, self._given)
                self._request = self._request._replace(bookmark=bookmark, settled=self.reader._settled)

    @property
    def status(self):
        return self.reader.source.status

    def take(self, count):
        """The sources of the next `count` updates."""
        names = []
        while len(names) < count and (batch := self.reader.read(count - len(names), before_error=True)):
            names += batch.sources.tolist()
        self._given += len(names)
        return names

    def has_said(self, words):
        return any(words in note for note in self.notes)
