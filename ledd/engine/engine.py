"""The engine's front: frames, commands and plans come in here."""

import threading
import time
from collections.abc import Callable

from ledd import protocol
from ledd.engine.controller import Controller
from ledd.engine.frames import Frame
from ledd.engine.receipts import Gathering, OnResult, unheard
from ledd.engine.rewiring import Wiring
from ledd.engine.schedule import Scheduled
from ledd.engine.strip import Strip
from ledd.engine.targets import Target, targets_of
from ledd.errors import RefusedError, SetupError
from ledd.outputs.base import Output
from ledd.outputs.switches import Switches, VirtualSwitches
from ledd.plan.model import Plan
from ledd.wire.transfers import Transfer

_START_POLL_S = 0.002


class Engine:
    """Its methods belong to the main thread. One lock guards all that it shares with the bus threads."""

    def __init__(
        self,
        make_output: Callable[[Transfer], Output],
        on_activity: Callable[[], None],
        switches: Switches | None = None,
    ) -> None:
        """After `on_activity`, call `supervise` within HANG_ALLOWANCE_S, and then as often as it asks."""
        self.lock = threading.Lock()
        self.strips: dict[str, Strip] = {}
        self.targets: dict[str, Target] = {}
        self._wiring = Wiring(make_output, switches or VirtualSwitches(), self.lock)
        self.switchboard = self._wiring.switchboard
        self._on_activity = on_activity

    def submit(self, target: Target, frame: Frame, on_result: OnResult = unheard) -> None:
        """Show the frame as soon as its strips' budgets allow."""
        parts = target.split(frame)
        if not parts:  # it lies wholly in a map's gaps
            on_result("sent", 0.0)
        elif len(parts) > 1 and on_result is not unheard:
            on_result = Gathering(on_result, len(parts)).report
        now = time.monotonic()
        with self.lock:
            for strip, part in parts:
                strip.receipts.counts["received"] += 1
                strip.put(part, on_result, now)
        self._on_activity()
        if self.switchboard.relays and any(strip.feeds for strip, _ in parts):
            self.switchboard.look()

    def schedule(self, target: Target, frame: Frame, at: float) -> None:
        """Light the frame at the Unix time `at`. Raises RefusedError."""
        # From here on the time is monotonic, so a step of the wall clock cannot hold a frame back.
        ahead_s, now = at - time.time(), time.monotonic()
        if ahead_s > protocol.MAX_SCHEDULE_AHEAD_S:
            raise RefusedError(
                "too_far_ahead",
                f"at is {ahead_s:.6g} s ahead of this Pi's clock, and the limit is "
                f"{protocol.MAX_SCHEDULE_AHEAD_S} s. It is Unix time in seconds; check that both clocks are set.",
            )
        parts = target.split(frame)
        with self.lock:
            queued_bytes = sum(strip.schedule.size_bytes for strip in self.strips.values())
            if ahead_s > 0 and (
                queued_bytes + frame.size_bytes > protocol.MAX_SCHEDULED_BYTES
                or any(len(strip.schedule) >= protocol.MAX_SCHEDULED_FRAMES for strip, _ in parts)
            ):
                raise RefusedError(
                    "queue_full",
                    f"the schedule holds {protocol.MAX_SCHEDULED_FRAMES} frames a strip and "
                    f"{protocol.MAX_SCHEDULED_BYTES >> 20} MiB in all. Run less far ahead.",
                )
            for strip, part in parts:
                strip.receipts.counts["received"] += 1
                start_at = max(now, now + ahead_s - strip.plan.transfer.light_delay_s)
                was_next = strip.schedule.next_start
                strip.schedule.add(Scheduled(at, start_at, part))
                strip.advance(now)
                if start_at < was_next:
                    strip.wake()
        self._changed()

    def clear(self, target: Target | None, priority: int | None) -> None:
        """Drop a layer, or all, with its scheduled frames."""
        self._change(target, lambda strip, now: strip.clear(priority, now))

    def release(self, target: Target, priority: int, source: str) -> None:
        """Drop a source's layer, except where another has since drawn on it."""

        def release(strip: Strip, now: float) -> None:
            if (layer := strip.layers.by_priority.get(priority)) and layer.source == source:
                strip.clear(priority, now)

        self._change(target, release)

    def set_brightness(self, target: Target | None, brightness: float) -> None:
        self._change(target, lambda strip, now: strip.set_brightness(brightness, now))

    def underruns(self, strip: Strip) -> int:
        return self._wiring.underruns(strip)

    def supervise(self) -> float:
        """Returns the seconds until the next look: infinite once every bus is at rest."""
        delay_s = self.switchboard.look()
        with self.lock:
            now = time.monotonic()
            self._wiring.allow_for_underruns(now)
            return min([delay_s, *(bus.controller.supervise(now) for bus in self._wiring.buses.values())])

    def start(self, plan: Plan) -> None:
        """Returns once every strip is blank or has failed. Raises SetupError."""
        self.apply(plan)
        controllers = [bus.controller for bus in self._wiring.buses.values()]
        while self._is_starting(controllers):
            time.sleep(_START_POLL_S)
            self.supervise()
        if errors := [str(controller.setup_error) for controller in controllers if controller.setup_error]:
            raise SetupError("\n".join(errors))

    def apply(self, plan: Plan) -> None:
        self._wiring.apply(plan)
        self.strips = self._wiring.strips
        self.targets = targets_of(plan, self.strips)
        self._changed()

    def stop(self) -> None:
        self._wiring.stop()

    def _is_starting(self, controllers: list[Controller]) -> bool:
        with self.lock:
            return any(controller.is_starting for controller in controllers)

    def _change(self, target: Target | None, change: Callable[[Strip, float], None]) -> None:
        with self.lock:
            now = time.monotonic()
            for strip in target.strips if target else self.strips.values():
                change(strip, now)
                strip.wake()
        self._changed()

    def _changed(self) -> None:
        self.switchboard.look()
        self._on_activity()
