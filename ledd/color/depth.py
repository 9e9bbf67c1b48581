"""Light to whole steps: 8 or 16 bits, the 5-bit current field, and dithering between steps."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ledd.color.formats import as_array
from ledd.color.tone import Light

FULL_LEVEL = 31
DITHER_PHASES = 16
NEAREST = np.array(0.5, np.float32)  # NumPy takes an array more quickly than a number
_HALVES_UP = 1 + 2**-23  # float32 holds 0.65 as a little less, and 0.65 * 90 must still round up
# Bit-reversed counting, which spreads the bright refreshes of every fraction evenly over the cycle.
_DITHER_ORDER = np.array([0, 8, 4, 12, 2, 10, 6, 14, 1, 9, 5, 13, 3, 11, 7, 15], np.float32)


@dataclass(slots=True)
class Lit:
    """What goes on the wire: a row of R, G, B(, W), or of W, for each pixel.

    `values` run from 0 to the chip's highest step, and are uint16 where that is over 255.
    `levels` is each pixel's 5-bit current, or None for 31 throughout.
    """

    content: NDArray[Any] | bytearray  # the values, or the bytes of an RGB frame that needed no change
    levels: NDArray[np.uint8] | None = None

    @property
    def values(self) -> NDArray[Any]:
        return as_array(self.content)


@dataclass(slots=True)
class Steps:
    """A `Lit` before rounding."""

    values: NDArray[np.float32]
    levels: NDArray[np.uint8] | None

    def rounded(self, nudge: NDArray[np.float32], dtype: np.dtype[Any]) -> Lit:
        """`nudge` is NEAREST, or a dither pattern."""
        return Lit((self.values + nudge).astype(dtype), self.levels)

    def in_sixteenths(self, nudge: float) -> "Steps | None":
        """With only the fractions that a dither cycle can show; None if that leaves none."""
        values = np.floor(self.values * DITHER_PHASES + nudge) / DITHER_PHASES
        return Steps(values, self.levels) if (values != np.floor(values)).any() else None


def to_steps(light: Light, scale: float, high_depth: bool) -> Steps:
    """`scale` is at most 1."""
    if light.itemsize < 4:
        light = light.astype(np.float32)
    if not high_depth:
        scaled: Light = light if scale == 1 else light * (scale * _HALVES_UP)
        return Steps(scaled, None)
    dies = light.shape[1]
    brightest = light[:, 0]
    if dies == 3:
        brightest = np.maximum(np.maximum(brightest, light[:, 1]), light[:, 2])
    # The lowest level that holds the brightest die. It moves up half a step late, so that
    # rounding on the coarser level can never give less light than the finer level's top.
    levels = np.maximum(np.ceil((brightest * (scale * FULL_LEVEL) - NEAREST) / 255.5), 1)
    values = (scale * FULL_LEVEL / levels).repeat(dies).reshape(-1, dies)
    values *= light
    return Steps(np.minimum(values, _ceiling(values.shape), out=values), levels.astype(np.uint8))


@lru_cache(maxsize=64)
def _ceiling(shape: tuple[int, ...]) -> NDArray[np.float32]:
    """NumPy compares two arrays in half the time that it takes for an array and a number."""
    return np.full(shape, 255, np.float32)


@lru_cache(maxsize=64)
def _dither_patterns(pixels: int) -> NDArray[np.float32]:
    places = np.arange(pixels + DITHER_PHASES) % DITHER_PHASES
    return ((_DITHER_ORDER[places] + 0.5) / DITHER_PHASES).astype(np.float32)[:, None]


def dither_pattern(pixels: int, refresh: int) -> NDArray[np.float32]:
    """Each pixel is one phase on from its neighbour, so the strip as a whole does not flicker."""
    phase = refresh % DITHER_PHASES
    return _dither_patterns(pixels)[phase : phase + pixels]


def spread_along_strip(lit: Lit, extra: NDArray[np.float64]) -> Lit:
    """Add `extra` steps, carrying each pixel's fraction on to the next, so that the sum loses almost nothing."""
    if lit.levels is not None:
        extra = np.where(lit.levels[:, None] > 1, np.floor(extra), extra)  # only equal steps can be pooled
    carried = np.minimum(np.diff(np.floor(extra.cumsum(axis=0)), axis=0, prepend=0), np.ceil(extra))
    return Lit(lit.values + carried.astype(lit.values.dtype), lit.levels)
