"""Writing settings into the boot files. Only `scripts/install --edit-boot` does this."""

import os
import re
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from ledd.wire.boards import Board

_SECTION_OF_BOARD = {"zero": "pi0", "zero2": "pi02"}


def with_config_lines(text: str, lines: Iterable[str], board: Board) -> str:
    lines = list(lines)
    if "dtparam=audio=off" in lines:
        # Changed where it stands: after a dtoverlay line, `audio` would be that overlay's parameter.
        text, changed = re.subn(r"(?m)^([ \t]*dtparam=(?:[^#\n]*,)?audio)(?:=\w+)?(?=[,\s#]|\Z)", r"\1=off", text)
        if changed:
            lines.remove("dtparam=audio=off")
    if not lines:
        return text
    # The card may move to another model, for which this clock would be too fast.
    clocks = [line for line in lines if line.startswith("core_freq")]
    others = sorted((line for line in lines if line not in clocks), key=lambda line: line.startswith("dtoverlay"))
    block = ["", "# Added for ledd", "[all]", *others]
    if clocks:
        block += [f"[{_SECTION_OF_BOARD.get(board.name, board.name)}]", *clocks, "[all]"]
    newline = "\r\n" if "\r\n" in text else "\n"
    return text + newline * (not text.endswith("\n")) + newline.join(block) + newline


def with_kernel_arguments(text: str, arguments: Iterable[str]) -> str:
    """The firmware reads only the first line."""
    first, newline, rest = text.partition("\n")
    line = first.rstrip()
    for argument in arguments:
        name = re.escape(argument.partition("=")[0])
        line = re.sub(rf"(?:^|\s+){name}=\S*", "", line).lstrip() + f" {argument}"
    return line + "\r" * first.endswith("\r") + newline + rest


def edit(path: Path, change: Callable[[str], str]) -> Path:
    """Returns the backup, which is on the card before the file is touched. Raises OSError."""
    before = path.read_bytes()
    backup = path.with_name(f"{path.name}.ledd-{time.strftime('%Y%m%d-%H%M%S')}")
    _write(backup, "xb", before)
    # Without truncating first, a full partition cannot leave the file empty.
    _write(path, "r+b", change(before.decode(errors="surrogateescape")).encode(errors="surrogateescape"))
    return backup


def _write(path: Path, mode: str, data: bytes) -> None:
    with path.open(mode) as file:
        file.write(data)
        file.truncate()
        file.flush()
        os.fsync(file.fileno())
