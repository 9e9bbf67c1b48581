"""One strip: its layers, receipts and colour, and whether it wants the wire."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from ledd.color.depth import Lit
from ledd.color.formats import Content, as_array
from ledd.color.painter import Painter
from ledd.color.power import Circuit, Draw
from ledd.engine.frames import Frame
from ledd.engine.layers import Layers
from ledd.engine.receipts import OnResult, Receipts, unheard
from ledd.engine.schedule import Schedule
from ledd.plan.model import StripPlan


@dataclass(slots=True)
class Turn:
    """A strip's part in one transfer. It holds all that painting needs, so that painting needs no lock."""

    strip: "Strip"
    slot: int
    painter: Painter
    is_new: bool  # else it is a refresh of the same picture
    pixels: Content | None
    lit: Lit  # the strip's last, until this turn is painted
    granted_ma: float = math.inf


@dataclass(slots=True, eq=False)
class Feed:
    """A supply that a relay switches."""

    live_at: float = math.inf  # from when its strips may be sent data
    fault: str | None = None


class Strip:
    def __init__(self, plan: StripPlan) -> None:
        self.layers = Layers(plan.pixels)
        self.schedule = Schedule()
        self.receipts = Receipts()
        self.painter = Painter(plan.chip, plan.pixels, plan.look)
        self.lit, self.limited = self.painter.black, False
        self.draw = Draw()
        self.circuit: Circuit | None = None
        self.fault: str | None = None  # of its bus
        self.wanted_at = math.inf  # from when it wants the wire
        self.has_news = False  # for a new picture, and not just a refresh
        self.sent_at = -math.inf  # the start of its last transfer
        self.feeds: list[Feed] = []  # those of every strip on its wire
        self.lit_until = math.inf  # kept only while it has feeds
        self.wake: Callable[[], None] = lambda: None  # tells its bus to look again
        self._adopt(plan)

    # What inputs, commands and reloads do

    def put(self, frame: Frame, on_result: OnResult, now: float) -> None:
        """Put a counted frame in its layer."""
        layers, receipts = self.layers, self.receipts
        top, next_expiry = layers.top, layers.next_expiry
        if frame.priority >= top:  # first, since the bus's thread takes longer to wake than the rest takes
            self.touch(now)
        layers.put(frame, frame.timeout_s or self.plan.timeout_s, now)
        if layers.next_expiry < next_expiry:
            self.wake()
        if frame.priority < top:
            receipts.settle("hidden", on_result)
            return
        if receipts.waiting:
            receipts.displace("replaced" if frame.priority == top else "hidden")
        if self.fault or (self.feeds and self.error):
            receipts.settle("failed", on_result)
        else:
            receipts.waiting = on_result

    def clear(self, priority: int | None, now: float) -> None:
        self.receipts.counts["replaced"] += self.schedule.drop(priority)
        for dropped in list(self.layers.by_priority):
            if priority in (None, dropped):
                self._drop_layer(dropped, now)
        if not self.layers.by_priority:  # it may be lit by noise, or by a supply that has come back
            self.touch(now)

    def set_brightness(self, brightness: float, now: float) -> None:
        self.painter = Painter(self.plan.chip, self.plan.pixels, replace(self.painter.look, brightness=brightness))
        self.touch(now)

    def reconfigure(self, plan: StripPlan, now: float) -> None:
        """A brightness set by command lasts until the config's own changes."""
        old, look = self.plan, plan.look
        self._adopt(plan)
        if (old.look, old.chip) != (look, plan.chip):
            if look.brightness == old.look.brightness:
                look = replace(look, brightness=self.painter.look.brightness)
            self.painter = Painter(plan.chip, plan.pixels, look)
            self.touch(now)

    def touch(self, now: float) -> None:
        """Have the picture painted and sent."""
        if not self.has_news:
            self.has_news, self.wanted_at = True, now
            self.wake()

    def refresh(self, now: float) -> None:
        """Have the same picture sent again."""
        if self.wanted_at == math.inf:
            self.wanted_at = now
            self.wake()

    # What its bus does

    def advance(self, now: float, lead_s: float = 0.0) -> float:
        """Drop expired layers, and release frames that start within `lead_s`. Says when to do so again."""
        layers, schedule = self.layers, self.schedule
        while schedule.next_start - lead_s <= now:
            entry = schedule.pop()
            self.put(entry.frame, unheard, max(entry.start_at, now))
            if entry.frame.priority == layers.top:
                self.wanted_at = max(self.wanted_at, entry.start_at)
        if layers.next_expiry <= now:
            for priority in layers.expired(now):
                # However short its timeout, the last frame sent gets its turn.
                if not (self.receipts.waiting and priority == layers.top):
                    self._drop_layer(priority, now)
            if layers.next_expiry <= now:
                return schedule.next_start - lead_s
        return min(layers.next_expiry, schedule.next_start - lead_s)

    @property
    def is_quiet(self) -> bool:
        """Whether it will want no transfer until something is sent to it."""
        resends = self.plan.resend_s and self.powered_at < math.inf
        return not resends and self.wanted_at == self.schedule.next_start == self.layers.next_expiry == math.inf

    @property
    def error(self) -> str | None:
        return self.fault or next((feed.fault for feed in self.feeds if feed.fault), None)

    @property
    def powered_at(self) -> float:
        return max([feed.live_at for feed in self.feeds], default=-math.inf)

    def may_light(self, by: float) -> bool:
        """Whether anything but black could show from now until then."""
        layers = self.layers
        below = [layer.pixels for layer in layers.by_priority.values()] if layers.next_expiry <= by else []
        pictures = itertools.chain([layers.picture()], below, (frame.pixels for frame in self.schedule.frames_by(by)))
        lights = (as_array(each)[:, :4].any() for each in pictures if each is not None)
        return self.painter.look.brightness > 0 and any(lights)

    def pass_turn(self) -> None:
        """With its supply off, a dark picture is showing already."""
        if self.wanted_at < math.inf:
            self.wanted_at, self.has_news = math.inf, False
            self.receipts.pass_over()
            self.wake()  # an expired layer may have been waiting for this turn

    def take_turn(self) -> Turn:
        turn = Turn(self, self._slot, self.painter, self.has_news, self.layers.picture(), self.lit)
        self.wanted_at, self.has_news = math.inf, False
        self.receipts.take()
        return turn

    def started(self, turn: Turn, now: float) -> None:
        self.lit, self.limited, self.sent_at = turn.lit, turn.painter.limited, now
        if turn.painter.dithering:
            self.refresh(now)
        if self.feeds:
            ends_at = now + self.plan.transfer.wire_s
            self.lit_until = math.inf if turn.lit.values.any() else min(self.lit_until, ends_at)
        self.receipts.started(now)

    def darkened(self, lit: Lit, now: float) -> None:
        """It shows `lit`, which came by no turn."""
        self.lit, self.limited = lit, False
        if not lit.values.any():
            self.lit_until = min(self.lit_until, now)
        self.draw.held_ma = min(self.draw.held_ma, self.painter.worst_ma(lit))

    def leave_share(self) -> None:
        """It will send nothing for now, so the other strips on its supply may have what it does not hold."""
        self.draw.wanted_ma = self.draw.light_ma = self.draw.granted_ma = 0.0

    def failed(self, cause: str, now: float) -> None:
        self.fault, self.lit_until = cause, math.inf
        self.receipts.give_up("failed")
        self.touch(now)

    def _adopt(self, plan: StripPlan) -> None:
        self.plan, self._slot, self.receipts.hold_s = plan, plan.slot, 1 / plan.fps

    def _drop_layer(self, priority: int, now: float) -> None:
        if priority == self.layers.top:
            self.receipts.displace("replaced")
            self.touch(now)
        self.layers.drop(priority)
