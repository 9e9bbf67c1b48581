"""`at`: frames that light at a stated time."""

import json
import subprocess
import time

import numpy as np
import pytest
import zmq

import ledd
from tests.rig import RGBW, XL, dark, on_wire, random_pixels, strip, table, until

# Shifts the wall clock of one process by the seconds in a file.
STEPPED_CLOCK = r"""
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>
int clock_gettime(clockid_t clock, struct timespec *out) {
    long step = 0, result = syscall(SYS_clock_gettime, clock, out);
    FILE *file = clock == CLOCK_REALTIME ? fopen(getenv("STEP_FILE"), "r") : NULL;
    if (file && fscanf(file, "%ld", &step) == 1) out->tv_sec += step;
    if (file) fclose(file);
    return result;
}
"""


@pytest.mark.parametrize(
    ("chip", "pixels", "output", "latch_us"),
    [(XL, 1024, "gpio18", 200), (RGBW, 600, "spi0.0", 80), (XL, 700, "gpio21", 200), ("SK9822", 3000, "spi0.0", 0)],
)
def test_a_transfer_starts_early_by_its_wire_time(boot, chip, pixels, output, latch_us):
    pi = boot(strict=False)
    daemon, line = pi.start(strip("a", chip, pixels, output)), pi.line(output, chip)
    frames = [random_pixels(seed, pixels, chip) for seed in range(9)]
    first_at, wall_to_monotonic = time.time() + 1, time.monotonic() - time.time()
    for number in (4, 0, 8, 2, 6, 1, 7, 3, 5):
        assert daemon.client.send("a", frames[number], at=first_at + number / 8) == "scheduled"
    assert daemon.quiet("a", 9)["sent"] == 9
    shown = line.frames()[1:]
    assert [frame.data for frame in shown] == [on_wire(frame, chip) for frame in frames]
    lit_at = np.array([frame.end_ns / 1e9 + latch_us / 1e6 for frame in shown]) - wall_to_monotonic
    lateness_s = lit_at - first_at - np.arange(9) / 8
    # Load can only make a frame later. Each wire time here is over 20 ms.
    assert -0.0005 < lateness_s.min() < 0.005


def test_two_pwm_lanes_share_one_scheduled_transfer(pi):
    daemon = pi.start(strip("a", XL, 500) + strip("b", RGBW, 9, "gpio13") + table("groups.all", strips=["a", "b"]))
    daemon.client.send("all", bytes([1]) * 3 * 509, at=time.time() + 0.3)
    daemon.quiet("a", 1), daemon.quiet("b", 1)
    assert len(pi.line().frames()) == len(pi.line("gpio13", RGBW).frames()) == 2


def test_the_past_means_now_and_equal_times_keep_their_order(pi):
    daemon, line = pi.start(strip(pixels=2)), pi.line()
    assert daemon.client.send("a", [(1, 1, 1)] * 2, at=5) == "scheduled"
    line.shows([(1, 1, 1)] * 2)
    at = time.time() + 0.7
    for value in range(2, 60):
        daemon.client.send("a", [(value, 0, 0)], offset=value % 2, at=at)
    daemon.quiet("a", 59)
    line.shows([(58, 0, 0), (59, 0, 0)])


@pytest.mark.parametrize(("pixels", "fits"), [(1, 4096), (60_000, (16 << 20) // 180_000)])
def test_the_queue_is_bounded_and_clear_empties_it(pc, pixels, fits):
    daemon = pc.start(strip("a", "SK9822", pixels, "virtual", clock_hz=16_000_000))
    dealer, options = daemon.socket(zmq.DEALER), json.dumps({"at": time.time() + 55}).encode()
    for _ in range(fits + 1):
        dealer.send_multipart([b"a", bytes(3 * pixels), options])
    assert dealer.recv_json()["error"] == "queue_full"
    assert daemon.strip()["scheduled"] == fits
    daemon.client.clear()
    assert daemon.quiet()["replaced"] == fits and daemon.client.pixels("a") == dark(pixels)


@pytest.mark.parametrize("step_s", [-3600, 3600])
def test_a_step_of_the_wall_clock_freezes_nothing(pc, step_s):
    library, step_file = pc.folder / "clock.so", pc.folder / "step"
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, "-xc", "-"], input=STEPPED_CLOCK.encode(), check=True)
    pc.env |= {"LD_PRELOAD": str(library), "STEP_FILE": str(step_file)}
    with ledd.Publisher(f"ipc://{pc.folder}/show") as publisher:
        daemon = pc.start(strip(pixels=1, output="virtual"), listen={"subscribe": publisher.address})
        publisher.wait_for("a")

        def shows(value):
            until(lambda: daemon.client.pixels("a") == bytes([value] * 3))

        daemon.client.send("a", [(1, 1, 1)], at=time.time() + 1)
        step_file.write_text(str(step_s))
        shows(1)
        # The sender's clock has not stepped, so the two now disagree by an hour.
        publisher.send("a", [(2, 2, 2)], at=time.time() + 0.1)
        shows(2)
        assert ("showing frames at once" in daemon.log()) == (step_s < 0)

        step_file.write_text("0")
        daemon.client.send("a", [(3, 3, 3)], at=time.time() + 30)
        step_file.write_text("40")
        daemon.client.send("a", [(4, 4, 4)], at=time.time() + 31)
        shows(4)
        assert daemon.strip()["scheduled"] == 0  # or the older frame would show after the newer
