"""The keys of what `analyze`, `plan` and `explore` return. The manual says what each means."""

from typing import Any, NotRequired, TypedDict


class Figures(TypedDict):
    """What the theory says of one cover of the network."""

    cliques: int
    largest_clique: int
    acceleration: dict[str, Any] | None
    eigenvalues: list[float]
    lambda2: float | None
    rate: float | None
    rate_per_slot: float | None
    period: int | None
    mean_square_rate: NotRequired[float | None]
    convergent: bool | None
    reason: str
    estimate_converged: bool
    predicted_steps: int | None
    predicted_multicasts: int | None
    predicted_deliveries: int | None
    predicted_seconds: NotRequired[float | None]
    wire: dict[str, Any] | None
    classes: int
    classes_are_fewest: bool
    class_bounds: Any
    class_members: list[list[int]] | None
    order_matters: bool
    line_graph: dict[str, Any]


class Analysis(Figures):
    """What `analyze` returns: the figures of the cliques, and those of pairs beside them."""

    format: int
    nodes: int
    edges: int
    schedule: str
    tol: float
    pairwise: Figures | None
    gain: dict[str, float] | None
    optimized: NotRequired[dict[str, Any]]


class Plan(TypedDict):
    """What `plan` returns."""

    format: int
    possible: bool
    steps: int | None
    slots: int | None
    cliques: list[list[Any]]
    reason: str
    blocks: NotRequired[list[list[list[float]]]]
    nearest_sizes: NotRequired[list[int]]
    nearest_nodes: NotRequired[list[int]]


class Explored(dict[str, Any]):
    """What `explore` returns. It has the keys of `Exploration`."""

    @property
    def ok(self) -> bool:
        """No violation was found. `complete` says whether that is a proof."""
        return bool(self["ok"])


class Exploration(TypedDict):
    """The keys of what `explore` returns."""

    format: int
    ok: bool
    complete: bool
    states: int
    violation: str | None
    counterexample: list[str] | None
    checked: list[str]
    proved: list[str]
    search: str | None
    shortest: bool | None
    replayed: bool
    interrupted: bool
    steps: int | None
    drops: int | None
    duplicates: int | None
    crashes: int | None
    kills: int | None
    scenario: dict[str, Any] | None
    invariant: str | None
    at_rest: NotRequired[str | None]
    timers: NotRequired[int | None]
    not_covered: NotRequired[list[str]]
