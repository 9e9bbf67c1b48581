"""`ledctl test`: patterns that answer a newcomer's questions, and say which key to change."""

import contextlib
import itertools
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import click

from ledd.client import Client
from ledd.ctl.common import SECONDS, Connection, Status, failure, find_target
from ledd.errors import LeddError
from ledd.text import printable

Pixel = tuple[int, int, int, int]

_PRIORITY = 255
_LAYER_TIMEOUT_S = 1.0  # so that the strip comes back even after SIGKILL
_RESEND_S = 0.05
_DIM = 96
_DARK, _WHITE = (0, 0, 0, 0), (_DIM, _DIM, _DIM, 0)
_FAINT = (_DIM // 8, _DIM // 8, _DIM // 8, 0)
_DIES = {"R": (_DIM, 0, 0, 0), "G": (0, _DIM, 0, 0), "B": (0, 0, _DIM, 0), "W": (0, 0, 0, _DIM)}
_NAMES = {"R": "red", "G": "green", "B": "blue", "W": "white"}


class Scene(NamedTuple):
    caption: str
    draw: Callable[[float], Sequence[Pixel]]  # from how far through the scene it is, 0 to 1
    share: float = 1.0  # of the pattern's time
    reports_current: bool = False


def _order(name: str, strip: Status) -> Iterator[Scene]:
    if strip["format"] == "w":
        click.echo("This chip's dies are all white, so it has no colour order.")
        return
    count, letters = strip["pixels"], strip["format"].upper()
    click.echo("If you see other colours, in this order, change the key:")
    for seen in list(itertools.permutations("RGB"))[1:]:
        order = strip["order"].translate(str.maketrans("RGB", "".join(seen)))
        click.echo(f'  {", ".join(_NAMES[letter] for letter in seen):18} set strips.{name}.order = "{order}"')
    click.echo(f"If the colours drift along the strip, strips.{name}.chip has the wrong number of dies (RGB or RGBW).")
    runs = [pixel for n, letter in enumerate(letters, 1) for pixel in [_DIES[letter]] * n + [_DARK]]
    if count >= len(runs):
        caption = ", ".join(f"{n} {_NAMES[letter]}" for n, letter in enumerate(letters, 1))
        yield Scene(f"You should see {caption}, over and over.", lambda _: (runs * count)[:count])
        return
    for letter in letters:
        yield Scene(f"Now {_NAMES[letter]}.", _filled(_DIES[letter], count), 1 / len(letters))


def _count(name: str, strip: Status) -> Iterator[Scene]:
    if strip["format"] == "w":
        shades = [_FAINT if number % 10 else _WHITE for number in range(1, strip["pixels"])]
        yield Scene(
            f"Pixels are faint, every 10th is bright, and number {strip['pixels']} blinks.\n"
            f"If dark pixels follow it, raise strips.{name}.pixels. If none blinks, count the marks and lower it.",
            lambda progress: [*shades, _DARK if int(16 * progress) % 2 else _WHITE],
        )
        return

    def mark(number: int) -> Pixel:
        if number == strip["pixels"]:
            return _WHITE
        return _DIES["R"] if number % 100 == 0 else _DIES["G"] if number % 10 == 0 else (0, 0, _DIM // 2, 0)

    marks = [mark(number) for number in range(1, strip["pixels"] + 1)]
    yield Scene(
        f"Pixels are blue, every 10th is green, every 100th is red, and number {len(marks)} is white.\n"
        f"If dark pixels follow the white one, raise strips.{name}.pixels. "
        "If there is no white one, count the marks and lower it.",
        lambda _: marks,
    )


def _ends(name: str, strip: Status) -> Iterator[Scene]:
    is_white = strip["format"] == "w"
    first, last = ("bright", "faint") if is_white else ("green", "red")

    def draw(progress: float) -> list[Pixel]:
        pixels = [_DARK] * strip["pixels"]
        pixels[int(2 * progress % 1 * len(pixels))] = _WHITE
        pixels[-1], pixels[0] = (_FAINT, _WHITE) if is_white else (_DIES["R"], _DIES["G"])
        return pixels

    yield Scene(
        f"The first pixel is {first} and the last is {last}; a dot runs from first to last.\n"
        f"To start from the other end, set strips.{name}.reverse = {'false' if strip['reverse'] else 'true'}.",
        draw,
    )


def _supply(name: str, strip: Status) -> Iterator[Scene]:
    click.echo(
        "White rises to full. If it turns yellow, flickers or resets the Pi, press Ctrl-C, and set "
        f"{'strips' if 'chip' in strip else 'groups'}.{name}.max_current_ma to the last current that held."
    )
    for level in (64, 128, 192, 255):
        yield Scene(f"White at {round(level / 2.55)}%:", _filled((level,) * 4, strip["pixels"]), 0.25, True)


def _filled(pixel: Pixel, count: int) -> Callable[[float], list[Pixel]]:
    return lambda _: [pixel] * count


_PATTERNS = {
    "order": ("Is the colour order right?", _order),
    "count": ("How many pixels are there?", _count),
    "ends": ("Which end is first?", _ends),
    "supply": ("Does the supply hold?", _supply),
}


@click.command()
@click.argument("target", required=False)
@click.argument("patterns", nargs=-1, type=click.Choice(list(_PATTERNS)))
@click.option("--seconds", type=SECONDS, default=8.0, show_default=True, help="How long each pattern lasts.")
@click.pass_obj
def test(connection: Connection, target: str | None, patterns: tuple[str, ...], seconds: float) -> None:
    """Show test patterns on a strip, a group's strips, or all, over whatever they hold.

    Without a pattern it runs order, count and ends. supply draws full current, so it runs only when named.
    """
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    with connection.open() as client:
        report = client.status()
        if target and target in _PATTERNS and target not in report["strips"] | report["groups"]:
            patterns, target = (target, *patterns), None
        strips = find_target(report, target)["strips"] if target else list(report["strips"])
        for pattern in patterns or ("order", "count", "ends"):
            question, scenes = _PATTERNS[pattern]
            # A group's strips share their supply, so they are loaded together.
            for name in [target] if target and pattern == "supply" else strips:
                click.echo(click.style(f"\n{printable(name)}: {question}", bold=True))
                entry = find_target(report, name)
                slowest_fps = min(report["strips"][member]["budget_fps"] for member in entry["strips"])
                try:
                    for scene in scenes(printable(name), entry):
                        _play(client, name, scene, seconds * scene.share, _LAYER_TIMEOUT_S + 2 / slowest_fps)
                finally:
                    with contextlib.suppress(LeddError):
                        client.clear(name, priority=_PRIORITY)


def _play(client: Client, name: str, scene: Scene, seconds: float, timeout_s: float) -> None:
    click.echo(scene.caption, nl=not scene.reports_current)
    began, progress = time.monotonic(), 0.0
    while progress < 1:
        if client.send(name, scene.draw(progress), priority=_PRIORITY, timeout=timeout_s) == "failed":
            raise failure(client.status())
        time.sleep(_RESEND_S)
        progress = (time.monotonic() - began) / seconds
    if scene.reports_current:
        entry = find_target(client.status(), name)
        click.echo(f" about {entry['current_ma']} mA{', held down by the limit' if entry['limited'] else ''}")
