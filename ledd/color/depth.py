"""Light to whole steps: 8 bits, the 5-bit current field, and dithering between steps."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ledd.color.tone import Light

FULL_LEVEL = 31
DITHER_PHASES = 16
_ONE_STEP = np.float32(1)
# Bit-reversed counting, which spreads the bright refreshes of every fraction evenly over the cycle.
_DITHER_ORDER = np.array([0, 8, 4, 12, 2, 10, 6, 14, 1, 9, 5, 13, 3, 11, 7, 15], np.float32)


@dataclass(slots=True)
class Lit:
    """What goes on the wire. `levels` is each pixel's 5-bit current, or None for 31 throughout."""

    values: NDArray[np.uint8]
    levels: NDArray[np.uint8] | None = None

    def total(self) -> float:
        """The sum of its light, in steps of 0 to 255."""
        if self.levels is None:
            return float(self.values.sum(dtype=np.uint32))
        return float(self.levels.astype(np.int64).dot(self.values).sum()) / FULL_LEVEL

    def light(self) -> Light:
        return self.values if self.levels is None else self.values * (self.levels[:, None] / FULL_LEVEL)


class Steps(NamedTuple):
    """A `Lit` before rounding."""

    values: NDArray[np.float32]
    levels: NDArray[np.uint8] | None

    def rounded(self, nudge: float | NDArray[np.float32]) -> Lit:
        """`nudge` is 0 to round down, 0.5 for the nearest step, or a dither pattern."""
        return Lit((self.values + nudge).astype(np.uint8), self.levels)

    def in_sixteenths(self, nudge: float) -> "Steps":
        """With only the fractions that a dither cycle can show."""
        return Steps(np.floor(self.values * DITHER_PHASES + nudge) / np.float32(DITHER_PHASES), self.levels)

    def has_fractions(self) -> bool:
        return bool((self.values != np.floor(self.values)).any())


def to_steps(light: Light, high_depth: bool) -> Steps:
    if not high_depth:
        return Steps(light, None)
    brightest = light[:, 0]
    if light.shape[1] == 3:
        brightest = np.maximum(np.maximum(brightest, light[:, 1]), light[:, 2])
    # The lowest level that holds the brightest die. It moves up half a step late, so that
    # rounding on the coarser level can never give less light than the finer level's top.
    levels = np.maximum(np.ceil((brightest * FULL_LEVEL - 0.5) / 255.5), _ONE_STEP)
    values = np.minimum(light * (FULL_LEVEL / levels)[:, None], np.float32(255))
    return Steps(values, levels.astype(np.uint8))


@lru_cache(maxsize=64)
def _dither_patterns(pixels: int) -> NDArray[np.float32]:
    places = np.arange(pixels + DITHER_PHASES) % DITHER_PHASES
    return ((_DITHER_ORDER[places] + 0.5) / DITHER_PHASES).astype(np.float32)[:, None]


def dither_pattern(pixels: int, refresh: int) -> NDArray[np.float32]:
    """Each pixel is one phase on from its neighbour, so the strip as a whole does not flicker."""
    phase = refresh % DITHER_PHASES
    return _dither_patterns(pixels)[phase : phase + pixels]


def spread_along_strip(light: Light, high_depth: bool) -> Lit:
    """Round down, but carry each pixel's remainder on to the next, so that the sum loses almost nothing."""
    steps = to_steps(light, high_depth)
    whole = np.floor(steps.values)
    remainders = steps.values - whole
    if steps.levels is not None:
        remainders[steps.levels > 1] = 0  # only equal steps can be pooled
    carried = np.diff(np.floor(remainders.cumsum(axis=0, dtype=np.float64)), axis=0, prepend=0)
    return Lit((whole + carried).astype(np.uint8), steps.levels)
