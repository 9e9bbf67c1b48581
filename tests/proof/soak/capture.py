"""Decoding a capture that is too long to keep."""

import subprocess
from collections import defaultdict

from tests.vpi import scope


class Capture:
    """Yields each frame once, and gives the disk space behind it back."""

    def __init__(self, root, strips, piece_bytes=1 << 19):
        self.bytes_read = 0
        self._path, self._strips, self._piece_bytes = root / "capture", strips, piece_bytes
        self._last_lit = {}

    def new_frames(self):
        """The strip's name and the frame, for all that was sent since the last call. Fails on any fault."""
        began_at, size = self.bytes_read, self._path.stat().st_size
        while self.bytes_read < size and (piece := self._next_piece()):
            assert not piece["note"], [note.data for note in piece["note"].values()]
            for name, strip in self._strips.items():
                yield from ((name, frame) for frame in self._decode(strip, [*piece[strip.output].values()]))
        if self.bytes_read > began_at:
            # A hole, unlike a truncation, cannot lose what is being appended.
            subprocess.run(["fallocate", "--punch-hole", "--length", str(self.bytes_read), self._path], check=True)

    def _next_piece(self):
        with self._path.open("rb") as file:
            file.seek(self.bytes_read)
            data = file.read(self._piece_bytes)
        piece = defaultdict(dict)
        for line, transfer in scope.records(data):
            piece[line][transfer.start_ns] = transfer  # a cut or torn record replaces the first
            self.bytes_read += scope.HEADER.size + len(transfer.data)
        return piece

    def _decode(self, strip, transfers):
        # The frame before the seam is decoded again, so that the gap across the seam is checked too.
        overlap = self._last_lit.get(strip, [])
        reading = scope.decode(overlap + transfers, strip.chip, strip.pixels)
        assert not reading.faults, f"datasheet faults on {strip.output}: {dict(reading.faults)}"
        self._last_lit[strip] = [transfer for transfer in overlap + transfers if any(transfer.data)][-1:]
        return reading.frames[len(overlap) :]
