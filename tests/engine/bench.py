"""The real engine on the simulated clock, with pins that note each transfer and each rule that one breaks."""

import functools
import inspect
import logging
import math
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from ledd.daemon.supervisor import Supervisor
from ledd.engine.engine import Engine
from ledd.engine.frames import Frame
from ledd.errors import BusError
from ledd.outputs.switches import VirtualSwitches
from ledd.plan.build import build_plan
from ledd.wire.boards import BOARDS
from tests.engine.clock import WALL_AHEAD_S, Clock

DMA_GIVES_UP_S = 0.2
STEP_MA, IDLE_MA = 5 / 255, 0.35  # of the XL-0807, from its datasheet


@functools.cache
def plan_of(config):
    return build_plan(config.encode(), Path("ledd.toml"), BOARDS["pi4"])


@dataclass
class Sent:
    start: float
    end: float
    values: dict  # by strip, for all that the pin carried
    is_turn: bool  # else it repeats beside another lane, or is the last before the pin is let go


class Output:
    """Like SPI, it blocks in a write; or like DMA, it returns at once and gives up on a hang."""

    def __init__(self, bench, transfer):
        self.ready_at, self.in_flight = 0.0, False
        self._bench, self._clock, self._wire_s = bench, bench.clock, transfer.wire_s
        self._strips = sorted((s for s in bench.plan.strips.values() if s.transfer == transfer), key=lambda s: s.slot)
        self.bus, self._blocks = self._strips[0].bus, transfer.kind == "spi"
        self._values, self._loaded, self._silent, self._stuck = {}, set(), set(), None

    def open(self):
        self._values = {}

    def load(self, slot, lit):
        self._values[self._strips[slot].name] = lit.values.copy()
        self._loaded.add(self._strips[slot].lane)
        self._silent.discard(self._strips[slot].lane)

    def silence(self, slot):
        lane = self._strips[slot].lane
        self._silent.add(lane)

    def send(self, started, back_to_back):
        self.drain()
        self.ready_at, self.in_flight = self._clock.now + self._wire_s, True
        fault = self._bench.faults.get(self.bus)
        if fault == "error" and not self._blocks:
            raise BusError("an error")
        self._stuck = fault and self._clock.now
        if not fault:
            self._emit(is_turn=inspect.ismethod(started))  # a farewell has no report to make, and passes a lambda
        started()
        if self._blocks and not back_to_back:
            self.drain()

    def drain(self):
        if self._stuck:
            self._wait_for_healing()
            self._stuck, self.ready_at = None, self._clock.now + self._wire_s
            self._emit(is_turn=False, was_stuck=True)
        if self.ready_at > self._clock.now:
            self._clock.sleep(self.ready_at - self._clock.now)
        self.in_flight = False

    def close(self):
        if self.in_flight and self.bus not in self._bench.ever_faulty:
            self._bench.broken.append(f"{self.bus} was closed in the middle of a transfer")
        self.ready_at, self.in_flight, self._stuck = 0.0, False, None

    def _wait_for_healing(self):
        bench = self._bench
        bench.stuck_since[self] = self._stuck
        try:
            while fault := bench.faults.get(self.bus):
                if fault == "error" or (not self._blocks and self._clock.now > self.ready_at + DMA_GIVES_UP_S):
                    raise BusError(f"an {fault}")
                self._clock.wait(bench.waiters[self], None if self._blocks else 0.05)
        finally:
            del bench.stuck_since[self]

    def _emit(self, is_turn, was_stuck=False):
        for lane in dict.fromkeys(strip.lane for strip in self._strips):
            names = [strip.name for strip in self._strips if strip.lane == lane and strip.name in self._values]
            if names and lane not in self._silent:
                values = {name: self._values[name] for name in names}
                sent = Sent(self._clock.now, self.ready_at, values, is_turn and lane in self._loaded)
                self._bench.note(str(lane.port), sent, was_stuck)
        self._loaded.clear()


class Switches(VirtualSwitches):
    def __init__(self, bench):
        self.changes = defaultdict(list)  # by GPIO: (time, level)
        self._bench, self._strips_of = bench, {}

    def set(self, gpio, level):
        self._strips_of |= {relay.gpio: relay.strips for relay in self._bench.plan.relays}
        if self._bench.faults.get(gpio):
            raise BusError("an error")
        self.changes[gpio].append((self._bench.clock.now, level))
        if not level:
            self._bench.cut(self._strips_of[gpio])

    def is_live(self, relay):
        at, level = (self.changes[relay.gpio] or [(-math.inf, True)])[-1]  # one that a reload is adding
        return level and self._bench.clock.now >= at + relay.settle_s


