"""Art-Net: ArtDmx, ArtSync and ArtPoll."""

import itertools
import socket
import struct
from collections.abc import Iterable, Iterator, Sequence
from ipaddress import IPv4Interface, IPv4Network
from math import inf

from ledd.config.inputs import LAST_ARTNET_UNIVERSE, MAX_SLOTS
from ledd.inputs.lighting.receiver import Address, Link
from ledd.inputs.lighting.table import Table
from ledd.inputs.lighting.universes import UniverseReceiver
from ledd.loop import Timer
from ledd.plan.inputs import STANDARD_PORTS, InputPlan

_IDENTIFIER = b"Art-Net\0"
_HEADER = struct.Struct("<8sH2x")  # identifier, opcode
_DMX = struct.Struct(_HEADER.format + "BxHBB")  # those, and then sequence, universe, and length high and low
_DMX_BYTES = _DMX.size
_POLL = struct.Struct(">12xBxHH")  # flags, and the top and bottom universes
_TARGETED = 0x20
_OP_POLL, _OP_POLL_REPLY, _OP_DMX, _OP_SYNC = 0x2000, 0x2100, 0x5000, 0x5200
_SYNC_LOSS_S = 4.0

_POLLER_PORT = STANDARD_PORTS["artnet"]
_REPLY_BYTES = 239
# One small poll can ask for thousands of replies. Pacing them spares the frames, the poller's buffer and the network.
_REPLIES_AT_ONCE = 16
_REPLY_PAUSE_S = 0.01
_MOST_POLLERS = 8


class Artnet(UniverseReceiver):
    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._owed: dict[str, Iterator[bytes]] = {}  # replies, by poller
        self._reply_timer: Timer | None = None
        self._own: set[Address] = set()  # from which its own broadcasts come back

    def patch(self, tables: Sequence[Table]) -> None:
        new = [table for table in tables if table not in self.tables]
        super().patch(tables)
        if new:
            self._announce(new)

    def close(self) -> None:
        super().close()
        if self._reply_timer:
            self._reply_timer.cancel()

    def receive(self, packet: bytes, sender: Address, now: float) -> None:
        address = sender[0]
        if not 0 < len(packet) - _DMX_BYTES <= MAX_SLOTS:
            return self._other(packet, sender, now)
        identifier, opcode, sequence, universe, high, low = _DMX.unpack_from(packet)
        if identifier != _IDENTIFIER or opcode != _OP_DMX:
            return self._other(packet, sender, now)
        length = high << 8 | low
        if not 0 < length <= MAX_SLOTS:
            return self.drop("too_long" if length else "short", address)
        routes = self._heard.get(universe) or self._notice(universe, address)
        if not routes:
            return self._miss("other_universe", ("universe", universe), address, now)
        # The packet may end first: Hyperion rounds an odd length up, and does not send the byte.
        slots = packet[_DMX_BYTES : _DMX_BYTES + length]
        for table, start, span, part, doubts_width in routes:
            if source := table.hear(address, address, now):
                if doubts_width and length != table.plan.channels:
                    self._check_width(table, universe, slots, now)
                assembly = source.assembly
                self._track(assembly, assembly.add(start, span, slots[part], sequence or None, now))  # 0 is none
        return None

    def _other(self, packet: bytes, sender: Address, now: float) -> None:
        """Anything but data of a possible length."""
        address = sender[0]
        if len(packet) < _HEADER.size:
            return self.drop("short", address)
        identifier, opcode = _HEADER.unpack_from(packet)
        if identifier != _IDENTIFIER:
            self.drop("foreign", address)
        elif len(packet) > _DMX_BYTES + MAX_SLOTS:
            self.drop("too_long", address)
        elif opcode == _OP_SYNC:
            self._sync(address, now)
        elif opcode == _OP_POLL:
            self._poll(packet, address)
        elif opcode != _OP_POLL_REPLY or sender not in self._own:
            self.drop("short" if opcode == _OP_DMX else "unsupported", address)
        return None

    def _sync(self, address: str, now: float) -> None:
        fed = [(table, source) for table in self.tables if (source := table.sources.get(address))]
        if not fed:
            self.drop("other_sync", address)
        for table, source in fed:
            table.hear(address, address, now)
            source.assembly.sync(now, now + _SYNC_LOSS_S)
            self._track(source.assembly, inf)

    def _poll(self, packet: bytes, poller: str) -> None:
        if not self.allows(poller) or (poller not in self._owed and len(self._owed) >= _MOST_POLLERS):
            return self.drop("too_many_polls", poller)
        self._shared.packets += 1
        flags, top, bottom = _POLL.unpack_from(packet) if len(packet) >= _POLL.size else (0, 0, 0)
        asked = range(bottom, top + 1) if flags & _TARGETED else range(LAST_ARTNET_UNIVERSE + 1)
        tables = [table for table in self.tables if table.allows(poller)]
        return self._owe(poller, self._link.address_towards(poller), tables, asked)

    def _announce(self, tables: Iterable[Table]) -> None:
        """Reply unasked, or OLA would send nothing until its next poll."""
        port = self.tables[0].plan.port
        for interface in self._link.interfaces():
            if interface.is_loopback and port != _POLLER_PORT:  # a trial, which a desk on this machine should not find
                continue
            self._own.add((str(interface.ip), port))
            audiences: dict[str, list[Table]] = {}
            for table in tables:
                for listener in _listeners(table.plan, interface):
                    audiences.setdefault(listener, []).append(table)
            for listener, its_tables in audiences.items():
                self._owe(listener, str(interface.ip), its_tables, range(LAST_ARTNET_UNIVERSE + 1))

    def _owe(self, poller: str, own_address: str, tables: Sequence[Table], asked: range) -> None:
        """One reply a universe, as xLights reads only a reply's first port."""
        wanted = set(tables)
        replies = (
            _poll_reply(plan, own_address, universe, index)
            for index, (universe, routes) in enumerate(self._routes.items())
            if universe in asked and (plan := next((table.plan for table, *_ in routes if table in wanted), None))
        )
        self._owed.setdefault(poller, replies)
        if not self._reply_timer:
            self._send_replies()

    def _send_replies(self) -> None:
        self._reply_timer = None
        if not self._owed:
            return
        poller = next(iter(self._owed))
        replies = list(itertools.islice(self._owed[poller], _REPLIES_AT_ONCE))
        if not all(self._link.send(reply, (poller, _POLLER_PORT)) for reply in replies):
            self._shared.drop("reply_failed", poller)
            del self._owed[poller]
        elif len(replies) < _REPLIES_AT_ONCE:
            del self._owed[poller]
        self._reply_timer = self._link.call_later(_REPLY_PAUSE_S, self._send_replies)


