"""One sender, as one table knows it."""

from collections.abc import Callable
from typing import Any

from ledd.inputs.lighting.assembly import Assembly, Pieces

MAX_SOURCES = 16  # of one table


class Source:
    def __init__(
        self, address: str, format: str, size: int, show: Callable[["Source", list[Pieces], float], None]
    ) -> None:
        self.address = address
        self.format = format
        self.assembly = Assembly(size, lambda frames, now: show(self, frames, now))
        self.heard_at = 0.0
        self.packets = 0
        self.outranked = 0  # packets that its table has yet to count as dropped
        # sACN only:
        self.name: str | None = None
        self.priority = 0
        self.streams: dict[int, tuple[int, int, float]] = {}  # by start: the last priority, sequence and time
        self.sync_address: int | None = None  # None until its data has named one

    def __str__(self) -> str:
        return f'{self.address} ("{self.name}")' if self.name else self.address

    def rank(self, start: int) -> int:
        return self.streams[start][0] if start in self.streams else self.priority

    def status(self, now: float) -> dict[str, Any]:
        status = {
            "address": self.address,
            "packets": self.packets,
            "idle_s": round(now - self.heard_at, 1),
            "synced": now < self.assembly.synced_until,
        }
        return status if self.name is None else {**status, "name": self.name, "priority": self.priority}
