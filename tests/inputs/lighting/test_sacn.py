"""sACN, from real senders and as other programs speak it."""

import asyncio

import pytest
from pyartnet import SacnNode
from sacn import sACNsender

from tests.inputs.lighting.harness import PIXELS, Bench, Show, picture
from tests.inputs.lighting.packets import OTHER_CID, PREVIEW, TERMINATED, chunks, sacn, sacn_frame, sacn_sync
from tests.rig import dark, on_wire, random_pixels, until

A, B, C = picture(1), picture(2), picture(3)


def test_the_sacn_package_lights_the_pins_and_hands_over_by_priority(pi, monkeypatch):
    show = Show(pi, "sacn")
    monkeypatch.setattr("sacn.sending.sender_socket_udp.DEFAULT_PORT", show.port)
    senders = []

    def start(frame, priority):
        senders.append(sACNsender("127.0.0.1", 0, f"at {priority}", universeDiscovery=False))
        for universe, slots in enumerate(chunks(frame, 510), 1):
            senders[-1].activate_output(universe)
            output = senders[-1][universe]
            output.destination, output.priority, output.dmx_data = "127.0.0.1", priority, tuple(slots)
        senders[-1].start()

    def terminate(sender):
        sender.manual_flush = True
        for universe in sender.get_active_outputs():
            sender.deactivate_output(universe)

    try:
        start(low := random_pixels(1, PIXELS), 50)
        show.line.shows(low)
        start(high := random_pixels(2, PIXELS), 150)
        show.line.shows(high)
        until(lambda: "low_priority" in show.status()["drops"], "the first sender to be outranked")
        assert [(s["name"], s["priority"]) for s in show.status()["sources"]] == [("at 50", 50), ("at 150", 150)]
        terminate(senders[1])
        show.line.shows(low)
        terminate(senders[0])
        show.line.shows(dark(PIXELS))
    finally:
        for sender in senders:
            sender.stop()


def test_pyartnet_lights_the_pins_with_sync(pi):
    show, frames = Show(pi, "sacn"), [random_pixels(seed, PIXELS) for seed in range(3)]

    async def send():
        async with SacnNode.create(*show.address, source_ip="127.0.0.1") as node:
            node.set_synchronous_mode(True, 7)
            channels = [node.add_universe(n).add_channel(1, len(part)) for n, part in enumerate(chunks(A, 510), 1)]
            for frame in frames:
                for channel, slots in zip(channels, chunks(frame, 510), strict=True):
                    channel.set_values(slots)
                await asyncio.to_thread(show.line.shows, frame)
                await asyncio.to_thread(until, lambda: show.status()["sources"][0]["synced"])

    asyncio.run(send())
    assert show.status()["drops"] == {}
    assert show.line.frames()[-1].data == on_wire(frames[-1])


def test_terminate_uncovers_the_layer_below_and_spares_another_senders(pi):
    show = Show(pi, "sacn", 1, priority=150)
    show.daemon.client.send("a", [(1, 1, 1)])
    show.send(sacn(b"\2\2\2"))
    show.line.shows([(2, 2, 2)])
    show.send(sacn(b"\7\7\7", sequence=1, options=TERMINATED))
    show.line.shows([(1, 1, 1)])

    show.send(sacn(b"\2\2\2"))
    show.line.shows([(2, 2, 2)])
    show.daemon.client.send("a", [(3, 3, 3)], priority=150)
    show.send(sacn(b"", sequence=1, options=TERMINATED))
    show.counts(4)
    assert [layer["priority"] for layer in show.daemon.strip()["layers"]] == [150, 100]


def test_ledfx_pads_510_channels_to_512():
    bench = Bench("sacn")
    bench.feed(*(sacn(slots.ljust(512, b"\xff"), n) for n, slots in reversed(list(enumerate(chunks(A, 510), 1)))))
    assert bench.shown == [A]


def test_hyperion_and_fpp_split_pixels_across_universes_of_512():
    bench = Bench("sacn", channels=512, universe=300)
    bench.feed(*sacn_frame(A, channels=512, first=300))
    assert bench.shown == [A] and bench.groups == {"239.255.1.44", "239.255.1.45", "239.255.1.46"}


def test_ledfx_names_a_sync_address_whose_packets_may_never_come():
    bench = Bench("sacn")
    bench.feed(*sacn_frame(A, 0, sync=63_999), *sacn_frame(B, 1, sync=63_999))
    assert bench.shown == [A, B] and "239.255.249.255" in bench.groups


@pytest.mark.parametrize("named", [0, 7], ids=["as xLights", "as the standard"])
def test_data_waits_for_sync_only_while_sync_arrives(named):
    bench = Bench("sacn")
    bench.feed(*sacn_frame(A, 0, sync=named), sacn_sync(7), *sacn_frame(B, 1, sync=named))
    bench.wait(2)
    assert bench.shown == [A]
    bench.feed(sacn_sync(7), *sacn_frame(C, 2, sync=named))
    bench.wait(2.4)
    assert bench.shown == [A, B]
    bench.wait(0.2)
    bench.feed(*sacn_frame(A, 3, sync=named))
    assert bench.shown == [A, B, C, A]


