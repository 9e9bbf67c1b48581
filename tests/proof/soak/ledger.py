"""What the clients sent. A frame spells its own serial number, so none has to be kept to be known again."""

import hashlib
import threading
from collections import Counter, defaultdict

import numpy as np

from tests.proof.soak.wiring import LOOKS, STRIPS
from tests.rig import light_of

# One value for each hex digit, far enough apart to stay distinct under every look.
LEVELS = bytes(range(14, 256, 16))
LEVEL_OF_BYTE = LEVELS * 16
SERIAL_DIGITS = 8


def frame(name, serial):
    digits = bytes(serial >> 4 * place & 15 for place in range(SERIAL_DIGITS))
    size = STRIPS[name].pixels * STRIPS[name].colours
    noise = hashlib.shake_128(name.encode() + digits).digest(size - SERIAL_DIGITS)
    return (digits + noise).translate(LEVEL_OF_BYTE)


def _undoing(look):
    """A table from what the look makes of each level back to the level, and from all else to 0."""
    table = bytearray(256)
    for level in LEVELS:
        table[round(255 * look.get("brightness", 1) * (level / 255) ** look.get("gamma", 1))] = level
    return table


UNDOINGS = [(_undoing(look), -1 if look.get("reverse") else 1) for look in LOOKS]


def serial_of(name, wire_bytes):
    """The serial of the frame that these bytes show under some look, or None."""
    strip = STRIPS[name]
    if len(wire_bytes) != strip.pixels * (strip.colours + (strip.chip == "SK9822")):
        return None
    light = light_of(wire_bytes, strip.chip).astype(np.uint8)
    for table, direction in UNDOINGS:
        pixels = light[::direction].tobytes().translate(table)
        serial = sum(level // 16 << 4 * place for place, level in enumerate(pixels[:SERIAL_DIGITS]))
        if pixels == frame(name, serial):
            return serial
    return None


class Ledger:
    def __init__(self):
        self.frames = Counter()  # by strip, which is also its next serial
        self.tally = Counter()
        self.promised = defaultdict(set)  # by strip: serials that must have reached the pins
        self._lock = threading.Lock()

    def issue(self, name):
        """The serial and pixels of a frame that the caller must now send."""
        with self._lock:
            serial = self.frames[name]
            self.frames[name] += 1
        return serial, frame(name, serial)

    def count(self, *events):
        with self._lock:
            self.tally.update(events)
