"""What a source's packets have shown of its ways, which tells a frame that is not whole from the next."""

from collections.abc import Iterable

QUIET_S = 0.008  # a pause this long ends a frame
_SHORTEST_PAUSE_S = 0.002
_HABIT_FRAMES = 16  # in a row
_NO_PACKET = (-1, -1, None)


class Habits:
    def __init__(self) -> None:
        self.whole_in_a_row = 0
        self.counts_frames = False  # in each universe's sequence, so that a gap tells which frame a packet is of
        # Without that, a frame that lacks a piece would borrow it from the next, and so on for good, but for these:
        self.pause_s = QUIET_S  # less where frames follow one another so fast that no pause lasts QUIET_S
        self.opener: int | None = None  # the piece that starts each frame, where there is no pause at all
        self._counts_zero = False  # Art-Net's sequence goes from 255 to 1, and so does QLC+'s sACN
        self._last_packet: tuple[int, int, int | None] = _NO_PACKET  # its start, sequence and step
        self._last_opener = -1
        self._opened_in_a_row = 0

    @property
    def is_steady(self) -> bool:
        return self.whole_in_a_row >= _HABIT_FRAMES

    def step(self, start: int, last_sequence: int | None, sequence: int) -> int | None:
        """How far a piece's sequence has moved on."""
        if sequence == 0:
            self._counts_zero = True
        step = None if last_sequence is None else (sequence - last_sequence) % (256 if self._counts_zero else 255)
        if step and step > 1:
            self._last_packet = _NO_PACKET
        elif step != 0 and not self.counts_frames:
            last_start, its_sequence, its_step = self._last_packet
            # One counter for all universes, as LedFx has, could give neither.
            self.counts_frames = start != last_start and (step == its_step == 1 or sequence == its_sequence)
            self._last_packet = start, sequence, step
        return step

    def learn(self, is_whole: bool, starts: Iterable[int], pause_s: float, took_s: float) -> None:
        """From a frame that is over, its pieces' starts in the order that they came, and the pause before it."""
        self.whole_in_a_row = self.whole_in_a_row + 1 if is_whole else 0
        if self.counts_frames:
            self.pause_s, self.opener = QUIET_S, None
        elif is_whole:
            opener = next(iter(starts))
            has_paused = pause_s > _SHORTEST_PAUSE_S + 4 * took_s
            self.pause_s = min(pause_s / 2, QUIET_S) if has_paused else QUIET_S
            is_as_ever = opener == self._last_opener and not has_paused and pause_s < QUIET_S
            self._last_opener, self._opened_in_a_row = opener, self._opened_in_a_row + 1 if is_as_ever else 0
            self.opener = opener if self._opened_in_a_row >= _HABIT_FRAMES else None
