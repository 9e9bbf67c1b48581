"""The test bench: the installed commands, a virtual Pi to run them on, and a view of its pins."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import zmq

import ledd
from tests.vpi import scope, vpi

BIN = Path(sys.executable).parent
REPOSITORY = Path(__file__).parent.parent

LC8812B, RGBW, XL = "LC8812B", "SK6812RGBW", "XL-0807RGBC-WS2812B"
# From the datasheets, so that no expected value comes from the code under test.
WIRE_ORDER = {
    **dict.fromkeys((LC8812B, XL, "SK6812", "WS2812B", "WS2812B-V5", "WS2813", "WS2815", "WS2816", "LPD8806"), "GRB"),
    **dict.fromkeys(("WS2811", "WS2811-400kHz", "UCS1903", "APA106", "UCS8903", "WS2801", "HD108"), "RGB"),
    **dict.fromkeys(("SK9822", "LC8822", "APA102", "HD107S", "P9813"), "BGR"),
    RGBW: "GRBW",
    "WS2814": "RGBW",
    "WS2814A": "WRGB",
    "WS2805": "RGBWW",
    "UCS8904": "RGBW",
}
SIXTEEN_BIT = ("UCS8903", "UCS8904", "WS2816", "HD108")


def until(condition, what="the condition", timeout_s=15):
    """The first true result of `condition`."""
    give_up_at = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < give_up_at, f"timed out waiting for {what}"
        time.sleep(0.01)
    return result


def table(name, **keys):
    return f"[{name}]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())


def strip(name="a", chip=XL, pixels=8, output="gpio18", **keys):
    return table(f"strips.{name}", chip=chip, pixels=pixels, output=output, **keys)


def zone(name, chip, pixels, after, **keys):
    return table(f"strips.{name}", chip=chip, pixels=pixels, after=after, **keys)


def random_pixels(seed, count, chip=XL):
    return np.random.default_rng(seed).integers(0, 256, (count, len(set(WIRE_ORDER[chip]))), np.uint8)


def on_wire(pixels, chip=XL):
    """The bytes that `chip` must get in order to show `pixels`: rows of R, G, B(, W), of 8 bits unless uint16."""
    pixels = np.asarray(pixels)
    scale = 257 if chip in SIXTEEN_BIT and pixels.dtype != np.uint16 else 1
    rows = ([*row, 0] for row in pixels.tolist())
    return b"".join(_word([scale * row["RGBW".index(letter)] for letter in WIRE_ORDER[chip]], chip) for row in rows)


def _word(colours, chip):
    if chip in SIXTEEN_BIT:
        return b"\xff\xff" * (chip == "HD108") + b"".join(colour.to_bytes(2, "big") for colour in colours)
    if chip == "LPD8806":
        return bytes(128 + colour // 2 for colour in colours)
    if chip == "P9813":
        blue, green, red = (colour // 64 for colour in colours)
        return bytes([255 - 16 * blue - 4 * green - red, *colours])
    return b"\xff" * (chip in (*scope.CLOCKED, "APA102", "HD107S")) + bytes(colours)


def dark(count, chip=XL):
    return on_wire([(0, 0, 0)] * count, chip)


def light_of(data, chip=XL):
    """The inverse of `on_wire`, as floats from 0 to 255 that take in the 5-bit current field."""
    order, values = WIRE_ORDER[chip], np.frombuffer(data, np.uint8).astype(float)
    if chip in scope.CLOCKED:
        words = values.reshape(-1, 4)
        values = words[:, 1:] * (words[:, :1] - 0xE0) / 31
    return values.reshape(-1, len(order))[:, [order.index(letter) for letter in "RGBW" if letter in order]]


class Line:
    """One strip's data line."""

    def __init__(self, root, name, chip, pixels=None):
        self.root, self.name, self.chip, self.pixels = root, name, chip, pixels

    def read(self):
        return scope.read(self.root, self.name, self.chip, self.pixels)

    def frames(self):
        """Every frame so far, all of which must be inside the datasheet."""
        reading = self.read()
        assert not reading.faults, dict(reading.faults)
        return reading.frames

    def last(self):
        frames = self.read().frames
        return frames[-1].data if frames else None

    def shows(self, pixels):
        """Wait until the last frame is `pixels`: wire bytes, or rows of R, G, B(, W)."""
        data = pixels if isinstance(pixels, bytes) else on_wire(pixels, self.chip)
        until(lambda: self.last() == data, f"{self.name} to show {data[:12].hex(' ')}")


