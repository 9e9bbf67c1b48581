"""One-wire strips on PWM and PCM."""

import logging
import math
import time
from collections.abc import Callable

import numpy as np

from ledd.color.depth import Lit
from ledd.errors import BusError
from ledd.outputs.base import sleep_until
from ledd.outputs.ws281x import LANE_BYTES_PER_COUNT, Driver, Words
from ledd.wire.boards import PWM_LANE_OF_GPIO
from ledd.wire.encoders import OneWireEncoder, wire_order
from ledd.wire.transfers import Transfer
from ledd.wire.waveform import STOCK_SYMBOL_HZ

log = logging.getLogger(__name__)

_FIFO_WORDS_PER_LANE = {"pwm": 4, "pcm": 64}
_FIFO_DOUBT = 2  # the PWM FIFO holds 8 or 16 words, depending on the SoC
_HANG_S = 0.2
_START_S = 20e-6  # the least that the library takes to start a transfer
_FIRST_POLL_S = 20e-6
_LAST_POLL_S = 10e-3


class DmaOutput:
    def __init__(self, transfer: Transfer) -> None:
        self.ready_at = 0.0
        self.in_flight = False
        self._transfer = transfer
        self._fifo_s = _FIFO_WORDS_PER_LANE[transfer.kind] * 32 / transfer.clock_hz
        self._line_free_at = 0.0
        self._driver: Driver | None = None
        self._lanes: list[_OwnPulses] | list[_StockPulses] = []

    def open(self) -> None:
        self._acquire()
        # The pin may have been high until now, or in the middle of a transfer that failed.
        self.ready_at = time.monotonic() + max(lane.reset_us for lane in self._transfer.lanes) / 1e6

    def _acquire(self) -> None:
        transfer = self._transfer
        self._driver = Driver(
            transfer, transfer.request_hz, math.ceil(transfer.lanes[0].size_bytes / LANE_BYTES_PER_COUNT)
        )
        buffer = self._driver.take_buffer()
        if buffer is not None:
            self._lanes = [_OwnPulses(transfer, index, buffer) for index in range(len(transfer.lanes))]
            return
        log.warning(
            'this build of rpi_ws281x is not the one ledd knows, so %s falls back to waveform = "stock", '
            "whose pulses may be outside the datasheet. Run `pip install --force-reinstall rpi_ws281x==5.0.0`.",
            transfer.kind.upper(),
        )
        self.close()
        # A stock symbol is at least 400 ns, so one of the library's pixels lasts over 38 µs.
        count = max(_stock_words(lane.pixels, lane.order) + math.ceil(lane.reset_us / 38) for lane in transfer.lanes)
        self._driver = Driver(transfer, STOCK_SYMBOL_HZ // 3, count)
        self._lanes = [_StockPulses(transfer, index, self._driver) for index in range(len(transfer.lanes))]

    def load(self, lane: int, lit: Lit) -> None:
        self._lanes[lane].load(lit)

    def send(self, started: Callable[[], None], back_to_back: bool) -> None:
        assert self._driver
        self.wait()
        for lane in self._lanes:
            lane.store()
        # The gap is the transfer's own tail, so the next one may queue up behind what the FIFO holds.
        # This estimate errs early, since polling mends that, where a late one would idle the wire.
        self._line_free_at = max(time.monotonic() + _START_S, self._line_free_at) + self._transfer.wire_s
        self._driver.start()
        self.ready_at, self.in_flight = self._line_free_at - self._fifo_s, True
        started()

    def wait(self) -> None:
        assert self._driver
        sleep_until(self.ready_at)
        now = began = time.monotonic()
        poll_s = _FIRST_POLL_S
        while self._driver.is_busy():
            if now > began + _HANG_S:
                raise BusError(f"DMA channel {self._transfer.dma} hung: its transfer did not end")
            time.sleep(poll_s)
            now, poll_s = time.monotonic(), min(2 * poll_s, _LAST_POLL_S)
        self.in_flight = False

    def drain(self) -> None:
        self.wait()
        time.sleep(_FIFO_DOUBT * self._fifo_s)

    def close(self) -> None:
        driver, self._driver, self._lanes = self._driver, None, []
        self.ready_at, self._line_free_at, self.in_flight = 0.0, 0.0, False
        if driver:
            driver.close()


class _OwnPulses:
    """A lane whose symbols ledd writes into the DMA buffer."""

    def __init__(self, transfer: Transfer, index: int, buffer: Words) -> None:
        lane = transfer.lanes[index]
        self._encoder = OneWireEncoder(lane, invert=lane.invert and transfer.kind == "pcm")  # PWM has a switch
        self._words = np.zeros(lane.size_bytes // 4, np.uint32)
        self._loaded = False
        # NumPy stores a strided assignment word by word, where a contiguous one would be a memmove.
        if transfer.kind == "pwm":
            self._stores = [(buffer[PWM_LANE_OF_GPIO[lane.port.gpio] :: 2], self._words[:])]
        else:
            self._stores = [(buffer[first::2], self._words[first::2]) for first in (0, 1)]

    def load(self, lit: Lit) -> None:
        self._words[:] = self._encoder.encode(lit.values).view(">u4")
        self._loaded = True

    def store(self) -> None:
        """A lane with nothing new repeats its last frame."""
        if self._loaded:
            self._loaded = False
            for target, words in self._stores:
                target[:] = words


class _StockPulses:
    """A lane that the library encodes. Its bytes go four to a pixel, the only size that it does not pad."""

    def __init__(self, transfer: Transfer, index: int, driver: Driver) -> None:
        lane = transfer.lanes[index]
        self._order = wire_order(lane)
        self._pixels = driver.library_pixels(index, _stock_words(lane.pixels, lane.order))
        self._bytes = np.zeros(4 * len(self._pixels), np.uint8)

    def load(self, lit: Lit) -> None:
        self._bytes[: len(self._order)] = lit.values.take(self._order)

    def store(self) -> None:
        rgbw = self._bytes.view(">u4")
        self._pixels[:] = rgbw >> 8 | rgbw << 24


def _stock_words(pixels: int, order: str) -> int:
    return math.ceil(pixels * len(order) / 4)
