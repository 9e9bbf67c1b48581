"""What a bus needs from an output."""

import time
from collections.abc import Callable
from typing import Protocol

from ledd.color.depth import Lit


class Output(Protocol):
    """Used by one thread. `open` raises SetupError; the others raise BusError, and then need `close`."""

    ready_at: float  # the monotonic time at which `wait` is expected to return

    def open(self) -> None: ...

    def load(self, lane: int, lit: Lit) -> None:
        """Encode a lane for the next `send`. This may overlap the transfer before it."""

    def send(self, started: Callable[[], None]) -> None:
        """Transfer every lane, calling `started` as it begins. The last transfer must have had its `wait`."""

    def wait(self) -> None:
        """Return once another transfer may start."""

    def drain(self) -> None:
        """Return once the last transfer has wholly left the pin."""

    def close(self) -> None:
        """Safe in any state."""


def sleep_until(monotonic_s: float) -> None:
    if (left_s := monotonic_s - time.monotonic()) > 0:
        time.sleep(left_s)
