"""Pixels as senders give them: one row a pixel, never changed once made.

A row is W, or R G B, or R G B W. Where partial updates mix those, a fifth column marks the
pixels that came as RGB, since `extract_white` applies to those alone.
"""

from typing import Any

import numpy as np
from numpy import frombuffer  # NumPy has a `__getattr__`, which makes `np.frombuffer` a slow lookup
from numpy.typing import NDArray

Pixels = NDArray[np.unsignedinteger[Any]]
# Whole frames of 8-bit RGB may stay in a bytearray, since a clocked strip can often show them without NumPy.
Content = Pixels | bytearray
Places = slice | NDArray[np.intp]

MIXED_COLUMNS = 5
_LAYOUTS = {"rgb": ("u1", 3), "rgbw": ("u1", 4), "w": ("u1", 1), "rgb16": ("<u2", 3), "rgb16be": (">u2", 3)}
# The type of a whole row, which gives an array its shape as it is made, and whether its byte order is this machine's.
_ROWS = {name: (np.dtype((kind, (columns,))), np.dtype(kind).isnative) for name, (kind, columns) in _LAYOUTS.items()}


def from_bytes(payload: bytes | bytearray, format: str) -> Pixels:
    """`payload` holds whole pixels."""
    row, is_native = _ROWS[format]
    pixels: Pixels = frombuffer(payload, row)
    return pixels if is_native else pixels.astype(np.uint16)


def as_array(content: Content) -> Pixels:
    return from_bytes(content, "rgb") if isinstance(content, bytearray) else content


def patched(base: Pixels | None, count: int, places: Places, patch: Pixels) -> Pixels:
    """A copy of `base`, or of `count` black pixels, with `patch` at `places`."""
    if base is None:
        result = np.zeros((count, patch.shape[1]), patch.dtype)
    else:
        if base.itemsize != patch.itemsize:
            base, patch = _as_16_bit(base), _as_16_bit(patch)
        if base.shape[1] != patch.shape[1]:
            base, patch = as_mixed(base), as_mixed(patch)
        result = base.copy()
    result[places] = patch
    return result


def as_mixed(pixels: Pixels) -> Pixels:
    columns = pixels.shape[1]
    if columns == MIXED_COLUMNS:
        return pixels
    mixed = np.zeros((len(pixels), MIXED_COLUMNS), pixels.dtype)
    first = 3 if columns == 1 else 0
    mixed[:, first : first + columns] = pixels
    mixed[:, 4] = columns == 3
    return mixed


def as_rgb(pixels: Pixels) -> Pixels:
    """With W added to R, G and B."""
    columns = pixels.shape[1]
    if columns == 3:
        return pixels
    if columns == 1:
        return pixels.repeat(3, axis=1)
    rgb = pixels[:, :3]
    added: Pixels = rgb + np.minimum(pixels[:, 3:4], ~rgb)
    return added


def _as_16_bit(pixels: Pixels) -> Pixels:
    return pixels if pixels.itemsize == 2 else pixels.astype(np.uint16) * np.uint16(257)
