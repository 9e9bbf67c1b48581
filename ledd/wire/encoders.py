"""Pixel values to the bytes of a transfer, most significant bit first."""

import numpy as np
from numpy.typing import NDArray

from ledd.wire.transfers import Lane
from ledd.wire.waveform import Waveform

Bytes = NDArray[np.uint8]

_LED_MARKER = 0b1110_0000
_FULL_CURRENT = 0xFF


def wire_order(lane: Lane) -> NDArray[np.intp]:
    """For each colour byte on the wire, its place in the flattened R, G, B(, W) values."""
    dies = 1 if lane.chip.white else len(lane.order)
    columns = [0 if lane.chip.white else "RGBW".index(letter) for letter in lane.order]
    return (np.arange(lane.pixels, dtype=np.intp)[:, None] * dies + np.array(columns, np.intp)).ravel()


def _symbol_table(waveform: Waveform) -> Bytes:
    """Row n holds the symbols of the byte n."""
    bits = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)
    highs = np.where(bits, waveform.high1, waveform.high0)
    return np.packbits((np.arange(waveform.symbols) < highs[:, :, None]).reshape(256, -1), axis=1)


class OneWireEncoder:
    def __init__(self, lane: Lane, invert: bool) -> None:
        assert lane.waveform
        low = np.uint8(0xFF if invert else 0)
        self._table = _symbol_table(lane.waveform) ^ low
        self._order = wire_order(lane)
        self._stream = np.full(lane.size_bytes, low, np.uint8)
        frame = self._stream[lane.lead_bytes : lane.lead_bytes + lane.frame_bytes]
        self._frame = frame.reshape(-1, lane.waveform.symbols)

    def encode(self, values: Bytes, levels: Bytes | None = None) -> Bytes:
        """The result is overwritten by the next call."""
        # Any mode but "raise" writes straight into `out`; no index can be out of range.
        self._table.take(values.take(self._order, mode="wrap"), 0, self._frame, "wrap")
        return self._stream


class ClockedEncoder:
    def __init__(self, lane: Lane, invert: bool) -> None:
        self._invert = invert
        self._stream = np.zeros(lane.size_bytes, np.uint8)
        end = lane.lead_bytes + lane.frame_bytes
        if lane.ones_end_frame:
            self._stream[end : end + 4] = 0xFF
        self._words = self._stream[lane.lead_bytes : end]
        self._headers = self._words[::4]
        # One gather fills whole words; the header bytes it takes are overwritten.
        self._order = np.pad(wire_order(lane).reshape(-1, 3), ((0, 0), (1, 0))).ravel()

    def encode(self, values: Bytes, levels: Bytes | None = None) -> Bytes:
        """`levels` holds each pixel's 5-bit current. The result is overwritten by the next call."""
        values.take(self._order, None, self._words, "wrap")
        if levels is None:
            self._headers.fill(_FULL_CURRENT)
        else:
            self._headers[:] = levels | _LED_MARKER
        return ~self._stream if self._invert else self._stream
