"""The strips that a soak drives, and the configs that it moves between."""

from dataclasses import dataclass

from tests.rig import LC8812B, RGBW, WIRE_ORDER, XL, strip, table


@dataclass(frozen=True)
class Strip:
    chip: str
    pixels: int
    output: str

    @property
    def colours(self):
        return len(WIRE_ORDER[self.chip])


STRIPS = {
    "pwm0": Strip(XL, 150, "gpio18"),
    "pwm1": Strip(RGBW, 60, "gpio13"),
    "pcm": Strip(LC8812B, 100, "gpio21"),
    "spi": Strip(XL, 120, "spi0.0"),
    "clocked": Strip("SK9822", 200, "spi4.0"),
}
GROUP = ("pwm0", "pcm", "clocked")
SPI_DEVICES = ("0.0", "3.0", "4.0")
DMA_BLOCKS = 2  # PWM's and PCM's

STRIPS_HIT_BY = {
    "dma-error": ("pwm0", "pwm1", "pcm"),
    "spi-error": ("spi", "clocked"),
    "dma-hang": ("pwm0", "pwm1", "pcm"),
    "spi-hang": ("spi", "clocked"),
}

LOOKS = ({}, {"brightness": 0.5}, {"gamma": 2.0}, {"reverse": True})
# Each restarts a bus or changes its pace. The strips keep their sizes, and with them their counters.
HARDWARE = (
    {},
    {"pwm0": {"reset_us": 500}, "spi": {"reset_us": 400}},
    {"pwm0": {"dma": 8}, "pwm1": {"dma": 8}, "clocked": {"clock_hz": 8_000_000}},
    {"pwm0": {"dma": 9}, "pwm1": {"dma": 9, "fps": 60}, "pcm": {"dma": 10}},
)
BAD_CONFIGS = ("[strips", strip(chip="no such chip"), strip("a") + strip("b"), strip(output="spi6.0"))


def config(look=0, hardware=0):
    # Without high_depth a clocked chip's bytes are as easy to predict as a one-wire chip's.
    keys = {name: LOOKS[look] | HARDWARE[hardware].get(name, {}) for name in STRIPS}
    keys["clocked"]["high_depth"] = False
    strips = "".join(strip(name, s.chip, s.pixels, s.output, **keys[name]) for name, s in STRIPS.items())
    # This one gets no frames, so it is free to change its size.
    spare = strip("spare", "SK9822", 10 + hardware, "spi3.0")
    # A shared supply comes and goes. It is too large to dim anything, so the frames stay predictable.
    supply = {"max_current_ma": 50_000} if look % 2 else {}
    return strips + spare + table("groups.group", strips=GROUP, **supply)
