"""What a hunt prints."""

import shlex
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from cliquegossip.basics.errors import counted
from cliquegossip.experiments.hunting import progress
from cliquegossip.experiments.options.paths import plugins_in
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.experiments.stored.inputs import command_line
from cliquegossip.experiments.stored.instances import is_storable
from cliquegossip.runtime.faults.flags import BY_FLAG


def of_a_find(summary: dict[str, Any], failing: Scenario) -> list[str]:
    violation = summary["violation"]
    lines = [
        f"Violated: {violation['check']} fails: {violation['message'].rstrip('.')}.",
        f"Found in run {summary['runs']:,}, and shrunk to {counted(len(summary['faults']), 'fault')}:",
        *violation["story"],
        f"Replay: {_how_to_replay(failing)}",
    ]
    if failing.out:
        lines.append(f"Report: {Path(failing.out, 'report.html')}")
    return lines


def _how_to_replay(failing: Scenario) -> str:
    plugins = plugins_in(vars(failing))
    if failing.out and all(map(is_storable, plugins)):
        return f"cliquegossip run {shlex.quote(str(Path(failing.out, 'scenario.toml')))}"
    if all(isinstance(part, str) for part in (failing.network, *plugins)):
        return command_line(failing)
    options = {name: getattr(failing, name) for name in ("until", "draws", *BY_FLAG)}
    added = (f"{name}={value!r}" for name, value in options.items() if value not in (None, ()))
    return f"found.replay(), or cg.run with the same options and {', '.join(added)}, strict=True"


def of_nothing(summary: dict[str, Any], seconds: float) -> list[str]:
    runs = counted(summary["runs"], "run")
    judged = summary.get("judged", summary["runs"])
    head = f"No violation in {runs} and {seconds:.0f} s. That is no proof."
    if not summary["ok"]:
        head = f"Undecided: none of {runs} gave the workload's check anything to judge."
    elif judged < summary["runs"]:
        head += f" Only {judged:,} of them could be judged."
    tried = ", ".join(f"{count:,} {kind}" for kind, count in summary["tried"].items())
    return [
        head,
        f"Faults tried: {tried}.",
        progress.in_words(summary["progress"]),
        *(f"Never ran: {lines}" for lines in summary["never_ran"]),
    ]


def lines_by_file(lines: Iterable[tuple[str, int]]) -> list[str]:
    numbers: dict[str, list[str]] = {}
    for file, number in sorted(lines):
        numbers.setdefault(file, []).append(str(number))
    return [f"{Path(file).name}, line {', '.join(listed)}" for file, listed in numbers.items()]
