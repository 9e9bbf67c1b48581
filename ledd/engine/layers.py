"""What one strip shows, and until when."""

import math
from dataclasses import dataclass

from ledd.color.formats import Content, as_array, patched
from ledd.engine.frames import Frame


@dataclass(slots=True)
class Layer:
    pixels: Content
    expires_at: float
    source: str


class Layers:
    def __init__(self, pixels: int) -> None:
        self.by_priority: dict[int, Layer] = {}
        self.top = -1  # the priority that shows
        self.next_expiry = math.inf
        self._pixels = pixels

    def picture(self) -> Content | None:
        """None is black."""
        return self.by_priority[self.top].pixels if self.by_priority else None

    def put(self, frame: Frame, timeout_s: float | None, now: float) -> None:
        pixels, priority = frame.pixels, frame.priority
        if frame.places is not None:
            base = self.by_priority.get(priority)
            held = as_array(base.pixels) if base and base.expires_at > now else None
            pixels = patched(held, self._pixels, frame.places, as_array(pixels))
        self.by_priority[priority] = Layer(pixels, now + timeout_s if timeout_s else math.inf, frame.source)
        if priority > self.top:
            self.top = priority
        if timeout_s or self.next_expiry < math.inf:
            self._find_next_expiry()

    def drop(self, priority: int) -> None:
        del self.by_priority[priority]
        self.top = max(self.by_priority, default=-1)
        self._find_next_expiry()

    def expired(self, now: float) -> list[int]:
        return [priority for priority, layer in self.by_priority.items() if layer.expires_at <= now]

    def _find_next_expiry(self) -> None:
        self.next_expiry = min([layer.expires_at for layer in self.by_priority.values()], default=math.inf)
