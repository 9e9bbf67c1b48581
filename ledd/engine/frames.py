"""A frame on its way in, and the ticket that brings its result back."""

from collections.abc import Callable
from dataclasses import dataclass

from ledd.color.formats import Pixels, Places
from ledd.protocol import DEFAULT_PRIORITY, Result

_PRECEDENCE: tuple[Result, ...] = ("failed", "sent", "replaced", "hidden")

# Called once, on any thread and under the engine's lock, with the result and how long to hold the reply.
OnResult = Callable[[Result, float], None]


@dataclass(slots=True)
class Frame:
    """At least one pixel, all inside the target. The array must never change afterwards."""

    pixels: Pixels
    source: str  # for `status`
    offset: int = 0
    priority: int = DEFAULT_PRIORITY
    timeout_s: float | None = None
    at: float | None = None


class Ticket:
    """Gathers the results of a frame's strips into one."""

    __slots__ = ("_on_result", "_outstanding", "_pace_s", "_rank")

    def __init__(self, on_result: OnResult, strips: int) -> None:
        self._on_result = on_result
        self._outstanding = strips
        self._rank = len(_PRECEDENCE)
        self._pace_s = 0.0

    def report(self, result: Result, pace_s: float = 0.0) -> None:
        self._rank = min(self._rank, _PRECEDENCE.index(result))
        self._pace_s = max(self._pace_s, pace_s)
        self._outstanding -= 1
        if not self._outstanding:
            result = _PRECEDENCE[self._rank]
            # A strip that sent the frame has already paced the client.
            self._on_result(result, 0.0 if result == "sent" else self._pace_s)


@dataclass(slots=True)
class Update:
    """One strip's part of a frame."""

    pixels: Pixels
    places: Places | None  # None for the whole strip
    priority: int
    timeout_s: float | None
    source: str
