"""Many tables: how they are written, what each takes, and how they merge and reload."""

import socket
from pathlib import Path

import pytest

import ledd
from ledd.errors import ConfigError
from ledd.plan.build import build_plan
from ledd.wire.boards import BOARDS
from tests.inputs.lighting import packets
from tests.inputs.lighting.harness import PROTOCOLS, Bench, Show, free_port, inputs
from tests.inputs.lighting.packets import OTHER_CID, TERMINATED, artnet, ddp, frame_in, opc, sacn, sacn_sync
from tests.rig import RGBW, XL, dark, strip, table, until


def send(port, *datagrams, host="127.0.0.1", source=None):
    with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM) as udp:
        udp.bind((source or host, 0))
        for datagram in datagrams:
            udp.sendto(datagram, (host, port))


def test_a_patch_reaches_the_pins_and_a_reload_leaves_its_unchanged_tables_running(pi):
    port = free_port()
    strips = strip("a", XL, 2) + strip("b", RGBW, 2, "gpio21") + strip("c", XL, 1, "virtual")
    common = {"bind": f"127.0.0.1:{port}", "universe": 9}
    a = common | {"target": "a"}
    b = common | {"target": "b", "format": "rgbw", "start_channel": 509}
    c = common | {"target": "c", "universe": 60_000, "format": "rgb16be"}
    daemon = pi.start(strips + inputs("sacn", a, b, c))
    line_a, line_b = pi.line(), pi.line("gpio21", RGBW)
    send(
        port, sacn(b"\5\6\7\x08", 10), sacn(b"\1\2\3\4\5\6".ljust(508) + b"\1\2\3\4", 9), sacn(b"\x80\x80" * 3, 60_000)
    )
    line_a.shows([(1, 2, 3), (4, 5, 6)])
    line_b.shows([(1, 2, 3, 4), (5, 6, 7, 8)])
    until(lambda: daemon.client.status()["inputs"]["sacn.3"]["frames"])
    status = daemon.client.status()["inputs"]
    assert {name: (each["target"], each["packets"], each["hint"]) for name, each in status.items()} == {
        "sacn": ("a", 1, None),
        "sacn.2": ("b", 2, None),
        "sacn.3": ("c", 1, None),
    }
    output = " ".join(daemon.ledctl("status").stdout.split())
    assert "sacn: universe 9, channels 1 to 6" in output
    assert "sacn.2: universe 9 channel 509 to universe 10 channel 4, with 512 channels a universe" in output

    with socket.create_server(("127.0.0.1", taken := free_port())), pytest.raises(ledd.RefusedError):
        more = table("inputs.opc", target="a", bind=f"127.0.0.1:{taken}")
        daemon.reload(strips + inputs("sacn", a | {"priority": 1}) + more)
    daemon.reload(strips + inputs("sacn", b, c | {"universe": 5}))
    line_a.shows(dark(2))
    assert [each["frames"] for each in daemon.client.status()["inputs"].values()] == [1, 0]
    send(port, sacn(b"\7\7\7\7", 10, 1))
    line_b.shows([(1, 2, 3, 4), (7, 7, 7, 7)])
    daemon.reload(strips + inputs("sacn", a, b))
    send(port, *(sacn(b"", universe, 2, options=TERMINATED) for universe in (9, 10)))
    line_b.shows(dark(2, RGBW))
    assert daemon.strip("b")["layers"] == []


def test_an_ended_show_does_not_return_after_a_clear_or_the_strips_timeout(pi):
    show = Show(pi, "ddp", 2)
    for end in (
        show.daemon.client.clear,
        lambda: show.daemon.client.clear("a", priority=100),
        lambda: (
            show.daemon.reload(show.config().replace("[inputs", "timeout = 0.3\n[inputs")),
            show.send(ddp(b"\1\1\1\2\2\2")),
        ),
    ):
        show.send(ddp(b"\1\1\1\2\2\2"))
        show.line.shows([(1, 1, 1), (2, 2, 2)])
        end()
        show.line.shows(dark(2))
        seen = len(show.line.frames())
        show.send(ddp(b"\3\3\3"), source="127.0.0.2")
        (frame, *_) = until(lambda seen=seen: [frame for frame in show.line.frames()[seen:] if any(frame.data)])
        assert frame.data == b"\3\3\3\0\0\0"


def has_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


