"""One strip's frames that wait for their `at`."""

import bisect
import itertools
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from ledd.engine.frames import Frame


@dataclass(slots=True)
class Scheduled:
    at: float  # wall time, kept only to order frames
    start_at: float  # monotonic: when its transfer should start
    frame: Frame


class Schedule:
    def __init__(self) -> None:
        self._queue: deque[Scheduled] = deque()
        self.size_bytes = 0
        self.next_start = math.inf

    def __len__(self) -> int:
        return len(self._queue)

    @property
    def next_priority(self) -> int:
        return self._queue[0].frame.priority

    def frames_by(self, start_at: float) -> Iterator[Frame]:
        return (entry.frame for entry in itertools.takewhile(lambda entry: entry.start_at <= start_at, self._queue))

    def add(self, entry: Scheduled) -> None:
        queue = self._queue
        if queue and queue[-1].start_at > entry.start_at:
            # If the wall clock has stepped forward, frames meant to come earlier would now come later.
            overtaken = [old for old in queue if old.at <= entry.at and old.start_at > entry.start_at]
            for old in overtaken:
                old.start_at = entry.start_at
            if overtaken:
                queue = self._queue = deque(sorted(queue, key=_start_at))
            bisect.insort(queue, entry, key=_start_at)
        else:
            queue.append(entry)
        self.size_bytes += entry.frame.size_bytes
        self.next_start = queue[0].start_at

    def pop(self) -> Scheduled:
        entry = self._queue.popleft()
        self.size_bytes -= entry.frame.size_bytes
        self.next_start = self._queue[0].start_at if self._queue else math.inf
        return entry

    def drop(self, priority: int | None) -> int:
        """Drop the frames of one layer, or of all, and say how many that was."""
        entries = [self.pop() for _ in range(len(self))]
        for entry in entries:
            if priority not in (None, entry.frame.priority):
                self.add(entry)
        return len(entries) - len(self)


def _start_at(entry: Scheduled) -> float:
    return entry.start_at
