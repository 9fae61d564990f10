from pathlib import Path

import pytest

from tests.cli.running import apply, refusal, rows, wait_for
from tests.sources.following import COUNTING, Follower, counts, once


def edges(first, end):
    return [{"source": number, "target": number + 1} for number in range(first, end)]


def test_the_fields_are_the_columns(redis):
    redis.add([{"to": "007", "from": 'zoë "z"\n', "cost": "1.5", "50%": "x"}, {"from": "7", "to": "a\\b", "cost": 2}])
    apply(f"-update_file={redis.address} --analytics none --save-graph graph.csv")
    assert sorted(tuple(row.values()) for row in rows("graph.csv")) == [("7", "a\\b", "2"), ('zoë "z"\n', "007", "1.5")]


def test_what_was_read_may_be_trimmed_or_deleted(redis):
    run = f"-update_file={redis.address} {COUNTING}"
    redis.add(edges(90, 95))
    redis.client.xtrim("edges", 0, approximate=False)
    apply(run)
    for first, remove in enumerate(["nothing", "all", "the last", "all but one", "nothing"]):
        ids = redis.add(edges(3 * first, 3 * first + 3))
        apply(run)
        if remove == "the last":
            redis.client.xdel("edges", ids[-1])
        elif remove != "nothing":
            redis.client.xtrim("edges", int(remove != "all"), approximate=False)
        apply(run)
    assert counts() == once(0, 15)


@pytest.mark.parametrize(
    ("harm", "words"),
    [
        (lambda redis, ids: redis.client.xtrim("edges", 2, approximate=False), "trimmed: 1 of the entries"),
        (lambda redis, ids: redis.client.xdel("edges", ids[1]), "was deleted before it was read"),
        (lambda redis, ids: redis.client.delete("edges"), "the stream was deleted"),
        (lambda redis, ids: (redis.client.delete("edges"), redis.add(edges(0, 1))), "made anew"),
        (lambda redis, ids: (redis.client.delete("edges"), redis.add(edges(0, 9))), "made anew"),
    ],
)
def test_a_gap_is_an_error(redis, harm, words):
    redis.add(edges(0, 3))
    apply(f"-update_file={redis.address} {COUNTING}")
    harm(redis, redis.add(edges(3, 6)))
    assert words in refusal(f"-update_file={redis.address} {COUNTING}")
    assert counts() == once(0, 3)


def test_a_server_that_is_killed_is_waited_for(redis):
    with Follower(redis.address) as follower:
        wait_for(lambda: follower.status.trouble == "there is no such stream yet")
        redis.add(edges(0, 2))
        assert follower.take(2) == [0, 1]
        redis.close()
        wait_for(lambda: "cannot be reached" in (follower.status.trouble or ""))
        redis.start()
        redis.add(edges(2, 4))
        assert follower.take(2) == [2, 3]
        assert follower.status == (0, "messages", None)


def test_without_follow_a_run_gives_up(redis):
    assert "there is no such stream" in refusal(f"-update_file={redis.address}")
    redis.client.set("edges", "text")
    assert "WRONGTYPE" in refusal(f"-update_file={redis.address}")
    redis.close()
    assert "cannot be reached" in refusal(f"-update_file={redis.address}")


def test_the_password_is_used_but_never_shown_or_saved(redis, monkeypatch):
    redis.add(edges(0, 2))
    redis.client.config_set("requirepass", "hunter2")
    run = f"-update_file={redis.address} {COUNTING}"
    assert "set STREAMGRAPH_REDIS_PASSWORD" in refusal(f"{run} --follow")
    monkeypatch.setenv("STREAMGRAPH_REDIS_PASSWORD", "hunter22")
    assert "hunter2" not in refusal(run)
    monkeypatch.setenv("STREAMGRAPH_REDIS_PASSWORD", "hunter2")
    said = "".join(apply(run)).encode()
    assert counts() == once(0, 2)
    assert b"hunter2" not in said + b"".join(path.read_bytes() for path in Path("state").iterdir())
