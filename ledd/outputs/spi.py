"""Clocked and one-wire strips on hardware SPI, through spidev."""

from collections.abc import Callable
from typing import Any

from ledd.color.depth import Lit
from ledd.errors import BusError, SetupError
from ledd.host.devices import device_error
from ledd.wire.encoders import Bytes, ClockedEncoder, OneWireEncoder
from ledd.wire.transfers import Transfer

_CLOCK_IDLES_LOW, _CLOCK_IDLES_HIGH = 0, 2  # SPI modes


class SpiOutput:
    ready_at = 0.0  # a write returns only when it is over

    def __init__(self, transfer: Transfer) -> None:
        (self._lane,) = transfer.lanes
        self._request_hz = transfer.request_hz
        self._encoder = (OneWireEncoder if self._lane.waveform else ClockedEncoder)(self._lane, self._lane.invert)
        self._stream: Bytes | None = None
        self._device: Any = None

    def open(self) -> None:
        try:
            import spidev
        except ImportError:
            raise SetupError("spidev is not installed. Run `pip install spidev`, on Linux.") from None
        port = self._lane.port
        self._device = spidev.SpiDev()
        try:
            self._device.open(port.bus, port.device)
            # An inverting level shifter turns the clock over too.
            inverted_clock = self._lane.invert and not self._lane.waveform
            self._device.mode = _CLOCK_IDLES_HIGH if inverted_clock else _CLOCK_IDLES_LOW
            self._device.bits_per_word = 8
            self._device.max_speed_hz = self._request_hz
        except (OSError, SystemError) as error:  # spidev's setters wrap an OSError in a SystemError
            cause = error.__cause__ if isinstance(error.__cause__, OSError) else error
            raise device_error(port.spi_path, cause) from None

    def load(self, lane: int, lit: Lit) -> None:
        self._stream = self._encoder.encode(*lit)

    def send(self, started: Callable[[], None]) -> None:
        started()
        try:
            self._device.writebytes2(self._stream)
        except OSError as error:
            raise BusError(f"the SPI write to {self._lane.port.spi_path} failed: {error.strerror}") from None

    def wait(self) -> None:
        """`send` has already waited."""

    drain = wait

    def close(self) -> None:
        device, self._device = self._device, None
        if device is not None:
            device.close()
