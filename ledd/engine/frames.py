"""A frame on its way in."""

from dataclasses import dataclass

from ledd.color.formats import Content, Places, as_array
from ledd.protocol import DEFAULT_PRIORITY


@dataclass(slots=True)
class Frame:
    """At least one pixel, all inside the target. Neither it nor its pixels ever change."""

    pixels: Content
    source: str  # for `status`
    places: Places | None = None  # None fills the target; a sender's part is a slice
    priority: int = DEFAULT_PRIORITY
    timeout_s: float | None = None
    at: float | None = None

    @property
    def size_bytes(self) -> int:
        return as_array(self.pixels).nbytes