class Daemon:
    """A running `ledd`, with its config and log in `folder`."""

    def __init__(self, folder, env, config, args=(), listen=None, prefix=(), program=BIN / "ledd"):
        folder.mkdir(exist_ok=True)
        self.address, self.pull = f"ipc://{folder}/ledd.sock", f"ipc://{folder}/push.sock"
        self.config_path, self.log_path = folder / "ledd.toml", folder / "log"
        self.command = [*prefix, program, "--config", self.config_path, *args]
        self.env = env
        self.client = ledd.Client(self.address, timeout=20)
        self._context = zmq.Context()
        self._sockets = []
        self.write_config(config, listen)
        self.launch()

    def write_config(self, config, listen=None):
        listen = {"address": self.address, "pull": self.pull} | (listen or {})
        self.config_path.write_text(table("listen", **listen) + config)

    def launch(self):
        with self.log_path.open("w") as log:
            self.process = subprocess.Popen(self.command, env=self.env, stdout=log, stderr=log)

    def wait_until_ready(self):
        until(lambda: "ready on" in self.log() or self.process.poll() is not None, "the daemon to start", 60)
        assert self.process.poll() is None, self.log()
        return self

    def reload(self, config, listen=None):
        self.write_config(config, listen)
        self.client.reload()

    def log(self):
        return self.log_path.read_text()

    def process_status(self, field):
        """A count, or a size in kB."""
        return int(re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{self.process.pid}/status").read_text())[1])

    def memory_mb(self):
        """The most that has been resident."""
        return self.process_status("VmHWM") / 1024

    def socket(self, kind, address=None, **options):
        """A plain ZeroMQ socket, with no ledd code."""
        socket = self._context.socket(kind)
        self._sockets.append(socket)
        for name, value in {"linger": 0, "rcvtimeo": 15_000, "sndtimeo": 15_000, **options}.items():
            setattr(socket, name, value)
        socket.connect(address or (self.pull if kind == zmq.PUSH else self.address))
        return socket

    def strip(self, name="a"):
        return self.client.status()["strips"][name]

    def quiet(self, name="a", received=None):
        """The strip's counters, once they add up."""

        def counted():
            frames = self.strip(name)["frames"]
            return 2 * frames["received"] == sum(frames.values()) and received in (None, frames["received"]) and frames

        return until(counted, "every frame to be counted")

    def ledctl(self, *args, **options):
        return run("ledctl", "--address", self.address, *args, **options)

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(20)

    def close(self):
        self.client.close()
        self._context.destroy(0)
        if self.process.poll() is None:
            self.process.kill()
            self.process.wait()


class Pi:
    """A virtual Pi, or with `board=None` a machine that is no Pi."""

    def __init__(self, folder, board="pi4", **options):
        self.folder, self.root = folder, folder / "board"
        options = {"bufsiz": 65536, "strict": True} | options
        self.env = os.environ | (vpi.boot(self.root, board, **options) if board else {})
        self.daemons = []

    def start(self, config, *args, wait=True, **options):
        daemon = Daemon(self.folder / f"d{len(self.daemons)}", self.env, config, args, **options)
        self.daemons.append(daemon)
        return daemon.wait_until_ready() if wait else daemon

    def refuses(self, config, *args, **options):
        """The exit status and output of a daemon that does not start."""
        daemon = self.start(config, *args, wait=False, **options)
        return daemon.process.wait(30), daemon.log()

    def run(self, *command, **options):
        return run(*command, env=self.env, **options)

    def disguise_dev_mem(self):
        """As /dev/other, so that ledd cannot see the DMA buffer lie in it, and takes the library for another build."""
        (self.root / "dev/mem").rename(self.root / "dev/other")
        os.symlink("other", self.root / "dev/mem")

    def line(self, name="gpio18", chip=XL, pixels=None):
        return Line(self.root, name, chip, pixels)

    def untouched(self):
        return (self.root / "capture").stat().st_size == 0

    def inject(self, fault):
        (self.root / "faults" / fault).touch()

    def heal(self, fault):
        (self.root / "faults" / fault).unlink()

    def dma_blocks_held(self):
        return vpi.dma_blocks_held(self.root)

    def close(self):
        for daemon in self.daemons:
            daemon.close()


def run(command, *args, **options):
    options = {"capture_output": True, "text": True, "timeout": 60} | options
    return subprocess.run([BIN / command, *map(str, args)], **options)
