import contextlib
import json
import os
import signal
import uuid
from pathlib import Path

import numpy as np
import pytest

from ingest.options import ReadOptions
from stream_graph.pipeline.sources import kafka_topic
from stream_graph.pipeline.sources.stream import open_updates
from tests.cli.running import apply, refusal, wait_for, write
from tests.sources.brokers import MockKafka
from tests.sources.following import COUNTING, Follower, counts, lines, once


def timed(numbers):
    return [json.dumps({"source": each, "target": each + 1, "time": 1_700_000_000 + each}) for each in numbers]


def test_partitions_are_merged_by_time_through_stops(kafka, monkeypatch):
    monkeypatch.setattr(kafka_topic, "HELD_UPDATES", 400)
    monkeypatch.setattr(kafka_topic, "_POLL_MESSAGES", 500)
    for partition in range(3):  # the fourth is idle
        kafka.send(timed(range(partition, 3000, 3)), partition)
    follower, taken = Follower(kafka.address, needs_times=True), []
    for count in 1, 1500, 1499:
        with follower:
            taken += follower.take(count)
    assert taken == list(range(3000))


def test_order_holds_within_a_partition_whatever_the_times(kafka):
    kafka.send(timed([10, 2, 30, 4]), 0)
    kafka.send(timed([5, 21]), 1)
    with contextlib.closing(open_updates(kafka.address, ReadOptions(needs_times=True))) as reader:
        assert reader.read(100).sources.tolist() == [5, 10, 2, 21, 30, 4]


def test_a_window_loses_nothing_of_a_slower_partition(kafka):
    for partition in range(4):
        kafka.send(timed(range(partition, 400, 4)), partition)
    result = apply(f"-update_file={kafka.address} {COUNTING} --window 50 --batch-size 10")
    assert "late" not in result.err
    assert counts().keys() - {(349, 350)} == once(350, 400).keys()


def test_a_partition_that_is_added_later_is_read_from_its_start(kafka, monkeypatch):
    shown = {0}

    class Consumer(kafka.library.Consumer):  # the test cluster cannot add one, so some are hidden at first
        def list_topics(self, *arguments):
            found = super().list_topics(*arguments)
            found.topics["edges"].partitions = {each: found.topics["edges"].partitions[each] for each in set(shown)}
            return found

    monkeypatch.setattr(kafka.library, "Consumer", Consumer)
    for partition in range(3):
        kafka.send([f"{partition} 9"], partition)
    with (follower := Follower(kafka.address)):
        assert follower.take(1) == [0]
        shown.add(1)
        assert follower.take(1) == [1]
    shown.add(2)
    with follower:
        assert follower.take(1) == [2]


def test_transactions_are_read_and_only_as_committed(kafka, monkeypatch):
    given, consumer = [], kafka.library.Consumer
    monkeypatch.setattr(kafka.library, "Consumer", lambda config: given.append(config) or consumer(config))
    producer = kafka.new_producer(**{"transactional.id": "test"})
    producer.init_transactions(30)
    producer.begin_transaction()
    producer.produce("edges", "1 2")
    producer.commit_transaction(30)
    write("client.properties", "isolation.level=read_uncommitted\n")
    apply(f"-update_file={kafka.address} {COUNTING} --kafka-config client.properties")
    assert counts() == once(1, 2)
    assert given[0]["isolation.level"] == "read_committed"  # the test cluster does not hide what was aborted


def test_offsets_that_retention_has_passed_are_an_error(kafka):
    kafka.send(["1 2"])
    apply(f"-update_file={kafka.address} {COUNTING}")
    for _ in range(8):  # the test cluster keeps 5 MiB of a partition
        kafka.send(["2 3" + " " * 900_000])
    assert "retention has removed offsets 1 to" in refusal(f"-update_file={kafka.address} {COUNTING}")


@pytest.mark.parametrize("count", [1, 3, 5])
def test_a_topic_that_was_made_anew_is_an_error(kafka, count):
    kafka.send(lines(0, 3).splitlines())
    apply(f"-update_file={kafka.address} {COUNTING}")
    with contextlib.closing(MockKafka()) as other:
        other.send(lines(10, 10 + count).splitlines())
        assert "made anew" in refusal(f"-update_file={other.address} {COUNTING}")


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs signals that pause a process")
def test_a_broker_that_stops_answering_is_waited_for(kafka):
    kafka.send(["0 1"])
    with Follower(kafka.address) as follower:
        assert follower.take(1) == [0]
        kafka.process.send_signal(signal.SIGSTOP)
        wait_for(lambda: follower.status.trouble)
        kafka.process.send_signal(signal.SIGCONT)
        kafka.send(["1 2", "2 3"])
        assert follower.take(2) == [1, 2]
        assert follower.has_said("trying again")
        assert follower.has_said("can be read again")
        kafka.process.kill()
        wait_for(lambda: follower.status.trouble)


@pytest.mark.parametrize(
    ("properties", "words"),
    [
        ("hunter2", "line 1: this is no property"),
        ("security.protocol=hunter2", "security.protocol"),
        ("sasl.pasword=hunter2", "sasl.pasword"),
        ('sasl.jaas.config=Module required password="hunter2";', "librdkafka"),
    ],
)
def test_a_bad_property_is_named_without_its_value(kafka, properties, words, capfd):
    write("client.properties", properties)
    said = "".join(apply(f"-update_file={kafka.address} {COUNTING} --kafka-config client.properties", 2))
    assert words in said
    assert "hunter2" not in said + "".join(capfd.readouterr())


def test_credentials_are_not_saved(kafka):
    kafka.send(["1 2"])
    write("client.properties", "# the reader\nsasl.username = me\nsasl.password = hunter2\n")
    said = "".join(apply(f"-update_file={kafka.address} {COUNTING} --kafka-config client.properties"))
    assert b"hunter2" not in said.encode() + b"".join(path.read_bytes() for path in Path("state").iterdir())


@pytest.mark.skipif("STREAMGRAPH_TEST_KAFKA" not in os.environ, reason="STREAMGRAPH_TEST_KAFKA names no HOST:PORT")
def test_against_a_real_cluster():
    from confluent_kafka import Producer
    from confluent_kafka.admin import AdminClient, NewPartitions, NewTopic

    server, topic = os.environ["STREAMGRAPH_TEST_KAFKA"], f"streamgraph-test-{uuid.uuid4().hex}"
    admin = AdminClient({"bootstrap.servers": server})
    admin.create_topics([NewTopic(topic, 2)])[topic].result()

    def send(text, partitions, commit):
        producer = Producer({"bootstrap.servers": server, "transactional.id": topic})
        producer.init_transactions(60)
        producer.begin_transaction()
        for line, partition in zip(text.splitlines(), np.resize(partitions, text.count("\n")).tolist(), strict=True):
            producer.produce(topic, line, partition=partition)
        producer.flush(60)
        (producer.commit_transaction if commit else producer.abort_transaction)(60)

    try:
        send(lines(500, 600), [0, 1], commit=False)
        send(lines(0, 100), [0, 1], commit=True)
        apply(f"-update_file=kafka://{server}/{topic} {COUNTING} --follow -size=100")
        admin.create_partitions([NewPartitions(topic, 3)])[topic].result()
        send(lines(100, 200), [0, 1, 2], commit=True)
        apply(f"-update_file=kafka://{server}/{topic} {COUNTING} --follow -size=200")
        assert counts() == once(0, 200)
    finally:
        admin.delete_topics([topic])[topic].result()
