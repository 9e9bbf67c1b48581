"""The plan itself."""

from dataclasses import dataclass, field
from ipaddress import IPv4Network
from typing import Literal

from ledd.color.power import Supply
from ledd.color.tone import Look
from ledd.keys import KeyPair
from ledd.wire.boards import Board
from ledd.wire.transfers import Lane, Transfer

Slot = tuple[str, str | int]  # what only one listener can hold, such as ("udp", 4048)


@dataclass(frozen=True)
class StripPlan:
    name: str
    bus: str
    transfer: Transfer
    lane: Lane
    fps: float  # the refresh budget
    look: Look
    reverse: bool
    timeout_s: float | None
    max_current_ma: float | None

    @property
    def max_fps(self) -> float:
        return 1 / self.transfer.wire_s

    @property
    def idle_ma(self) -> float:
        return self.lane.pixels * self.lane.chip.idle_ma


@dataclass(frozen=True)
class GroupPlan:
    name: str
    strips: tuple[str, ...]
    pixels: int
    width: int | None = None
    serpentine: bool = False
    max_current_ma: float | None = None


@dataclass(frozen=True)
class SocketPlan:
    """One ZeroMQ endpoint."""

    role: Literal["address", "pull", "subscribe"]
    endpoint: str
    keys: KeyPair | None = field(repr=False)  # set where CURVE is on
    publisher_key: bytes | None
    largest_frame_bytes: int = field(compare=False)  # sizes its queues; no cause to bind again

    @property
    def slots(self) -> frozenset[Slot]:
        if self.role == "subscribe":
            return frozenset()
        scheme, _, place = self.endpoint.partition("://")
        return frozenset({(scheme, int(place.rpartition(":")[2]) if scheme == "tcp" else place)})


@dataclass(frozen=True)
class InputPlan:
    """One lighting protocol's listener."""

    protocol: str
    host: str  # an IPv4 address; "0.0.0.0" is every interface
    port: int
    target: str
    pixels: int
    format: str
    priority: int
    timeout_s: float | None
    allow: tuple[IPv4Network, ...] | None
    base_offset: int = 0
    universe: int = 0
    universes: int = 0
    channels: int = 0
    multicast: bool = False

    @property
    def slots(self) -> frozenset[Slot]:
        return frozenset((kind, self.port) for kind in (("udp", "tcp") if self.protocol == "opc" else ("udp",)))


@dataclass(frozen=True)
class Plan:
    board: Board
    strips: dict[str, StripPlan]
    groups: dict[str, GroupPlan] = field(default_factory=dict)
    supplies: tuple[Supply, ...] = ()
    sockets: tuple[SocketPlan, ...] = ()
    authorized_keys: frozenset[bytes] = frozenset()
    inputs: tuple[InputPlan, ...] = ()

    @property
    def buses(self) -> dict[str, Transfer]:
        return {strip.bus: strip.transfer for strip in self.strips.values()}
