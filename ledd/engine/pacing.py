"""Given the time, the wire's state and what the strips want: what to send, and when to look again."""

import math
from collections.abc import Sequence

from ledd.engine.steps import DRAIN, Rest, Send, Step
from ledd.engine.strip import Strip

_LONGEST_GRACE_S = 0.005
_DOZE_S = 0.1
_WAKE_S = 400e-6  # for a thread that wakes late, or has to wait for the GIL
_LONGEST_LEAD_S = 0.005


class Chain:
    """The strips on one data pin, and the budget that they share."""

    def __init__(self, strips: list[Strip]) -> None:
        plan = strips[0].plan
        self.strips = strips
        self.period_s = 1 / plan.fps
        self._interval_s = self.period_s if plan.fps < plan.max_fps else 0.0  # at its limit, the wire does the pacing
        self._slot_at = max(strip.sent_at for strip in strips)  # the budget's place for the last transfer
        # A refresh holds back a little after a new frame, in case the sender's next is just late.
        self._grace_s = min(self._interval_s / 2, _LONGEST_GRACE_S)
        self._is_after_news = False
        self.resend_s = plan.resend_s or math.inf
        # Its last bid:
        self.due_at = math.inf  # since when a transfer has been both wanted and allowed
        self.is_new = False  # else it is only a refresh
        self.is_resend = False  # of every strip, since none wants the wire

    def bid(self, last_transfer_at: float) -> float:
        """Work out its bid, and return when its budget and its supply allow the transfer."""
        wanted_at, is_new, slot_at = math.inf, False, self._slot_at
        for strip in self.strips:
            is_new = is_new or strip.has_news
            if strip.wanted_at < wanted_at:
                wanted_at = strip.wanted_at
            # Slots keep to their grid when a transfer starts late, by up to half a period. Counting from
            # the real start would add up the delays, until a sender running at exactly the budget lost a frame.
            if strip.sent_at - self._interval_s / 2 > slot_at:
                slot_at = strip.sent_at - self._interval_s / 2
        allowed_at = slot_at + self._interval_s + (self._grace_s if self._is_after_news and not is_new else 0.0)
        self.is_resend = wanted_at == math.inf
        if self.is_resend:
            allowed_at = wanted_at = max(allowed_at, last_transfer_at + self.resend_s)
        if self.strips[0].feeds:
            allowed_at = max(allowed_at, self.strips[0].powered_at)
        self.due_at, self.is_new = allowed_at if allowed_at > wanted_at else wanted_at, is_new
        return allowed_at

    def take_slot(self) -> None:
        """Its last bid has won, and uses up a place in the budget."""
        self._slot_at, self._is_after_news = self.due_at, self.is_new


class Pacer:
    def __init__(self) -> None:
        self._chains: list[Chain] = []
        self._switched: list[Strip] = []
        self.shares_supply = False
        self._last_transfer_at = 0.0
        self._lead_s = _WAKE_S
        self._is_busy = False  # the last transfer followed the one before without a pause

    def wire(self, strips: Sequence[Strip]) -> None:
        """Take in the strips' plans, at the start and after each reload."""
        self.shares_supply = any(strip.circuit and strip.circuit.shared for strip in strips)
        self._switched = [strip for strip in strips if strip.feeds]
        lanes = dict.fromkeys(strip.plan.lane for strip in strips)
        self._chains = [Chain([strip for strip in strips if strip.plan.lane == lane]) for lane in lanes]

    def prepared_in(self, prepare_s: float) -> None:
        """Turns are taken just early enough to be ready for the wire, so that their frames are the newest."""
        lead_s = _WAKE_S + 1.25 * prepare_s
        self._lead_s += ((lead_s if lead_s < _LONGEST_LEAD_S else _LONGEST_LEAD_S) - self._lead_s) / 8

    def decide(self, now: float, ready_at: float, in_flight: bool, may_doze: bool) -> Step:
        """With a transfer `in_flight`, the next can start at `ready_at`."""
        if in_flight and self.shares_supply:  # other strips wait for this one to let go of its current
            return DRAIN
        choose_at = ready_at - self._lead_s if in_flight else now
        if now < choose_at and self._is_busy:  # the next frame is sure to come, and need not wake the thread
            return Rest(choose_at, wakes=False)
        start_at = ready_at if in_flight and ready_at > now else now
        due, look_at = self._look(now, start_at)
        if due:
            return Rest(choose_at, wakes=False) if now < choose_at else self._send(due, start_at, ready_at)
        if not in_flight:
            return Rest(look_at)
        # The end of a transfer is best noted at the start of the next, which saves waking for it.
        end_at = ready_at + _DOZE_S if may_doze else ready_at
        return Rest(look_at if look_at < end_at else end_at) if now < end_at else DRAIN

    def _look(self, now: float, start_at: float) -> tuple[list[Chain], float]:
        """The chains that could go at `start_at`, and when to look again."""
        look_at = showing_at = math.inf
        due, has_news = [], False
        for chain in self._chains:
            is_wanted = chain.resend_s < math.inf
            for strip in chain.strips:
                schedule = strip.schedule
                if schedule.next_start < math.inf or strip.layers.next_expiry < math.inf:
                    look_at = min(look_at, strip.advance(now, self._lead_s))
                    if schedule and schedule.next_priority >= strip.layers.top:  # else it will be hidden
                        showing_at = min(showing_at, schedule.next_start)
                if strip.wanted_at < math.inf:
                    is_wanted = True
            if is_wanted:
                allowed_at = chain.bid(self._last_transfer_at)
                if allowed_at <= start_at:
                    due.append(chain)
                    has_news = has_news or chain.is_new
                else:
                    look_at = min(look_at, allowed_at)
        if showing_at < math.inf and not has_news:  # a mere refresh must not make a scheduled frame late
            due = _with_period_under(due, showing_at - start_at - self._lead_s)
        return due, look_at

    def _send(self, due: list[Chain], start_at: float, ready_at: float) -> Send:
        is_busy, turns = False, []
        for chain in due:
            chain.take_slot()
            # Judged by when the turn was due, not by when the thread woke, or one late start would cause the next.
            is_busy = is_busy or chain.due_at < ready_at + self._lead_s
            for strip in chain.strips:
                if start_at < strip.wanted_at < math.inf:  # a scheduled frame is released a little early
                    start_at = strip.wanted_at
                if strip.wanted_at < math.inf or chain.is_resend:
                    turns.append(strip.take_turn())
        self._is_busy = is_busy and not self.shares_supply
        self._last_transfer_at = start_at
        return Send(turns, start_at, self._is_busy, self._switched and _unpowered(self._switched, start_at))


def _with_period_under(chains: list[Chain], limit_s: float) -> list[Chain]:
    return [chain for chain in chains if chain.period_s < limit_s]


def _unpowered(strips: list[Strip], at: float) -> list[Strip]:
    return [strip for strip in strips if strip.powered_at > at]
