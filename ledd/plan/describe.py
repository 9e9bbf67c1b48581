"""A strip's plan in figures and in words."""

from typing import Any

from ledd.plan.model import StripPlan
from ledd.text import rate_limit
from ledd.wire.boards import DEFAULT_BUFSIZ


def budget(strip: StripPlan) -> dict[str, Any]:
    lane, transfer, chip = strip.lane, strip.transfer, strip.lane.chip
    dies = len(lane.order)
    return {
        "chip": chip.name,
        "pixels": lane.pixels,
        "output": str(lane.port),
        "clock_hz": round(transfer.clock_hz),
        "transfer_bytes": transfer.size_bytes,
        "wire_ms": round(1000 * transfer.wire_s, 4),
        "reset_us": lane.reset_us,
        "max_fps": round(strip.max_fps, 3),
        "fps": round(strip.fps, 3),
        # The clocked chips' sheets count no tail but their 32 ones.
        "datasheet_fps": None if lane.waveform else round(transfer.clock_hz / (64 + 32 * lane.pixels), 3),
        "idle_ma": round(strip.idle_ma),
        "full_white_ma": round(strip.idle_ma + lane.pixels * dies * (chip.max_ma_per_die or chip.ma_per_die)),
        "needs_bufsiz": needs_larger_bufsiz(strip),
    }


def needs_larger_bufsiz(strip: StripPlan) -> bool:
    """Whether spidev's default would split a one-wire frame."""
    return strip.transfer.kind == "spi" and bool(strip.lane.waveform) and strip.transfer.size_bytes > DEFAULT_BUFSIZ


def strip_summary(strip: StripPlan) -> str:
    lane, transfer = strip.lane, strip.transfer
    if lane.waveform and lane.chip.timing:
        misses = ", ".join(lane.waveform.misses(lane.chip.timing)).upper()
        wire = f"reset {lane.reset_us:g} µs" + (f", stock pulses with {misses} outside the datasheet" if misses else "")
    else:
        wire = f"clock {transfer.clock_hz / 1e6:.3g} MHz"
    return (
        f"{strip.name}: {lane.pixels} {lane.chip.name} on {lane.port}, {wire}, {1000 * transfer.wire_s:.2f} ms "
        f"a frame, budget {rate_limit(strip.fps)} of {rate_limit(strip.max_fps)} fps"
    )
