"""A target's bytes, and whose each is. They last between frames, since senders skip what has not changed."""

from collections.abc import Callable, Collection
from typing import Protocol

import numpy as np

from ledd.inputs.lighting.assembly import Pieces
from ledd.inputs.lighting.source import MAX_SOURCES, Source
from ledd.protocol import BYTES_PER_PIXEL


class _Ended(bytes):
    __slots__ = ()


ENDED = _Ended()  # in place of a universe's levels: its source has terminated it
_NO_SEPARATOR = bytearray()


class Picture(Protocol):
    format: str
    is_blank: bool  # it holds nobody's bytes

    @property
    def sources(self) -> Collection[Source]:
        """Those that have a part in it."""

    def paint(self, source: Source, pieces: Pieces, now: float) -> bool:
        """Says whether there is a frame to show."""

    def drop(self, source: Source, now: float) -> bool:
        """Take a source's bytes out. Says whether that changed any."""

    def clear(self) -> None: ...

    def levels(self) -> bytearray:
        """A copy."""


class Canvas:
    """For DDP and OPC, whose senders write any bytes. Each is its last writer's."""

    def __init__(self, pixels: int, format: str) -> None:
        self.format = format
        self._pixels = pixels
        self.clear()

    def paint(self, source: Source, pieces: Pieces, now: float) -> bool:
        if source.format != self.format:
            self.format = source.format
            self.clear()
        if source not in self.sources:
            self._admit(source)
        self.is_blank = False
        for start, data in pieces.items():
            self._levels[start : start + len(data)] = data
            if self._owners is not None:
                self._owners[start : start + len(data)] = self.sources[source]
        return True

    def drop(self, source: Source, now: float) -> bool:
        if source not in self.sources:
            return False
        mark, before = self.sources.pop(source), self.levels()
        if self._owners is not None and self.sources:
            np.frombuffer(self._levels, np.uint8)[self._owners == mark] = 0
        else:
            self.clear()
        return self._levels != before

    def clear(self) -> None:
        self.is_blank = True
        self.sources: dict[Source, int] = {}  # with the mark that each leaves in `_owners`
        self._levels = bytearray(self._pixels * BYTES_PER_PIXEL[self.format])
        self._owners: np.ndarray[tuple[int], np.dtype[np.uint8]] | None = None  # until a second source comes

    def levels(self) -> bytearray:
        return self._levels.copy()

    def _admit(self, source: Source) -> None:
        if self.sources and self._owners is None:
            self._owners = np.zeros(len(self._levels), np.uint8)
        self.sources[source] = min(set(range(MAX_SOURCES)).difference(self.sources.values()))


class Merge:
    """For sACN and Art-Net, where each source keeps its own levels for a universe, and the highest rank shows."""

    def __init__(
        self,
        spans: dict[int, int],
        format: str,
        takes_highest: bool,
        live_s: float,
        on_rivals: Callable[[int, Source, Source], None],
    ) -> None:
        """`spans` has each universe's length by its start. A source loses its rank after `live_s` of silence."""
        self.format = format
        self.sources: dict[Source, Pieces] = {}
        self._spans = spans
        self._takes_highest = takes_highest
        self._live_s = live_s
        self._on_rivals = on_rivals
        self._last_writers: dict[int, Source] = {}
        self.clear()

    def paint(self, source: Source, pieces: Pieces, now: float) -> bool:
        if source not in self.sources:
            self.sources[source] = {}
        own, filled = self.sources[source], 0
        for start in pieces:
            filled += len(pieces[start])
        if len(self.sources) == 1 and filled == source.assembly.size:
            for start in pieces:
                own[start] = self._shown[start] = pieces[start]
            self.is_blank = False
            return True
        is_news = False
        for start, data in pieces.items():
            if data is ENDED:
                is_news |= self._leave(source, start, now)
            else:
                is_news |= self._write(source, start, data, now)
        self.sources = {each: levels for each, levels in self.sources.items() if levels}
        self.is_blank = not any(any(levels.values()) for levels in self.sources.values())
        return is_news

    def drop(self, source: Source, now: float) -> bool:
        return self.paint(source, dict.fromkeys(self.sources.get(source, ()), ENDED), now)

    def clear(self) -> None:
        # Each keeps its claim, or an outranked source would show until the next packet from the one above it.
        self.sources = {source: dict.fromkeys(levels, b"") for source, levels in self.sources.items()}
        self.is_blank = True
        self._shown: Pieces = {start: bytes(span) for start, span in self._spans.items()}

    def levels(self) -> bytearray:
        return _NO_SEPARATOR.join(self._shown.values())

    def _write(self, source: Source, start: int, data: bytes, now: float) -> bool:
        own = self.sources[source]
        is_back = start in own
        own[start] = data + own.get(start, b"")[len(data) :]
        self._cover_the_ended(source, start, now)
        winners = self._winners(start, now, source)
        has_changed = self._mix(start, winners)
        if source not in winners:
            source.outranked += 1
            return has_changed
        rival, self._last_writers[start] = self._last_writers.get(start, source), source
        if is_back and rival is not source and rival in winners and self._is_live(rival, now):
            self._on_rivals(start, rival, source)
        return True

    def _leave(self, source: Source, start: int, now: float) -> bool:
        if start not in self.sources[source]:
            return False
        self._cover_the_ended(source, start, now)
        del self.sources[source][start]
        return self._mix(start, self._winners(start, now))

    def _cover_the_ended(self, source: Source, start: int, now: float) -> None:
        """A quiet source's levels stay until another's cover them, and then never return."""
        length = len(self.sources[source][start])
        for other, levels in self.sources.items():
            if start in levels and other.assembly.fed_at < source.assembly.fed_at and not self._is_live(other, now):
                is_peer = other.rank(start) == source.rank(start) and not self._takes_highest
                if is_peer and len(levels[start]) > length:
                    levels[start] = bytes(length) + levels[start][length:]
                else:
                    del levels[start]

    def _winners(self, start: int, now: float, newest: Source | None = None) -> list[Source]:
        """The sources of the highest rank, with the latest last."""
        holders = [source for source, levels in self.sources.items() if start in levels]
        if len(holders) < 2:
            return holders
        live = [source for source in holders if self._is_live(source, now)]
        top = max(source.rank(start) for source in live or holders)
        winners = (source for source in holders if source.rank(start) == top)
        return sorted(winners, key=lambda source: (source is newest, source.assembly.fed_at))

    def _mix(self, start: int, winners: list[Source]) -> bool:
        mixed = bytearray(self._spans[start])
        for source in winners:
            levels = self.sources[source][start]
            if self._takes_highest:
                below = np.frombuffer(mixed, np.uint8)[: len(levels)]
                np.maximum(below, np.frombuffer(levels, np.uint8), out=below)
            else:
                mixed[: len(levels)] = levels
        has_changed = mixed != self._shown[start]
        self._shown[start] = bytes(mixed)
        return has_changed

    def _is_live(self, source: Source, now: float) -> bool:
        return now - source.assembly.fed_at < self._live_s
