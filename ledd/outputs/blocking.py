"""What outputs have in common if their write lasts as long as the transfer."""

import queue
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic, TypeVar

Data = TypeVar("Data")


class BlockingOutput(ABC, Generic[Data]):
    """Transfers that come back to back go through a second thread, so that the next can be encoded meanwhile.
    The rest are spared that hand-over."""

    def __init__(self, wire_s: float) -> None:
        self.ready_at = 0.0
        self.in_flight = False
        self._wire_s = wire_s
        self._ended_at = 0.0
        self._writer: _Writer[Data] | None = None

    @abstractmethod
    def _write(self, data: Data) -> None:
        """Return when the transfer is over. Raises BusError."""

    def _send(self, data: Data, started: Callable[[], None], back_to_back: bool) -> None:
        """If `back_to_back`, `data` must stay as it is until the next `_send` or `drain` has returned."""
        queued_at = time.monotonic()
        if back_to_back:
            self._writer = self._writer or _Writer(self._write)
            self._writer.waiting.put(data)
        if self.in_flight:
            self.drain()
        # The writer goes straight on, however late this thread hears of it.
        began_at = queued_at if queued_at > self._ended_at else self._ended_at
        self.ready_at, self.in_flight = began_at + self._wire_s, True
        started()
        if not back_to_back:
            self._write(data)
            self.in_flight = False

    def drain(self) -> None:
        if self.in_flight and self._writer:
            if isinstance(outcome := self._writer.outcomes.get(), Exception):
                raise outcome
            self._ended_at, self.in_flight = outcome, False

    def close(self) -> None:
        if self._writer:
            self._writer.stop()
        self._writer, self.in_flight = None, False


class _Writer(Generic[Data]):
    def __init__(self, write: Callable[[Data], None]) -> None:
        self.waiting: queue.SimpleQueue[Data | None] = queue.SimpleQueue()
        self.outcomes: queue.SimpleQueue[Exception | float] = queue.SimpleQueue()  # or when the write ended
        self._thread = threading.Thread(target=self._run, args=(write,), daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self.waiting.put(None)
        self._thread.join()

    def _run(self, write: Callable[[Data], None]) -> None:
        while (data := self.waiting.get()) is not None:
            try:
                write(data)
            except Exception as error:
                self.outcomes.put(error)
                return
            self.outcomes.put(time.monotonic())
