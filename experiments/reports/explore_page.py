"""The report of an exploration."""

from typing import Any

from cliquegossip.basics.errors import counted
from cliquegossip.experiments.reports.page import Page, Section, show
from cliquegossip.experiments.reports.sequence import sequence_chart, styles_of


def verdict(result: dict[str, Any]) -> tuple[str, str]:
    """Return the finding and what it rests on."""
    states = counted(result["states"], "state")
    if result["violation"]:
        shortest = result.get("shortest", True)
        which = "The shortest counterexample" if shortest else "A counterexample, perhaps not the shortest"
        how = "Replayed" if result["replayed"] else f"Found after {states}. {which}"
        return (f"Violation: {result['violation']}", f"{how}: {counted(len(result['counterexample']), 'event')}.")
    if result["replayed"]:
        return "The replayed events break nothing in this scenario.", "That says nothing of other orders."
    if result["complete"]:
        how = " in the reduced search" if result.get("search") == "reduced" else ""
        return f"No violation: the search is complete, with {states}{how}.", _established(result, result["checked"])
    cause = "Interrupted" if result["interrupted"] else "Stopped at --max-states"
    proved = result.get("proved")
    basis = "Nothing is established."
    if result.get("timers", 0) is None:
        basis += " If timers are set again for ever, pass --timers K."
    if proved:
        rest = "; ".join(name for name in result["checked"] if name not in proved)
        basis = f"Not established: {rest}.\n{_established(result, proved)}"
    return f"No violation in the first {states}, but the search is incomplete.", f"{cause}. {basis}"


def _established(result: dict[str, Any], checks: list[str]) -> str:
    def crashes(count: int) -> str:
        return f"{count} crash{'' if count == 1 else 'es'}"

    faults = [counted(result["drops"], "drop"), counted(result["duplicates"], "duplicate"), crashes(result["crashes"])]
    if result.get("kills"):
        faults.append(f"{crashes(result['kills'])} for good")
    basis = f"{_span(result)} from these values, in every order, with up to {', '.join(faults)}: {'; '.join(checks)}."
    if unvaried := " and ".join(result.get("not_covered", ())):
        basis += f" The search did not cover {unvaried}: here the time is always 0, and there is one seed."
    return basis


def _span(result: dict[str, Any]) -> str:
    if "timers" not in result:
        return f"For {counted(result['steps'], 'step')}"
    timers = result["timers"]
    if timers is None:
        return "For any number of timers"
    return f"For up to {counted(timers, 'timer')} at each node"


def build(result: dict[str, Any], view: dict[str, Any]) -> Page:
    keys = ("states", "timers" if "timers" in result else "steps", "drops", "duplicates", "crashes", "kills")
    tiles = [(key, key, show(result[key])) for key in keys if key in result]
    sections = []
    command = view.get("command", "")  # a folder from before version 0.4 has neither this nor the nodes
    nodes = view.get("nodes")
    if nodes:
        tiles.insert(0, ("nodes", "nodes", show(len(nodes) - 1)))
    if result["counterexample"]:
        chart = sequence_chart(view["charts"][0], "event number", 1, styles_of(view["charts"]))
        key = result.get("id_key", "")
        sections.append(Section("sequence-1", "The counterexample", key, {"": chart}, items=result["counterexample"]))
        command += "\n# To repeat it, in this report's folder: cliquegossip explore --replay counterexample.json"
        if nodes:
            caption = f"As they stand after the counterexample, or before a handler that failed. {key}"
            sections.insert(0, Section("nodes", "The values that break the check", caption, table=nodes))
    elif nodes:
        sections.append(Section("nodes", "The network", table=nodes))
    finding, basis = verdict(result)
    return Page(finding, result["ok"] and result["complete"], basis, tiles, command.strip(), sections)
