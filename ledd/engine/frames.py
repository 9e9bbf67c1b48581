"""A frame on its way in, and the way back for its result."""

from collections.abc import Callable
from dataclasses import dataclass

from ledd.color.formats import Pixels, Places
from ledd.protocol import DEFAULT_PRIORITY, Result

_PRECEDENCE: dict[Result, int] = {"failed": 0, "sent": 1, "replaced": 2, "hidden": 3}

# Called once, on any thread and under the engine's lock, with the result and how long to hold the reply.
OnResult = Callable[[Result, float], None]


@dataclass(slots=True)
class Frame:
    """At least one pixel, all inside the target. Neither it nor its array ever changes."""

    pixels: Pixels
    source: str  # for `status`
    places: Places | None = None  # None fills the target; a sender's part is a slice
    priority: int = DEFAULT_PRIORITY
    timeout_s: float | None = None
    at: float | None = None


class Gathering:
    """Makes one result of those of a group's strips."""

    __slots__ = ("_on_result", "_outstanding", "_pace_s", "_result")

    def __init__(self, on_result: OnResult, strips: int) -> None:
        self._on_result = on_result
        self._outstanding = strips
        self._result: Result = "hidden"
        self._pace_s = 0.0

    def report(self, result: Result, pace_s: float) -> None:
        if _PRECEDENCE[result] < _PRECEDENCE[self._result]:
            self._result = result
        if pace_s > self._pace_s:
            self._pace_s = pace_s
        self._outstanding -= 1
        if not self._outstanding:
            # A strip that sent the frame has already paced the client.
            self._on_result(self._result, 0.0 if self._result == "sent" else self._pace_s)
