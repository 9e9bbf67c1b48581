"""Reading the firmware's config.txt and cmdline.txt as this board would."""

from collections.abc import Iterator
from pathlib import Path

from ledd.wire.boards import Board

_FILTERS_OF_BOARD = {"zero": {"pi0", "pi0w"}, "zero2": {"pi0", "pi0w", "pi02"}}
_FILTER_OF_MODEL = {"Pi 400": "pi400", "Pi 500": "pi500", "Compute Module 4": "cm4", "Compute Module 5": "cm5"}
_DEEPEST_INCLUDE = 4


def read_text(path: str | Path) -> str:
    """Empty where the file cannot be read."""
    try:
        return Path(path).read_text(errors="replace")
    except (OSError, ValueError):
        return ""


def boot_folder() -> Path:
    """/boot/firmware since Bookworm, and /boot before it."""
    only_old = Path("/boot/config.txt").exists() and not Path("/boot/firmware/config.txt").exists()
    return Path("/boot" if only_old else "/boot/firmware")


def boot_lines(board: Board) -> Iterator[tuple[str, str]]:
    """The name and value of each line that applies to `board`."""
    filters = {"all", *_FILTERS_OF_BOARD.get(board.name, {board.name})}
    filters |= {name for model, name in _FILTER_OF_MODEL.items() if model in board.model}
    if board.name == "pi3" and "Plus" in board.model:
        filters.add("pi3+")
    applies = True
    for line in _lines_of("config.txt"):
        if line.startswith("["):
            applies = line.strip("[]").lower() in filters
        elif applies and "=" in line:
            name, _, value = line.partition("=")
            yield name.strip(), value.strip()


def boot_settings(board: Board) -> dict[str, str]:
    """The last value of each setting."""
    return dict(boot_lines(board))


def is_switched_on(board: Board, parameter: str) -> bool:
    """The last word on a `dtparam`. One line may set several, and a bare name means on."""
    state = "off"
    for name, value in boot_lines(board):
        for part in value.split(",") if name == "dtparam" else ():
            key, equals, setting = part.strip().partition("=")
            if key == parameter:
                state = setting.lower() if equals else "on"
    return state in ("on", "true", "yes", "y", "1")


def overlays(board: Board) -> list[str]:
    return [value.replace(":", ",").partition(",")[0] for name, value in boot_lines(board) if name == "dtoverlay"]


def kernel_arguments(path: str | Path) -> dict[str, str]:
    """The last value of each argument in cmdline.txt or /proc/cmdline."""
    return {name: value for name, _, value in (word.partition("=") for word in read_text(path).split())}


def _lines_of(file_name: str, depth: int = 0) -> Iterator[str]:
    for line in read_text(boot_folder() / file_name).splitlines():
        line = line.partition("#")[0].strip()
        if line.startswith("include ") and depth < _DEEPEST_INCLUDE:
            yield from _lines_of(line.removeprefix("include ").strip(), depth + 1)
        else:
            yield line
