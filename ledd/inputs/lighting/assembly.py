"""Gathering one source's frame from its packets, and choosing the moment at which it shows.

A frame shows once it fills the target, whatever the order of its pieces. One that does not, because a packet was
lost or the sender skips what is unchanged, shows when the next one starts or after a pause. A source that marks
its frames with a sync or a push has them held until that comes.

A piece that follows a pause may be the late end of one frame or the start of the next. That is not guessed: all
is held until a frame fills without a pause, or until the next pause, and then shows as one.

Nothing here reads a clock or sets a timer: each call is given the time.
"""

from collections.abc import Callable
from math import inf

from ledd.inputs.lighting.habits import QUIET_S, Habits

Pieces = dict[int, bytes]  # by their first byte in the target

PATIENCE_S = 0.08  # for the rest of a steady source's frame: a busy sender or Wi-Fi is likelier to be late than to skip
SYNC_GRACE_S = 0.1  # how long a sync is still waited for once the frame after it has begun
_HANDOVER_S = 2.0  # after this much silence, another program may be sending from the same address
_MOST_PIECES = 4096
_MOST_HELD_FRAMES = 6  # counted in bytes
_UNSEEN = (None, -1, b"")


class Assembly:
    def __init__(self, size: int, show: Callable[[list[Pieces], float], None]) -> None:
        """`show` gets the frames that are over, oldest first, and the time."""
        self.size = size
        self.fed_at = -inf
        self.due_at = inf  # when to call `wake`, unless more comes first
        self.synced_until = -inf  # until then, frames wait for `sync`
        self._show = show
        self._habits = Habits()
        self._seen: dict[int, tuple[int | None, int, bytes]] = {}  # each piece's last sequence, frame number and data
        # The frame under way:
        self._frame: Pieces = {}
        self._number = self._covered = 0
        self._spans_a_pause = False
        # All that has yet to show:
        self._held: list[Pieces] = []  # the earlier frames
        self._held_bytes = 0
        self._held_since = self._began_at = self._pause_before_s = 0.0
        self._burst: set[int] | None = None  # what has come since the last pause; None while that is just `_frame`
        self._burst_bytes = 0

    def add(self, start: int, span: int, data: bytes, sequence: int | None, now: float) -> float:
        """Take a piece that stands for `span` bytes, though it may have fewer. Returns `due_at`."""
        frame, habits = self._frame, self._habits
        if start in frame or self._burst is not None:
            is_plainly_next = False
        elif sequence is None:
            has_paused = now - self.fed_at > habits.pause_s
            is_plainly_next = not has_paused and start != habits.opener and 0 < len(frame) < _MOST_PIECES
        else:
            is_plainly_next = habits.counts_frames and self._seen.get(start, _UNSEEN)[0] == sequence - 1
        if is_plainly_next:
            if sequence is not None:
                self._seen[start] = sequence, self._number, data
            frame[start] = data
            self._covered += span
        elif not self._place(start, span, data, sequence, now):
            return self.due_at
        self.fed_at = now
        if self._covered >= self.size:
            self._end_frame(now, self._spans_a_pause)
            if not self._held:
                return inf
        due_at = now + QUIET_S
        self.due_at = due_at = due_at if due_at > self.synced_until else self.synced_until
        return due_at

    def is_between_frames(self, now: float) -> bool:
        """Whether a whole frame with the next sequence would show at once, and alone."""
        is_empty = not self._frame and not self._held and self._burst is None
        return is_empty and self._habits.counts_frames and now >= self.synced_until

    def add_next_frame(self, frame: Pieces, sequence: int, now: float) -> None:
        """The same as an `add` for each piece of such a frame."""
        seen, number = self._seen, self._number
        for start in frame:
            seen[start] = sequence, number, frame[start]
        self._number, self.fed_at = number + 1, now
        self._habits.whole_in_a_row += 1
        self._show([frame], now)

    def skip(self, start: int, sequence: int) -> None:
        """A packet for the piece carried no levels."""
        last_sequence, number, data = self._seen.get(start, _UNSEEN)
        if last_sequence == (sequence - 1) % 256:
            self._seen[start] = sequence, number, data

    def forget(self, start: int) -> None:
        """The piece has ended: no frame waits for it, and its sequence will start anew."""
        self._seen.pop(start, None)
        self._habits.whole_in_a_row = 0

    def sync(self, now: float, synced_until: float) -> None:
        self.synced_until = synced_until
        if self._frame or self._held:  # syncs alone, which may be for other nodes, keep no show alive
            self.fed_at = now
            self._show(self.take(), now)

    def wake(self, now: float) -> None:
        """Nothing has come by `due_at`."""
        give_up_at = (self._held_since if self._held else self.fed_at) + PATIENCE_S
        if self._habits.is_steady and now < give_up_at and not self._is_settled():
            self._begin_burst()
            self.due_at = give_up_at
        else:
            self._show(self.take(), now)

    def take(self) -> list[Pieces]:
        """All that has yet to be shown, which then never is."""
        frames, size = [*self._held, self._frame] if self._frame else self._held, self.size
        if frames:
            is_whole = (self._covered >= size or not self._frame) and not self._held_bytes % size
            self._habits.learn(is_whole, frames[-1], self._pause_before_s, self.fed_at - self._began_at)
            self._number += 1
        self._frame, self._covered, self._spans_a_pause = {}, 0, False
        self._held, self._held_bytes, self._burst, self.due_at = [], 0, None, inf
        return frames

    def _place(self, start: int, span: int, data: bytes, sequence: int | None, now: float) -> bool:
        """Put the piece in its frame, unless it is a copy of one that has just come."""
        if (pause_s := now - self.fed_at) > _HANDOVER_S:
            self._habits, self._seen = Habits(), {}
        habits = self._habits
        last_sequence, last_number, last_data = self._seen.get(start, _UNSEEN)
        step = None if sequence is None else habits.step(start, last_sequence, sequence)
        is_copy = data == last_data if step == 0 else step is None and bool(data) and data == self._frame.get(start)
        if is_copy and pause_s < QUIET_S:
            return False
        if pause_s > habits.pause_s and (self._frame or self._held):
            if self._is_settled() and now >= self.synced_until:
                self._show(self.take(), now)
            else:
                self._begin_burst()

        number = last_number + step if step and habits.counts_frames else self._number
        if self._frame:
            is_over = start in self._frame or start == habits.opener or len(self._frame) >= _MOST_PIECES
            if is_over or number > self._number:
                burst = self._frame if self._burst is None else self._burst
                self._end_frame(now, habits.is_steady or (bool(burst) and start not in burst))
                number = max(number, self._number)
        if self._held:
            self.synced_until = min(self.synced_until, now + SYNC_GRACE_S)
        elif not self._frame:
            self._began_at, self._pause_before_s = now, pause_s

        if number < self._number and self._held:  # as when one of QLC+'s threads sends twice before another has once
            self._held[-1][start] = data
            self._held_bytes += span
        else:
            self._number = number = number if number > self._number else self._number
            self._frame[start] = data
            self._covered += span
        if sequence is not None:
            self._seen[start] = sequence, number, data
        if self._burst is not None and start not in self._burst:
            self._burst.add(start)
            self._burst_bytes += span
        return True

    def _end_frame(self, now: float, is_in_doubt: bool) -> None:
        if not self._held:
            self._held_since = self.fed_at
        is_held = now < self.synced_until or (is_in_doubt and now < self._held_since + 2 * PATIENCE_S)
        if not is_held or self._held_bytes >= _MOST_HELD_FRAMES * self.size:
            self._show(self.take(), now)
            return
        if self._burst is None:
            self._burst, self._burst_bytes = set(self._frame), self._covered
        self._held.append(self._frame)
        self._held_bytes += self._covered
        self._frame, self._covered, self._spans_a_pause = {}, 0, False
        self._number += 1

    def _begin_burst(self) -> None:
        self._burst, self._burst_bytes, self._spans_a_pause = set(), 0, bool(self._frame)

    def _is_settled(self) -> bool:
        """At a pause: whether the last frame has filled, or what came since the pause before is one."""
        return not self._frame or (self._burst is not None and self._burst_bytes >= self.size)
