"""What sACN and Art-Net share: targets laid over DMX universes."""

from collections.abc import Iterator, Sequence
from typing import Any

from ledd.config.inputs import MAX_SLOTS
from ledd.inputs.lighting.pictures import Merge, Picture
from ledd.inputs.lighting.receiver import Link, Receiver
from ledd.inputs.lighting.source import Source
from ledd.inputs.lighting.table import IDLE_S, Table
from ledd.plan.inputs import InputPlan

_RGB_SLOTS = 510  # 170 whole pixels


# A table's part of one universe: its start in the target, its span, and its slots. The flag is set where the target
# goes on in the next universe, so that 510 channels for 512 would shift it. A plain tuple unpacks fastest.
Route = tuple[Table, int, int, slice, bool]


class UniverseReceiver(Receiver):
    LIVE_S = IDLE_S  # of silence, before a source loses its rank

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._routes: dict[int, list[Route]] = {}  # by universe
        self._heard: dict[int, list[Route]] = {}  # the same, for those that have ever come

    def patch(self, tables: Sequence[Table]) -> None:
        super().patch(tables)
        self._routes = {}
        for table in tables:
            for universe, start, slots in _parts(table.plan):
                doubts_width = table.plan.channels in (_RGB_SLOTS, MAX_SLOTS) and universe != table.plan.universes[-1]
                route = table, start, slots.stop - slots.start, slots, doubts_width
                self._routes.setdefault(universe, []).append(route)
        self._heard = {universe: routes for universe, routes in self._routes.items() if universe in self._heard}

    @classmethod
    def _make_picture(cls, table: Table) -> Picture:
        plan = table.plan

        def on_rivals(start: int, first: Source, second: Source) -> None:
            if plan.merge == "latest":
                table.hint(
                    "rivals",
                    second.heard_at,
                    lambda: (
                        f"{first} and {second} both send universe "
                        f"{plan.universes[(plan.base_offset + start) // plan.channels]} at the same priority, so the "
                        'picture flips between them. Stop one, or set merge = "highest".'
                    ),
                )

        spans = {start: slots.stop - slots.start for _, start, slots in _parts(plan)}
        return Merge(spans, plan.format, plan.merge == "highest", cls.LIVE_S, on_rivals)

    def _range_of(self, plan: InputPlan) -> dict[str, Any]:
        return {
            "universes": [plan.universes[0], plan.universes[-1]],
            "channel_range": [plan.base_offset + 1, (plan.base_offset + plan.size - 1) % plan.channels + 1],
            "universe_size": plan.channels,
        }

    def _notice(self, universe: int, address: str) -> list[Route] | None:
        """The routes of a universe that has come for the first time. The others of its table should follow."""
        if (routes := self._routes.get(universe)) and self.allows(address):
            self._heard[universe] = routes
            self._review_soon()
        return routes

    def _check_width(self, table: Table, universe: int, slots: bytes, now: float) -> None:
        """The length alone cannot tell 512 channels from 510, since LedFx pads them."""
        if table.plan.channels == MAX_SLOTS:
            if len(slots) == _RGB_SLOTS:
                advice = "the sender puts 510 channels in a universe, and ledd takes 512. Set channels = 510."
                table.hint("width", now, lambda: advice)
        elif any(slots[_RGB_SLOTS:]) and all(part.stop <= _RGB_SLOTS for *_, part, _ in self._routes[universe]):
            advice = "the sender fills all 512 channels of a universe, and ledd takes 510. Set channels = 512."
            table.hint("width", now, lambda: advice)

    def _explain_miss(self, table: Table) -> str | None:
        taken = table.plan.universes
        first, last = taken[0], taken[-1]
        heard = self._heard.keys() | {universe for _, universe in self._misses}
        if first in self._heard:
            # A sender that counts from 0 fills the universe before the first, and never the last.
            if last not in heard and ("universe", first - 1) in self._misses:
                return _shifted(first - 1, f"universe {last}")
        elif arriving := [universe for universe in taken if universe in heard]:
            return _shifted(arriving[0], f"universe {first}")
        if missed := self._missed(table, "universe"):
            return _shifted(last + 1 if last + 1 in heard else missed[0], _universes(first, last))
        return None


def _parts(plan: InputPlan) -> Iterator[tuple[int, int, slice]]:
    """Each universe, where its part starts in the target, and which of its slots that is."""
    start, skipped = 0, plan.base_offset
    for universe in plan.universes:
        span = min(plan.channels - skipped, plan.size - start)
        yield universe, start, slice(skipped, skipped + span)
        start, skipped = start + span, 0


def _universes(first: int, last: int) -> str:
    return f"universe {first}" if first == last else f"universes {first} to {last}"


def _shifted(place: int, lacking: str) -> str:
    return f"data comes for universe {place}, and none for {lacking}. Set universe = {place}, or change the sender."
