"""Moments in a bus thread's life that are too short, or too slow to add up, to be seen from outside the daemon."""

import queue
import threading
from pathlib import Path

from ledd.engine.engine import Engine
from ledd.engine.frames import Frame
from ledd.errors import BusError
from ledd.outputs.virtual import VirtualOutput
from ledd.plan.build import build_plan
from ledd.wire.boards import BOARDS
from tests.rig import random_pixels, strip, table, until


def plan(config):
    return build_plan(config.encode(), Path("ledd.toml"), BOARDS["pi4"])


def test_wake_ups_do_not_pile_up_on_a_shared_supply():
    supply = table("groups.all", strips=["a", "b"], max_current_ma=90_000)
    engine, results = Engine(VirtualOutput, on_activity=lambda: None), queue.SimpleQueue()
    engine.start(plan(strip("a", pixels=300) + strip("b", output="spi0.0") + supply))
    try:
        waiting = []
        for seed in range(50):
            engine.submit(engine.targets["a"], Frame(random_pixels(seed, 300), ""), lambda *reply: results.put(reply))
            results.get(timeout=15)
            waiting.append(engine._buses[engine.strips["a"].plan.bus]._doorbell.qsize())
        assert max(waiting) <= 2
    finally:
        engine.stop()


def test_a_stop_while_a_failed_bus_reopens_does_not_call_it_healthy():
    reopening = threading.Event()

    class Broken(VirtualOutput):
        def open(self):
            if hasattr(self, "has_failed"):
                reopening.set()
                until(lambda: not engine._buses, "the stop")

        def send(self, started, back_to_back):
            self.has_failed = True
            raise BusError("no transfer works")

    engine = Engine(Broken, on_activity=lambda: None)
    engine.start(plan(strip()))
    assert reopening.wait(15)
    engine.stop()
    assert engine.strips["a"].error