def _listeners(plan: InputPlan, interface: IPv4Interface) -> Iterator[str]:
    """The addresses that reach those whom the table allows on an interface's network, and nobody else."""
    network = interface.network
    for allowed in plan.allow or [network]:
        if isinstance(allowed, IPv4Network):
            if network.subnet_of(allowed):
                yield str(network.broadcast_address)
            elif allowed.num_addresses == 1 and allowed.subnet_of(network):
                yield str(allowed.network_address)


def _poll_reply(plan: InputPlan, own_address: str, universe: int, index: int) -> bytes:
    address = socket.inet_aton(own_address)
    fields = {
        0: _IDENTIFIER,
        8: _OP_POLL_REPLY.to_bytes(2, "little"),
        10: address,
        14: plan.port.to_bytes(2, "little"),
        18: bytes([universe >> 8, universe >> 4 & 0xF]),  # net and subnet
        26: b"ledd",  # short name
        44: f"ledd {plan.target}".encode("ascii", "replace")[:63],  # long name
        172: (1).to_bytes(2),  # one port,
        174: b"\x80",  # which is an output
        182: b"\x80",  # and works
        190: bytes([universe & 0xFF]),  # SwOut: the whole low byte, subnet and all
        207: address,  # of the node that these replies are parts of
        211: bytes([index % 255 + 1]),  # bind index
        212: b"\x08",  # addresses have 15 bits
    }
    reply = bytearray(_REPLY_BYTES)
    for offset, value in fields.items():
        reply[offset : offset + len(value)] = value
    return bytes(reply)
