"""`ledctl stream`: raw frames from standard input."""

import os
import select
import sys
import time
from collections.abc import Iterator

import click

from ledd.ctl.common import Connection, Number, failure, find_target, priority_option, timeout_option
from ledd.errors import LeddError
from ledd.protocol import BYTES_PER_PIXEL, Format
from ledd.text import quote

_STDIN = 0


@click.command()
@click.argument("target")
@click.option("--fps", type=Number(0.01, 100_000), help="Play at this rate, skipping frames that the strip cannot fit.")
@click.option("--format", type=click.Choice(list(BYTES_PER_PIXEL)), default="rgb", show_default=True)
@priority_option
@timeout_option
@click.pass_obj
def stream(
    connection: Connection, target: str, fps: float | None, format: Format, priority: int | None, timeout: float | None
) -> None:
    """Play raw frames from standard input: each as soon as the strip can take it, or at --fps.

    \b
    ffmpeg -i film.mp4 -vf scale=32:16,fps=30 -f rawvideo -pix_fmt rgb24 - | ledctl stream wall --fps 30
    """
    if os.isatty(_STDIN):
        raise click.UsageError("Pipe raw frames into this verb, for example from ffmpeg.")
    with connection.open() as client:
        entry = find_target(client.status(), target)
        pixels, width = entry["pixels"], entry.get("width")
        size = pixels * BYTES_PER_PIXEL[format]
        shape = f"{width} × {pixels // width}" if width else pixels
        frames = _frames(size, f"A frame for {quote(target)} needs {size} bytes: {shape} pixels of {format}.")
        result = None
        for frame in _paced(frames, 1 / fps) if fps else frames:
            result = client.send(target, frame, format=format, priority=priority, timeout=timeout)
        if result == "failed":
            raise failure(client.status())


def _frames(size: int, need: str) -> Iterator[bytes]:
    frame, count = b"", 0
    while chunk := os.read(_STDIN, size - len(frame)):
        frame += chunk
        if len(frame) == size:
            yield frame
            frame, count = b"", count + 1
    if frame:
        raise LeddError(f"the stream ended {len(frame)} bytes into frame {count + 1}. {need}")
    if not count:
        raise LeddError(f"the stream was empty. {need}")


def _paced(frames: Iterator[bytes], period_s: float) -> Iterator[bytes]:
    due_at, skipped = 0.0, None
    asked_at = -period_s
    try:
        for frame in frames:
            now, skipped = time.monotonic(), None
            if now - asked_at > period_s:  # the source was slow, so there is nothing to catch up with
                due_at = max(due_at, now)
            if now > due_at + period_s and select.select([sys.stdin], [], [], 0)[0]:
                skipped = frame
            else:
                time.sleep(max(0.0, due_at - now))
                yield frame
            due_at, asked_at = due_at + period_s, time.monotonic()
    except LeddError:
        if skipped:
            yield skipped
        raise
    if skipped:  # the last frame always shows
        yield skipped
