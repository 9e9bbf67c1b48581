"""Every lighting table that is running, and their way into the engine."""

import time

from ledd.color.formats import Content
from ledd.engine.engine import Engine
from ledd.engine.frames import Frame
from ledd.inputs.lighting.port import RECEIVERS
from ledd.inputs.lighting.table import Table
from ledd.loop import Loop
from ledd.plan.inputs import InputPlan
from ledd.plan.model import Plan

Layer = tuple[str, str, int]  # protocol, target and priority


class Patch:
    """It is its tables' `Display`."""

    def __init__(self, loop: Loop, engine: Engine) -> None:
        self.tables: dict[str, Table] = {}  # by name
        self.call_later = loop.call_later
        self._engine = engine
        self._strips: dict[str, frozenset[str]] = {}  # by target
        self._earlier_names: dict[Layer, set[str]] = {}  # that a layer may still bear, from before a reload

    def apply(self, plan: Plan) -> None:
        """A table whose keys are unchanged carries on."""
        spare: dict[InputPlan, list[Table]] = {}
        for table in self.tables.values():
            spare.setdefault(table.plan, []).append(table)
            self._earlier_names.setdefault(_layer(table.plan), set()).add(table.plan.name)
        self._strips = {name: frozenset([name]) for name in plan.strips}
        self._strips |= {name: frozenset(group.strips) for name, group in plan.groups.items()}
        self.tables = {}
        for wanted in plan.inputs:
            kept = spare.get(wanted)
            table = kept.pop(0) if kept else RECEIVERS[wanted.protocol].make_table(wanted, self)
            self.tables[wanted.name], table.plan = table, wanted
            timeouts = [plan.strips[name].timeout_s for name in self._strips[wanted.target]]
            table.set_timeout(wanted.timeout_s or min(filter(None, timeouts), default=None))

        # A layer that nothing feeds any more would hide those below it for good.
        still_fed = set(map(_layer, plan.inputs))
        for gone in spare.values():
            for table in gone:
                table.close()
                if _layer(table.plan) not in still_fed:
                    self.release(table.plan)
        self._earlier_names = {
            layer: names - {each.name for each in plan.inputs if _layer(each) == layer}
            for layer, names in self._earlier_names.items()
            if layer in still_fed
        }

    def clear(self, target: str | None, priority: int | None) -> None:
        """Forget the pictures whose layers the `clear` command has dropped."""
        for table in self.tables.values():
            plan = table.plan
            if priority in (None, plan.priority) and (not target or self._strips[target] & self._strips[plan.target]):
                table.clear()

    def close(self) -> None:
        for table in self.tables.values():
            table.close()

    # What the tables call

    now = staticmethod(time.monotonic)

    def show(self, plan: InputPlan, pixels: Content, timeout_s: float | None) -> None:
        engine = self._engine
        engine.submit(engine.targets[plan.target], Frame(pixels, plan.name, None, plan.priority, timeout_s))

    def release(self, plan: InputPlan) -> None:
        for name in {plan.name, *self._earlier_names.get(_layer(plan), ())}:
            self._engine.release(self._engine.targets[plan.target], plan.priority, name)


def _layer(plan: InputPlan) -> Layer:
    return plan.protocol, plan.target, plan.priority
