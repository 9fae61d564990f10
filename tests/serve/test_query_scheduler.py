import asyncio
import threading

import pytest

from stream_graph.serve import query_scheduler as turns
from stream_graph.serve.query_scheduler import BusyError, Turns


class Clock:
    """One that only the test moves."""

    now = 0.0

    def spend(self, seconds):
        self.now += seconds

    def run_batch(self, shared):
        self.spend(0.01)
        shared.give()
        shared.take()


@pytest.fixture
def clock(monkeypatch):
    """Ask for it before `shared`, which reads the time when it is made."""
    made = Clock()
    monkeypatch.setattr(turns, "monotonic", lambda: made.now)
    return made


@pytest.fixture
def shared():
    yield (made := Turns())
    made.close()


def test_a_question_never_sees_half_a_batch_and_neither_side_starves(shared):
    halves, done = [0, 0], threading.Event()

    def loop():
        while not done.is_set():
            shared.take()
            halves[0] += 1
            done.wait(0.0002)
            halves[1] += 1
            shared.give()

    (thread := threading.Thread(target=loop)).start()
    try:
        seen = set()
        while len(seen) < 50:
            seen.add(shared.ask(lambda: tuple(halves)).result(60))
    finally:
        done.set()
        thread.join()
    assert all(first == second for first, second in seen)


def test_a_busy_stream_gives_questions_their_share_and_no_more(clock, shared):
    """A batch takes 10 ms, and a question 30."""
    answers = [shared.ask(lambda: clock.spend(0.03)) for _ in range(100)]
    for _ in range(900):
        clock.run_batch(shared)
    assert 0.03 * sum(answer.done() for answer in answers) == pytest.approx(turns.SHARE * clock.now, abs=0.05)
    shared.give()
    clock.spend(0.01)  # the input is idle, so the rest need no share
    answers[-1].result(60)


def test_searches_that_owe_time_hold_no_quick_question_up_and_both_keep_to_the_share(clock, shared):
    searches = [shared.ask(lambda: clock.spend(0.03), slow=True) for _ in range(100)]
    for _ in range(100):
        look_up = shared.ask(lambda: clock.spend(0.0001))
        clock.run_batch(shared)
        assert look_up.done()
    before, began = sum(each.done() for each in searches), clock.now
    look_ups = [shared.ask(lambda: clock.spend(0.01)) for _ in range(100)]
    for _ in range(900):
        clock.run_batch(shared)
    spent = 0.03 * (sum(each.done() for each in searches) - before), 0.01 * sum(each.done() for each in look_ups)
    assert spent == pytest.approx([turns.SHARE / 2 * (clock.now - began)] * 2, abs=0.06)


@pytest.mark.parametrize(("busy", "clients", "rests"), [(True, 32, [0.015]), (True, 1, []), (False, 32, [])])
def test_the_server_rests_between_bursts_only_for_a_busy_stream(busy, clients, rests, monkeypatch):
    pacing, clock, slept = pytest.importorskip("stream_graph.serve.pacing"), [0.0], []
    monkeypatch.setattr(pacing, "monotonic", lambda: clock[0])
    monkeypatch.setattr(pacing, "sleep", slept.append)
    pacer = pacing.Pacer(lambda *_: asyncio.sleep(0), lambda: busy, lambda: clients)
    for clock[0] in (1, 1.001, 1.005, 2):
        asyncio.run(pacer({}, None, None))
    assert slept == pytest.approx(rests)


def test_a_burst_takes_one_request_from_each_client(monkeypatch):
    pacing, slept = pytest.importorskip("stream_graph.serve.pacing"), []
    monkeypatch.setattr(pacing, "monotonic", lambda: 1.0)
    monkeypatch.setattr(pacing, "sleep", slept.append)
    pacer = pacing.Pacer(lambda *_: asyncio.sleep(0), lambda: True, lambda: 8)
    for request in range(17):
        asyncio.run(pacer({}, None, None))
        assert len(slept) == request // 8


@pytest.mark.parametrize(("waits", "is_busy"), [(0.001, True), (0.03, False)])
def test_only_a_stream_that_mostly_waits_lets_the_asker_answer(clock, shared, waits, is_busy):
    """A batch takes 10 ms."""
    for _ in range(100):
        clock.spend(0.01)
        shared.give()
        clock.spend(waits)
        shared.take()
    during_a_batch = shared.ask(threading.get_ident, brief=True)
    assert not during_a_batch.done() and during_a_batch.cancel()
    shared.give()
    assert shared.is_busy() == is_busy
    assert (shared.ask(threading.get_ident, brief=True).result(60) != threading.get_ident()) == is_busy


def test_a_failing_question_is_the_askers_alone(shared):
    answer = shared.ask(lambda: 1 / 0)
    shared.give()
    assert isinstance(answer.exception(60), ZeroDivisionError)


def test_waiting_questions_are_limited_and_released_at_the_end(shared):
    waiting = [shared.ask(int) for _ in range(turns.MOST_WAITING)]
    with pytest.raises(BusyError, match="128"):
        shared.ask(int)
    assert waiting.pop().cancel()
    waiting.append(shared.ask(int))
    shared.close()
    assert all(isinstance(answer.exception(60), BusyError) for answer in waiting)
