"""Any chain, as a property: what the encoders make of it, read by the scope."""

import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from ledd.errors import ConfigError
from ledd.wire.boards import BOARDS
from ledd.wire.encoders import LaneEncoder
from tests.config.test_faults import plan
from tests.rig import SIXTEEN_BIT, WIRE_ORDER, XL, dark, on_wire, random_pixels, strip, zone
from tests.vpi import scope

ONE_WIRE = [chip for chip in WIRE_ORDER if chip in scope.ONE_WIRE]
FAMILIES = [["SK9822", "LC8822", "APA102", "HD107S"], ["WS2801"], ["LPD8806"], ["P9813"], ["HD108"]]
TICKS_NS = {
    ("pi3", "gpio18"): 1e3 / 19.2,
    ("pi4", "gpio21"): 1e3 / 54,
    ("pi4", "gpio13"): 1e3 / 54,
    ("pi5", "spi0.0"): 40,
}


def some_pulse_suits(chips, tick_ns):
    """By trying them all against the scope's tables."""
    divider, symbols, high0, high1 = np.ogrid[2:140, 3:17, 1:16, 1:16]
    t0h, t1h, period = (np.round(count * divider * tick_ns, 6) for count in (high0, high1, symbols))
    suits = (divider * tick_ns >= 100) & (high1 < symbols)
    for sheet in (scope.ONE_WIRE[chip] for chip in chips):
        times = t0h, t1h, period - t0h, period - t1h, period
        for time, (least, most) in zip(times, (sheet.t0h, sheet.t1h, sheet.t0l, sheet.t1l, sheet.period), strict=True):
            suits = suits & (least - 1e-6 <= time) & (time <= most + 1e-6)
        suits &= t0h < sheet.t1h[0]
    return suits.any()


def values_of(frame, chip):
    return frame.astype(np.uint16) * 257 if chip in SIXTEEN_BIT else frame >> (chip == "LPD8806")


def check_chain(data, chips, board, output):
    zones = data.draw(
        st.lists(
            st.tuples(st.sampled_from(chips), st.integers(1, 40) | st.just(300), st.integers(0, 3)),
            min_size=1,
            max_size=6,
        )
    )
    invert = data.draw(st.booleans())
    tables = [
        zone(n, chip, pixels, str(n - 1), skip=skip) if n else strip(0, chip, pixels, output, skip=skip, invert=invert)
        for n, (chip, pixels, skip) in enumerate(zones)
    ]
    used = {chip for chip, _, _ in zones}
    try:
        strips = list(plan("".join(data.draw(st.permutations(tables))), BOARDS[board]).strips.values())
    except ConfigError as error:
        assert not some_pulse_suits(used, TICKS_NS[board, output])
        assert "no pulse suits both" in str(error) and "must be at least" in str(error)
        assume(False)
    assert [(strip.name, strip.slot) for strip in strips] == [(str(n), n) for n in range(len(zones))]
    assert len({(strip.bus, strip.lane, strip.fps) for strip in strips}) == 1

    encoder = LaneEncoder(strips[0].lane, invert)
    shown = [dark(skip + pixels, chip) for chip, pixels, skip in zones]
    for seed, n in enumerate(data.draw(st.lists(st.integers(0, len(zones) - 1), max_size=8))):
        chip, pixels, skip = zones[n]
        frame = random_pixels(seed, pixels, chip)
        encoder.segments[n].encode(values_of(frame, chip))
        shown[n] = dark(skip, chip) + on_wire(frame, chip)
    stream = (~encoder.stream if invert else encoder.stream).tobytes()
    transfer = strips[0].transfer
    back_to_back = [
        scope.Transfer(round(n * 1e9 * transfer.wire_s + n), 1e9 / transfer.clock_hz, 0, stream) for n in (0, 1)
    ]
    for chip in used:
        reading = scope.decode(back_to_back, chip, sum(pixels + skip for _, pixels, skip in zones))
        assert not reading.faults
        assert [frame.data for frame in reading.frames] == [b"".join(shown)] * 2


@settings(max_examples=60)
@given(st.data(), st.lists(st.sampled_from(ONE_WIRE), min_size=1, max_size=3), st.sampled_from(list(TICKS_NS)))
def test_a_one_wire_chain_suits_every_chip_on_it_or_no_pulse_can(data, chips, where):
    check_chain(data, chips, *where)


@settings(max_examples=40)
@given(st.data(), st.sampled_from(FAMILIES))
def test_a_clocked_chain_is_one_frame(data, chips):
    check_chain(data, chips, "pi5", "spi0.0")


@settings(max_examples=40)
@given(st.sampled_from([3, 300]), st.booleans(), st.lists(st.none() | st.integers(1, 31), min_size=2, max_size=6))
def test_no_frame_keeps_the_current_field_of_the_one_before(pixels, invert, levels):
    encoder = LaneEncoder(plan(strip("a", "SK9822", pixels, "spi0.0")).strips["a"].lane, invert)
    for seed, level in enumerate(levels):
        encoder.segments[0].encode(frame := random_pixels(seed, pixels), level and np.full(pixels, level, np.uint8))
        words = bytearray(on_wire(frame, "SK9822"))
        words[::4] = [0xE0 + (level or 31)] * pixels
        assert (~encoder.stream if invert else encoder.stream)[4 : 4 + len(words)].tobytes() == words


def test_a_shorter_wire_no_longer_reaches_a_strips_last_leds():
    def second(first, pixels=5):
        return plan(first + zone("b", XL, pixels, "a")).strips["b"]

    old = second(strip(pixels=8))
    reached = [old.leds_reached_by(second(strip(pixels=pixels))) for pixels in (9, 8, 6, 2)]
    assert reached == [5, 5, 3, 0]
    assert old.leds_reached_by(second(strip(pixels=8), pixels=2)) == 2
    assert old.leds_reached_by(second(strip(pixels=8, output="gpio12"))) == 0


def test_barring_takes_a_whole_wire_off_its_bus():
    whole = plan(
        strip("a")
        + zone("b", "WS2813", 2, "a")
        + strip("c", output="gpio13")
        + zone("d", "WS2813", 3, "c")
        + strip("v", output="virtual")
        + strip("w", output="virtual")
    )
    barred = whole.barring({"b": "why", "v": "because"})
    a, b, c, d, v, w = barred.strips.values()
    assert [strip.barred for strip in (a, b, c, d, v, w)] == ["why", "why", None, None, "because", None]
    assert a.bus == b.bus not in whole.buses and c.bus == d.bus == "pwm" and w == whole.strips["w"]
    assert (a.transfer.lanes, c.transfer.lanes) == ((a.lane,), (c.lane,))
    assert [strip.slot for strip in (a, b, c, d)] == [0, 1, 0, 1]
    assert all(whole.strips[name].leds_reached_by(strip) == strip.pixels for name, strip in barred.strips.items())
    assert barred.barring({"b": "why"}) == barred and whole.barring({}) == whole
