import contextlib

import pytest

from stream_graph.pipeline.sources import folder, growing_file, kafka_topic, live, polling
from tests.cli.conftest import in_empty_folder  # noqa: F401
from tests.sources.brokers import MockKafka, RedisServer


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(live, "IDLE_SECONDS", 0.05)
    monkeypatch.setattr(polling, "IDLE_SECONDS", 0.05)
    monkeypatch.setattr(polling, "GIVE_UP_SECONDS", 0.3)
    monkeypatch.setattr(folder, "QUIET_SECONDS", 0.05)
    monkeypatch.setattr(growing_file, "QUIET_SECONDS", 0.2)
    monkeypatch.setattr(kafka_topic, "SURVEY_SECONDS", 0.2)
    monkeypatch.setattr(kafka_topic, "TIMEOUT_SECONDS", 1.5)


@pytest.fixture
def kafka():
    with contextlib.closing(MockKafka()) as cluster:
        yield cluster


@pytest.fixture
def redis(tmp_path):
    with contextlib.closing(RedisServer(tmp_path / "redis")) as server:
        yield server


@pytest.fixture(params=["kafka", "redis"])
def broker(request):
    return request.getfixturevalue(request.param)
