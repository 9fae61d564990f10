"""All partitions of a Kafka topic. They are assigned by hand: the checkpoint keeps the offsets, and no group does.

A partition's mark is the `next` offset, with the offset and checksum of the `last` message. Reading starts at that
message where it still exists, which tells a topic that was made anew from the one that was read.
"""

import bisect
import contextlib
import itertools
import time
import zlib
from collections import defaultdict
from collections.abc import Generator, Iterable
from typing import Any

import numpy as np

from ingest.errors import InputError
from stream_graph.pipeline.sources.address import parse_address
from stream_graph.pipeline.sources.base import Request
from stream_graph.pipeline.sources.kafka_config import KafkaConfig
from stream_graph.pipeline.sources.messages import Chunk
from stream_graph.pipeline.sources.polling import PolledSource, Unreachable

HELD_UPDATES = 1 << 20  # in all partitions that wait for a slower one; beyond its share, one is not fetched
SURVEY_SECONDS = 3.0  # how often to look for new partitions, and so whether the brokers answer
TIMEOUT_SECONDS = 5.0
_POLL_SECONDS = 0.05
_POLL_MESSAGES = 20_000
_DEFAULTS = {
    "group.id": "streamgraph",  # the client insists on one
    "client.id": "streamgraph",
    "fetch.queue.backoff.ms": 10,  # with the default, a full queue stops fetching for a second
    "fetch.wait.max.ms": 100,
    "log_level": 0,
}
_FIXED = {
    "isolation.level": "read_committed",
    "auto.offset.reset": "error",
    "enable.auto.commit": False,
    "enable.auto.offset.store": False,
    "enable.partition.eof": True,
    "allow.auto.create.topics": False,
}
_ANEW = "the topic was deleted and made anew, or has lost messages"


