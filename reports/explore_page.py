"""The report of an exploration."""

from typing import Any

from cliquegossip.inputs.errors import counted
from cliquegossip.reports.page import Page, Section, show
from cliquegossip.reports.sequence import sequence_chart


def verdict(result: dict[str, Any]) -> tuple[str, str]:
    """Return the finding and what it rests on."""
    states = counted(result["states"], "state")
    if result["violation"]:
        how = "Replayed" if result["replayed"] else f"Found after {states}. The shortest counterexample"
        return (f"Violation: {result['violation']}", f"{how}: {counted(len(result['counterexample']), 'event')}.")
    if result["replayed"]:
        return "The replayed events break nothing in this scenario.", "That says nothing of other orders."
    if not result["complete"]:
        cause = "Interrupted" if result["interrupted"] else "Stopped at --max-states"
        return (
            f"No violation in the first {states}, but the search is incomplete.",
            f"{cause}. Nothing is established.",
        )
    faults = (
        counted(result["drops"], "drop"),
        counted(result["duplicates"], "duplicate"),
        f"{result['crashes']} crash{'' if result['crashes'] == 1 else 'es'}",
    )
    return (
        f"No violation: the search is complete, with {states}.",
        f"For {counted(result['steps'], 'step')} from these values, in every order, with up to {', '.join(faults)}: "
        f"{'; '.join(result['checked'])}.",
    )


def build(result: dict[str, Any], view: dict[str, Any]) -> Page:
    tiles = [(key, key, show(result[key])) for key in ("states", "steps", "drops", "duplicates", "crashes")]
    sections, command = [], ""
    if result["counterexample"]:
        chart = sequence_chart(view["charts"][0], "event number", 1)
        sections = [Section("sequence-1", "The counterexample", "", {"": chart}, items=result["counterexample"])]
        command = "# In this report's folder:\ncliquegossip explore --replay counterexample.json"
    finding, basis = verdict(result)
    return Page(finding, result["ok"] and result["complete"], basis, tiles, command, sections)
