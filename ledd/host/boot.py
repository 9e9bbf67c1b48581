"""Reading the firmware's config.txt as this board would."""

from collections.abc import Iterator
from pathlib import Path

from ledd.wire.boards import Board

_FILTERS_OF_BOARD = {"zero": {"pi0", "pi0w"}, "zero2": {"pi0", "pi0w", "pi02"}}
_FILTER_OF_MODEL = {"Pi 400": "pi400", "Pi 500": "pi500", "Compute Module 4": "cm4", "Compute Module 5": "cm5"}


def read_text(path: str | Path) -> str:
    """Empty where the file cannot be read."""
    try:
        return Path(path).read_text(errors="replace")
    except OSError:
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
    for line in read_text(boot_folder() / "config.txt").splitlines():
        line = line.partition("#")[0].strip()
        if line.startswith("["):
            applies = line.strip("[]").lower() in filters
        elif applies and "=" in line:
            name, _, value = line.partition("=")
            yield name.strip(), value.strip()


def boot_settings(board: Board) -> dict[str, str]:
    """The last value of each setting."""
    return dict(boot_lines(board))
