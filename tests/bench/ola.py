"""ledd beside OLA, a daemon in C++. Both get the same sACN packets at 40 fps, for 1020 APA102 pixels.

OLA listens on every interface, so this file runs itself in a network namespace that reaches nothing else.
"""

import contextlib
import json
import os
import socket
import subprocess
import sys
import time

import numpy as np

from tests.bench import peers, runs
from tests.bench.figures import sacn_packets
from tests.rig import REPOSITORY, on_wire, strip, table, until
from tests.vpi import scope

UNIVERSES, UNIVERSE_PIXELS = 6, 170
PIXELS = UNIVERSES * UNIVERSE_PIXELS
FPS, FRAMES, CLOCK_HZ = 40, 400, 12_500_000
ADDRESS, OLA_PORT, LEDD_PORT = "10.9.0.2", 5568, 5569
NOBODY = 65534
APA102_PERSONALITY = 7
# OLA starts each plugin that its config does not turn off.
OTHER_PLUGINS = (
    "artnet dummy espnet ftdidmx gpio karate kinet milinst opendmx openpixelcontrol osc pathport renard sandnet "
    "shownet stageprofi uartdmx usbdmx usbserial"
)


def _ola_config():
    spi = {"backend": "software", "ports": UNIVERSES, "sync-port": -2, "spi-speed": CLOCK_HZ}
    for port in range(UNIVERSES):
        spi |= {f"{port}-personality": APA102_PERSONALITY, f"{port}-pixel-count": UNIVERSE_PIXELS}
    return {plugin: {"enabled": "false"} for plugin in OTHER_PLUGINS.split()} | {
        "spi": {"device_prefix": "spidev0.0"} | {f"spidev0.0-{key}": value for key, value in spi.items()},
        "e131": {"ip": ADDRESS, "input_ports": UNIVERSES, "output_ports": 0},
    }


def _ola_devices():
    """Their numbers, by the first word of their names."""
    listing = subprocess.run(["ola_dev_info"], capture_output=True, text=True).stdout
    return {words[2]: words[1].rstrip(":") for words in map(str.split, listing.splitlines()) if words[:1] == ["Device"]}


@contextlib.contextmanager
def _olad(pi):
    for plugin, keys in _ola_config().items():
        (pi.folder / f"ola-{plugin}.conf").write_text("".join(f"{key} = {value}\n" for key, value in keys.items()))
    account = {}
    if os.geteuid() == 0:
        subprocess.run(["chown", "-R", str(NOBODY), pi.folder], check=True)
        account = {"user": NOBODY, "group": NOBODY, "extra_groups": []}
    command = ["olad", "--config-dir", pi.folder, "--no-http", "--no-register-with-dns-sd", "--log-level=1"]
    with subprocess.Popen(command, env=pi.env, stdout=sys.stderr, **account) as olad:
        try:
            devices = until(lambda: len(found := _ola_devices()) == 2 and found, "OLA's two devices")
            for name, device in devices.items():
                for port in range(UNIVERSES):
                    patch = ["ola_patch", f"--device={device}", f"--port={port}", f"--universe={1 + port}"]
                    subprocess.run(patch + ["--input"] * name.startswith("E1.31"), check=True)
            yield olad
        finally:
            olad.kill()


@contextlib.contextmanager
def _ledd(pi):
    config = strip("a", "APA102", PIXELS, "spi0.0", clock_hz=CLOCK_HZ)
    yield pi.start(config + table("inputs.sacn", target="a", bind=f"0.0.0.0:{LEDD_PORT}")).process


def _measure():
    """For ledd and then OLA: CPU a frame, and the median time from a frame's first packet to its transfer, in µs."""
    frames = peers.frames(FRAMES, 3 * PIXELS)
    with contextlib.ExitStack() as stack:
        pis, senders, clocks = [], [], []
        for daemon, port in (_ledd, LEDD_PORT), (_olad, OLA_PORT):
            pis.append(stack.enter_context(runs.board("pi5")))
            clocks.append(runs.cpu_clock(stack.enter_context(daemon(pis[-1]))))
            senders.append(stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)))
            senders[-1].connect((ADDRESS, port))
        # Half a frame apart, so that both meet the machine in the same state, and neither waits for the other.
        bursts = [(sender, list(sacn_packets(frame, n))) for n, frame in enumerate(frames) for sender in senders]
        cpus_s, sent_ns = peers.play(_send, bursts, 2 * FPS, lambda: np.array([clock() for clock in clocks]))
        time.sleep(0.1)
        return [_figures(pi, frames, 2 * cpus_s[side], sent_ns[side::2]) for side, pi in enumerate(pis)]


def _send(burst):
    sender, packets = burst
    for packet in packets:
        sender.send(packet)


def _figures(pi, frames, cpu_s, sent_ns):
    transfers = scope.transfers(pi.root, "spi0.0")
    starts_ns = {transfer.data[4 : 4 + 4 * PIXELS]: transfer.start_ns for transfer in reversed(transfers)}
    words = (on_wire(np.frombuffer(frame, np.uint8).reshape(-1, 3), "SK9822") for frame in frames)
    delays_ns = [starts_ns[word] - sent for word, sent in zip(words, sent_ns, strict=True) if word in starts_ns]
    assert len(delays_ns) > 0.9 * FRAMES, f"a daemon showed only {len(delays_ns)} of {FRAMES} frames"
    return 1e6 * cpu_s * FRAMES / len(delays_ns), np.median(delays_ns) / 1e3


def ola():
    runs.need_programs("olad", "unshare", "ip")
    private = ["unshare", "--net", *(["--map-current-user", "--keep-caps"] if os.geteuid() else [])]
    if (trial := subprocess.run([*private, "true"], capture_output=True, text=True)).returncode:
        raise runs.Unavailable(f"it needs a network namespace: {trial.stderr.strip()}")
    # OLA will not take loopback for its interface.
    network = f"ip link set lo up; ip link add lan up type veth peer lan-peer; ip address add {ADDRESS}/24 dev lan"
    command = [*private, "sh", "-ec", f'{network}; exec "$@"', "sh", sys.executable, "-m", __name__]
    ours, theirs = json.loads(subprocess.check_output(command, cwd=REPOSITORY))
    for what, our_us, their_us in zip(("CPU a frame", "packet to wire"), ours, theirs, strict=True):
        yield f"sACN onto APA102: {what}", our_us, "µs"
        yield f"sACN onto APA102: {what}, OLA", their_us, "µs"
        yield f"sACN onto APA102: {what}, of OLA's", our_us / their_us, "×"


SECTIONS = [ola]

if __name__ == "__main__":
    assert {name for _, name in socket.if_nameindex()} >= {"lan", "lan-peer"}, "run `scripts/bench ola`"
    print(json.dumps(_measure()))
