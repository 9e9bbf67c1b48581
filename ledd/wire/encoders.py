"""Pixel values to the bytes of a transfer, most significant bit first."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ledd.wire.framings import Bytes, Framing
from ledd.wire.lanes import Lane, Segment
from ledd.wire.waveform import Waveform

Values = NDArray[np.uint8] | NDArray[np.uint16]  # a row of R, G, B(, W) for each pixel, as wide as the chip's dies

_CURRENT_MARKER = np.uint8(0b1110_0000)
LONG_STRIP_PIXELS = 256
_HIGH_BYTE_FIRST = (1, 0) if sys.byteorder == "little" else (0, 1)


def wire_columns(segment: Segment) -> list[int]:
    """For each colour byte of an LED, its place in the bytes of a row of values."""
    columns = [0 if segment.chip.white else "RGBW".index(letter) for letter in segment.order]
    return (
        [2 * column + half for column in columns for half in _HIGH_BYTE_FIRST] if segment.chip.bits == 16 else columns
    )


def wire_order(segment: Segment) -> NDArray[np.intp]:
    """For each colour byte on the wire, its place in the bytes of the strip's values."""
    columns = wire_columns(segment)
    return (np.arange(segment.pixels, dtype=np.intp)[:, None] * (max(columns) + 1) + np.array(columns, np.intp)).ravel()


def bytes_of(values: Values) -> Bytes:
    return np.ascontiguousarray(values).view(np.uint8)


def _column_copies(segment: Segment, target: NDArray[Any]) -> list[tuple[NDArray[Any], tuple[slice, int]]]:
    """Each column of `target` with where its values are; none for a short strip, which one gather serves better."""
    columns = wire_columns(segment) if segment.pixels >= LONG_STRIP_PIXELS else []
    return [(target[:, place], (slice(None), column)) for place, column in enumerate(columns)]


class LaneEncoder:
    """A lane's `stream`, which starts dark, and for each segment the encoder that rewrites its part."""

    def __init__(self, lane: Lane, invert: bool) -> None:
        flip = np.uint8(0xFF if invert else 0)
        start = lane.framing.start(lane.leds) if lane.framing else bytes(lane.lead_bytes)
        blank = (start + bytes(lane.frame_bytes) + lane.tail).ljust(lane.size_bytes, b"\0")
        buffer = bytearray((np.frombuffer(blank, np.uint8) ^ flip).data)
        self.stream: Bytes = np.frombuffer(buffer, np.uint8)
        self.segments: list[_Pulses | _Words] = []
        self.spans: list[slice] = []  # of the stream, for each segment's pixels

        def encoder(segment: Segment, span: slice) -> _Pulses | _Words:
            if lane.framing:
                return _Words(segment, buffer, span, lane.framing, invert)
            assert lane.waveform
            return _Pulses(segment, self.stream[span], symbol_table(lane.waveform) ^ flip)

        at = lane.lead_bytes
        for segment in lane.segments:
            led_bytes = lane.led_bytes(segment.chip)
            end = at + segment.leds * led_bytes
            with_skipped = Segment(segment.chip, segment.leds, segment.order)
            encoder(with_skipped, slice(at, end)).encode(np.zeros((segment.leds, segment.chip.colour_bytes), np.uint8))
            self.spans.append(slice(at + segment.skip * led_bytes, end))
            self.segments.append(encoder(segment, self.spans[-1]))
            at = end


class ColourBytes:
    """Puts a strip's bytes into `out` in the order of the wire."""

    def __init__(self, segment: Segment, out: Bytes) -> None:
        self._out = out
        self._is_wide = segment.chip.bits == 16
        self._copies = _column_copies(segment, out.reshape(segment.pixels, -1))
        self._order = wire_order(segment) if not self._copies else None

    def encode(self, values: Values) -> None:
        if self._is_wide:
            values = bytes_of(values)
        if self._order is not None:
            self._out[...] = values.take(self._order)
        for target, column in self._copies:
            target[...] = values[column]


def symbol_table(waveform: Waveform) -> Bytes:
    """Row n holds the symbols of the byte n."""
    bits = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)
    highs = np.where(bits, waveform.high1, waveform.high0)
    return np.packbits((np.arange(waveform.symbols) < highs[:, :, None]).reshape(256, -1), axis=1)


class _Pulses:
    def __init__(self, segment: Segment, out: Bytes, table: Bytes) -> None:
        self._order = wire_order(segment)
        self._is_wide = segment.chip.bits == 16
        self._table = table
        self._colours = np.zeros(len(self._order), np.intp)  # as the type that `take` would first turn them into
        self._copies = _column_copies(segment, self._colours.reshape(segment.pixels, -1))
        self._out = out.reshape(-1, table.shape[1])

    def encode(self, values: Values | bytearray, levels: Bytes | None = None) -> None:
        if isinstance(values, bytearray):
            values = np.frombuffer(values, np.uint8).reshape(-1, 3)
        elif self._is_wide:
            values = bytes_of(values)
        for target, column in self._copies:
            target[...] = values[column]
        colours = self._colours if self._copies else values.take(self._order, None, None, "wrap")
        # Any mode but "raise" writes straight into `out`; no index can be out of range.
        self._table.take(colours, 0, self._out, "wrap")


class _Words:
    def __init__(self, segment: Segment, buffer: bytearray, span: slice, framing: Framing, invert: bool) -> None:
        # One gather fills whole words; the header bytes it takes are overwritten.
        colours = wire_order(segment).reshape(segment.pixels, -1)
        self._order = np.pad(colours, ((0, 0), (framing.header_bytes, 0))).ravel()
        self._is_wide = segment.chip.bits == 16
        self._buffer = buffer
        self._out = out = np.frombuffer(buffer, np.uint8)[span]
        self._words = out.reshape(segment.pixels, -1)
        self._headers = self._words[:, 0 if framing.header_bytes == 1 else slice(framing.header_bytes)]
        self._copies = _column_copies(segment, self._words[:, framing.header_bytes :])
        first, word_bytes = span.start + framing.header_bytes, self._words.shape[1]
        self._rgb_copies = [
            (slice(first + place, span.stop, word_bytes), slice(column, None, 3))
            for place, column in enumerate(wire_columns(segment))
        ]
        self._finish = framing.finish
        self._invert = invert
        self._are_headers_full = False

    def encode(self, values: Values | bytearray, levels: Bytes | None = None) -> None:
        """Bytes are 8-bit RGB, for a chip of that kind. `levels` holds each pixel's 5-bit current."""
        if isinstance(values, bytearray):
            for places, colour in self._rgb_copies:
                self._buffer[places] = values[colour]
        else:
            self._copy(bytes_of(values) if self._is_wide else values)
        if self._finish:
            self._finish(self._words)
        elif levels is not None:
            np.bitwise_or(levels, _CURRENT_MARKER, self._headers)
            self._are_headers_full = False
        elif not self._are_headers_full:
            self._headers.fill(0xFF)
            self._are_headers_full = not self._invert  # else they are turned to zeros below
        if self._invert:
            np.invert(self._out, self._out)

    def _copy(self, values: Values) -> None:
        if self._copies:
            for target, column in self._copies:
                target[...] = values[column]
        else:
            values.take(self._order, None, self._out, "wrap")
            self._are_headers_full = False  # the gather has overwritten them
