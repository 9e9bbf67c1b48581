"""What DDP, sACN, Art-Net and OPC share: the tables of one port, frames that wait, and data that misses.

A receiver parses each packet once, and hands its parts to the tables that take them. It holds no
socket: all that it needs from outside is its `Link`.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from ipaddress import IPv4Interface
from math import inf
from typing import Any, Protocol

from ledd.inputs.lighting.assembly import Assembly
from ledd.inputs.lighting.pictures import Canvas, Picture
from ledd.inputs.lighting.table import IDLE_S, Display, Table, Tally
from ledd.loop import Callback, Timer
from ledd.plan.inputs import InputPlan

Address = tuple[Any, ...]  # the host and the port, and two more in IPv6
Burst = list[tuple[bytes, Address]]  # datagrams that were read together, with their senders

_HINT_DELAY_S = 0.5  # the rest of the frame may yet hit the target
_MOST_MISSES = 256


class Link(Protocol):
    def now(self) -> float: ...

    def call_later(self, delay_s: float, callback: Callback) -> Timer: ...

    def send(self, packet: bytes, to: Address) -> bool:
        """Says whether the packet left."""

    def address_towards(self, peer: str) -> str:
        """The IPv4 address at which `peer` reaches this machine."""

    def interfaces(self) -> list[IPv4Interface]:
        """This machine's addresses at which the port can be reached, with their networks."""

    def join(self, groups: Collection[str]) -> None:
        """Receive just these multicast groups, now or once the network allows."""


class Receiver(ABC):
    def __init__(self, link: Link) -> None:
        self.tables: Sequence[Table] = ()
        self.due_at = inf  # when to call `flush`
        self._link = link
        self._waiting: dict[Assembly, None] = {}  # a set's code would be cold, and a dict's is not
        self._shared = Tally()  # of the packets that are for no one table
        self._last_allowed = ""
        self._misses: dict[tuple[str, int], float] = {}  # when data last came for ("universe", 7), say, and no table
        self._review_timer: Timer | None = None

    @classmethod
    def make_table(cls, plan: InputPlan, display: Display) -> Table:
        return Table(plan, display, cls._make_picture)

    def patch(self, tables: Sequence[Table]) -> None:
        """Feed these tables from now on. Some may be running already."""
        for table in self.tables:
            table.tally += self._shared
        self.tables, self._shared, self._last_allowed = tables, Tally(), ""
        self._misses.clear()
        self._waiting = {source.assembly: None for table in tables for source in table.sources.values()}
        self.flush(-inf)

    def receive_burst(self, burst: Burst, now: float) -> None:
        for packet, sender in burst:
            self.receive(packet, sender, now)

    @abstractmethod
    def receive(self, packet: bytes, sender: Address, now: float) -> None:
        """One datagram, whatever it holds."""

    def flush(self, now: float) -> None:
        """Show each frame whose time was up by `now`. All that had come by then must have been received."""
        for assembly in sorted(self._waiting, key=lambda assembly: assembly.due_at):
            if assembly.due_at <= now:
                assembly.wake(now)
        self._waiting = {assembly: None for assembly in self._waiting if assembly.due_at < inf}
        self.due_at = min((assembly.due_at for assembly in self._waiting), default=inf)

    def allows(self, address: str) -> bool:
        """Whether any table does."""
        if address != self._last_allowed and any(table.allows(address) for table in self.tables):
            self._last_allowed = address
        return address == self._last_allowed

    def drop(self, reason: str, address: str, packets: int = 1) -> None:
        """Count what no table took."""
        self._shared.packets += packets
        self._shared.drop(reason if self.allows(address) else "not_allowed", address)

    def status(self, table: Table) -> dict[str, Any]:
        if table.miss:
            table.miss = self._explain_miss(table)
        return table.status(self._shared) | self._range_of(table.plan)

    def close(self) -> None:
        Receiver.patch(self, ())
        if self._review_timer:
            self._review_timer.cancel()

    @staticmethod
    def _make_picture(table: Table) -> Picture:
        return Canvas(table.plan.pixels, table.plan.format)

    def _range_of(self, plan: InputPlan) -> dict[str, Any]:
        """Where the table lies, for `status`. Channels count from 1, as senders count them."""
        return {"id": plan.id, "channel_range": [plan.base_offset + 1, plan.base_offset + plan.size]}

    @abstractmethod
    def _explain_miss(self, table: Table) -> str | None:
        """What to change, if the table's data seems to go elsewhere."""

    def _track(self, assembly: Assembly, due_at: float) -> None:
        """Call this with an assembly's `due_at` after each change to it."""
        if due_at < inf:
            self._waiting[assembly] = None
            if due_at < self.due_at:
                self.due_at = due_at
        elif self._waiting:
            self._waiting.pop(assembly, None)
            if not self._waiting:
                self.due_at = inf

    def _miss(self, reason: str, place: tuple[str, int], address: str, now: float) -> None:
        """Drop data that is for no table. That is normal, unless a table lacks its own."""
        self.drop(reason, address)
        if self.allows(address):
            if len(self._misses) >= _MOST_MISSES and place not in self._misses:
                if place > (highest := max(self._misses)) and now - self._misses[highest] < IDLE_S:
                    return
                del self._misses[highest]
            self._misses[place] = now
            self._review_soon()

    def _missed(self, table: Table, kind: str) -> list[int]:
        """The places of one kind that data has lately come for, while none came for the table."""
        latest = max(self._misses.values(), default=-inf)
        if latest - table.fed_at <= IDLE_S:
            return []
        return sorted(place for (key, place), at in self._misses.items() if key == kind and latest - at < IDLE_S)

    def _review_soon(self) -> None:
        self._review_timer = self._review_timer or self._link.call_later(_HINT_DELAY_S, self._review)

    def _review(self) -> None:
        self._review_timer = None
        for table in self.tables:
            had_one, table.miss = table.miss, self._explain_miss(table)
            if table.miss and not had_one:
                table.warn("miss", table.miss)
