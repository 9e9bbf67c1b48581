"""What a frame can be sent to: a strip, or a group of them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ledd.color.formats import Pixels, as_array
from ledd.engine.frames import Frame
from ledd.engine.layout import Layout
from ledd.engine.strip import Strip
from ledd.plan.groups import GroupPlan
from ledd.plan.model import Plan


@dataclass(frozen=True)
class Target:
    """A strip or a group."""

    name: str
    strips: list[Strip]
    layout: Layout
    format: str  # the kind that all its strips share, or else "rgb"

    def split(self, frame: Frame) -> list[tuple[Strip, Frame]]:
        """Each strip that the frame touches, with its part. None is touched by a part that lies in gaps."""
        if self.layout.is_plain:
            return [(self.strips[0], frame)]
        offset = frame.places.start if isinstance(frame.places, slice) else 0
        return [
            (self.strips[index], Frame(pixels, frame.source, places, frame.priority, frame.timeout_s))
            for index, pixels, places in self.layout.split(as_array(frame.pixels), offset)
        ]

    def shown(self) -> Pixels:
        """What its LEDs show, as 8-bit RGB in the order of its frames."""
        return self.layout.join([strip.painter.shown(strip.lit) for strip in self.strips])


def targets_of(plan: Plan, strips: dict[str, Strip]) -> dict[str, Target]:
    def target(name: str, members: Iterable[str], pixels: int, table: Sequence[int] | None = None) -> Target:
        plans = [plan.strips[member] for member in members]
        formats = {each.chip.format for each in plans}
        layout = Layout([each.pixels for each in plans], pixels, table)
        format = formats.pop() if len(formats) == 1 else "rgb"
        return Target(name, [strips[member] for member in members], layout, format)

    return {name: target(name, [name], plan.strips[name].pixels) for name in strips} | {
        name: target(name, group.strips, group.pixels, group.layout.pixel_of_led) for name, group in plan.groups.items()
    }


def group_status(group: GroupPlan, target: Target, strips: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
    """`strips` holds each strip's own status."""
    return {
        "strips": group.strips,
        "pixels": group.pixels,
        "format": target.format,
        **group.layout.shape,
        "current_ma": sum(strips[member]["current_ma"] for member in group.strips),
        "max_current_ma": group.max_current_ma,
        "limited": any(strips[member]["limited"] for member in group.strips),
    }
