"""The thread that serves one bus. It asks its controller, does as it is told, and reports."""

import contextlib
import logging
import math
import threading
import time
from collections.abc import Sequence

from ledd.engine.controller import Controller
from ledd.engine.steps import DRAIN, OPEN, Rest, Send
from ledd.errors import BusError, LeddError
from ledd.outputs.base import Output, sleep_until

log = logging.getLogger(__name__)


class Bus:
    def __init__(self, controller: Controller, output: Output, lock: threading.Lock, after: Sequence["Bus"]) -> None:
        """It leaves the hardware alone until the threads of `after` have ended."""
        self.controller = controller
        self.name = controller.strips[0].plan.bus
        self._output = output
        self._lock = lock
        self._after = list(after)
        # Rung by releasing it. A SimpleQueue would not do: Python 3.11's waits for good if its timeout ends too soon.
        self._doorbell = threading.Lock()
        self._doorbell.acquire()
        self._is_listening = False
        self._prepare_s = 0.0  # how long the last transfer took to paint and encode
        self._thread = threading.Thread(target=self._run, name=self.name, daemon=True)
        self._thread.start()

    @property
    def underruns(self) -> int:
        """Only an output that can tell has this count."""
        return getattr(self._output, "underruns", 0)

    def wake(self) -> None:
        """Under the lock."""
        if self._is_listening and self._doorbell.locked():
            self._is_listening = False
            self._doorbell.release()

    def join(self, deadline: float) -> bool:
        self._thread.join(max(0.0, deadline - time.monotonic()))
        return not self._thread.is_alive()

    def _run(self) -> None:
        controller, output = self.controller, self._output
        while self._after:
            self._after.pop()._thread.join()
        while True:
            try:
                with self._lock:
                    self._is_listening = False
                    step = controller.ask(time.monotonic(), output.ready_at, output.in_flight)
                    self._is_listening = type(step) is Rest and step.wakes
                if type(step) is Rest:
                    self._rest(step.until)
                elif type(step) is Send:
                    self._send(step)
                elif step == DRAIN:
                    output.drain()
                elif step == OPEN:
                    output.open()
                else:
                    break
            except Exception as error:
                if not isinstance(error, LeddError):
                    log.error("a bug in ledd stopped %s; retrying", self.name, exc_info=error)
                with self._lock:
                    controller.broke(error, time.monotonic(), output.in_flight)
                self._close()
        self._finish()

    def _rest(self, until: float) -> None:
        left_s = until - time.monotonic()
        self._doorbell.acquire(True, -1 if until == math.inf else left_s if left_s > 0 else 0)

    def _send(self, send: Send) -> None:
        output, began, is_limited = self._output, time.monotonic(), False
        for turn in send.turns:
            if turn.is_new:
                turn.painter.load(turn.pixels)
            if turn.strip.circuit:
                turn.painter.demand_ma()  # worked out here, since the grant holds the lock
                is_limited = True
        if is_limited:
            with self._lock:
                self.controller.grant(send.turns, time.monotonic())
        for turn in send.turns:
            turn.lit = turn.painter.paint(turn.granted_ma)
            output.load(turn.slot, turn.lit)
        for strip in send.silent:
            output.silence(strip.plan.slot)
        now = time.monotonic()
        self._prepare_s = now - began
        if send.start_at > now and send.start_at > output.ready_at:
            sleep_until(send.start_at)
        output.send(self._started, send.back_to_back)

    def _started(self) -> None:
        with self._lock:
            self.controller.started(self._prepare_s, time.monotonic(), self._output.ready_at)

    def _finish(self) -> None:
        controller, output = self.controller, self._output
        is_open = controller.health.open_at is None
        try:
            if is_open:
                output.drain()
                with self._lock:
                    controller.completed(time.monotonic())
        except BusError:
            self._close()
            is_open = False
        try:
            with self._lock:
                lits = controller.farewell(time.monotonic())
            if lits:
                if not is_open:
                    output.open()
                for slot, lit in enumerate(lits):
                    if lit:
                        output.load(slot, lit)
                    else:
                        output.silence(slot)
                output.send(lambda: None, False)
                output.drain()
                with self._lock:
                    controller.said_farewell(lits, time.monotonic())
        except LeddError as error:
            if not controller.setup_error:
                log.error("%s could not be blanked: %s", self.name, error)
        finally:
            self._close()

    def _close(self) -> None:
        with contextlib.suppress(OSError):
            self._output.close()
