"""The verbs that make one request: `fill`, `off`, `brightness` and `reload`."""

import re

import click

from ledd.ctl.common import Connection, Number, failure, find_target, priority_option, timeout_option
from ledd.text import quote

_NAMED_COLOURS = {
    "black": "000000",
    "white": "ffffff",
    "red": "ff0000",
    "green": "00ff00",
    "blue": "0000ff",
    "yellow": "ffff00",
    "cyan": "00ffff",
    "magenta": "ff00ff",
    "orange": "ff5000",
    "purple": "8000ff",
    "pink": "ff4080",
}


def parse_colour(text: str) -> bytes:
    """Three bytes, or four with a white."""
    text = text.strip().lower()
    text = _NAMED_COLOURS.get(text, text)
    if digits := re.fullmatch(r"(?:#|0x)?([0-9a-f]{6}(?:[0-9a-f]{2})?)", text):
        return bytes.fromhex(digits[1])
    if digits := re.fullmatch(r"#([0-9a-f]{3})", text):
        return bytes(17 * int(digit, 16) for digit in digits[1])
    if re.fullmatch(r"[0-9]{1,3}([, ]+[0-9]{1,3}){2,3}", text):
        values = [int(value) for value in re.split("[, ]+", text)]
        if max(values) < 256:
            return bytes(values)
    raise click.UsageError(
        f"{quote(text)} is not a colour. Give ff5000, or 255,80,0 with a fourth number for white, "
        f"or one of {', '.join(_NAMED_COLOURS)}."
    )


@click.command()
@click.argument("target")
@click.argument("colour", nargs=-1, required=True)
@priority_option
@timeout_option
@click.pass_obj
def fill(
    connection: Connection, target: str, colour: tuple[str, ...], priority: int | None, timeout: float | None
) -> None:
    """Fill a strip or group with a COLOUR: red, ff5000, 255,80,0 or, with white, 0,0,0,255."""
    pixel = parse_colour(" ".join(colour))
    with connection.open() as client:
        frame = pixel * find_target(client.status(), target)["pixels"]
        result = client.send(
            target, frame, format="rgb" if len(pixel) == 3 else "rgbw", priority=priority, timeout=timeout
        )
        if result == "failed":
            raise failure(client.status())
        if result == "hidden":
            click.echo("A higher layer covers this. Raise --priority, or run `ledctl off` first.", err=True)


@click.command()
@click.argument("target", required=False)
@click.option("--priority", type=click.IntRange(0, 255), help="Drop only this layer, and show the one below.")
@click.pass_obj
def off(connection: Connection, target: str | None, priority: int | None) -> None:
    """Make a strip or group dark, or all of them, by dropping every layer."""
    with connection.open() as client:
        client.clear(target, priority=priority)


@click.command()
@click.argument("words", nargs=-1, required=True, metavar="[TARGET] VALUE")
@click.pass_obj
def brightness(connection: Connection, words: tuple[str, ...]) -> None:
    """Set the brightness of a strip or group, or of all: 0 to 1, or 0% to 100%."""
    if len(words) > 2 or not re.search("[0-9]", words[-1]):
        raise click.UsageError("Give a number, such as 0.5 or 50%, or a target and a number.")
    text, context = words[-1], click.get_current_context()
    scale = 100 if text.endswith("%") else 1
    value = Number(0, scale).convert(text.removesuffix("%"), None, context) / scale
    with connection.open() as client:
        client.brightness(words[0] if len(words) == 2 else None, value)


@click.command()
@click.pass_obj
def reload(connection: Connection) -> None:
    """Have the daemon read its config again. A bad file changes nothing."""
    with connection.open(timeout_s=30) as client:
        client.reload()
    click.echo("Reloaded.")


VERBS = (fill, off, brightness, reload)