@pytest.mark.skipif(not has_ipv6(), reason="loopback has no IPv6 address")
def test_every_protocol_hears_ipv6(pi):
    ports = {protocol: free_port() for protocol in PROTOCOLS}
    tables = [inputs(each, {"target": "a", "bind": f"[::1]:{port}", "allow": "::1"}) for each, port in ports.items()]
    daemon = pi.start(strip("a", XL, 1) + "".join(tables))
    for level, (protocol, port) in enumerate(ports.items(), 1):
        send(port, *frame_in(protocol, bytes([level] * 3)), host="::1")
        pi.line().shows([(level,) * 3])
        status = daemon.client.status()["inputs"][protocol]
        assert (status["bind"], status["sources"][0]["address"]) == (f"[::1]:{port}", "::1")
    with socket.create_connection(("::1", ports["opc"])) as client:
        client.sendall(opc(b"\7\7\7"))
    pi.line().shows([(7, 7, 7)])


def test_ddp_tables_are_told_apart_by_id_and_by_offset():
    bench = Bench("ddp", 1, [{}, {"base_offset": 3}, {"id": 2}])
    bench.feed(ddp(b"aaabbb"), ddp(b"ccc", id=2), ddp(b"ddd", id=255), ddp(b"eee", id=3))
    assert bench.shown_on == {"ddp": [b"aaa", b"ddd"], "ddp.2": [b"bbb"], "ddp.3": [b"ccc", b"ddd"]}
    assert bench.drops == {"other_id": 1}


def test_a_ddp_push_shows_every_table_of_its_id_and_no_other():
    bench = Bench("ddp", 1, [{}, {"base_offset": 3}, {"id": 2}])
    bench.feed(ddp(id=255), ddp(b"ccc", flags=0, id=2), ddp(b"aaa", flags=0))
    assert not any(bench.shown_on.values())
    bench.feed(ddp(b"bbb", 3))
    assert bench.shown_on == {"ddp": [b"aaa"], "ddp.2": [b"bbb"], "ddp.3": []}


def test_opc_tables_are_told_apart_by_channel():
    bench = Bench("opc", 1, [{}, {"id": 7}])
    bench.feed(opc(b"aaa", 1) + opc(b"bbb", 7), opc(b"ccc", 0))
    assert bench.shown_on == {"opc": [b"aaa", b"ccc"], "opc.2": [b"bbb", b"ccc"]}


def test_each_table_has_its_own_allow_and_its_own_sources():
    bench = Bench("artnet", 1, [{"universe": n, "allow": f"10.0.0.{n}"} for n in range(24)] + [{"start_channel": 4}])
    for n in range(24):
        bench.feed(artnet(b"abcdef", n), artnet(b"xxxyyy", (n + 1) % 24), source=f"10.0.0.{n}")
    assert list(bench.shown_on.values()) == [[b"abc"]] * 24 + [[b"def", b"yyy"]]
    bench.feed(packets.ART_POLL, source="10.0.0.5")
    assert [reply[190] for reply, _ in bench.sent] == [0, 5]


def test_a_sync_shows_only_the_tables_whose_data_names_it():
    bench = Bench("sacn", 1, [{}, {"universe": 2}])
    bench.feed(sacn(b"aaa", 1, sync=7), sacn(b"bbb", 2, sync=8), sacn_sync(7), sacn_sync(8))
    bench.feed(sacn(b"ccc", 1, 1, sync=7), sacn(b"ddd", 2, 1, sync=8), sacn_sync(8))
    assert bench.shown_on == {"sacn": [b"aaa"], "sacn.2": [b"bbb", b"ddd"]}


def test_sync_universe_is_joined_with_or_without_the_universes():
    bench = Bench("sacn", 1, [{"sync_universe": 300}, {"universe": 2, "multicast": False, "sync_universe": 301}])
    assert bench.groups == {"239.255.0.1", "239.255.1.44", "239.255.1.45"}


def test_poll_replies_cover_each_universe_once_or_those_asked_for():
    bench = Bench("artnet", 200, [{}, {"universe": 1, "start_channel": 100}, {"universe": 0x300}])
    for poll, universes in ((packets.ART_POLL, [0, 1, 2, 0x300, 0x301]), (packets.art_poll_for(2, 0x300), [2, 0x300])):
        bench.sent.clear()
        bench.feed(poll)
        bench.wait(1)
        assert [reply[18] << 8 | reply[190] for reply, _ in bench.sent] == universes
    assert [reply[211] for reply, _ in bench.sent] == [3, 4]


