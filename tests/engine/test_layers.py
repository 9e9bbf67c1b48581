"""Layers and layouts, on the pins."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ledd.engine.layout import Layout
from tests.rig import RGBW, XL, dark, on_wire, random_pixels, strip, table

AMBIENT, LATER, FLASH = (random_pixels(seed, 8) for seed in range(3))


def test_a_flash_covers_the_show_and_gives_it_back(pi):
    daemon, line = pi.start(strip()), pi.line()
    client = daemon.client
    assert client.send("a", AMBIENT) == client.send("a", FLASH, priority=200, timeout=1.5) == "sent"
    assert client.send("a", LATER) == "hidden"
    top, below = daemon.strip()["layers"]
    assert (top["priority"], below["priority"], below["expires_in_s"]) == (200, 100, None)
    assert 0 < top["expires_in_s"] <= 1.5
    line.shows(LATER)
    frames = line.frames()
    assert [frame.data for frame in frames] == [dark(8), *map(on_wire, (AMBIENT, FLASH, LATER))]
    assert frames[3].start_ns - frames[2].start_ns > 1.3e9
    assert daemon.quiet() == {"received": 3, "sent": 2, "replaced": 0, "hidden": 1, "failed": 0}


def test_a_dead_senders_strip_goes_dark_however_short_the_timeout(pi):
    daemon, line = pi.start(strip(fps=10, timeout=0.001)), pi.line()
    assert daemon.client.send("a", AMBIENT) == "sent"
    line.shows(dark(8))
    assert [frame.data for frame in line.frames()] == [dark(8), on_wire(AMBIENT), dark(8)]
    assert daemon.strip()["layers"] == []


def test_clear_drops_one_layer_or_all_and_a_layer_starts_black(pi):
    daemon, line = pi.start(strip()), pi.line()
    daemon.client.send("a", AMBIENT, priority=0)
    daemon.client.send("a", FLASH[:1], offset=7, priority=255)
    line.shows([(0, 0, 0)] * 7 + [FLASH[0]])
    daemon.client.clear("a", priority=255)
    line.shows(AMBIENT)
    daemon.client.send("a", FLASH, priority=255)
    assert daemon.ledctl("off").returncode == 0
    line.shows(dark(8))


def test_a_serpentine_matrix_across_chips_and_buses(pi):
    config = strip("a", XL, 4) + strip("b", "SK9822", 5, "spi0.0", reverse=True) + strip("c", RGBW, 3, "gpio21")
    daemon = pi.start(config + table("groups.wall", strips=["a", "b", "c"], width=3, serpentine=True))
    lines = pi.line(), pi.line("spi0.0", "SK9822"), pi.line("gpio21", RGBW)
    # Rows 0-2, 3-5, 6-8, 9-11; the chain runs 0 1 2 5 | 4 3 6 7 8 | 11 10 9, and b is wired backwards.
    wiring = [0, 1, 2, 5], [8, 7, 6, 3, 4], [11, 10, 9]
    picture = random_pixels(1, 12)
    daemon.client.send("wall", picture)
    for offset, count in ((0, 0), (2, 2), (7, 4)):
        if count:
            picture[offset : offset + count] = random_pixels(offset, count)
            daemon.client.send("wall", picture[offset : offset + count], offset=offset)
        for line, places in zip(lines, wiring, strict=True):
            line.shows(picture[places])
    assert daemon.client.pixels("wall") == picture.tobytes()


def test_a_groups_reply_waits_for_its_slowest_strip(pi):
    daemon = pi.start(strip("a", fps=4) + strip("b", output="spi0.0") + table("groups.all", strips=["a", "b"]))
    daemon.client.send("b", FLASH, priority=200)
    for number in (1, 2, 3):
        assert daemon.client.send("all", random_pixels(number, 16)) == "sent"
        assert len(pi.line().frames()) == 1 + number


@given(st.data(), st.lists(st.integers(1, 30), min_size=1, max_size=5), st.booleans())
def test_every_layout_is_one_to_one(data, sizes, serpentine):
    total = sum(sizes)
    width = data.draw(st.sampled_from([width for width in range(1, total + 1) if total % width == 0]))
    layout, numbers = Layout(sizes, width, serpentine), np.arange(total)[:, None]
    rows = [list(range(start, start + width)) for start in range(0, total, width)]
    chain = [number for y, row in enumerate(rows) for number in (row[::-1] if serpentine and y % 2 else row)]

    strips = [pixels for _, pixels, _ in layout.split(numbers, 0)]
    assert [len(pixels) for pixels in strips] == sizes and np.concatenate(strips).ravel().tolist() == chain
    assert (layout.join(strips) == numbers).all()

    first = data.draw(st.integers(0, total - 1))
    end = data.draw(st.integers(first + 1, total))
    patched = [np.full((size, 1), -1) for size in sizes]
    for index, pixels, places in layout.split(numbers[first:end], first):
        patched[index][slice(None) if places is None else places] = pixels
    assert np.concatenate(patched).ravel().tolist() == [n if first <= n < end else -1 for n in chain]
