"""Two ways to drive an input: a running daemon on loopback, or its receiver alone on a clock that the test turns."""

import contextlib
import math
import signal
import socket
from pathlib import Path

from ledd.config.faults import Faults
from ledd.inputs.lighting.port import RECEIVERS
from ledd.loop import Timer
from ledd.plan.inputs import plan_inputs
from tests.rig import XL, random_pixels, strip, table, until

PROTOCOLS = ("ddp", "sacn", "artnet", "opc")
PIXELS = 400  # three universes


def picture(seed, pixels=PIXELS):
    return random_pixels(seed, pixels).tobytes()


def inputs(protocol, *tables):
    """Any number of tables, each from a dict of its keys."""
    return "".join(table(f"[inputs.{protocol}]", **keys) for keys in tables)


def free_port():
    while True:
        with socket.socket(type=socket.SOCK_DGRAM) as udp, socket.socket() as tcp, contextlib.suppress(OSError):
            udp.bind(("127.0.0.1", 0))
            tcp.bind(udp.getsockname())
            return udp.getsockname()[1]


@contextlib.contextmanager
def frozen(process):
    """What is sent meanwhile arrives back to back, however busy the machine is."""
    process.send_signal(signal.SIGSTOP)
    try:
        until(lambda: Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()[0] == "T")
        yield
    finally:
        process.send_signal(signal.SIGCONT)


class Show:
    """A daemon with one input on loopback, which feeds the strip `a`."""

    def __init__(self, pi, protocol, pixels=PIXELS, chip=XL, **keys):
        self.protocol, self.port, self.strip = protocol, free_port(), strip("a", chip, pixels)
        self.address = ("127.0.0.1", self.port)
        self.daemon = pi.start(self.config(**keys))
        self.line = pi.line("gpio18", chip)

    def config(self, **keys):
        keys = {"target": "a", "bind": f"127.0.0.1:{self.port}"} | keys
        return self.strip + table(f"inputs.{self.protocol}", **keys)

    def send(self, *packets, source="127.0.0.1"):
        """From a new socket each, as xLights has one a universe."""
        for packet in packets:
            with socket.socket(type=socket.SOCK_DGRAM) as udp:
                udp.bind((source, 0))
                udp.sendto(packet, self.address)

    def status(self):
        return self.daemon.client.status()["inputs"][self.protocol]

    def counts(self, packets):
        """The status, once that many packets have come."""
        return until(lambda: (status := self.status())["packets"] == packets and status, f"{packets} packets")

    def frozen(self):
        return frozen(self.daemon.process)


class Bench:
    """A receiver with no socket, and the `Link` and `Display` that record what it does.

    `shown` holds the first table's frames, with None for a release, and `shown_on` every table's.
    """

    def __init__(self, protocol, pixels=PIXELS, tables=({},), **keys):
        config = {"inputs": {protocol: [{"target": "a"} | keys | own for own in tables]}}
        plans = plan_inputs(config, {"a": pixels}, (), faults := Faults())
        faults.raise_any()
        self.time = 1000.0
        self.timers, self.sent, self.groups, self.addresses = [], [], set(), []
        self.shown_on = {plan.name: [] for plan in plans}
        self.shown = self.shown_on[protocol]
        self.can_send = True
        self.receiver = RECEIVERS[protocol](self)
        self.tables = [self.receiver.make_table(plan, self) for plan in plans]
        for each in self.tables:
            each.set_timeout(each.plan.timeout_s)
        self.receiver.patch(self.tables)

    def feed(self, *packets, source="10.0.0.1"):
        self.receiver.receive_burst([(packet, (source, 50_000)) for packet in packets], self.time)

    def wait(self, seconds):
        end = self.time + seconds
        while (due := min([self.receiver.due_at, *(at for at, _ in self.timers)])) <= end:
            self.time = max(self.time, due)
            self.receiver.flush(self.time)
            for entry in [entry for entry in self.timers if entry[0] == due]:
                self.timers.remove(entry)
                if entry[1].callback:
                    entry[1].callback()
        self.time = end

    @property
    def is_idle(self):
        return not self.timers and self.receiver.due_at == math.inf

    def status(self, index=0):
        return self.receiver.status(self.tables[index])

    @property
    def drops(self):
        return self.status()["drops"]

    def now(self):
        return self.time

    def call_later(self, delay_s, callback):
        self.timers.append((self.time + delay_s, timer := Timer(callback)))
        return timer

    def show(self, plan, pixels, timeout_s):
        self.shown_on[plan.name].append(bytes(pixels))

    def release(self, plan):
        self.shown_on[plan.name].append(None)

    def send(self, packet, to):
        self.sent.append((packet, to))
        return self.can_send

    def address_towards(self, peer):
        return "10.0.0.9"

    def interfaces(self):
        return self.addresses

    def join(self, groups):
        self.groups = set(groups)
