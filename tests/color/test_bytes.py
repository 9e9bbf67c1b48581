"""A frame that stays as bytes must reach the wire exactly as the same frame does as an array."""

import math
import socket

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ledd.color.painter import Painter
from ledd.wire.boards import BOARDS
from ledd.wire.encoders import LaneEncoder
from tests.config.test_faults import plan
from tests.inputs.lighting.harness import free_port
from tests.inputs.lighting.packets import ddp_frame
from tests.rig import RGBW, XL, random_pixels, strip, table, zone

CHIPS = ["SK9822", "APA102", "WS2801", "LPD8806", "P9813", "HD108", XL, RGBW, "WS2816"]
LOOKS = [{}, {}, {}, {"brightness": 0.5}, {"gamma": 2.2}, {"reverse": True}, {"skip": 2}, {"dither": True}]
FRAMES = st.lists(st.tuples(st.booleans(), st.sampled_from([math.inf, math.inf, 1e6, 20])), min_size=1, max_size=5)


@settings(max_examples=300)
@given(st.sampled_from(CHIPS), st.sampled_from([1, 7, 300]), st.sampled_from(LOOKS), st.booleans(), FRAMES)
def test_bytes_and_arrays_give_the_same_transfers_and_currents(chip, pixels, look, invert, frames):
    config = strip("first", chip, 2, "spi0.0") + zone("a", chip, pixels, "first", **look) + zone("last", chip, 2, "a")
    a = plan(config, BOARDS["pi5"]).strips["a"]

    def outcomes(may_be_bytes):
        painter, encoder = Painter(a.chip, pixels, a.look), LaneEncoder(a.lane, invert)
        for seed, (is_bytes, allowed_ma) in enumerate(frames):
            frame = random_pixels(seed, pixels)
            painter.load(bytearray(frame) if is_bytes and may_be_bytes else frame)
            lit = painter.paint(allowed_ma)
            encoder.segments[a.place].encode(lit.content, lit.levels)
            yield encoder.stream.tobytes(), painter.shown(lit).tolist(), painter.estimate_ma(lit), painter.light_ma()

    assert list(outcomes(True)) == list(outcomes(False))


@pytest.mark.parametrize(("chip", "output"), [("APA102", "spi0.0"), ("P9813", "spi0.0"), (XL, "spi0.0"), (XL, "gpio4")])
def test_a_lighting_frame_reaches_the_pins_and_can_be_dimmed_there(boot, chip, output):
    pi, port, frame = boot("pi5"), free_port(), random_pixels(1, 300) & 0xFE
    daemon = pi.start(strip("a", chip, 300, output) + table("inputs.ddp", target="a", bind=f"127.0.0.1:{port}"))
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        for packet in ddp_frame(frame.tobytes()):
            udp.sendto(packet, ("127.0.0.1", port))
    line = pi.line(output, chip, 300)
    line.shows(frame)
    daemon.client.brightness("a", 0.5)
    line.shows(frame // 2)
