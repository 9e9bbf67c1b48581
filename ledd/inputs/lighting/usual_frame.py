"""A steady sACN sender's frames, which differ from one another only in their sequence and their levels.

Once such a frame has come whole in one burst, a burst with the same headers needs no second judgement. All that
happens here must be just what `Sacn.receive` would have done with each packet.
"""

from ledd.inputs.lighting.receiver import Burst
from ledd.inputs.lighting.source import Source
from ledd.inputs.lighting.universes import Route

Taken = tuple[bytes, Source, list[Route]]  # a packet whose levels went to a source, and the routes of its universe

_PRIORITY_AT, _SEQUENCE_AT, _OPTIONS_AT, _UNIVERSE_AT, _COUNT_AT, _START_CODE_AT = 108, 111, 112, 113, 123, 125
_SLOTS_AT = 126


class UsualFrame:
    """It holds only until its receiver takes another packet, or is patched."""

    def __init__(self, taken: list[Taken]) -> None:
        first, self._source, routes = taken[0]
        self._table, self._sequence = routes[0][0], first[_SEQUENCE_AT]
        # By a packet's header without its sequence: its length, its start in the target, and where its levels are.
        self._parts: dict[bytes, tuple[int, int, slice]] = {}
        for packet, _, ((_, start, _, part, _),) in taken:
            levels = range(_SLOTS_AT, _START_CODE_AT + int.from_bytes(packet[_COUNT_AT:_START_CODE_AT]))[part]
            header = packet[:_SEQUENCE_AT] + packet[_OPTIONS_AT:_SLOTS_AT]
            self._parts[header] = len(packet), start, slice(levels.start, levels.stop)

    @classmethod
    def of(cls, taken: list[Taken], now: float) -> "UsualFrame | None":
        """From every packet of a burst. None unless they were one frame, for one table, and the next can follow."""
        first, source, routes = taken[0]
        if len(taken) != len(routes[0][0].plan.universes) or not source.assembly.is_between_frames(now):
            return None
        shared = first[_PRIORITY_AT:_UNIVERSE_AT]  # the priority, sync address, sequence and options
        for packet, its_source, routes in taken:
            if its_source is not source or len(routes) > 1 or packet[_PRIORITY_AT:_UNIVERSE_AT] != shared:
                return None
        return cls(taken)  # no universe is here twice, since a repeated sequence is not taken

    def take(self, burst: Burst, now: float) -> bool:
        """Show the burst if it is the next frame, in any order. Says whether it was."""
        source, sequence, frame = self._source, self._sequence + 1, {}
        for packet, sender in burst:
            part = self._parts.get(packet[:_SEQUENCE_AT] + packet[_OPTIONS_AT:_SLOTS_AT])
            if part is None:
                return False
            length, start, levels = part
            if len(packet) != length or packet[_SEQUENCE_AT] != sequence or sender[0] != source.address:
                return False
            frame[start] = packet[levels]
        count = len(burst)
        if count != len(self._parts) or count != len(frame):
            return False
        self._sequence = sequence
        self._table.tally.packets += count
        source.packets += count
        source.heard_at = now
        stream = source.priority, sequence, now
        for start in frame:
            source.streams[start] = stream
        source.assembly.add_next_frame(frame, sequence, now)
        return True
