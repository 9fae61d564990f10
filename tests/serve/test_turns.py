import threading

import pytest

from stream_graph.pipeline import turns
from stream_graph.pipeline.turns import BusyError, Turns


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


def test_questions_that_have_had_their_share_wait_until_it_is_earned_again(monkeypatch):
    """On a clock that only the test moves."""
    clock, begun = [0.0], threading.Event()
    monkeypatch.setattr(turns, "monotonic", lambda: clock[0])
    shared = Turns()

    def slow():
        begun.set()
        while not shared._taken:
            begun.wait(0.001)
        clock[0] += 0.1

    shared.give()
    shared.ask(slow)
    begun.wait()
    shared.take()
    waiting = shared.ask(lambda: clock[0])
    while not waiting.done() and clock[0] < 9:
        clock[0] += 0.01
        shared.give()
        shared.take()
        threading.Event().wait(0.0005)
    shared.give()
    assert waiting.result(60) >= 0.1 / turns.SHARE
    shared.close()


def test_waiting_questions_are_limited_and_released_at_the_end(shared):
    waiting = [shared.ask(int) for _ in range(turns.MOST_WAITING)]
    with pytest.raises(BusyError, match="128"):
        shared.ask(int)
    assert waiting.pop().cancel()
    waiting.append(shared.ask(int))
    shared.close()
    assert all(isinstance(answer.exception(60), BusyError) for answer in waiting)