class KafkaTopic(PolledSource):
    kind = "kafka"

    def __init__(self, request: Request) -> None:
        self._address = parse_address(request.path)
        self.name = self._address.name
        super().__init__(request)
        self._kafka = self._address.client("confluent_kafka")
        self._config = KafkaConfig(request.kafka_config)
        self._ends: dict[int, int] = {}  # each partition's end when it was first seen, which ends a run
        self._assigned: set[int] = set()
        self._unread = set(map(int, self._fetched))  # the partitions whose end has not been reached
        self._failures: list[Any] = []

    def _behind(self) -> Iterable[str]:
        return map(str, self._unread)

    def _polls(self) -> Generator[list[Chunk], None, None]:
        self._connect()
        with contextlib.closing(self._consumer):
            try:
                yield self._survey()
                surveyed = time.monotonic()
                while self.request.follow or self._unread:
                    self._assign()
                    chunks = self._chunks(self._consumer.consume(_POLL_MESSAGES, _POLL_SECONDS))
                    self._show_lag(self._lag(chunks))
                    yield chunks
                    if self._failures or time.monotonic() - surveyed >= SURVEY_SECONDS:
                        yield self._survey()
                        surveyed = time.monotonic()
            except self._kafka.KafkaException as error:
                self._consumer.poll(0)  # the client reports the deeper cause, if it knows one
                raise self._explained([*self._failures, error.args[0]]) from None

    def _connect(self) -> None:
        servers = ",".join(
            f"[{host}]:{port}" if ":" in host else f"{host}:{port}" for host, port in self._address.servers
        )
        own = {"bootstrap.servers": servers, "error_cb": self._failures.append}
        self._failures.clear()
        self._lows: dict[int, int] = {}  # of the partitions that this connection has checked
        self._assigned.clear()
        try:
            self._consumer = self._kafka.Consumer(_DEFAULTS | self._config.properties | _FIXED | own)
        except (self._kafka.KafkaException, ValueError, TypeError) as error:
            words = error.args[0].str() if isinstance(error, self._kafka.KafkaException) else str(error)
            remedy = "give the properties of librdkafka, which are not all those of the Java client"
            raise InputError(self._config.without_secrets(words), self._config.path, remedy=remedy) from None

    def _survey(self) -> list[Chunk]:
        """Check the partitions that are new to this connection. Those never seen before get their first mark."""
        topic = self._consumer.list_topics(self.name, TIMEOUT_SECONDS).topics[self.name]
        if topic.error is not None and topic.error.name() in ("UNKNOWN_TOPIC_OR_PART", "_UNKNOWN_TOPIC"):
            # A broker that has just started may not know the topic yet. One that is made anew is noticed then.
            raise Unreachable("the topic is gone") if self._fetched else self._absence("topic")
        if topic.error is not None:
            raise self._explained([topic.error])
        if {*map(int, self._fetched)} - topic.partitions.keys():
            raise self._gap(f"{_ANEW}: it has fewer partitions than were read")
        if leaderless := [number for number, partition in topic.partitions.items() if partition.leader < 0]:
            raise Unreachable(f"partition {leaderless[0]} has no leader")
        self._failures.clear()
        chunks = []
        for number in sorted(topic.partitions.keys() - self._lows.keys()):
            low, high = self._watermarks(number)
            mark = self._fetched.get(str(number), {"next": 0 if self._fetched else low})
            self._check_range(number, mark, low, high)
            self._lows[number] = low
            self._ends.setdefault(number, high)
            self._unread.add(number)
            if str(number) not in self._fetched:
                chunks.append(self._chunk(number, [], mark, mark["next"]))
        return chunks

    def _watermarks(self, number: int) -> tuple[int, int]:
        found = self._consumer.get_watermark_offsets(self._kafka.TopicPartition(self.name, number), TIMEOUT_SECONDS)
        if found is None:
            raise Unreachable(f"partition {number} does not answer")
        return found

    def _check_range(self, number: int, mark: dict[str, int], low: int, high: int) -> None:
        if mark["next"] < low:
            lost = f"offsets {mark['next']} to {low - 1} of partition {number}"
            raise self._gap(f"retention has removed {lost} before they were read")
        if mark["next"] > high:
            raise self._gap(f"{_ANEW}: partition {number} ends at offset {high}, but was read up to {mark['next']}")

    def _assign(self) -> None:
        """Fetch from the partitions that are not far ahead of the others."""
        share = max(HELD_UPDATES // len(self._lows), 1)
        wanted = set()
        for number in self._lows if self.request.follow else self._unread:
            # One that was set aside first gives up half of what it holds, as each change costs what was prefetched.
            if len(self._merger.held.get(str(number), ())) <= (share if number in self._assigned else share // 2):
                wanted.add(number)
        if dropped := self._assigned - wanted:
            self._consumer.incremental_unassign([self._kafka.TopicPartition(self.name, each) for each in dropped])
        if added := wanted - self._assigned:
            self._consumer.incremental_assign([self._start_of(number) for number in added])
            self._unread |= added
        self._assigned = wanted

    def _start_of(self, number: int) -> Any:
        mark = self._fetched[str(number)]
        offset = mark["last"] if mark.get("last", -1) >= self._lows[number] else mark["next"]
        return self._kafka.TopicPartition(self.name, number, offset)

    def _chunks(self, messages: list[Any]) -> list[Chunk]:
        by_partition: dict[int, list[Any]] = defaultdict(list)
        ends: dict[int, int] = {}
        for number, run in itertools.groupby(messages, self._kafka.Message.partition):
            by_partition[number] += run
        for number, own in by_partition.items():
            for event in list(filter(self._kafka.Message.error, own)):
                if event.error().name() != "_PARTITION_EOF":  # the next connection tells if an offset is out of range
                    raise self._explained([event.error()])
                ends[number] = event.offset()
            if number in ends:
                by_partition[number] = list(itertools.filterfalse(self._kafka.Message.error, own))
        chunks = []
        for number in sorted(by_partition.keys() & self._assigned):
            mark = self._fetched[str(number)]
            new = self._after_mark(number, mark, by_partition[number])
            # The end may lie beyond the last message, behind the marker of a transaction.
            after = max(mark["next"], new[-1].offset() + 1 if new else 0, ends.get(number, 0))
            is_at_end = after <= ends.get(number, -1)
            if not self.request.follow and after >= self._ends[number]:
                is_at_end, after = True, max(self._ends[number], mark["next"])
                new = new[: bisect.bisect_left(new, after, key=self._kafka.Message.offset)]
            (self._unread.discard if is_at_end else self._unread.add)(number)
            if after != mark["next"]:
                chunks.append(self._chunk(number, new, mark, after))
        return chunks

    def _after_mark(self, number: int, mark: dict[str, int], messages: list[Any]) -> list[Any]:
        known = bisect.bisect_left(messages, mark["next"], key=self._kafka.Message.offset)
        for message in messages[:known]:
            if message.offset() != mark.get("last") or _checksum(message) != mark["crc32"]:
                raise self._gap(f"{_ANEW}: offset {message.offset()} of partition {number} is not what was read")
        return messages[known:]

    def _chunk(self, number: int, messages: list[Any], before: dict[str, int], after: int) -> Chunk:
        def place(index: int) -> tuple[str, int]:
            offset = messages[index].offset()
            return f"{self.request.path}, partition {number}, offset {offset}", offset

        def mark(count: int) -> dict[str, int]:
            last = {"last": messages[count - 1].offset(), "crc32": _checksum(messages[count - 1])} if count else {}
            return before | last | {"next": after if count == len(messages) else messages[count].offset()}

        def times() -> np.ndarray:
            return np.array([message.timestamp()[1] for message in messages], np.int64)

        return Chunk(str(number), list(map(self._kafka.Message.value, messages)), place, mark, times)

    def _lag(self, chunks: list[Chunk]) -> int:
        marks = self._fetched | {chunk.partition: chunk.mark(len(chunk.messages)) for chunk in chunks}
        lag = 0
        for number in self._unread:
            seen = self._consumer.get_watermark_offsets(self._kafka.TopicPartition(self.name, number), cached=True)
            lag += max(max(seen[1], self._ends[number]) - marks[str(number)]["next"], 0)
        return lag

    def _explained(self, errors: list[Any]) -> Exception:
        """A refusal by the brokers ends the run. Anything else may pass."""
        for error in errors:
            if "AUTH" in error.name() or error.fatal():
                words = self._config.without_secrets(error.str())
                return InputError(f"Kafka refuses: {words}", self.request.path, remedy="check --kafka-config")
        return Unreachable(f"Kafka cannot be read ({self._config.without_secrets(errors[0].str())})")


def _checksum(message: Any) -> int:
    return zlib.crc32(message.value() or b"", message.timestamp()[1] & 0xFFFFFFFF)
