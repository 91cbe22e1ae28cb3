"""The summary of a run, and its rows of convergence. Their keys are part of the public API."""

import platform
from bisect import bisect_left
from typing import Any

from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.units import SECOND
from cliquegossip.experiments.models.inputs import Inputs
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.experiments.stored.folder import RELEASE, finite, strict
from cliquegossip.inputs.files.text import FORMAT
from cliquegossip.monitor.record import Record
from cliquegossip.protocols.base import WIDE
from cliquegossip.runtime.system import Outcome
from cliquegossip.runtime.tally import Counts


def summary_of(
    scenario: Scenario,
    inputs: Inputs,
    record: Record,
    outcome: Outcome,
    counts: Counts,
    answer: Floats | None,
    engine: str,
) -> dict[str, Any]:
    """Return the keys that every run has. `answer` is as the user sees it."""
    network = inputs.network
    last = record.rows[-1]
    summary = {
        "format": FORMAT,
        "version": RELEASE,
        "status": record.status,
        "reason": record.reason,
        "violation": record.violation,
        "workload": None,
        "radio": outcome.radio.summary(record.time) if outcome.radio else None,
        "nodes": len(network),
        "edges": len(network.edges),
        "cliques": len(inputs.cliques),
        "steps": record.steps - len(record.void),
        "slots": record.slots,
        "sim_seconds": record.time / SECOND,
        "critical_seconds": None if outcome.critical is None else outcome.critical / SECOND,
        "wall_seconds": outcome.seconds,
        "error": last.error,
        "disagreement": last.disagreement,
        "drift": last.drift,
        "measures": last.measures,
        "answer": None if answer is None else answer[:WIDE].tolist(),
        "acceleration": None,
        "messages": counts.summary(),
        "evicted": [network.names[node] for node in record.evicted],
        "answer_moved": None,
        "seed": scenario.seed,
        "engine": engine,
        "transport": scenario.transport,
        "python": platform.python_version(),
        "notes": inputs.reading.notes,
    }
    if record.void:
        summary["empty_steps"] = len(record.void)
    return dict(strict(summary | outcome.extra))


def convergence_of(record: Record) -> list[dict[str, Any]]:
    """Every row has a key for each measure that any row has."""
    unmeasured = dict.fromkeys(name for row in record.rows for name in row.measures)
    return [
        {
            "step": row.step - bisect_left(record.void, row.step),
            "sim_seconds": row.time / SECOND,
            "messages": row.messages,
            "error": finite(row.error),
            "disagreement": finite(row.disagreement),
            "drift": finite(row.drift),
            **unmeasured,
            **strict(row.measures),
        }
        for row in record.rows
    ]
