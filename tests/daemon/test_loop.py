"""The event loop, with epoll and with the poll that stands in for it where there is no Linux."""

import contextlib
import os
import time
from functools import partial

import pytest

from ledd.loop import Loop


@pytest.fixture(params=["epoll", "poll"])
def loop(request, monkeypatch):
    if request.param == "poll":
        monkeypatch.delattr("select.epoll")
    return Loop()


def test_every_waiting_reader_comes_before_a_timer_that_is_due(loop):
    calls = []
    with contextlib.ExitStack() as cleanup:
        for number in range(100):
            reading, writing = os.pipe()
            cleanup.callback(os.close, reading), cleanup.callback(os.close, writing)
            os.write(writing, b"x")
            loop.add_reader(reading, partial(calls.append, number))
        loop.remove_reader(reading)
        loop.call_later(0, partial(calls.append, "timer"))
        loop.run_once()
    assert calls.pop() == "timer" and sorted(calls) == list(range(99))


def test_one_look_waits_for_the_next_timer(loop):
    called_at, began = [], time.monotonic()
    loop.call_later(0.05, lambda: called_at.append(time.monotonic()))
    loop.run_once()
    assert called_at and called_at[0] >= began + 0.05


def test_a_callback_that_raises_is_logged_and_the_next_still_runs(loop, caplog):
    loop.call_soon(lambda: 1 / 0)
    loop.call_soon(loop.stop)
    loop.run()
    assert "a bug in ledd" in caplog.text and "ZeroDivisionError" in caplog.text
