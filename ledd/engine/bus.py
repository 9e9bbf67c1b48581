"""The thread that serves one bus: it paces transfers, and recovers from faults."""

import contextlib
import logging
import math
import queue
import threading
import time
from collections.abc import Callable, Collection, Sequence

from ledd.color.depth import Lit
from ledd.engine.strip import Strip, Turn
from ledd.errors import BusError, LeddError, SetupError
from ledd.outputs.base import Output, sleep_until
from ledd.wire.transfers import Transfer

log = logging.getLogger(__name__)

_FIRST_RETRY_S = 0.1
_LAST_RETRY_S = 2.0
HANG_ALLOWANCE_S = 0.5
_SLOWEST_CLOCK = 2.5  # an idling core slows SPI by up to this factor
_LONGEST_DOZE_S = 0.1
_BACK_TO_BACK_S = 300e-6
_WAKE_S = 400e-6  # for a thread that wakes late, or has to wait for the GIL
_LONGEST_LEAD_S = 0.005


class Bus:
    def __init__(
        self,
        name: str,
        transfer: Transfer,
        output: Output,
        strips: Sequence[Strip],
        lock: threading.Lock,
        wake_strips: Callable[[Collection[str]], None],
        predecessors: Sequence["Bus"] = (),
    ) -> None:
        self.name = name
        self.transfer = transfer
        self.strips = list(strips)  # one for each lane
        self.tried = threading.Event()  # the first transfer has ended, one way or the other
        self.setup_error: SetupError | None = None
        self.patience_s = _SLOWEST_CLOCK * transfer.wire_s + HANG_ALLOWANCE_S  # the most that a healthy transfer takes
        self._output = output
        self._lock = lock
        self._wake_strips = wake_strips
        self._predecessors = list(predecessors)
        self._doorbell: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._listening = False
        self._blank_on_exit: list[Lit | None] | None = None  # set to make the thread end
        self._is_open = self._is_abandoned = False
        self._is_sound = False  # the last transfer ended well
        self._back_to_back = self._may_doze = False
        self._starting: list[Turn] = []
        self._in_flight: list[Turn] = []
        self._hung_at = math.inf
        self._prepare_s = 0.0
        self._retry_s = _FIRST_RETRY_S
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    # For the engine, which holds the lock

    def start(self) -> None:
        self._expect_progress()
        self._thread.start()

    def wake(self) -> None:
        if self._listening:
            self._listening = False
            self._doorbell.put(None)

    def stop(self, keep_lit: Collection[Strip] = ()) -> None:
        """Have the thread blank the other strips, release the hardware and end."""
        self._blank_on_exit = [None if strip in keep_lit else strip.painter.black for strip in self.strips]
        self.wake()

    def abandon(self, now: float) -> None:
        """Take the strips from a stuck thread, which may wake long after another bus has them."""
        self._mark_failed(f"{self.name} is stuck, and its strips could not be blanked", now)
        self._is_abandoned = True

    def supervise(self, now: float) -> float:
        """Notice a hang, which the thread itself cannot. Says how soon to look again."""
        if now > self._hung_at:
            self._hung_at = math.inf
            port = self.transfer.lanes[0].port
            self._mark_failed(f"{port} hung: its transfer did not end", now)
        if self.strips[0].error:
            for strip in self.strips:
                strip.advance(now, now)
        if self._hung_at == math.inf and all(strip.is_quiet for strip in self.strips):
            return math.inf
        return min(self._hung_at - now, HANG_ALLOWANCE_S)  # a transfer yet to start cannot be overdue sooner

    # For the engine, without the lock

    def join(self, deadline: float) -> bool:
        self._thread.join(max(0.0, deadline - time.monotonic()))
        return not self._thread.is_alive()

    # The thread

    def _run(self) -> None:
        while self._predecessors:
            self._predecessors.pop()._thread.join()
        while self._blank_on_exit is None:
            try:
                self._open()
                self._step()
            except Exception as error:
                self._recover(error)
        self._finish(self._blank_on_exit)

    def _open(self) -> None:
        if not self._is_open:
            self._expect_progress()
            self._output.open()
            self._is_open = True

    def _step(self) -> None:
        output = self._output
        # A turn is taken just early enough to be ready for the wire, so that its frame is the newest.
        lead_s = min(_WAKE_S + 1.25 * self._prepare_s, _LONGEST_LEAD_S)
        if output.in_flight:
            sleep_until(output.ready_at - lead_s)
        with self._lock:
            if self._blank_on_exit is not None:
                return
            turns, wake_at = self._take_turns(lead_s)
            if turns:
                self._expect_progress()
            can_follow = output.in_flight and time.monotonic() < output.ready_at
            self._listening = not turns and (can_follow or not self._in_flight)
        if turns:
            self._transmit(turns)
        elif can_follow:  # a frame may yet come in time to keep the wire busy
            self._sleep(min(wake_at, output.ready_at))
        elif self._in_flight:
            self._back_to_back = False
            self._complete(output.wait)
        else:
            self._hung_at = math.inf
            self._sleep(wake_at)

    def _transmit(self, turns: list[Turn]) -> None:
        output, began = self._output, time.monotonic()
        due_at, start_at, shares_supply = math.inf, 0.0, False
        for turn in turns:
            strip = turn.strip
            turn.lit = self._paint(strip, turn)
            output.load(self.strips.index(strip), turn.lit)
            due_at, start_at = min(due_at, turn.due_at), max(start_at, turn.start_at)
            if (circuit := strip.circuit) and circuit.shared:
                shares_supply = True
        self._prepare_s += (min(time.monotonic() - began, _LONGEST_LEAD_S) - self._prepare_s) / 8
        # Judged by when the turn was due, not by when this thread woke, or one late start would cause the next.
        self._back_to_back = due_at < output.ready_at + self._prepare_s + _BACK_TO_BACK_S and not shares_supply
        self._may_doze = not (self._back_to_back or shares_supply)
        if start_at > output.ready_at and start_at > began:
            sleep_until(start_at)
        self._starting = turns
        output.send(self._note_started, self._back_to_back)
        if shares_supply:  # the other strips wait for this one to let go of its current
            self._complete(output.drain)
        elif self._may_doze:
            self._doze()

    def _doze(self) -> None:
        """Leave the end of this transfer to be noted with the next, which saves waking for it."""
        if self._output.in_flight:
            self._sleep(self._output.ready_at + _LONGEST_DOZE_S)
        else:
            self._hung_at = math.inf
            self._sleep(math.inf)

    def _note_started(self) -> None:
        with self._lock:
            if self._is_abandoned:
                self._may_doze = False
                return
            self._note_completed()
            now = time.monotonic()
            self._expect_progress()
            self._in_flight = self._starting
            for turn in self._in_flight:
                turn.strip.started(turn, now)
            self._may_doze &= self._is_sound and self._blank_on_exit is None
            for strip in self.strips:
                self._may_doze &= strip.is_quiet
            self._listening = self._may_doze

    def _take_turns(self, lead_s: float) -> tuple[list[Turn], float]:
        """The turns of the next transfer or, with none, when to look again."""
        now = time.monotonic()
        start_at = max(now, self._output.ready_at) if self._output.in_flight else now
        wake_at = showing_at = math.inf
        due = []
        for strip in self.strips:
            wake_at = min(wake_at, strip.advance(now, max(start_at, now + lead_s)))
            if (scheduled_at := strip.schedule.next_start) < math.inf:
                wake_at = min(wake_at, scheduled_at - lead_s)
                if strip.schedule.next_priority >= max(strip.layers, default=0):  # else it will be hidden
                    showing_at = min(showing_at, scheduled_at)
            if (due_at := strip.due_at()) <= start_at:
                due.append(strip)
            else:
                wake_at = min(wake_at, due_at)
        if showing_at < math.inf and not any(strip.has_news for strip in due):
            # A mere refresh must not make a scheduled frame late.
            due = [strip for strip in due if start_at + 1 / strip.plan.fps + lead_s < showing_at]
        return [strip.take_turn(start_at) for strip in due], wake_at

    def _paint(self, strip: Strip, turn: Turn) -> Lit:
        painter = turn.painter
        if turn.is_new:
            painter.load(turn.pixels)
        if strip.circuit is None:
            return painter.paint()
        wanted_ma = painter.demand_ma()
        with self._lock:
            if circuit := strip.circuit:  # a reload may just have changed it
                turn.granted_ma = circuit.grant(strip.plan.name, wanted_ma)
                if circuit.shared:
                    self._wake_strips(circuit.out_of_date())
        return painter.paint(turn.granted_ma)

    def _complete(self, wait: Callable[[], None]) -> None:
        wait()
        with self._lock:
            self._note_completed()

    def _note_completed(self) -> None:
        if self._is_abandoned or not self._in_flight:
            return
        self._hung_at = math.inf
        for turn in self._in_flight:
            turn.strip.completed(turn)
            if (circuit := turn.strip.circuit) and circuit.shared:
                self._wake_strips(circuit.out_of_date())
        self._in_flight = []
        if not self._is_sound:
            self._is_sound, self._retry_s = True, _FIRST_RETRY_S
            for strip in self.strips:
                if strip.error:
                    name, cause, strip.error = strip.plan.name, strip.error, None
                    # Counted as a repeat only where its failure was.
                    log.info("%s is working again", name, extra={"strip": name, "repeat_key": (name, cause)})
            self.tried.set()

    def _expect_progress(self) -> None:
        self._hung_at = max(time.monotonic(), self._output.ready_at) + self.patience_s

    def _sleep(self, wake_at: float) -> None:
        try:
            self._doorbell.get(True, None if wake_at == math.inf else max(0.0, min(wake_at - time.monotonic(), 3600)))
        except queue.Empty:
            return

    def _recover(self, error: Exception) -> None:
        if not isinstance(error, LeddError):
            log.error("a bug in ledd stopped %s; retrying", self.name, exc_info=error)
        if isinstance(error, SetupError) and not self.tried.is_set():
            self.setup_error = error
        with self._lock:
            if not self._output.in_flight:  # the fault came after the last transfer
                self._note_completed()
            self._hung_at = math.inf
            self._mark_failed(str(error), time.monotonic())
        self._close()
        retry_at = time.monotonic() + self._retry_s
        self._retry_s = min(2 * self._retry_s, _LAST_RETRY_S)
        while time.monotonic() < retry_at:
            with self._lock:
                if self._blank_on_exit is not None:
                    return
                self._listening = True
            self._sleep(retry_at)

    def _mark_failed(self, cause: str, now: float) -> None:
        if self._is_abandoned:
            return
        for strip in self.strips:
            if not self.setup_error or self.tried.is_set():  # at start-up, the exit message says it
                log.error("%s has failed: %s", strip.plan.name, cause, extra={"strip": strip.plan.name})
            strip.failed(cause, now)
        self._is_sound = False
        self.tried.set()
        self.wake()  # a write that was taken for hung may yet end

    def _close(self) -> None:
        self._is_open, self._in_flight = False, []
        with contextlib.suppress(OSError):
            self._output.close()

    def _finish(self, blanks: Sequence[Lit | None]) -> None:
        try:
            if self._is_open:
                try:
                    self._complete(self._output.drain)
                except BusError:
                    self._close()
            if any(blanks):
                self._open()
                for lane, blank in enumerate(blanks):
                    self._output.load(lane, blank or self.strips[lane].lit)
                self._output.send(lambda: None, False)
                self._output.drain()
        except LeddError as error:
            if not self.setup_error:
                log.error("%s could not be blanked: %s", self.name, error)
        finally:
            self._close()
