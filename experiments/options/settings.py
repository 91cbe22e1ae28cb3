"""A scenario's options, parsed once into typed groups. Each part of a run is given its group, and no more.

Times are nanoseconds. Nothing here opens a file or runs the user's code: `models` does that.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cliquegossip.experiments.options.scenario import DEFAULT_TOL
from cliquegossip.inputs.files.text import Reading
from cliquegossip.runtime.faults.fault import Fault
from cliquegossip.runtime.faults.sources import Churn

_ROUNDING = 1e-15


@dataclass(frozen=True)
class TraceSettings:
    """--contacts."""

    file: Path
    every: int | None


@dataclass(frozen=True)
class WaypointSettings:
    """--move."""

    speed: float  # a nanosecond
    pause: int
    every: int | None
    until: int | None
    seed: int


@dataclass(frozen=True)
class NetworkSettings:
    """The graph, and the cliques that cover it."""

    source: Any  # NETWORK
    format: str | None
    radius: float | None
    largest_component: bool
    motion: TraceSettings | WaypointSettings | None
    cliques: Any
    cover: str | None
    max_clique: int | None
    seed: int


@dataclass(frozen=True)
class ValueSettings:
    """What each node starts with."""

    source: Any  # a recipe, a file or an array; None for the default
    seed: int
    readings: str | None = None  # a file


@dataclass(frozen=True)
class ProtocolSettings:
    """What a step computes."""

    protocol: Any
    system: Any
    blocks: Any
    params: dict[str, Any]
    seed: int


@dataclass(frozen=True)
class MethodSettings:
    """The order of the steps and the faster ways to average, which are chosen together."""

    schedule: Any  # in lower case if it is one of ours
    effort: float | None
    relax: float | None
    momentum: float | None
    accelerate: bool
    tol: float
    seed: int


@dataclass(frozen=True)
class DeliverySettings:
    """How the members of a clique exchange their shares."""

    exchange: Any  # in lower case if it is one of ours
    pace: str
    window: int | None
    timeout: int | None
    waits_as_the_slowest: bool  # --timeout longest
    evict_after: int | None


@dataclass(frozen=True)
class ActorSettings:
    """The user's own actors, and their clients."""

    actor: Any
    params: dict[str, Any]
    isolate: tuple[str, ...]
    workload: str | None
    rate: float | None


@dataclass(frozen=True)
class LinkSettings:
    """What a message meets on its way, and how long a node takes over it."""

    latency: Any  # text, or from Python an array, a dict or a function
    jitter: str | None
    latency_unit: str | None
    round_trip: bool | None
    loss: float | str
    duplicate: float
    bandwidth: float | None  # bits a second
    upload: Any
    download: Any
    medium: str | None
    fifo: bool
    compute: str | None
    slow: tuple[tuple[str, float], ...]  # a node's name and its factor
    real: bool  # they are laid on top of a real network
    has_scheduler: bool
    network_file: Path | None  # which may hold the latencies and losses too
    network_seed: int  # for the nodes' regions and rates
    seed: int


@dataclass(frozen=True)
class FaultSettings:
    """The listed faults stay text until the nodes' names are known."""

    listed: tuple[tuple[type[Fault], str], ...]
    churn: Churn | None


@dataclass(frozen=True)
class StopSettings:
    """When a run ends."""

    steps: int | None
    until: int | None
    tol: float | None  # as given
    stop: Any

    @property
    def awaits_stop(self) -> bool:
        """Whether only the stop function can say that the run has converged."""
        return self.stop is not None and self.tol is None

    @property
    def tolerance(self) -> float | None:
        """None when --steps stands alone, and the run must not stop early."""
        if self.tol or self.steps is not None:
            return self.tol
        return _ROUNDING if self.awaits_stop else DEFAULT_TOL


@dataclass(frozen=True)
class CheckSettings:
    """What is asked of a run and kept of it, as it goes."""

    invariant: Any
    at_end: Any
    strict: bool
    measure: Any
    history: int | None
    collect: tuple[str, ...]


@dataclass(frozen=True)
class BrokerSettings:
    """How a run or a worker reaches the broker."""

    url: str | None  # None for the embedded one
    credentials: dict[str, str]
    run: str | None
    wait: float  # seconds


@dataclass(frozen=True)
class MqttSettings:
    """The processes of a run over MQTT."""

    broker: BrokerSettings
    workers: int | None
    remote_workers: int
    scattered: bool
    grace: float  # seconds


@dataclass(frozen=True)
class Settings:
    """All the groups. `reading` also gathers the notes of whatever reads the files."""

    reading: Reading
    network: NetworkSettings
    values: ValueSettings
    protocol: ProtocolSettings
    method: MethodSettings
    delivery: DeliverySettings
    actors: ActorSettings
    links: LinkSettings
    faults: FaultSettings
    stopping: StopSettings
    checks: CheckSettings
    mqtt: MqttSettings | None
    is_live: bool