@pytest.mark.parametrize(("protocol", "packet"), [("sacn", sacn), ("artnet", artnet)])
def test_merge_highest_takes_each_channels_greatest_level_among_the_live(protocol, packet):
    bench = Bench(protocol, 1, merge="highest")
    bench.feed(packet(b"\x09\0\5"))
    for sequence in range(6):
        bench.feed(packet(b"\1\2\6", sequence=sequence), source="10.0.0.2")
        bench.wait(1)
    assert bench.shown[:2] == [b"\x09\0\5", b"\x09\2\6"] and bench.shown[-1] == b"\1\2\6"
    assert bench.status()["hint"] is None


def test_merge_leaves_out_a_lower_priority_and_counts_more_than_200_as_200():
    bench = Bench("sacn", 1, merge="highest")
    for n, (levels, priority) in enumerate([(b"\7\7\7", 199), (b"\1\0\0", 255), (b"\0\2\0", 200)]):
        bench.feed(sacn(levels, priority=priority), source=f"10.0.0.{n}")
    bench.feed(sacn(b"", sequence=1, options=TERMINATED), source="10.0.0.1")
    assert bench.shown == [b"\7\7\7", b"\1\0\0", b"\1\2\0", b"\0\2\0"]


def test_a_show_that_was_covered_after_it_went_quiet_does_not_return():
    bench = Bench("sacn", 2)
    bench.feed(sacn(b"aaabbb"))
    bench.wait(3)
    bench.feed(sacn(b"ccc", cid=OTHER_CID), sacn(b"", sequence=1, options=TERMINATED, cid=OTHER_CID))
    assert bench.shown == [b"aaabbb", b"cccbbb", b"\0\0\0bbb"]


def test_a_clear_does_not_let_a_lower_priority_through():
    bench = Bench("sacn", 1)
    bench.feed(sacn(b"aaa", priority=150))
    bench.tables[0].clear()
    bench.feed(sacn(b"bbb", cid=OTHER_CID))
    assert bench.shown == [b"aaa"]


def test_a_cleared_show_does_not_keep_the_layer_when_the_next_one_terminates():
    bench = Bench("sacn", 2, channels=3)
    bench.feed(sacn(b"aaa", 1), sacn(b"bbb", 2))
    bench.tables[0].clear()
    bench.feed(sacn(b"ccc", cid=OTHER_CID), sacn(b"", sequence=1, options=TERMINATED, cid=OTHER_CID))
    bench.wait(1)
    assert bench.shown == [b"aaabbb", b"ccc\0\0\0", None]


def faults_of(text):
    with pytest.raises(ConfigError) as raised:
        build_plan((strip("a", XL, 200, "virtual") + text).encode(), Path("ledd.toml"), BOARDS["pi4"])
    return str(raised.value)


@pytest.mark.parametrize(
    ("protocol", "keys", "words"),
    [
        ("sacn", {"start_channel": 511}, ["start_channel", "510", "channels = 512"]),
        ("sacn", {"start_channel": 513, "channels": 512}, ["start_channel", "1 to 512"]),
        ("artnet", {"start_channel": 0}, ["start_channel", "1 to 512"]),
        ("sacn", {"start_channel": 500, "universe": 63_998}, ["universe", "63999", "63997 or less"]),
        ("artnet", {"universe": 32_767}, ["universe", "32767"]),
        ("artnet", {"merge": "htp"}, ["merge", '"highest"']),
        ("artnet", {"sync_universe": 7}, ["sync_universe", "no such key"]),
        ("sacn", {"sync_universe": 64_000}, ["sync_universe", "63999"]),
        ("ddp", {"id": 255}, ["id", "1 to 249"]),
        ("opc", {"id": 0}, ["id", "1 to 255"]),
        ("ddp", {"bind": "::1"}, ["bind", '"[::1]:4048"']),
        ("ddp", {"bind": "[::1]"}, ["bind", "used twice"]),
        ("ddp", {"bind": "127.0.0.1"}, ["bind", "used twice"]),
    ],
)
def test_a_fault_names_its_table_its_line_and_the_limit(protocol, keys, words):
    text = faults_of(inputs(protocol, {"target": "a"}, {"target": "a"} | keys))
    line = 9 + list(keys).index(words[0])
    assert text.startswith(f"ledd.toml:{line}: inputs.{protocol}.2.{words[0]}:") and all(word in text for word in words)


def test_the_number_of_tables_has_a_limit_and_each_must_be_a_table():
    assert "257 tables, and the limit is 256" in faults_of(inputs("sacn", *[{"target": "a"}] * 257))
    assert "is not a table" in faults_of('[inputs]\nsacn = ["a"]\n')
