"""What a run returns."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from cliquegossip.basics.arrays import Floats
from cliquegossip.experiments.reports import page, run_page
from cliquegossip.experiments.reports.notebook import in_brief
from cliquegossip.experiments.stored.ending import Ending
from cliquegossip.experiments.stored.folder import strict


@dataclass(repr=False, eq=False)
class Result:
    """`states` has a row for each of `nodes`. `convergence` is a list of rows, ready for pandas.DataFrame.

    Two results are equal if they hold the same numbers, however long each took to compute.
    """

    states: Floats
    summary: dict[str, Any]
    convergence: list[dict[str, Any]]
    ok: bool  # it converged, or did the steps or time asked for with no tolerance left unmet
    _keys: Iterable[Hashable]
    _make_view: Callable[[], dict[str, Any]]
    history: Floats | None = None  # rows×n×b, if it was asked for
    history_steps: list[int] | None = None
    events: list[dict[str, Any]] = field(default_factory=list)  # what actors logged
    actors: Sequence[Any] | None = None  # the final ones, if they were in this process
    hosts: dict[str, list[Any]] | None = None  # columns: each node's region and rates, if it has any
    collected: dict[str, Any] | None = None  # columns: time, node, and each field of `collect`
    _ending: Ending | None = None

    @cached_property
    def nodes(self) -> list[Hashable]:
        return list(self._keys)

    @cached_property
    def _view(self) -> dict[str, Any]:
        view: dict[str, Any] = strict(self._make_view())
        return view

    def _page(self) -> page.Page:
        return run_page.build(self.summary, self.convergence, self._view)

    def _repr_html_(self) -> str:
        return in_brief(self._page())

    def __repr__(self) -> str:
        return f"<Result: {self.summary['status']} after {self.summary['steps']:,} steps>"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Result):
            return NotImplemented
        effort = {"wall_seconds": 0, "acceleration": None}  # a replay has the same numbers, and does not tune
        ours, theirs = ((r.summary | effort, r.convergence, r.nodes) for r in (self, other))
        return ours == theirs and np.array_equal(self.states, other.states, equal_nan=True)

    def __getstate__(self) -> dict[str, Any]:
        """The view is drawn now, since the run that it is drawn from stays behind, with its actors."""
        ending = self._ending and self._ending.portable()
        return vars(self) | {"_view": self._view, "_make_view": None, "actors": None, "_ending": ending}
