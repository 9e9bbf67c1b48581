"""The bridge to rpi_ws281x 5.0.0, and the only file that knows its private struct.

The library owns the clock, the PWM or PCM block, the DMA channel and the pins. With both channels'
`count` at 0 its `render` only starts the DMA, which lets ledd fill the buffer with its own pulses.
Calls that can block go through ctypes, because the library's binding holds the GIL.
"""

import ctypes
import logging
import mmap
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ledd.errors import BusError, SetupError
from ledd.outputs import memory_map
from ledd.wire.boards import PWM_LANE_OF_GPIO
from ledd.wire.transfers import Transfer

log = logging.getLogger(__name__)

Words = NDArray[np.uint32]

LANE_BYTES_PER_COUNT = 12
_MOST_PADDING_BYTES = 256  # the library's own reset time and rounding

_SETTLE_S = 10e-6  # as the library leaves between register writes

# BCM2835 ARM Peripherals, 4.2.1, 6.1 and 6.3
_CS_ACTIVE, _CS_ERROR, _CS_RESET = 1, 1 << 8, 1 << 31
_CLOCK_KILL = 0x5A << 24 | 1 << 5
_GPIO_SET, _GPIO_CLEAR, _GPIO_WORDS, _GPIO_IS_OUTPUT = 7, 10, 11, 1
_CONTROL_BLOCK_BYTES = 32
_DMA_REGISTERS_STRIDE = 0x100
_PERIPHERAL_OF = {"pwm": 5, "pcm": 2}

_DRIVER_MODE_OF = {"pwm": 1, "pcm": 2}


class _DeviceHead(ctypes.Structure):
    """The start of `struct ws2811_device`."""

    _fields_ = (
        ("driver_mode", ctypes.c_int),
        *((name, ctypes.c_size_t) for name in ("buffer", "dma", "pwm", "pcm")),
        ("spi_fd", ctypes.c_int),
        ("control_block", ctypes.c_size_t),
        ("control_block_on_bus", ctypes.c_uint32),
        *((name, ctypes.c_size_t) for name in ("gpio", "clock")),
        *((name, ctypes.c_uint32) for name in ("mailbox", "memory_handle", "memory_on_bus", "memory_bytes")),
        ("memory", ctypes.c_size_t),
    )

    def mappings(self) -> list[tuple[int, int]]:
        registers = self.dma, self.pwm or self.pcm, self.gpio, self.clock
        return [*((address, 4) for address in registers), (self.memory, self.memory_bytes)]