class Bench(logging.Handler):
    def __init__(self, config, seed=0, barred=None):
        super().__init__()
        self._patch = pytest.MonkeyPatch()
        self.clock = Clock(self._patch, seed)
        self.pins = defaultdict(list)
        self.faults, self.ever_faulty, self.stuck_since, self.waiters = {}, set(), {}, defaultdict(list)
        self.results = []  # a list for each frame
        self.broken = []  # since a bus's thread would swallow an assertion
        self.headroom_ma = math.inf  # of a supply under all the pins
        self._patch.setattr(logging.getLogger("ledd"), "handlers", [self])
        self._patch.setattr(logging.getLogger("ledd"), "propagate", False)
        self.switches = Switches(self)
        supervisor = Supervisor(self.clock, lambda: self.engine.supervise(), at_rest=lambda: None)
        self.engine = Engine(functools.partial(Output, self), supervisor.note_activity, self.switches)
        self.plan = plan_of(config).barring(barred or {})
        self.engine.start(self.plan)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._patch.undo()
        assert not self.broken, self.broken[0]

    def emit(self, record):
        if record.exc_info:
            self.broken.append(self.format(record))

    def reload(self, config):
        self.plan = plan_of(config)
        self.engine.apply(self.plan)

    def send(self, name, value, *, ahead_s=None, count=None, **options):
        """A frame of one value. Returns the list that its results go to."""
        target, results = self.engine.targets[name], []
        pixels = np.full((count or target.layout.pixels, 3), value, np.uint8)
        stays_bytes = not count and len(self.results) % 2  # as a lighting input's frames do
        frame = Frame(bytearray(pixels) if stays_bytes else pixels, "test", **options)
        if ahead_s is None:
            self.results.append(results)
            self.engine.submit(target, frame, lambda result, _: results.append(result))
        else:
            self.engine.schedule(target, frame, self.clock.now + WALL_AHEAD_S + ahead_s)
        return results

    def fail(self, bus, fault):
        self.faults[bus] = fault
        self.ever_faulty.add(bus)

    def heal(self):
        self.faults.clear()
        for waiters in self.waiters.values():
            self.clock.wake(waiters)

    def shown(self, name):
        """The red of each LED."""
        strip = self.plan.strips[name]
        if any(name in relay.strips and not self.switches.is_live(relay) for relay in self.plan.relays):
            return np.zeros(strip.pixels)
        return self.pins[str(strip.lane.port)][-1].values[name][:, 0]

    def cut(self, names):
        """These strips have lost their supply."""
        for pin, history in self.pins.items():
            if history and history[-1].values.keys() & names:
                last = history[-1]
                if last.end > self.clock.now and not self.ever_faulty:
                    self.broken.append(f"the supply of {pin} was cut during a transfer")
                dark = {name: values * (name not in names) for name, values in last.values.items()}
                history.append(Sent(last.start, last.end, dark, is_turn=False))

    def turns(self, pin):
        return [sent for sent in self.pins[pin] if sent.is_turn]

    def counts(self, name):
        return self.engine.strips[name].receipts.counts

    def note(self, pin, sent, was_stuck):
        if self.pins[pin] and sent.start < self.pins[pin][-1].end - 1e-9:
            self.broken.append(f"a transfer on {pin} began in the reset gap of the one before")
        if any(sent.values.keys() & relay.strips and not self.switches.is_live(relay) for relay in self.plan.relays):
            self.broken += [f"data went to {pin} while its supply was off"] * (not was_stuck)
        self.pins[pin].append(sent)
        # Until a transfer has ended, the LEDs may show the old picture or the new.
        lit_ma = sum(
            max(_current_ma(each) for each in history[-2 if history[-1].end > sent.start else -1 :])
            for history in self.pins.values()
            if history
        )
        if lit_ma > self.headroom_ma + 1e-3:
            self.broken.append(f"{lit_ma:.0f} mA passes the supply's {self.headroom_ma:.0f}")


def _current_ma(sent):
    return STEP_MA * sum(int(values.sum()) for values in sent.values.values())


def assert_within_budget(starts_s, fps, slack_s=0.0):
    """Any run of frames takes its full time, less the half period that a late start may be made up by."""
    lateness = np.asarray(starts_s) - np.arange(len(starts_s)) / fps
    assert (lateness >= np.maximum.accumulate(lateness) - 0.5 / fps - slack_s - 1e-9).all(), "the budget is beaten"
