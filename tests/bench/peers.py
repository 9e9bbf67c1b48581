"""Runs one peer library as its users would, from RGB bytes: `peers.py NAME FRAMES FPS`. FPS 0 is flat out."""

import json
import random
import sys
import time

PIXELS = 1024
WARM_UP_FRAMES = 3


def pixelstrip():
    """The API in its examples."""
    from rpi_ws281x import Color, PixelStrip

    strip = PixelStrip(PIXELS, 18)
    strip.begin()

    def show(rgb):
        for n, colour in enumerate(map(Color, rgb[0::3], rgb[1::3], rgb[2::3])):
            strip.setPixelColor(n, colour)
        strip.show()

    return show


def pixelstrip_packed():
    """Its fastest way in: colours packed by hand."""
    from rpi_ws281x import PixelStrip

    strip = PixelStrip(PIXELS, 18)
    strip.begin()

    def show(rgb):
        for n, (red, green, blue) in enumerate(zip(rgb[0::3], rgb[1::3], rgb[2::3], strict=True)):
            strip[n] = red << 16 | green << 8 | blue
        strip.show()

    return show


def rpi5_strip():
    """The API in its README."""
    from rpi5_ws2812.ws2812 import Color, WS2812SpiDriver

    strip = WS2812SpiDriver(0, 0, PIXELS).get_strip()

    def show(rgb):
        for n, colour in enumerate(map(Color, rgb[0::3], rgb[1::3], rgb[2::3])):
            strip.set_pixel_color(n, colour)
        strip.show()

    return show


def rpi5_driver():
    """Its fastest way in: an array straight to the driver."""
    import numpy as np
    from rpi5_ws2812.ws2812 import WS2812SpiDriver

    driver = WS2812SpiDriver(0, 0, PIXELS)
    return lambda rgb: driver.write(np.frombuffer(rgb, np.uint8).reshape(-1, 3)[:, [1, 0, 2]])


def pixelbuf():
    import spidev
    from adafruit_pixelbuf import PixelBuf

    spi = spidev.SpiDev(0, 0)
    spi.max_speed_hz = 12_500_000

    class DotStar(PixelBuf):
        def _transmit(self, buffer):
            spi.writebytes2(buffer)

    strip = DotStar(PIXELS, byteorder="PBGR", header=bytearray(4), trailer=bytearray(4 + PIXELS // 16))

    def show(rgb):
        strip[:] = list(zip(rgb[0::3], rgb[1::3], rgb[2::3], strict=True))
        strip.show()

    return show


def bare_spidev():
    """The ceiling on this machine: one ready-made SK9822 transfer, written over and over."""
    import spidev

    spi = spidev.SpiDev(0, 0)
    spi.max_speed_hz = 12_500_000
    transfer = bytes(4 + 4 * PIXELS + 4 + PIXELS // 16)
    return lambda _: spi.writebytes2(transfer)


def frames(count, size=3 * PIXELS):
    """The same for every side. Each begins with its own number."""
    source = random.Random(1)
    return [number.to_bytes(3) + source.randbytes(size - 3) for number in range(1, count + 1)]


def play(show, sequence, fps, cpu_s):
    """Returns the CPU seconds a frame, and when each frame was handed over."""
    called_ns, began = [], time.monotonic()
    for number, frame in enumerate(sequence):
        if fps:
            time.sleep(max(0, began + number / fps - time.monotonic()))
        if number == WARM_UP_FRAMES:
            cpu_before = cpu_s()
        called_ns.append(time.monotonic_ns())
        show(frame)
    if fps:
        time.sleep(1 / fps)
    return (cpu_s() - cpu_before) / (len(sequence) - WARM_UP_FRAMES), called_ns


if __name__ == "__main__":
    name, count, fps = sys.argv[1], int(sys.argv[2]), float(sys.argv[3])
    print(json.dumps(play(globals()[name](), frames(count), fps, time.process_time)))
