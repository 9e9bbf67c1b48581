"""The main thread's event loop. It is this small because every frame passes through it."""

import contextlib
import heapq
import itertools
import logging
import os
import select
import time
from collections import deque
from collections.abc import Callable
from typing import Protocol

log = logging.getLogger(__name__)

_AN_HOUR_S = 3600.0

Callback = Callable[[], object]


class HasDescriptor(Protocol):
    def fileno(self) -> int: ...


def _descriptor_of(source: int | HasDescriptor) -> int:
    return source if isinstance(source, int) else source.fileno()


class _PlainPoller:
    """In place of epoll, so that virtual strips run where there is no Linux."""

    def __init__(self) -> None:
        self._poll = select.poll()
        self.register, self.unregister = self._poll.register, self._poll.unregister

    def poll(self, wait_s: float, _most_events: int) -> list[tuple[int, int]]:
        return self._poll.poll(1000 * wait_s)


class Timer:
    __slots__ = ("callback",)

    def __init__(self, callback: Callback) -> None:
        self.callback: Callback | None = callback

    def cancel(self) -> None:
        self.callback = None


class Loop:
    """A callback must not block, and should do a bounded amount of work, so that all get their turn.

    A reader may be called when it has nothing to read.
    """

    def __init__(self) -> None:
        self._poller = select.epoll() if hasattr(select, "epoll") else _PlainPoller()
        self._readers: dict[int, Callback] = {}
        self._timers: list[tuple[float, int, Timer]] = []
        self._sequence = itertools.count()
        self._soon: deque[Callback] = deque()
        self._asleep = False
        self._stopped = False
        self._bell, self.wake_descriptor = os.pipe()
        for descriptor in (self._bell, self.wake_descriptor):
            os.set_blocking(descriptor, False)
        self.add_reader(self._bell, self._silence_bell)

    def add_reader(self, source: int | HasDescriptor, callback: Callback) -> None:
        self._readers[_descriptor_of(source)] = callback
        self._poller.register(source, select.POLLIN)

    def remove_reader(self, source: int | HasDescriptor) -> None:
        del self._readers[_descriptor_of(source)]
        self._poller.unregister(source)

    def call_later(self, delay_s: float, callback: Callback) -> Timer:
        """To about a millisecond. A cancelled timer holds its memory until those before it are due."""
        timer = Timer(callback)
        heapq.heappush(self._timers, (time.monotonic() + delay_s, next(self._sequence), timer))
        return timer

    def call_soon(self, callback: Callback) -> None:
        """The one method that other threads and signal handlers may call."""
        self._soon.append(callback)
        if self._asleep:
            self._asleep = False
            with contextlib.suppress(BlockingIOError):
                os.write(self.wake_descriptor, b"\0")

    def stop(self) -> None:
        self._stopped = True

    def run(self) -> None:
        while not self._stopped:
            self.run_once()

    def run_once(self) -> None:
        timers, soon = self._timers, self._soon
        while timers and timers[0][2].callback is None:  # a cancelled timer is not worth waking for
            heapq.heappop(timers)
        self._asleep = True  # before the queue is looked at, so that no call is missed
        wait_s = timers[0][0] - time.monotonic() if timers else _AN_HOUR_S
        if wait_s > _AN_HOUR_S:
            wait_s = _AN_HOUR_S
        # Without a count, epoll allocates room for a thousand events each time.
        events = self._poller.poll(0 if soon or wait_s < 0 else wait_s, len(self._readers))
        self._asleep = False
        # A timer that falls due in a slow callback waits for the next look, or the stall would pass for silence.
        now = time.monotonic()
        for descriptor, _ in events:
            if reader := self._readers.get(descriptor):  # an earlier one may have removed it
                _call(reader)
        if soon:
            for _ in range(len(soon)):
                _call(soon.popleft())
        while timers and timers[0][0] <= now:
            if callback := heapq.heappop(timers)[2].callback:
                _call(callback)

    def _silence_bell(self) -> None:
        os.read(self._bell, 4096)


def _call(callback: Callback) -> None:
    try:
        callback()
    except Exception:
        log.exception("a bug in ledd; carrying on")
