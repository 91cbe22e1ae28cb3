"""The rows of a sweep, and their medians over the seeds."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cliquegossip.basics.errors import InputError, counted
from cliquegossip.experiments.stored.folder import RELEASE, read_csv
from cliquegossip.inputs.files.text import FORMAT

Row = dict[str, Any]
MEASURES: dict[str, type] = {
    "status": str,
    **dict.fromkeys(("nodes", "edges", "cliques", "steps", "slots"), int),
    **dict.fromkeys(("sim_seconds", "wall_seconds", "error", "disagreement", "drift"), float),
    **dict.fromkeys(("sent", "delivered", "lost", "multicasts", "evicted"), int),
    "engine": str,
    "cause": str,
    "bytes": int,
    "critical_seconds": float,
    "version": str,
}
_BEFORE_VERSIONS = {"bytes": "", "critical_seconds": "", "version": "0.1.0"}  # the cells that its rows lack
SHOWN = {
    "steps": "steps",
    "sim_seconds": "network time (s)",
    "sent": "messages sent",
    "error": "error",
    "drift": "drift",
}
INTERVAL = "10th to 90th percentile"


def column_of(option: str) -> str:
    return f"{option}_option" if option in MEASURES or option == "run" else option


def measures_of(summary: dict[str, Any]) -> Row:
    cause = None if summary["status"] in ("converged", "finished") else " ".join(summary["reason"].split())
    flat = {"version": RELEASE} | summary | summary.get("messages", {}) | {"cause": cause}
    evicted = len(flat["evicted"]) if "evicted" in flat else None
    collected = flat.get("collected", {}).items()
    figures = {f"{field}_{name}": value for field, own in collected for name, value in own.items()}
    measures = [*figures.items(), *flat.get("measures", {}).items()]
    return {name: flat.get(name) for name in MEASURES} | {"evicted": evicted, "measures": measures}


def with_own_measures(row: Row) -> Row:
    """Give each number from --collect and --measure a column, under its own name if that is free."""
    for name, value in row.pop("measures"):
        while name in row:
            name += "_measure"
        row[name] = value
    return row


def own_measures(rows: Iterable[Row]) -> list[str]:
    """Return the columns that came from --collect and --measure. They follow the last of ours."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    return names[names.index(list(MEASURES)[-1]) + 1 :] if names else []


def read_rows(path: Path, varied: Sequence[str]) -> list[Row]:
    kinds: dict[str, type] = {"run": int, **dict.fromkeys(varied, str), "seed": int, **MEASURES}
    try:
        return [
            {name: kinds.get(name, float)(row[name]) if row[name] else None for name in kinds | row}
            for row in (_BEFORE_VERSIONS | stored for stored in read_csv(path))
        ]
    except (KeyError, ValueError):
        raise InputError(f"{path}: damaged, or changed since it was written.") from None


def older_times(rows: Iterable[Row]) -> str:
    """Warn of rows that cannot be compared with this release's, if there are any."""
    count = sum(row["version"] == _BEFORE_VERSIONS["version"] for row in rows)
    warning = (
        f"Version 0.1.0 made {counted(count, 'row')}. Its times were measured differently, with a smaller window and "
        "one time-out for all links, so its times and message counts do not compare with this version's. "
        "The column `version` tells them apart; a new --out folder runs them all again."
    )
    return warning if count else ""


def spread(rows: Sequence[Row], measure: str) -> list[float] | None:
    """Return the 10th percentile, the median and the 90th."""
    values = [row[measure] for row in rows if row[measure] is not None]
    return np.percentile(values, [10, 50, 90]).tolist() if values else None


def grouped(rows: Sequence[Row], columns: Sequence[str]) -> dict[tuple[str, ...], list[Row]]:
    groups: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(str(row[column]) for column in columns), []).append(row)
    return groups


def summarise(varied: list[str], rows: list[Row]) -> dict[str, Any]:
    own = own_measures(rows)
    cells = [
        {
            "options": dict(zip(varied, labels)),
            "statuses": {status: len(same) for (status,), same in grouped(group, ["status"]).items()},
            **{measure: spread(group, measure) for measure in SHOWN},
            "measures": {measure: spread(group, measure) for measure in own},
        }
        for labels, group in grouped(rows, varied).items()
    ]
    failures = [row["cause"] for row in rows if row["status"] == "failed"]
    return {
        "format": FORMAT,
        "runs": len(rows),
        "failed": len(failures),
        "violated": sum(row["status"] == "violated" for row in rows),
        "causes": list(dict.fromkeys(failures))[:5],
        "varied": varied,
        "cells": cells,
    }