def test_a_sync_counts_only_from_the_datas_source_and_for_its_address():
    bench = Bench("sacn")
    bench.feed(*sacn_frame(A, 0, sync=7), sacn_sync(7), *sacn_frame(B, 1, sync=7))
    bench.feed(sacn_sync(8), sacn_sync(7, OTHER_CID))
    bench.feed(sacn_sync(7), source="10.0.0.2")
    bench.feed(*sacn_frame(C, priority=1, cid=OTHER_CID), sacn_sync(7, OTHER_CID))
    assert bench.shown == [A] and bench.drops == {"other_sync": 3, "low_priority": 3}


def test_sync_that_ends_in_the_middle_of_a_frame_does_not_tear_it():
    bench = Bench("sacn")
    bench.feed(*sacn_frame(A, 0), sacn_sync(7), *sacn_frame(B, 1))
    bench.wait(2.499)
    for packet in sacn_frame(C, 2):
        bench.feed(packet)
        bench.wait(0.002)
    assert bench.shown == [A, C]


def test_a_source_is_its_address_and_its_cid():
    bench = Bench("sacn")
    bench.feed(*sacn_frame(A, 10))
    bench.feed(*sacn_frame(B, 5), source="10.0.0.2")
    bench.feed(*sacn_frame(C, 5, cid=OTHER_CID))
    assert bench.shown == [A, B, C] and len(bench.status()["sources"]) == 3


def test_the_highest_priority_wins_until_it_has_been_quiet_for_2500_ms():
    bench = Bench("sacn")
    bench.feed(*sacn_frame(A, priority=101))
    for sequence in range(2):
        bench.wait(1.2)
        bench.feed(*sacn_frame(B, sequence, cid=OTHER_CID))
    bench.wait(0.2)
    assert bench.shown == [A] and bench.drops == {"low_priority": 6}
    bench.feed(*sacn_frame(B, 2, cid=OTHER_CID))
    bench.wait(3600)
    assert bench.shown == [A, B]


def test_priority_is_by_universe():
    bench = Bench("sacn")
    bench.feed(sacn_frame(A, priority=200)[0])
    bench.wait(0.01)
    bench.feed(*sacn_frame(B, cid=OTHER_CID))
    assert bench.shown[1:] == [A[:510] + B[510:]]


def test_terminate_hands_over_at_once_and_the_last_one_releases():
    bench = Bench("sacn")
    bench.feed(*sacn_frame(A, cid=OTHER_CID), *sacn_frame(B, priority=200))
    for sequence in (1, 2, 3):
        bench.feed(*sacn_frame(C, sequence, priority=200, options=TERMINATED))
    *others, last = sacn_frame(C, 1, cid=OTHER_CID, options=TERMINATED)
    bench.feed(*others)
    assert bench.shown == [A, B, A]
    bench.feed(last, last)
    assert bench.shown == [A, B, A, None] and bench.drops == {}


def test_an_outranked_sources_terminate_changes_nothing():
    bench = Bench("sacn")
    bench.feed(*sacn_frame(A, priority=200), *sacn_frame(B, cid=OTHER_CID))
    bench.feed(*sacn_frame(B, 1, cid=OTHER_CID, options=TERMINATED))
    bench.wait(1)
    assert bench.shown == [A]


@pytest.mark.parametrize("first", [5, 100, 255])
@pytest.mark.parametrize(
    ("step", "is_late"), [(0, True), (-1, True), (-19, True), (-20, False), (1, False), (127, False)]
)
def test_a_late_packet_is_dropped(first, step, is_late):
    bench = Bench("sacn", 1)
    bench.feed(sacn(b"abc", sequence=first), sacn(b"def", sequence=first + step))
    assert (bench.shown, bench.drops) == (([b"abc"], {"out_of_order": 1}) if is_late else ([b"abc", b"def"], {}))


def test_a_source_that_comes_back_may_start_at_any_sequence():
    bench = Bench("sacn", 1)
    bench.feed(sacn(b"abc", sequence=9))
    bench.wait(3)
    bench.feed(sacn(b"def", sequence=0))
    assert bench.shown == [b"abc", b"def"]


def test_a_source_name_stays_text():
    bench = Bench("sacn", 1)
    bench.feed(sacn(b"abc", name=b"a\x1b[2J\n\xff\0rest"))
    assert bench.status()["sources"][0]["name"] == "a\\x1b[2J\\n\ufffd"


def test_sync_groups_are_bounded():
    bench = Bench("sacn", 1)
    bench.feed(*(sacn(b"abc", sequence=n, sync=n + 2) for n in range(200)))
    assert len(bench.groups) == 1 + 16 and len(bench.shown) == 200


@pytest.mark.parametrize(
    ("packet", "reason"),
    [
        (sacn(b"abc")[:30], "short"),
        (sacn(b"abc")[:100], "short"),
        (sacn(b"abc")[:-1], "short"),
        (sacn_sync(1)[:-1], "short"),
        (sacn(bytes(513)), "too_long"),
        (sacn_sync(1) + b"\0", "too_long"),
        (sacn(b"abc").replace(b"ASC", b"XYZ"), "foreign"),
        (sacn_sync(1)[:43] + b"\2" + bytes(80), "unsupported"),
        (sacn(b"abc", options=PREVIEW), "preview"),
        (sacn(b"abc", start_code=0xDD), "start_code"),
        (sacn(b"abc", universe=0), "other_universe"),
        (sacn(b"abc", universe=4), "other_universe"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_packet_is_counted_and_changes_nothing(packet, reason):
    bench = Bench("sacn")
    bench.feed(packet)
    bench.wait(10)
    assert bench.drops == {reason: 1} and not bench.shown
