"""One lighting protocol on the network: its sockets, and the receiver that they feed."""

import contextlib
import socket
import time
from collections.abc import Callable, Collection, Sequence
from ipaddress import IPv4Interface
from math import inf
from typing import Any

from ledd.inputs.lighting.artnet import Artnet
from ledd.inputs.lighting.datagrams import BATCH, Datagrams
from ledd.inputs.lighting.ddp import Ddp
from ledd.inputs.lighting.interfaces import address_of, interface_names
from ledd.inputs.lighting.multicast import Memberships
from ledd.inputs.lighting.opc import Opc
from ledd.inputs.lighting.opc_server import OpcServer
from ledd.inputs.lighting.receiver import Address, Receiver
from ledd.inputs.lighting.sacn import Sacn
from ledd.inputs.lighting.sockets import Sockets
from ledd.inputs.lighting.table import Table
from ledd.loop import Loop, Timer
from ledd.plan.inputs import EVERY_INTERFACE, PortPlan

RECEIVERS: dict[str, type[Receiver]] = {"ddp": Ddp, "sacn": Sacn, "artnet": Artnet, "opc": Opc}

_TURN_S = 0.002  # of reading, before the other sockets get theirs
_BACKLOG_S = 0.1  # how far behind the reading is taken to be, when it cannot keep up


class Port:
    """It is its receiver's `Link`, and does nothing until `patch` gives it tables."""

    def __init__(self, plan: PortPlan, loop: Loop) -> None:
        """Raises SetupError."""
        self.plan = plan
        self.call_later = loop.call_later
        self._loop = loop
        self._sockets = Sockets(plan)
        self._memberships = Memberships(loop, self._sockets.interface) if self._sockets.hears_groups else None
        self._receiver = receiver = RECEIVERS[plan.protocol](self)
        self._server = OpcServer(self._sockets.tcp, receiver, loop) if isinstance(receiver, Opc) else None
        self._timer: Timer | None = None
        self._timer_at = inf
        self._readers = {udp: self._reader(Datagrams(udp)) for udp in self._sockets.udp.values()}
        for udp, read in self._readers.items():
            loop.add_reader(udp, read)

    def patch(self, plan: PortPlan, tables: Sequence[Table]) -> None:
        self.plan = plan
        self._sockets.make_room(plan)
        self._receiver.patch(tables)
        self._set_timer()
        if self._memberships:
            self._memberships.refresh()

    def status(self) -> dict[str, dict[str, Any]]:
        """Each table's, by name."""
        shared: dict[str, Any] = {"bind": self.plan.bind}
        if self._memberships:
            shared["multicast"] = self._memberships.status()
        if self._server:
            shared["connections"] = len(self._server.connections)
        statuses = {table.plan.name: shared | self._receiver.status(table) for table in self._receiver.tables}
        if lost := self._sockets.lost():
            for status in statuses.values():
                status["drops"]["buffer_full"] = lost
        return statuses

    def close(self) -> None:
        while self._readers:
            self._loop.remove_reader(self._readers.popitem()[0])
        for part in (self._server, self._receiver, self._memberships, self._sockets):
            if part:
                part.close()
        self._set_timer()

    # What the receiver calls

    now = staticmethod(time.monotonic)

    def send(self, packet: bytes, to: Address) -> bool:
        try:
            self._sockets.udp[socket.AF_INET6 if ":" in to[0] else socket.AF_INET].sendto(packet, to)
        except OSError:
            return False
        return True

    def address_towards(self, peer: str) -> str:
        if self.plan.host == EVERY_INTERFACE:
            with contextlib.suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
                probe.connect((peer, self.plan.port))  # picks a route and sends nothing
                return str(probe.getsockname()[0])
        return EVERY_INTERFACE if ":" in self.plan.host else self.plan.host

    def interfaces(self) -> list[IPv4Interface]:
        host = self.plan.host
        with contextlib.suppress(OSError):  # an IPv6 address, or no Linux
            found = [address for name in interface_names() if (address := address_of(name, host))]
            return [address for address in found if host in (EVERY_INTERFACE, str(address.ip))]
        return []

    def join(self, groups: Collection[str]) -> None:
        if self._memberships:
            self._memberships.keep(groups)

    def _reader(self, datagrams: Datagrams) -> Callable[[], bool]:
        return lambda: self._read(datagrams)

    def _read(self, datagrams: Datagrams) -> bool:
        """Says whether it has read all that was waiting."""
        receiver, stop_at = self._receiver, inf
        while True:
            batch, now = datagrams.read(), time.monotonic()
            if batch:
                receiver.receive_burst(batch, now)
            if len(batch) < BATCH or now > stop_at:
                break
            stop_at = min(stop_at, now + _TURN_S)
        # Only now, so that a frame whose packets were all waiting costs no timer.
        if receiver.due_at != self._timer_at:
            self._set_timer()
        return len(batch) < BATCH

    def _set_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer_at = due_at = self._receiver.due_at
        self._timer = self._loop.call_later(due_at - time.monotonic(), self._flush) if due_at < inf else None

    def _flush(self) -> None:
        # The pause may have been this process's own, with the rest of the frame waiting in the socket.
        now = time.monotonic()
        is_up_to_date = [read() for read in self._readers.values()]
        self._receiver.flush(now if all(is_up_to_date) else now - _BACKLOG_S)
        self._set_timer()
