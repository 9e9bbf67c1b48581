"""One bus's decisions: it answers the thread's question, and takes its reports to the strips and to health."""

import logging
import math
from collections.abc import Callable, Iterable, Mapping, Sequence

from ledd.color.depth import Lit
from ledd.engine.health import HANG_ALLOWANCE_S, Health
from ledd.engine.pacing import Pacer
from ledd.engine.steps import OPEN, STOP, Rest, Send, Step
from ledd.engine.strip import Strip, Turn
from ledd.errors import SetupError

log = logging.getLogger(__name__)

Refresh = Callable[[Iterable[str], float], None]  # has the named strips sent again, on whichever bus


class Controller:
    def __init__(self, strips: Sequence[Strip], refresh: Refresh, now: float) -> None:
        self.strips = strips
        self.health = Health(strips[0].plan.transfer.wire_s)
        self.pacer = Pacer()
        self.setup_error: SetupError | None = None  # from before the first transfer
        # Set to make the thread end. It counts each strip's LEDs that another bus takes over, and that must not blink.
        self.stay_lit: Mapping[Strip, int] | None = None
        self._refresh = refresh
        self._starting: Send | None = None
        self._on_wire: Send | None = None
        self.health.expect_progress(now)
        for strip in strips:
            strip.touch(now)
            if strip.plan.barred:
                self.health.bar()
                strip.leave_share()
                _fail(strip, strip.plan.barred, now)

    @property
    def is_starting(self) -> bool:
        """Whether the blank at the start has yet to end, or to fail."""
        is_busy = self.health.hung_at < math.inf or any(strip.has_news and not strip.error for strip in self.strips)
        return self.health.state == "starting" and is_busy

    def is_feeding(self, strip: Strip) -> bool:
        """Whether a transfer on the strip's wire is under way, and not stuck."""
        sends = filter(None, (self._starting, self._on_wire))
        return self.health.hung_at < math.inf and any(strip not in send.silent for send in sends)

    def ask(self, now: float, ready_at: float, in_flight: bool) -> Step:
        health = self.health
        if self._on_wire and not in_flight:
            self.completed(now)
        if self.stay_lit is not None:
            return STOP
        step: Step
        if health.open_at is None:
            step = self.pacer.decide(now, ready_at, in_flight, health.state == "working")
        elif now < health.open_at:
            step = Rest(min(health.open_at, self._advance(now)))
        else:
            step = OPEN
            health.opening()
        if type(step) is not Rest:
            health.expect_progress(ready_at if ready_at > now else now)
            self._starting = step if type(step) is Send else None
        elif not in_flight:
            health.expect_nothing()
            if health.state != "working" and health.open_at is None:
                for strip in self.strips:
                    if strip.powered_at == math.inf:  # no transfer will come to prove that its wire works
                        _heal(strip)
        return step

    def grant(self, turns: Sequence[Turn], now: float) -> None:
        """Share out the current between turns whose pictures are loaded."""
        for turn in turns:
            turn.strip.draw.wanted_ma, turn.strip.draw.light_ma = turn.painter.demand_ma(), turn.painter.light_ma()
        for turn in turns:
            if circuit := turn.strip.circuit:
                draw = turn.strip.draw
                turn.granted_ma = circuit.grant(turn.strip.plan.name, draw.wanted_ma, draw.light_ma)
        if self.pacer.shares_supply:
            self._rebalance(turns, now)

    def started(self, prepare_s: float, now: float, ready_at: float) -> None:
        """The transfer that `ask` last gave out has begun."""
        self.pacer.prepared_in(prepare_s)
        if (send := self._starting) and self.health.state != "abandoned":
            if self._on_wire:
                self.completed(now)
            self.health.expect_progress(ready_at)
            self._starting, self._on_wire = None, send
            for turn in send.turns:
                turn.strip.started(turn, now)

    def completed(self, now: float) -> None:
        """The transfer under way, if there is one, has ended well."""
        turns, self._on_wire = self._on_wire.turns if self._on_wire else (), None
        for turn in turns:
            turn.strip.receipts.completed()
            if circuit := turn.strip.circuit:
                circuit.latched(turn.strip.plan.name, turn.granted_ma)
        if self.pacer.shares_supply:
            self._rebalance(turns, now)
        if turns and self.health.state != "working":
            self.health.worked()
            for strip in self.strips:
                _heal(strip)

    def farewell(self, now: float) -> list[Lit | None]:
        """The last transfer, if one is needed: what each strip gets, or None for a wire that must stay silent."""
        kept = [(strip, (self.stay_lit or {}).get(strip, 0)) for strip in self.strips]
        live = [strip for strip in self.strips if strip.powered_at <= now]
        # Once its strips have moved on, an abandoned bus cannot tell which of its wires have a supply.
        if self.health.state == "barred" or (self.health.state == "abandoned" and len(live) < len(self.strips)):
            return []
        if not any(strip in live and count < len(strip.lit.values) for strip, count in kept):
            return []
        return [_darkened(strip.lit, count) if strip in live else None for strip, count in kept]

    def said_farewell(self, lits: Sequence[Lit | None], now: float) -> None:
        for strip, lit in zip(self.strips, lits, strict=True):
            if lit and self.health.state != "abandoned":
                strip.darkened(lit, now)

    def broke(self, error: Exception, now: float, in_flight: bool) -> None:
        """A step has raised, and the output is being closed."""
        if not in_flight:  # the fault came after the last transfer
            self.completed(now)
        self._starting = self._on_wire = None
        if isinstance(error, SetupError) and self.health.state == "starting":
            self.setup_error = error
        self._fail(str(error), now, quietly=error is self.setup_error)  # at start-up, the exit message says it
        self.health.closed(now)

    def abandon(self, now: float) -> None:
        self._fail(f"{self.strips[0].plan.bus} is stuck, and its strips could not be blanked", now)
        self.health.abandon()
        self._on_wire = None

    def supervise(self, now: float) -> float:
        """Notice a hang, which the thread itself cannot. Says how soon to look again."""
        health = self.health
        if now > health.hung_at:
            self._fail(f"{self.strips[0].plan.lane.port} hung: its transfer did not end", now)
        if health.state == "failed":
            self._advance(now)
        if health.hung_at == math.inf and (health.state == "barred" or all(strip.is_quiet for strip in self.strips)):
            return math.inf
        return min(health.hung_at - now, HANG_ALLOWANCE_S)  # a transfer yet to start cannot be overdue sooner

    def _advance(self, now: float) -> float:
        """Keep the strips' layers and schedules going while nothing can be sent. Says when to do so again."""
        return min(strip.advance(now) for strip in self.strips)

    def _rebalance(self, turns: Sequence[Turn], now: float) -> None:
        for circuit in {turn.strip.circuit for turn in turns}:
            if circuit and circuit.shared:
                self._refresh(circuit.out_of_date(), now)

    def _fail(self, cause: str, now: float, quietly: bool = False) -> None:
        if self.health.state != "abandoned":
            self.health.failed()
            for strip in self.strips:
                _fail(strip, cause, now, quietly)


def _fail(strip: Strip, cause: str, now: float, quietly: bool = False) -> None:
    if not quietly:
        log.error("%s has failed: %s", strip.plan.name, cause, extra={"strip": strip.plan.name})
    strip.failed(cause, now)


def _heal(strip: Strip) -> None:
    if strip.fault:
        name, cause, strip.fault = strip.plan.name, strip.fault, None
        # Counted as a repeat only where its failure was.
        log.info("%s is working again", name, extra={"strip": name, "repeat_key": (name, cause)})


def _darkened(lit: Lit, first: int) -> Lit:
    values = lit.values.copy()
    values[first:] = 0
    return Lit(values, lit.levels if first else None)
