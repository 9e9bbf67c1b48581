"""One strip's whole colour path, within the current that it is allowed.

Brightness and the limit are one factor on the picture's light: the lower of the brightness and the highest factor
that fits. That second is found without looking at the brightness, so turning it down never raises a die.
"""

import math

import numpy as np

from ledd.chips import Chip
from ledd.color.current import Meter
from ledd.color.depth import FULL_LEVEL, NEAREST, Lit, Steps, dither_pattern, spread_along_strip, to_steps
from ledd.color.formats import Content, Pixels, as_array, as_rgb
from ledd.color.tone import Look, Tone

_LEAST_USE_OF_LIMIT = 0.8
_MOST_GAIN_BY_ROUNDING = 2.01  # half a step becomes a whole one
_SLACK_MA = 1e-9  # a grant that is short only by a sum's rounding must not dim a frame
_UNDER_LIMIT = 1 - 1e-6  # float32's rounding must not tip a frame over


class Painter:
    """`load` a picture, then `paint` it for each refresh. Currents here leave out the idle current."""

    def __init__(self, chip: Chip, pixels: int, look: Look) -> None:
        self.look = look
        self.dithering = False
        self.limited = False
        self._top: int = 2**chip.bits - 1
        self._dtype = np.min_scalar_type(self._top)
        self._tone = Tone(look, chip.format, pixels, self._top)
        self._meter = Meter(chip, look, pixels)
        self._idle_ma = self._meter.idle_ma * (pixels + look.skip)
        # Rounding adds up to half a step to a die, dither a whole one, and the sum's own error under half.
        self._rounding_ma = (2 if look.dither else 1) * pixels * self._meter.full_ma / self._top
        pixel_of_led = np.roll(np.arange(pixels)[:: -1 if look.reverse else 1], look.rotate % pixels)
        self._pixel_of_led = pixel_of_led if look.reverse or look.rotate else None
        is_exact = chip.format == "rgb" and self._tone.exact_bytes == 1
        self._changes_no_byte = is_exact and look.brightness == 1 and self._pixel_of_led is None
        self._refresh = 0
        self._full_ma = 0.0  # of the picture's light at a brightness of 1; known with its demand
        self.black = Lit(np.zeros((pixels, len(chip.format)), self._dtype))
        self.load(None)

    def load(self, content: Content | None) -> None:
        """None is black."""
        self._demand_ma: float | None = None
        self._undimmed: Lit | Steps | None = None
        # While this holds the picture, `_light` is out of date. All that needs the light asks `demand_ma` first.
        self._unread: bytearray | None = None
        if content is None:
            self._light, self._is_plain, self._undimmed = self.black.values, True, self.black
            return
        if self._changes_no_byte and isinstance(content, bytearray):
            self._unread, self._undimmed = content, Lit(content)
            return
        pixels = as_array(content)
        if self._pixel_of_led is not None:
            pixels = pixels.take(self._pixel_of_led, 0, mode="clip")
        self._light = self._tone.light(pixels)
        self._is_plain = pixels.itemsize == self._tone.exact_bytes  # it needs neither depth nor dither
        if self._light.dtype is self._dtype and self.look.brightness == 1:
            self._undimmed = Lit(self._light)

    def light_ma(self) -> float:
        """What the picture would draw if no die were rounded, which follows the brightness exactly."""
        if self._demand_ma is None:
            self.demand_ma()
        return self._full_ma * self.look.brightness

    def demand_ma(self) -> float:
        """The most that any refresh of this picture can draw, undimmed."""
        if self._demand_ma is None:
            if self._unread:
                self.load(as_array(self._unread))
            self._full_ma = self._meter.worst_ma(self._light)
            self._demand_ma = light_ma = self._full_ma * self.look.brightness
            if light_ma and (self._light.itemsize == 4 or self.look.brightness != 1):  # else nothing is rounded
                self._demand_ma += self._rounding_ma
                if self._demand_ma > light_ma * _MOST_GAIN_BY_ROUNDING and not self.look.dither:
                    self._demand_ma = light_ma * _MOST_GAIN_BY_ROUNDING
        return self._demand_ma

    def paint(self, allowed_ma: float = math.inf) -> Lit:
        self._refresh += 1
        self.limited = self.dithering = False
        if allowed_ma != math.inf and allowed_ma + _SLACK_MA < self.demand_ma():
            return (self.look.dither and self._dithered_within(allowed_ma)) or self._rounded_within(allowed_ma)
        if self._undimmed is None:
            scale = self.look.brightness
            dithers = self.look.dither and not (self._is_plain and scale == 1)
            self._undimmed = (dithers and self._sixteenths(scale, 0.5)) or self._rounded(scale)
        return self._undimmed if isinstance(self._undimmed, Lit) else self._dithered(self._undimmed)

    def shown(self, lit: Lit) -> Pixels:
        """What the LEDs show, as 8-bit RGB in the order of the strip's frames."""
        share = 1 if lit.levels is None else lit.levels[:, None] / FULL_LEVEL
        rgb = as_rgb(np.rint(lit.values * (share * 255 / self._top)).astype(np.uint8))
        return rgb if self._pixel_of_led is None else rgb[self._pixel_of_led.argsort()]

    def worst_ma(self, lit: Lit) -> float:
        return self._meter.worst_ma(lit.values, lit.levels)

    def estimate_ma(self, lit: Lit) -> float:
        """What the strip typically draws, idle current included."""
        return self.worst_ma(lit) * self._meter.typical_share + self._idle_ma

    def _sixteenths(self, scale: float, nudge: float) -> Steps | None:
        return to_steps(self._light, scale, self.look.high_depth).in_sixteenths(nudge)

    def _rounded(self, scale: float) -> Lit:
        if scale == 1 and self._is_plain:
            return Steps(self._light, None).rounded(NEAREST, self._dtype)
        return to_steps(self._light, scale, self.look.high_depth).rounded(NEAREST, self._dtype)

    def _dithered(self, steps: Steps) -> Lit:
        self.dithering = True
        return steps.rounded(dither_pattern(len(steps.values), self._refresh), self._dtype)

    def _dithered_within(self, allowed_ma: float) -> Lit | None:
        """None if there is nothing to dither, or if this refresh would draw too much or too little."""
        scale = min(self.look.brightness, allowed_ma / self._full_ma * _UNDER_LIMIT)
        self.limited = scale < self.look.brightness
        if (steps := self._sixteenths(scale, 0 if self.limited else 0.5)) is None:
            return None
        lit = self._dithered(steps)
        drawn_ma = self.worst_ma(lit)
        return None if drawn_ma > allowed_ma or (self.limited and self._wastes(drawn_ma, allowed_ma)) else lit

    def _rounded_within(self, allowed_ma: float) -> Lit:
        even = allowed_ma / self._full_ma
        # A scale that is sure to fit: any higher brightness demands more than is allowed.
        sure = even - self._rounding_ma / self._full_ma
        if sure < even / _MOST_GAIN_BY_ROUNDING:
            sure = even / _MOST_GAIN_BY_ROUNDING
        # Most pictures round down as often as up, and fit at once. One of a single colour may take a few tries.
        shortfall = even / 1024 if even < 256 / self._top else 0.25 / self._top
        while True:
            scale = even - shortfall if even - shortfall > sure else sure
            if scale > 1:
                scale = 1.0
            lit = self._rounded(scale)
            drawn_ma = self._meter.worst_ma(lit.values, lit.levels)
            if drawn_ma <= allowed_ma or scale <= sure:
                break
            shortfall = max(3 * shortfall, 0.25 / float(self._light.max()))
        self.limited = scale < self.look.brightness
        if not self.limited:
            return self._rounded(self.look.brightness)
        if self._wastes(drawn_ma, allowed_ma):
            return self._topped_up(lit, min(1.0, even), allowed_ma)
        return lit

    def _wastes(self, drawn_ma: float, allowed_ma: float) -> bool:
        estimate_ma = drawn_ma * self._meter.typical_share + self._idle_ma
        return estimate_ma < _LEAST_USE_OF_LIMIT * (allowed_ma + self._idle_ma)

    def _topped_up(self, lit: Lit, scale: float, allowed_ma: float) -> Lit:
        """Near black one step is a large share, so what is left goes to some of the dies that `scale` puts higher."""
        gain = scale if lit.levels is None else scale * FULL_LEVEL / lit.levels[:, None]
        lacking = np.maximum(np.minimum(self._light.astype(np.float64) * gain, self._top) - lit.values, 0)
        if not (lacking_ma := self._meter.worst_ma(lacking, lit.levels)):
            return lit
        share = min(1.0, max(0.0, allowed_ma - self.worst_ma(lit)) / lacking_ma * _UNDER_LIMIT)
        # Dies in series draw more when their extra steps fall on different pixels.
        while self.worst_ma(fuller := spread_along_strip(lit, lacking * share)) > allowed_ma and share > 0:
            share *= 0.9
        return fuller
