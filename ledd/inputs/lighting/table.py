"""One table of the config at work: who may send to it, who is sending, and what its target shows."""

import functools
import ipaddress
import itertools
import logging
from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from math import inf
from typing import Any, Protocol

from ledd.color.formats import Content, from_bytes
from ledd.inputs.lighting.assembly import PATIENCE_S, Pieces
from ledd.inputs.lighting.pictures import Picture
from ledd.inputs.lighting.source import MAX_SOURCES, Source
from ledd.loop import Callback, Timer
from ledd.plan.inputs import InputPlan

log = logging.getLogger(__name__)

IDLE_S = 4.0  # a source this quiet may lose its place; no protocol remembers one for longer
_HINT_S = 2.5  # of data without the mistake, before its hint goes
_SHORTEST_TIMEOUT_S = 1.25 * PATIENCE_S  # a frame that ends with a pause must get its turn

_drop_numbers = itertools.count()
_parse_address = functools.lru_cache(256)(ipaddress.ip_address)


class Display(Protocol):
    """Where frames go, and the clock that they go by."""

    def now(self) -> float: ...

    def call_later(self, delay_s: float, callback: Callback) -> Timer: ...

    def show(self, plan: InputPlan, pixels: Content, timeout_s: float | None) -> None: ...

    def release(self, plan: InputPlan) -> None:
        """Give the target back to the layers below."""


@dataclass(slots=True)
class Tally:
    packets: int = 0
    drops: Counter[str] = field(default_factory=Counter)
    last_drop: tuple[int, str, str] = (-1, "", "")  # its place among all drops, its reason and its address

    def drop(self, reason: str, address: str, count: int = 1) -> None:
        self.drops[reason] += count
        self.last_drop = next(_drop_numbers), reason, address

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.packets + other.packets, self.drops + other.drops, max(self.last_drop, other.last_drop))


class Table:
    def __init__(self, plan: InputPlan, display: Display, make_picture: Callable[["Table"], Picture]) -> None:
        self.plan = plan
        self.tally = Tally()
        self.sources: dict[Hashable, Source] = {}
        self.fed_at = -inf  # when the newest data that it has shown came
        self.miss: str | None = None  # the hint about data that does not come, which its receiver keeps
        self._display = display
        self._picture = make_picture(self)
        self._frames = 0
        self._newest: tuple[Source, list[Pieces]] | None = None
        self._hints: dict[str, tuple[float, str]] = {}  # by kind: when the mistake was last seen, and the advice
        self._timeout_s = inf
        self._timer: Timer | None = None

    def allows(self, address: str) -> bool:
        if ":" in address and not self.plan.ipv6:
            return False
        return self.plan.allow is None or any(_parse_address(address) in network for network in self.plan.allow)

    def hear(self, key: Hashable, address: str, now: float) -> Source | None:
        """Count a packet, and return its source unless that is refused."""
        self.tally.packets += 1
        if source := self.sources.get(key) or self._admit(key, address, now):
            source.heard_at = now
            source.packets += 1
        return source

    def hint(self, kind: str, now: float, explain: Callable[[], str]) -> None:
        """A mistake shows in the data."""
        seen_at, advice = self._hints.get(kind, (-inf, ""))
        if now - seen_at > _HINT_S:
            self.warn(kind, advice := explain())
        self._hints[kind] = now, advice

    def warn(self, kind: str, advice: str) -> None:
        log.warning("inputs.%s: %s", self.plan.name, advice, extra={"repeat_key": (self.plan.name, kind)})

    def set_timeout(self, timeout_s: float | None) -> None:
        """How long a quiet source keeps its bytes."""
        self._timeout_s = max(timeout_s or inf, _SHORTEST_TIMEOUT_S)
        self.close()
        self._watch(self._display.now())

    def clear(self) -> None:
        """The layer was cleared. A frame that is arriving just now still shows whole."""
        self._picture.clear()
        self._newest = None
        now = self._display.now()
        for source in self.sources.values():
            if now < source.assembly.synced_until:
                source.assembly.take()

    def status(self, shared: Tally) -> dict[str, Any]:
        """`shared` counts its socket's packets that were for no table."""
        now, tally = self._display.now(), self.tally + shared
        _, reason, address = tally.last_drop
        hints = [advice for seen_at, advice in self._hints.values() if self.fed_at - seen_at <= _HINT_S]
        return {
            "target": self.plan.target,
            "sources": [source.status(now) for source in self.sources.values()],
            "packets": tally.packets,
            "frames": self._frames,
            "drops": dict(tally.drops),
            "last_drop": {"reason": reason, "address": address} if reason else None,
            "hint": " Also, ".join(filter(None, [self.miss, *hints])) or None,
        }

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None

    def _admit(self, key: Hashable, address: str, now: float) -> Source | None:
        if not self.allows(address):
            self.tally.drop("not_allowed", address)
            return None
        if len(self.sources) >= MAX_SOURCES:
            quietest = min(self.sources, key=lambda other: self.sources[other].heard_at)
            if now - self.sources[quietest].heard_at < IDLE_S:
                self.tally.drop("too_many_sources", address)
                return None
            self._end(self.sources.pop(quietest), now)
        source = self.sources[key] = Source(address, self.plan.format, self.plan.size, self._paint)
        return source

    def _paint(self, source: Source, frames: list[Pieces], now: float) -> None:
        fed_at = source.assembly.fed_at
        if now - fed_at > self._timeout_s:  # held for a sync until its source had timed out
            return
        picture, is_news = self._picture, False
        for pieces in frames:
            is_news = picture.paint(source, pieces, now) or is_news
        if fed_at >= self.fed_at or not self._newest:
            self.fed_at, self._newest = fed_at, (source, frames)
        else:  # another's frame overtook this one while it waited for a pause, and stays on top
            for pieces in self._newest[1]:
                picture.paint(self._newest[0], pieces, now)
            self._newest[0].outranked = 0
        if source.outranked:
            self.tally.drop("low_priority", source.address, source.outranked)
            source.outranked = 0
        if picture.is_blank:
            self._display.release(self.plan)
        elif is_news:
            self._show(self.plan.timeout_s)
        if self._timeout_s < inf and not self._timer:
            self._watch(now)

    def _show(self, timeout_s: float | None) -> None:
        self._frames += 1
        levels, format = self._picture.levels(), self._picture.format
        self._display.show(self.plan, levels if format == "rgb" else from_bytes(levels, format), timeout_s)

    def _end(self, source: Source, now: float) -> bool:
        source.assembly.take()
        self._newest = None
        return self._picture.drop(source, now)

    def _watch(self, now: float) -> None:
        if self._picture.sources and self._timeout_s < inf:
            ends_at = min(source.assembly.fed_at for source in self._picture.sources) + self._timeout_s
            self._timer = self._display.call_later(ends_at - now, self._end_the_quiet)

    def _end_the_quiet(self) -> None:
        self._timer, now, has_changed = None, self._display.now(), False
        for source in sorted(self._picture.sources, key=lambda source: source.assembly.fed_at):
            left_s = source.assembly.fed_at + self._timeout_s - now
            if left_s < 1e-6:
                has_changed |= self._end(source, now)
        # With no source left, the layer times out by itself.
        if has_changed and not self._picture.is_blank:
            self._show(left_s)
        self._watch(now)
