"""Budgets, newest-wins and paced replies."""

import itertools
import json
import time
from dataclasses import replace

import numpy as np
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from ledd.engine.frames import Frame
from ledd.engine.strip import Strip
from ledd.plan.build import plan_one_strip
from ledd.wire.boards import BOARDS
from tests.rig import XL, random_pixels, strip, until


def assert_within_budget(starts_s, fps, slack_s=0.0):
    """Any run of frames takes its full time, less the half period that a late start may be made up by."""
    lateness = np.asarray(starts_s) - np.arange(len(starts_s)) / fps
    assert (lateness >= np.maximum.accumulate(lateness) - 0.5 / fps - slack_s - 1e-9).all()


def simulate(fps, arrivals, wake_delays):
    """The starts and counters of a strip whose thread wakes late, on a clock of the test's own."""
    plan = plan_one_strip({"chip": XL, "pixels": 1, "output": "virtual"}, BOARDS["pi4"])
    subject, starts, delays = Strip(replace(plan, fps=fps)), [], itertools.cycle(wake_delays)
    subject.take_turn(-10)
    for arrival, following in itertools.pairwise([*arrivals, np.inf]):
        subject.put(Frame(np.zeros((1, 3), np.uint8), "test"), None, arrival)
        if (start := max(arrival, subject.due_at()) + next(delays)) < following:
            subject.started(subject.take_turn(start), start)
            starts.append(start)
    return starts, subject.counts


@given(st.sampled_from([24, 30, 60, 100]), st.integers(0), st.lists(st.floats(0, 0.002), min_size=1))
def test_a_sender_at_the_budget_with_jitter_loses_no_frames(fps, seed, wake_delays):
    arrivals = 1 + np.arange(600) / fps + np.random.default_rng(seed).uniform(-0.003, 0.003, 600)
    starts, counts = simulate(fps, arrivals, wake_delays)
    assert (counts["sent"], counts["replaced"]) == (600, 0)
    assert_within_budget(starts, fps)


@given(st.lists(st.floats(0, 0.05), min_size=1, max_size=200), st.lists(st.floats(0, 0.1), min_size=1))
def test_no_arrivals_beat_the_budget(gaps, wake_delays):
    starts, counts = simulate(50, 1 + np.cumsum(gaps), wake_delays)
    assert counts["sent"] + counts["replaced"] == len(gaps)
    assert_within_budget(starts, 50)


@pytest.mark.parametrize("output", ["gpio18", "gpio21", "spi0.0"])
def test_a_flood_is_held_to_the_budget_on_the_pins(pi, output):
    # The other PWM lane runs faster, and must not bring this one's frames forward.
    daemon = pi.start(strip(output=output, fps=20) + strip("b", output="gpio13", fps=200))
    push, sent = daemon.socket(zmq.PUSH), 0
    while daemon.strip()["frames"]["sent"] < 20:
        for _ in range(20):
            sent += 1
            push.send_multipart([b"a", random_pixels(sent, 8).tobytes()])
            push.send_multipart([b"b", random_pixels(sent, 8).tobytes()])
    pi.line(output).shows(random_pixels(sent, 8))
    counts = daemon.quiet("a", sent)
    frames = [next(same) for _, same in itertools.groupby(pi.line(output).frames(), lambda frame: frame.data)]
    assert counts["sent"] == len(frames) - 1 and counts["replaced"] > 0
    assert_within_budget([frame.start_ns / 1e9 for frame in frames], 20, slack_s=0.02)


def test_a_steady_sender_loses_no_frames_on_the_pins(pi):
    daemon = pi.start(strip(fps=5))
    push, began = daemon.socket(zmq.PUSH), time.monotonic() + 0.2
    for number, jitter_s in enumerate([0.004, -0.004] * 5):
        time.sleep(max(0, began + number / 5 + jitter_s - time.monotonic()))  # this is the sender's rate
        push.send_multipart([b"a", random_pixels(number, 8).tobytes()])
    assert daemon.quiet("a", 10)["sent"] == 10 == len(pi.line().frames()) - 1


def test_a_slow_strip_never_holds_up_another_bus(pi):
    daemon = pi.start(strip("slow", "SK9822", 1000, "spi0.0", clock_hz=20_000) + strip("fast"))
    daemon.client.send("slow", random_pixels(0, 1000))
    for seed in range(10):
        daemon.client.send("fast", random_pixels(seed, 8))
    slow = until(lambda: pi.line("spi0.0", "SK9822").read().frames[1:])[0]
    fast = pi.line().frames()
    assert len(fast) == 11 and fast[-1].end_ns < slow.end_ns


def test_replaced_and_hidden_replies_are_paced(pc):
    daemon = pc.start(strip(output="virtual", fps=10))
    dealer = daemon.socket(zmq.DEALER)
    daemon.client.send("a", bytes(24))
    for number in range(3):
        dealer.send_multipart([b"a", bytes(24), json.dumps({"id": number}).encode()])
    replies = [dealer.recv_json()]
    assert daemon.strip()["frames"]["sent"] == 2  # no reply left before the transfer began
    replies += [dealer.recv_json(), dealer.recv_json()]
    assert {reply["id"]: reply["result"] for reply in replies} == {0: "replaced", 1: "replaced", 2: "sent"}

    began = time.monotonic()
    assert [daemon.client.send("a", bytes(24), priority=1) for _ in range(3)] == ["hidden"] * 3
    assert time.monotonic() - began >= 0.3


def test_a_virtual_strip_takes_the_wires_time(pc):
    daemon = pc.start(strip(pixels=1024), "--virtual")
    began = time.monotonic()
    for _ in range(11):
        daemon.client.send("a", bytes(3072))
    assert time.monotonic() - began > 10 * 0.0311
    assert 0 < daemon.strip()["fps"] < 33
