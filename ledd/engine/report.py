"""What the engine tells `status` and `pixels`."""

import math
import time
from typing import Any

import numpy as np

from ledd.color.formats import Pixels, as_rgb
from ledd.engine.engine import Engine, Target
from ledd.engine.strip import Strip
from ledd.plan.model import Plan


def strips_and_groups(engine: Engine, plan: Plan) -> dict[str, Any]:
    with engine.lock:
        now = time.monotonic()
        strips = {name: _strip_status(strip, now) for name, strip in engine.strips.items()}
        lits = {name: strip.lit for name, strip in engine.strips.items()}
    for name, strip in engine.strips.items():
        strips[name]["current_ma"] = round(strip.painter.estimate_ma(lits[name]))
    groups = {
        name: {
            "strips": group.strips,
            "pixels": group.pixels,
            "format": engine.targets[name].format,
            "width": group.width,
            "serpentine": group.serpentine,
            "current_ma": sum(strips[member]["current_ma"] for member in group.strips),
            "max_current_ma": group.max_current_ma,
            "limited": any(strips[member]["limited"] for member in group.strips),
        }
        for name, group in plan.groups.items()
    }
    return {"strips": strips, "groups": groups}


def _strip_status(strip: Strip, now: float) -> dict[str, Any]:
    plan, lane = strip.plan, strip.plan.lane
    return {
        "chip": lane.chip.name,
        "pixels": lane.pixels,
        "output": str(lane.port),
        "format": lane.chip.format,
        "order": lane.order,
        "reverse": plan.reverse,
        "state": "failed" if strip.error else "ok",
        "error": strip.error,
        "fps": round(strip.fps(now), 1),
        "budget_fps": round(plan.fps, 2),
        "max_fps": round(plan.max_fps, 2),
        "reset_us": lane.reset_us,
        "brightness": strip.painter.look.brightness,
        "max_current_ma": plan.max_current_ma,
        "limited": strip.limited,
        "layers": [
            {
                "priority": priority,
                "source": layer.source,
                "expires_in_s": None if layer.expires_at == math.inf else max(0, round(layer.expires_at - now, 3)),
            }
            for priority, layer in sorted(strip.layers.items(), reverse=True)
        ],
        "scheduled": len(strip.schedule),
        "frames": dict(strip.counts),
    }


def lit_rgb(target: Target) -> Pixels:
    """What the target's LEDs show, as 8-bit RGB in the order of its frames."""
    strips = []
    for strip in target.strips:
        rgb = as_rgb(np.rint(strip.lit.light()).astype(np.uint8))
        strips.append(rgb[::-1] if strip.plan.reverse else rgb)
    return target.layout.join(strips)
