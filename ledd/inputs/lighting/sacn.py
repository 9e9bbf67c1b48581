"""sACN, or E1.31."""

import struct
from collections.abc import Sequence
from math import inf

from ledd.config.inputs import LAST_SACN_UNIVERSE, MAX_SLOTS
from ledd.inputs.lighting.pictures import ENDED
from ledd.inputs.lighting.receiver import Address, Burst, Link
from ledd.inputs.lighting.source import Source
from ledd.inputs.lighting.table import Table
from ledd.inputs.lighting.universes import UniverseReceiver
from ledd.inputs.lighting.usual_frame import Taken, UsualFrame
from ledd.text import printable

_IDENTIFIER = b"ASC-E1.17\0\0\0"
_ROOT = struct.Struct(">4x12s2xI16s2xI")  # identifier, root vector, CID, framing vector
# Those, and then priority, sync address, sequence, options, universe, slots + 1 and start code.
_DATA = struct.Struct(_ROOT.format + "64xBHBBH8xHB")
_DATA_BYTES = _DATA.size
_SYNC = struct.Struct(">45xH2x")  # sync address
_NAME = slice(44, 108)
_ROOT_DATA, _FRAMING_DATA = _DATA_VECTORS = 4, 2
_SYNC_VECTORS = 8, 1
_PREVIEW, _TERMINATED = 0x80, 0x40
_TOP_PRIORITY = 200
_LATE_STEPS = 20  # a sequence number further back than this is a sender that has restarted
_SOURCE_LOSS_S = 2.5
_MOST_SYNC_GROUPS = 16


class Sacn(UniverseReceiver):
    LIVE_S = _SOURCE_LOSS_S

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._named_syncs: set[int] = set()
        self._last_key = "", b""  # of the last source: its address and CID
        self._usual: UsualFrame | None = None
        self._taken: list[Taken] = []  # of the burst under way

    def patch(self, tables: Sequence[Table]) -> None:
        super().patch(tables)
        self._usual = None
        sources = (source for table in tables if table.plan.multicast for source in table.sources.values())
        named = {source.sync_address for source in sources if source.sync_address}
        self._named_syncs = set(sorted(named)[:_MOST_SYNC_GROUPS])
        self._join()

    def receive_burst(self, burst: Burst, now: float) -> None:
        if self._usual and self._usual.take(burst, now):
            return
        self._usual, self._taken = None, []
        super().receive_burst(burst, now)
        if len(self._taken) == len(burst) > 1:
            self._usual = UsualFrame.of(self._taken, now)

    def receive(self, packet: bytes, sender: Address, now: float) -> None:
        address, length = sender[0], len(packet) - _DATA_BYTES
        if length < 0:
            return self._other(packet, address, now)
        identifier, root, cid, framing, priority, sync_address, sequence, options, universe, count, start_code = (
            _DATA.unpack_from(packet)
        )
        if identifier != _IDENTIFIER or root != _ROOT_DATA or framing != _FRAMING_DATA:
            return self._other(packet, address, now)
        if length > MAX_SLOTS or not 0 < count <= length + 1:
            return self.drop("too_long" if max(length, count - 1) > MAX_SLOTS else "short", address)
        routes = self._heard.get(universe) or self._notice(universe, address)
        if not routes:
            return self._miss("other_universe", ("universe", universe), address, now)
        if cid != self._last_key[1] or address != self._last_key[0]:  # a key that is kept is quicker to look up
            self._last_key = address, cid
        if priority > _TOP_PRIORITY:
            priority = _TOP_PRIORITY
        slots = packet[_DATA_BYTES : _DATA_BYTES + count - 1]

        for table, start, span, part, doubts_width in routes:
            source = table.hear(self._last_key, address, now)
            if source is None:
                continue
            if source.name is None:
                source.name = printable(packet[_NAME].partition(b"\0")[0].decode(errors="replace"))
            last = source.streams.get(start)
            if options & _PREVIEW:
                source.assembly.skip(start, sequence)
                table.tally.drop("preview", address)
            elif last and (last[1] - sequence) & 0xFF < _LATE_STEPS and now - last[2] < _SOURCE_LOSS_S:
                table.tally.drop("out_of_order", address)
            elif options & _TERMINATED:
                if last:  # senders say it three times
                    self._terminate(source, start, span, now)
            elif start_code:
                source.assembly.skip(start, sequence)
                table.tally.drop("start_code", address)
            else:
                source.priority = priority
                source.streams[start] = priority, sequence, now
                if sync_address != (source.sync_address or 0):
                    self._follow_sync(table, source, sync_address)
                if doubts_width and count - 1 != table.plan.channels:
                    self._check_width(table, universe, slots, now)
                else:  # the width is judged by the levels, so such a packet is never usual
                    self._taken.append((packet, source, routes))
                assembly = source.assembly
                self._track(assembly, assembly.add(start, span, slots[part], sequence, now))
        return None

    def _other(self, packet: bytes, address: str, now: float) -> None:
        """Anything but data with a whole header."""
        if len(packet) < _ROOT.size:
            return self.drop("short", address)
        identifier, root, cid, framing = _ROOT.unpack_from(packet)
        if identifier != _IDENTIFIER:
            return self.drop("foreign", address)
        if (root, framing) != _SYNC_VECTORS:
            return self.drop("short" if (root, framing) == _DATA_VECTORS else "unsupported", address)
        if len(packet) != _SYNC.size:
            return self.drop("short" if len(packet) < _SYNC.size else "too_long", address)
        return self._sync((address, cid), _SYNC.unpack(packet)[0], now)

    def _sync(self, key: tuple[str, bytes], sync_address: int, now: float) -> None:
        fed = [(table, source) for table in self.tables if (source := table.sources.get(key))]
        # xLights syncs data that has never named an address.
        synced = [(table, source) for table, source in fed if source.sync_address == sync_address] or [
            (table, source) for table, source in fed if source.sync_address is None
        ]
        if not synced:
            self.drop("other_sync", key[0])
        for table, source in synced:
            table.hear(key, key[0], now)
            source.assembly.sync(now, now + _SOURCE_LOSS_S)
            self._track(source.assembly, inf)

    def _follow_sync(self, table: Table, source: Source, sync_address: int) -> None:
        """Naming an address holds nothing back: LedFx names one whose packets may never get here."""
        source.sync_address = sync_address
        if not sync_address:
            source.assembly.synced_until = -inf
        elif (
            table.plan.multicast
            and sync_address not in self._named_syncs
            and len(self._named_syncs) < _MOST_SYNC_GROUPS
        ):
            self._named_syncs.add(sync_address)
            self._join()

    def _terminate(self, source: Source, start: int, span: int, now: float) -> None:
        """The ends of a source's universes are gathered like a frame, so that they go together."""
        assembly = source.assembly
        assembly.synced_until = -inf
        assembly.forget(start)
        self._track(assembly, assembly.add(start, span, ENDED, None, now))
        del source.streams[start]

    def _join(self) -> None:
        plans = [table.plan for table in self.tables]
        universes = {universe for plan in plans if plan.multicast for universe in plan.universes}
        universes.update(self._named_syncs, (plan.sync_universe for plan in plans if plan.sync_universe))
        self._link.join([f"239.255.{each >> 8}.{each & 0xFF}" for each in universes if each <= LAST_SACN_UNIVERSE])
