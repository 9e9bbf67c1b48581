"""Frames sent over ZeroMQ reach the virtual Pi's pins unchanged, and inside each datasheet."""

import itertools
import time

import numpy as np
import pytest
import zmq

from tests.rig import LC8812B, RGBW, XL, dark, on_wire, random_pixels, strip, table, until
from tests.vpi import scope

ONE_WIRE = (LC8812B, RGBW, XL)
SIZES = (1, 7, 144, 1100, 65, 2, 300)


def wirings():
    """Each board gets every chip on every output that can carry it, a few strips at a time."""
    sizes = itertools.cycle(SIZES)
    for board in ("zero", "pi3", "pi4"):
        for turn in range(3):
            chips = ONE_WIRE[turn:] + ONE_WIRE[:turn]
            pwm = ("gpio18", "gpio13") if turn % 2 else ("gpio12", "gpio19")
            outputs = (*pwm, "gpio21", "spi0.0")
            yield board, [(chip, output, next(sizes)) for chip, output in zip(chips * 2, outputs, strict=False)]
    for chips in zip(ONE_WIRE, ONE_WIRE[::-1], strict=True):
        yield "pi5", [(chips[0], "spi0.0", next(sizes)), (chips[1], "spi1.0", next(sizes))]
    for board in ("zero", "pi3", "pi4", "pi5"):
        for chips in itertools.permutations(scope.CLOCKED):
            yield board, [(chips[0], "spi0.0", next(sizes)), (chips[1], "spi1.0", next(sizes))]
    for chip in ONE_WIRE:
        for pixels in (1, 1024):
            yield "pi4", [(chip, output, pixels) for output in ("gpio13", "gpio21", "spi0.0")]


def describe(value):
    return value if isinstance(value, str) else "+".join(f"{n}x{chip[:6]}@{out}" for chip, out, n in value)


@pytest.mark.parametrize(("board", "wiring"), list(wirings()), ids=describe)
def test_random_frames_reach_the_pins_paced_or_flooded(boot, board, wiring):
    pi = boot(board)
    daemon = pi.start("".join(strip(f"s{n}", chip, size, output) for n, (chip, output, size) in enumerate(wiring)))
    paced, flood = 4, 150
    frames = [[random_pixels(seed, size, chip) for seed in range(paced + flood)] for chip, _, size in wiring]
    request, push = daemon.socket(zmq.REQ), daemon.socket(zmq.PUSH)
    for seed, n in itertools.product(range(paced + flood), range(len(wiring))):
        (request if seed < paced else push).send_multipart([b"s%d" % n, frames[n][seed].tobytes()])
        if seed < paced:
            assert request.recv_json() == {"ok": True, "result": "sent"}
    counts = [daemon.quiet(f"s{n}", paced + flood) for n in range(len(wiring))]
    assert daemon.stop() == 0

    for (chip, output, size), sent, counted in zip(wiring, frames, counts, strict=True):
        # A PWM lane repeats its frame when the other has a new one.
        first, *shown, last = (data for data, _ in itertools.groupby(f.data for f in pi.line(output, chip).frames()))
        assert first == last == dark(size, chip)
        number_of = {on_wire(frame, chip): seed for seed, frame in enumerate(sent)}
        numbers = [number_of[data] for data in shown]
        assert numbers == sorted(numbers)
        assert numbers[:paced] == list(range(paced)) and numbers[-1] == paced + flood - 1
        assert counted["sent"] == len(shown) and counted["hidden"] == counted["failed"] == 0
    assert pi.dma_blocks_held() == 0


@pytest.mark.parametrize("output", ["gpio18", "gpio21", "spi0.0"])
@pytest.mark.parametrize(("chip", "reset_us", "least_us"), [(LC8812B, None, 80), (XL, None, 200), (RGBW, 1500, 1500)])
def test_the_reset_gap_is_part_of_the_transfer(pi, output, chip, reset_us, least_us):
    daemon = pi.start(strip("a", chip, 40, output, **({"reset_us": reset_us} if reset_us else {})))
    push = daemon.socket(zmq.PUSH)
    frames = [random_pixels(seed, 40, chip).tobytes() for seed in range(50)]
    while daemon.strip()["frames"]["sent"] < 30:
        for frame in frames:
            push.send_multipart([b"a", frame])
    daemon.stop()
    assert min(frame.gap_before_ns for frame in pi.line(output, chip).frames()) > least_us * 1000
    for transfer in scope.transfers(pi.root, output):
        highs, levels = np.flatnonzero(transfer.levels()), transfer.levels()
        assert (len(levels) - 1 - highs[-1]) * transfer.symbol_ns > least_us * 1000
        if output == "spi0.0":  # MOSI may have idled high
            assert highs[0] * transfer.symbol_ns >= least_us * 1000


@pytest.mark.parametrize("output", ["gpio18", "gpio21"])
def test_a_pin_that_was_just_taken_over_rests_for_a_reset_first(pi, output):
    daemon = pi.start(strip(output="virtual"))
    for _ in range(5):  # a slow reload would pass without the rest
        daemon.reload(strip(output="virtual"))
        asked_ns = time.monotonic_ns()
        daemon.reload(strip(output=output, reset_us=70_000))
        starts_ns = until(lambda at=asked_ns: [t.start_ns for t in scope.transfers(pi.root, output) if t.start_ns > at])
        assert starts_ns[0] - asked_ns > 70e6


@pytest.mark.parametrize("board", ["pi3", "pi4"])
def test_1024_xl_pixels_take_under_a_thirtieth_of_a_second_on_pwm(boot, board):
    pi = boot(board)
    daemon = pi.start(strip(pixels=1024, fps=30))
    (blank,) = scope.transfers(pi.root, "gpio18")
    wire_s = 8 * len(blank.data) * blank.symbol_ns / 1e9
    assert wire_s < 1 / 32
    assert daemon.strip()["max_fps"] == pytest.approx(1 / wire_s, abs=0.01)