class Driver:
    """One good `ws2811_init`, which needs exactly one `close`."""

    def __init__(self, transfer: Transfer, request_hz: int, count: int) -> None:
        try:
            import _rpi_ws281x as ws
        except ImportError:
            raise SetupError("rpi_ws281x is not installed. Run `pip install rpi_ws281x==5.0.0`.") from None
        self._ws = ws
        self._library = ctypes.CDLL(ws.__file__)
        self._transfer = transfer
        self._status: Any = None
        self._handle = ws.new_ws2811_t()
        self._pointer = ctypes.c_void_p(int(self._handle))
        ws.ws2811_t_freq_set(self._handle, request_hz)
        ws.ws2811_t_dmanum_set(self._handle, transfer.dma)
        self._channels = [
            ws.ws2811_channel_get(self._handle, PWM_LANE_OF_GPIO.get(lane.port.gpio, 0)) for lane in transfer.lanes
        ]
        for channel, lane in zip(self._channels, transfer.lanes, strict=True):
            ws.ws2811_channel_t_gpionum_set(channel, lane.port.gpio)
            ws.ws2811_channel_t_count_set(channel, count)
            ws.ws2811_channel_t_invert_set(channel, int(lane.invert))
            ws.ws2811_channel_t_brightness_set(channel, 255)
            ws.ws2811_channel_t_strip_type_set(channel, ws.SK6812_STRIP_RGBW)
        mapped_before = memory_map.shared()
        if code := self._library.ws2811_init(self._pointer):
            ws.delete_ws2811_t(self._handle)  # no `fini`: after a failed `init` it would segfault
            pins = " and ".join(str(lane.port) for lane in transfer.lanes)
            raise SetupError(
                f"rpi_ws281x could not start {pins}: {ws.ws2811_get_return_t_str(code)}. "
                "Run `ledctl doctor`, or move the strip to spi0.0."
            )
        self._mapped = memory_map.shared() - mapped_before

    def take_buffer(self) -> Words | None:
        """The DMA buffer, cut to the transfer's length; None if the private fields are not as they should be.

        Nothing is read until its address is seen to be mapped from /dev/mem, and nothing is sent.
        The buffer is Device memory on arm64: store aligned words only, and never copy blocks.
        """
        transfer = self._transfer
        head = self._head()
        block_at = head.buffer - _CONTROL_BLOCK_BYTES
        if not (
            head.driver_mode == _DRIVER_MODE_OF[transfer.kind]
            and head.buffer % 4 == 0
            and head.memory == head.control_block == block_at
            and head.dma % 0x1000 == transfer.dma * _DMA_REGISTERS_STRIDE
            and head.memory_bytes >= _CONTROL_BLOCK_BYTES + transfer.size_bytes
            and memory_map.is_device_memory(head.mappings())
        ):
            return None
        # The control block lies just before the buffer, and describes it.
        block = (ctypes.c_uint32 * 4).from_address(block_at)
        peripheral, source, size_bytes = block[0] >> 16 & 0x1F, block[1], block[3]
        if not (
            peripheral == _PERIPHERAL_OF[transfer.kind]
            and source % 0x1000 == head.buffer % 0x1000
            and transfer.size_bytes <= size_bytes <= transfer.size_bytes + _MOST_PADDING_BYTES
        ):
            return None
        block[3] = transfer.size_bytes
        self._status = memoryview((ctypes.c_char * 4).from_address(head.dma)).cast("B").cast("I")
        for channel in self._channels:
            self._ws.ws2811_channel_t_count_set(channel, 0)
        return _words_at(head.buffer, transfer.size_bytes // 4)

    def library_pixels(self, lane: int, count: int) -> Words:
        """For the library's own encoder: `count` words, each 0xWWRRGGBB and sent as R, G, B, W."""
        self._ws.ws2811_channel_t_count_set(self._channels[lane], count)
        return _words_at(int(self._ws.ws2811_channel_t_leds_get(self._channels[lane])), count)

    def start(self) -> None:
        # The library's own gap assumes 800 kHz, and one timestamp serves all its instances.
        self._ws.ws2811_t_render_wait_time_set(self._handle, 0)
        if self._library.ws2811_render(self._pointer) or (self._status and self._status[0] & _CS_ERROR):
            raise self._dma_error()

    def is_busy(self) -> bool:
        """Without the registers, this blocks until it can say no."""
        if self._status is None:
            status = _CS_ERROR if self._library.ws2811_wait(self._pointer) else 0
        else:
            status = self._status[0]
        if status & _CS_ERROR:
            raise self._dma_error()
        return bool(status & _CS_ACTIVE)

    def close(self) -> None:
        if self._status is not None:
            self._release()
        elif memory_map.is_in_use_at_32_bits(self._mapped):
            self._library.ws2811_wait(self._pointer)  # `fini` would unmap Python itself, so a leak is the lesser harm
            log.warning(
                "this build of rpi_ws281x cannot close safely, so its DMA memory stays taken until a reboot. "
                "Run `pip install --force-reinstall rpi_ws281x==5.0.0`."
            )
        else:
            self._library.ws2811_fini(self._pointer)
        self._ws.delete_ws2811_t(self._handle)

    def _release(self) -> None:
        """The work of `fini`, which waits for a hung transfer for ever, and on 64-bit unmaps the wrong memory."""
        head, self._status = self._head(), None
        _words_at(head.dma, 1)[0] = _CS_RESET
        time.sleep(_SETTLE_S)
        for lane in self._transfer.lanes:
            _park(_words_at(head.gpio, _GPIO_WORDS), lane.port.gpio, high=lane.invert)
        for register, value in ((head.pwm or head.pcm, 0), (head.clock, _CLOCK_KILL)):
            _words_at(register, 1)[0] = value
            time.sleep(_SETTLE_S)
        for address, size in head.mappings():
            ctypes.CDLL(None).munmap(ctypes.c_void_p(address & -mmap.PAGESIZE), ctypes.c_size_t(size))
        head.memory, head.memory_bytes = 0, 1  # `cleanup` unmaps this too, and page 0 is never in use
        self._library.ws2811_cleanup(self._pointer)

    def _head(self) -> _DeviceHead:
        return _DeviceHead.from_address(int(self._ws.ws2811_t_device_get(self._handle)))

    def _dma_error(self) -> BusError:
        return BusError(f"DMA channel {self._transfer.dma} reported an error")


def _park(gpio: Words, pin: int, high: bool) -> None:
    """Hold a pin idle. Left to PWM, it would show the frames of the next strip on its channel."""
    gpio[_GPIO_SET if high else _GPIO_CLEAR] = 1 << pin
    select, shift = pin // 10, pin % 10 * 3
    gpio[select] = int(gpio[select]) & ~(7 << shift) | _GPIO_IS_OUTPUT << shift


def _words_at(address: int, count: int) -> Words:
    return np.asarray((ctypes.c_uint32 * count).from_address(address))
