"""Mapping a target's pixels onto its strips."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ledd.color.formats import Pixels, Places


class Layout:
    """Strips end to end, perhaps folded back and forth into rows."""

    def __init__(self, sizes: Sequence[int], width: int | None = None, serpentine: bool = False) -> None:
        ends = np.cumsum(sizes).tolist()
        self.pixels: int = ends[-1]
        self.width = width
        self._spans = list(zip([0, *ends], ends, strict=False))
        # Reversing every other row is its own inverse, so one table maps both ways.
        self._fold: NDArray[np.intp] | None = None
        if serpentine and width:
            rows = np.arange(self.pixels, dtype=np.intp).reshape(-1, width)
            rows[1::2] = rows[1::2, ::-1].copy()
            self._fold = rows.ravel()
        self.is_plain = len(sizes) == 1 and self._fold is None  # one strip, in its own order

    def split(self, pixels: Pixels, offset: int) -> list[tuple[int, Pixels, Places | None]]:
        """For each strip touched: its index, its pixels, and their places unless they fill it."""
        if len(pixels) == self.pixels:
            if self._fold is not None:
                pixels = pixels.take(self._fold, axis=0)
            return [(index, pixels[start:end], None) for index, (start, end) in enumerate(self._spans)]
        parts: list[tuple[int, Pixels, Places | None]] = []
        for index, (start, end) in enumerate(self._spans):
            if self._fold is None:
                first, last = max(start, offset), min(end, offset + len(pixels))
                if first < last:
                    parts.append((index, pixels[first - offset : last - offset], slice(first - start, last - start)))
            else:
                places = self._fold[offset : offset + len(pixels)]
                if (inside := (start <= places) & (places < end)).any():
                    parts.append((index, pixels[inside], places[inside] - start))
        return parts

    def join(self, strips: Sequence[Pixels]) -> Pixels:
        """The inverse of splitting a whole frame."""
        chain = np.concatenate(strips)
        return chain if self._fold is None else chain.take(self._fold, axis=0)
