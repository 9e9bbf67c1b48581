"""Putting users' text into messages, so that it stays text."""

import json
import math
from collections.abc import Iterable

_LONGEST_QUOTE = 120
_MOST_CHOICES = 12


def printable(text: str) -> str:
    """`text` on one line, with what a terminal would obey written as an escape."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def printable_lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def quote(value: object) -> str:
    """`value` as its user would have typed it, cut to a readable length."""
    if isinstance(value, bytes):
        value = value[: 2 * _LONGEST_QUOTE].decode(errors="replace")
    try:
        text = json.dumps(value, ensure_ascii=False, default=str)
    except (RecursionError, ValueError):
        return "this value"
    return printable(text[:_LONGEST_QUOTE]) + ("..." if len(text) > _LONGEST_QUOTE else "")


def rate_limit(fps: float) -> str:
    """Rounded down, so that it is accepted when copied into a config."""
    return f"{math.floor(10 * fps + 1e-9) / 10:.1f}"


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence naming the nearest of `known`, or else the choices."""
    import difflib

    by_folded = {name.casefold(): name for name in known}
    if near := difflib.get_close_matches(word[:_LONGEST_QUOTE].casefold(), by_folded, n=1):
        return f"Did you mean {quote(by_folded[near[0]])}?"
    names = [printable(name) for name in by_folded.values()]
    more = ", ..." if len(names) > _MOST_CHOICES else "."
    return f"Choose from {', '.join(names[:_MOST_CHOICES])}{more}" if names else "There are none."