@pytest.mark.parametrize(("board", "t0h_ns"), [("pi3", 417), ("pi4", 407)])
@pytest.mark.parametrize("output", ["gpio18", "gpio21"])
def test_stock_pulses_carry_the_pixels_and_miss_the_datasheet(boot, board, t0h_ns, output):
    pi = boot(board)
    daemon = pi.start(strip("a", RGBW, 33, output, waveform="stock"))
    daemon.client.send("a", frame := random_pixels(1, 33, RGBW))
    line = pi.line(output, RGBW)
    line.shows(frame)
    assert list(line.read().faults) == [f"T0H {t0h_ns} ns is outside 200..400"]
    assert "T0H outside the datasheet" in daemon.log()


def test_a_failed_proof_of_the_private_struct_falls_back_to_the_library(pi):
    pi.disguise_dev_mem()
    daemon = pi.start(strip("a", XL, 100) + strip("b", XL, 12, "gpio13") + strip("c", XL, 100, "gpio21"))
    for name, output, size in (("a", "gpio18", 100), ("b", "gpio13", 12), ("c", "gpio21", 100)):
        for seed in range(5):
            daemon.client.send(name, frame := random_pixels(seed, size))
        pi.line(output).shows(frame)
        assert all(fault.startswith(("T0L", "T1H")) for fault in pi.line(output).read().faults)
    assert 'falls back to waveform = "stock"' in daemon.log()
    assert daemon.stop() == 0
    # By chance `fini` can aim at a Python that is linked low, as test_fallback.py shows.
    has_kept_one = "stays taken until a reboot" in daemon.log()
    assert bool(pi.dma_blocks_held()) == has_kept_one and (id(None) < 2**32 or not has_kept_one)


@pytest.mark.parametrize(("chip", "output"), [(XL, "gpio18"), (XL, "gpio21"), (XL, "spi0.0"), ("SK9822", "spi0.0")])
def test_invert_turns_every_symbol_over(boot, chip, output):
    sent = []
    for invert in (False, True):
        pi = boot()
        daemon = pi.start(strip("a", chip, 30, output, invert=invert))
        daemon.client.send("a", random_pixels(1, 30))
        daemon.stop()
        sent.append(np.frombuffer(scope.transfers(pi.root, output)[1].data, np.uint8))
    plain, inverted = sent[0].tobytes(), (~sent[1]).tobytes()
    assert inverted.strip(b"\0") == plain.strip(b"\0") and inverted.endswith(bytes(4))


def test_order_and_an_own_chip(pi):
    own = "[chips.Mine]\nreset_us = 300\norder = 'RGB'\n" + "".join(
        f"{key}_ns = {{ min = {low}, max = {high} }}\n"
        for key, low, high in (("t0h", 200, 400), ("t1h", 580, 1000), ("t0l", 800, 1200), ("t1l", 300, 700))
    )
    daemon = pi.start(own + strip("a", "mine", 1) + strip("b", "SK9822", 1, "spi0.0", order="GRB"))
    for name in "ab":
        daemon.client.send(name, [(1, 2, 3)])
    pi.line("gpio18", RGBW).shows(bytes([1, 2, 3]))
    pi.line("spi0.0", "SK9822").shows(bytes([0xFF, 2, 1, 3]))
    assert pi.line("gpio18", RGBW).frames()


@pytest.mark.parametrize("board", ["zero", "pi3", "pi4", "pi5"])
@pytest.mark.parametrize("clock_hz", [1_000_000, 16_600_000])
def test_the_clock_never_exceeds_clock_hz_and_a_split_is_harmless(boot, board, clock_hz):
    pi = boot(board, bufsiz=4096)
    daemon = pi.start(strip("a", "SK9822", 1024, "spi0.0", clock_hz=clock_hz))
    daemon.client.send("a", frame := random_pixels(1, 1024))
    pi.line("spi0.0", "SK9822").shows(frame)
    max_fps = daemon.strip()["max_fps"]
    daemon.stop()
    assert len(pi.line("spi0.0", "SK9822", 1024).frames()) == 3
    transfers = scope.transfers(pi.root, "spi0.0")
    assert all(0.85 * clock_hz < 1e9 / transfer.symbol_ns <= clock_hz for transfer in transfers)
    wire_s = sum(len(transfer.levels()) * transfer.symbol_ns for transfer in transfers) / 3e9
    assert max_fps == pytest.approx(1 / wire_s, abs=0.01)


def test_an_end_frame_of_ones_comes_before_the_latch(pi):
    daemon = pi.start(strip("a", "SK9822", 20, "spi0.0", end_frame="ones"))
    daemon.client.send("a", frame := random_pixels(1, 20))
    until(lambda: len(scope.transfers(pi.root, "spi0.0")) == 2)
    expected = bytes(4) + on_wire(frame, "SK9822") + b"\xff" * 4 + bytes(4 + 2)
    assert scope.transfers(pi.root, "spi0.0")[1].data == expected


def test_both_pwm_strips_latch_together(pi):
    daemon = pi.start(strip("a", XL, 200) + strip("b", RGBW, 5, "gpio19") + table("groups.all", strips=["a", "b"]))
    daemon.client.send("all", bytes([255]) * 3 * 205)
    daemon.stop()
    long, short = pi.line("gpio18").frames()[1], pi.line("gpio19", RGBW).frames()[1]
    assert abs(long.end_ns - short.end_ns) < 1300
