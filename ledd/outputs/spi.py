"""Clocked and one-wire strips on hardware SPI, through spidev."""

import time
from collections.abc import Callable
from typing import Any

from ledd.color.depth import Lit
from ledd.errors import BusError, SetupError
from ledd.outputs.blocking import BlockingOutput
from ledd.outputs.devices import Explain
from ledd.wire.encoders import LaneEncoder
from ledd.wire.transfers import Transfer

_CLOCK_IDLES_LOW, _CLOCK_IDLES_HIGH = 0, 2  # SPI modes


class SpiOutput(BlockingOutput[bytes | memoryview]):
    def __init__(self, transfer: Transfer, explain: Explain) -> None:
        super().__init__(transfer.wire_s)
        (self._lane,) = transfer.lanes
        self._transfer = transfer
        self._explain = explain
        encoder = LaneEncoder(self._lane, self._lane.invert)
        self._segments, self._stream = encoder.segments, encoder.stream.data
        # Zeros would keep the clock running, so this is the one reset that cannot ride inside the transfer.
        self._rest_s = self._lane.reset_us / 1e6 if self._lane.framing else 0
        self._device: Any = None

    def open(self) -> None:
        try:
            import spidev
        except ImportError:
            raise SetupError("spidev is not installed. Run `pip install spidev`, on Linux.") from None
        port = self._lane.port
        self._device = self._device or spidev.SpiDev()  # spidev never frees one, so each retry uses the first
        try:
            self._device.open(port.bus, port.device)
            # An inverting level shifter turns the clock over too.
            inverted_clock = self._lane.invert and not self._lane.waveform
            self._device.mode = _CLOCK_IDLES_HIGH if inverted_clock else _CLOCK_IDLES_LOW
            self._device.bits_per_word = 8
            self._device.max_speed_hz = self._transfer.request_hz
        except (OSError, SystemError) as error:  # spidev's setters wrap an OSError in a SystemError
            cause = error.__cause__ if isinstance(error.__cause__, OSError) else error
            raise self._explain(port.spi_path, cause) from None

    def load(self, slot: int, lit: Lit) -> None:
        self._segments[slot].encode(lit.content, lit.levels)

    def silence(self, slot: int) -> None:
        """There is one lane, which is silent for as long as nothing is sent."""

    def send(self, started: Callable[[], None], back_to_back: bool) -> None:
        self._send(self._stream.tobytes() if back_to_back else self._stream, started, back_to_back)

    def close(self) -> None:
        super().close()
        if self._device:
            self._device.close()

    def _write(self, data: bytes | memoryview) -> None:
        try:
            self._device.writebytes2(data)
        except OSError as error:
            raise BusError(f"the SPI write to {self._lane.port.spi_path} failed: {error.strerror}") from None
        if self._rest_s:
            time.sleep(self._rest_s)
