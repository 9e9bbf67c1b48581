"""From each injected fault to the healed pins."""

import re
import time

import pytest

from tests.rig import dark, random_pixels, strip, table, until

FAULTS = [
    ("spi-error", "spi0.0", "Input/output error"),
    ("spi-hang", "spi0.0", "hung"),
    ("dma-error", "gpio18", "DMA channel 10 reported an error"),
    ("dma-hang", "gpio18", "DMA channel 10 hung"),
    ("dma-error", "gpio21", "DMA channel 9 reported an error"),
    ("dma-hang", "gpio21", "DMA channel 9 hung"),
]


def start(pi, output):
    other = "gpio18" if output == "spi0.0" else "spi0.0"
    config = strip("a", output=output, fps=20) + strip("b", output=other) + table("groups.all", strips=["a", "b"])
    return pi.start(config), pi.line(output), pi.line(other)


def fail(pi, daemon, fault):
    pi.inject(fault)
    daemon.client.send("a", random_pixels(0, 8))
    return until(lambda: (status := daemon.strip())["state"] == "failed" and status, "the strip to fail")


@pytest.mark.parametrize(("fault", "output", "cause"), FAULTS)
def test_a_fault_is_reported_contained_and_healed(pi, fault, output, cause):
    daemon, line, other = start(pi, output)
    assert cause in fail(pi, daemon, fault)["error"]
    assert daemon.ledctl("status").returncode == 1

    began = time.monotonic()
    for seed in range(1, 7):
        assert daemon.client.send("a", random_pixels(seed, 8)) == "failed"
        assert daemon.client.send("b", random_pixels(seed, 8)) == "sent"
    assert time.monotonic() - began >= 6 / 20
    assert daemon.client.send("all", latest := random_pixels(7, 16)) == "failed"
    other.shows(latest[8:])
    assert len(other.frames()) == 8 and daemon.strip("b")["state"] == "ok"

    pi.heal(fault)
    line.shows(latest[:8])
    until(lambda: daemon.strip()["state"] == "ok")
    assert daemon.client.send("a", random_pixels(8, 8)) == "sent"
    assert daemon.quiet() == {"received": 9, "sent": 1, "replaced": 0, "hidden": 0, "failed": 8}
    assert daemon.stop() == 0 and line.frames()[-1].data == dark(8) and pi.dma_blocks_held() == 0
    assert daemon.log().count("a has failed") <= 2  # once, and then its count


@pytest.mark.parametrize(("fault", "output"), [fault[:2] for fault in FAULTS])
def test_a_stop_does_not_hang_on_a_stuck_bus(pi, fault, output):
    daemon, _, other = start(pi, output)
    daemon.client.send("b", random_pixels(1, 8))
    fail(pi, daemon, fault)
    assert daemon.stop() == 0
    assert other.last() == dark(8) and pi.dma_blocks_held() == 0


@pytest.mark.parametrize(("fault", "output"), [fault[:2] for fault in FAULTS[:4]])
def test_a_fault_at_start_up_spares_the_other_buses(pi, fault, output):
    pi.inject(fault)
    daemon, line, _ = start(pi, output)
    assert daemon.client.send("all", frame := random_pixels(1, 16)) == "failed"
    pi.heal(fault)
    line.shows(frame[:8])


def test_a_hung_bus_can_be_reloaded(pi):
    daemon, line, _ = start(pi, "spi0.0")
    fail(pi, daemon, "spi-hang")
    daemon.reload(strip("a", pixels=9, output="spi0.0"))
    daemon.client.send("a", frame := random_pixels(1, 9))
    pi.heal("spi-hang")
    until(lambda: daemon.strip()["state"] == "ok")
    line.shows(frame)
    assert line.frames()


def test_a_strip_that_has_left_a_hung_bus_is_not_failed_by_it_later(pi):
    daemon = pi.start(strip(output="spi0.0"))
    fail(pi, daemon, "spi-hang")
    daemon.reload(strip(output="gpio18"))
    until(lambda: daemon.strip()["state"] == "ok")
    threads = daemon.process_status("Threads")
    pi.inject("spi-error")
    pi.heal("spi-hang")
    until(lambda: daemon.process_status("Threads") < threads, "the stuck thread to end")
    assert daemon.client.send("a", random_pixels(1, 8)) == "sent" and daemon.strip()["state"] == "ok"


def test_every_failure_in_the_log_is_followed_by_its_recovery(pi):
    daemon = pi.start(strip(output="spi0.0"))
    for fault in ("spi-error", "spi-hang"):
        fail(pi, daemon, fault)
        pi.heal(fault)
        until(lambda: daemon.strip()["state"] == "ok")
    assert re.findall("has failed|working again", daemon.log()) == ["has failed", "working again"] * 2
