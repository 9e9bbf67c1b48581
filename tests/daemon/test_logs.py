"""Repeats are counted, not written, to spare the SD card."""

import logging

import pytest
import zmq

from ledd.daemon.logs import CountingHandler
from tests.rig import strip, until


class Log:
    """A logger whose timers fire when the test says so."""

    def __init__(self):
        self.lines, self.timers = [], []
        self.handler = CountingHandler(
            lambda _, text: self.lines.append(text), lambda *timer: self.timers.append(timer)
        )
        self.logger = logging.Logger("test")
        self.logger.addHandler(self.handler)

    def pass_time(self):
        """Fire every timer, and return the delays that they had."""
        timers, self.timers = self.timers, []
        for _, callback in timers:
            callback()
        return [delay_s for delay_s, _ in timers]


@pytest.fixture
def log():
    return Log()


def test_an_error_is_written_once_and_then_as_a_count(log):
    for _ in range(1000):
        log.logger.error("%s has failed", "a")
    log.logger.error("%s has failed", "b")
    assert log.lines == ["a has failed", "b has failed"]
    log.pass_time()
    assert log.lines[2:] == ["a has failed (repeated 999 times)"]


def test_an_error_that_never_ends_costs_one_line_an_hour(log):
    log.logger.error("down")
    delays_s = []
    for _ in range(5):
        log.logger.error("down")
        delays_s += log.pass_time()
    assert delays_s == [60, 240, 960, 3600, 3600]
    assert log.lines == ["down"] + ["down (repeated once more)"] * 5


def test_an_error_is_news_again_after_a_quiet_spell(log):
    log.logger.error("down")
    log.pass_time()
    assert log.timers == []
    log.logger.error("down")
    assert log.lines == ["down", "down"]


def test_news_is_never_held_back(log):
    log.logger.info("reloaded")
    log.logger.info("reloaded")
    assert log.lines == ["reloaded", "reloaded"]


def test_a_repeat_key_joins_messages_that_a_sender_varies(log):
    for number in range(50):
        log.logger.warning("no target %s", number, extra={"repeat_key": "unknown_target"})
    log.handler.flush()
    assert log.lines == ["no target 0", "no target 49 (repeated 49 times)"]


def test_endless_different_errors_cost_bounded_lines_and_memory(log):
    for number in range(10_000):
        log.logger.error("error %s", number)
    assert len(log.lines) == len(log.timers) < 300


def test_control_characters_stay_text_in_the_message_and_its_count(log):
    for _ in range(2):
        log.logger.error("%s", "a\x1b[2J\rb")
    log.handler.flush()
    assert log.lines == [r"a\x1b[2J\rb", r"a\x1b[2J\rb (repeated once more)"]


def test_the_daemon_writes_its_counts_when_it_stops(pc):
    daemon = pc.start(strip(output="virtual"))
    sender = daemon.socket(zmq.PUSH)
    for _ in range(20):
        sender.send_multipart([b"nowhere", bytes(24)])
    until(lambda: daemon.client.status()["rejected"] == 20, "every refusal")
    daemon.stop()
    refusals = [line for line in daemon.log().splitlines() if "warning: refused" in line]
    assert len(refusals) == 2 and refusals[1].endswith("(repeated 19 times)")
