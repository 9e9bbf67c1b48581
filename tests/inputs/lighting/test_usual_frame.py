"""A burst of sACN packets has just the effect that its packets have one by one."""

import random

import pytest

from tests.inputs.lighting.harness import PIXELS, Bench, picture
from tests.inputs.lighting.packets import OTHER_CID, PREVIEW, TERMINATED, chunks, sacn, sacn_frame, sacn_sync

LAYOUTS = {
    "plain": ({},),
    "with a timeout": ({"timeout": 0.5},),
    "from within a universe": ({"start_channel": 31},),
    "highest wins": ({"merge": "highest"},),
    "two tables": ({}, {"universe": 4, "priority": 7}),
    "a table that refuses the sender": ({}, {"allow": ["10.9.9.9"], "priority": 7}),
}
FIELDS = (
    {"priority": 150},
    {"sync": 7},
    {"options": PREVIEW},
    {"options": TERMINATED},
    {"start_code": 0xDD},
    {"cid": OTHER_CID},
    {"universe": 4},
    {"universe": 2},
    {"sequence": 9},
    {"data": b"\x01" * 300},
    {"data": b"\x01" * 510 + b"\0\0"},
    {"data": b"\x01" * 512},
)
MISHAPS = (
    lambda packets: packets[:-1],
    lambda packets: packets[::-1],
    lambda packets: [*packets, packets[0]],
    lambda packets: [packets[1], *packets[1:]],
    lambda packets: [packets[0][:-3], *packets[1:]],
    lambda packets: [packets[0] + bytes(9), *packets[1:]],
    lambda packets: [packets[0][:50], *packets[1:]],
    lambda packets: [*packets, sacn_sync(7)],
    lambda packets: [sacn_sync(7)],
)


def seen_from_outside(bench):
    return bench.shown_on, bench.groups, [bench.status(index) for index in range(len(bench.tables))]


def remembered(bench):
    """What decides how later packets are taken. A difference here might otherwise show only many frames on."""

    def plain(part):
        values = {key: value for key, value in vars(part).items() if not hasattr(value, "__dict__")}
        return values | {"_held_since": None} if values.get("_held") == [] else values  # set anew before it is read

    sources = (source for table in bench.tables for source in table.sources.values())
    return [(plain(source), plain(source.assembly), plain(source.assembly._habits)) for source in sources]


def feed_both(in_bursts, singly, packets, **sender):
    in_bursts.feed(*packets, **sender)
    for packet in packets:
        singly.feed(packet, **sender)


def assert_alike(in_bursts, singly):
    assert seen_from_outside(in_bursts) == seen_from_outside(singly)
    assert remembered(in_bursts) == remembered(singly)


def count_judged(bench):
    judged, receive = [], bench.receiver.receive
    bench.receiver.receive = lambda packet, *rest: (judged.append(packet), receive(packet, *rest))
    return judged


def show(rng):
    """Each frame's packets and address. It is mostly steady, and an oddity may last for some frames."""
    sequence, changes, address = rng.randrange(256), [{}] * 3, "10.0.0.1"
    for _ in range(150):
        sequence += rng.choice([1] * 40 + [0, 2, -3])
        if rng.random() < 0.25:
            changes, address = [{}] * 3, "10.0.0.1"
        elif rng.random() < 0.2:
            change = rng.choice(FIELDS)
            changes = rng.choice([[change] * 3, [change, {}, {}], [{}, {}, change]])
        elif rng.random() < 0.03:
            address = "10.0.0.2"
        packets = [
            sacn(**{"data": data, "universe": 1 + index, "sequence": sequence} | changes[index])
            for index, data in enumerate(chunks(rng.randbytes(3 * PIXELS + 30), 510))
        ]
        yield (rng.choice(MISHAPS)(packets) if rng.random() < 0.1 else packets), address


@pytest.mark.parametrize("layout", LAYOUTS)
def test_bursts_and_single_packets_leave_the_same_frames_status_and_memory(layout):
    spared = 0
    for seed in range(30):
        rng, packet_count = random.Random(seed), 0
        in_bursts, singly = benches = [Bench("sacn", tables=LAYOUTS[layout]) for _ in range(2)]
        judged = count_judged(in_bursts)
        for packets, address in show(rng):
            feed_both(in_bursts, singly, packets, source=address)
            packet_count += len(packets)
            pause_s, event = rng.choice([0.025] * 40 + [0, 0.001, 0.6, 3]), rng.random()
            for bench in benches:
                bench.wait(pause_s)
                if event < 0.02:
                    bench.tables[0].clear()
                elif event < 0.03:  # a reload that replaces the tables
                    bench.tables = [bench.receiver.make_table(table.plan, bench) for table in bench.tables]
                    bench.receiver.patch(bench.tables)
            assert_alike(in_bursts, singly)
        spared += packet_count - len(judged)
    # A packet that two tables hear is always judged.
    assert spared == 0 if layout == "a table that refuses the sender" else spared > 1000


def frame(sequence, **fields):
    return sacn_frame(picture(sequence), sequence, **fields)


def padded(sequence, padding):
    return [sacn(data + padding, 1 + index, sequence) for index, data in enumerate(chunks(picture(sequence), 510))]


LOOKALIKES = {
    "the end of a frame": [frame(1), frame(2)[:1], frame(2)[1:], frame(3)[1:]],
    "two senders": [frame(1), frame(2)[:2], *(frame(n)[2:] + frame(n, cid=OTHER_CID)[:2] for n in (2, 3))],
    "a sender not yet known to count frames": [[frame(n)[n] for n in range(3)], frame(10), frame(11)],
    "frames that wait for a sync": [frame(1), [sacn_sync(7)], *(frame(n) for n in range(2, 12))],
    "a frame with a preview behind it": [frame(1), frame(2) + frame(3, options=PREVIEW)[:1], frame(3)],
    "padding that turns out to be levels": [padded(1, b"\0\0"), padded(2, b"\0\0"), padded(3, b"\1\1")],
}


@pytest.mark.parametrize("case", LOOKALIKES)
def test_a_burst_that_only_looks_like_a_steady_frame_sets_no_pattern(case):
    in_bursts, singly = benches = Bench("sacn"), Bench("sacn")
    for packets in LOOKALIKES[case]:
        feed_both(in_bursts, singly, packets)
        for bench in benches:
            bench.wait(0.005)
        assert_alike(in_bursts, singly)


def test_a_steady_senders_packets_are_judged_only_at_first_and_when_the_sequence_wraps():
    bench = Bench("sacn")
    judged, frames = count_judged(bench), [picture(number) for number in range(300)]
    for number, levels in enumerate(frames):
        bench.feed(*random.Random(number).sample(sacn_frame(levels, number), 3))
        bench.wait(0.025)
    assert bench.shown == frames
    assert len(judged) == 2 * 3
