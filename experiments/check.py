"""`check`: judge clients' operations from anywhere."""

from pathlib import Path
from typing import Any

from cliquegossip.clients.operations import in_lines, read_operations
from cliquegossip.clients.workloads import JUDGES
from cliquegossip.inputs.text import FORMAT
from cliquegossip.monitor.audience import Audience
from cliquegossip.options.scenario import checked


def check(given: dict[str, Any], audience: Audience) -> dict[str, Any]:
    workload = checked({"workload": given["workload"]})["workload"]
    operations = read_operations(Path(given["file"]), workload)
    ok, reason, conflict = JUDGES[workload](operations, None)
    reason = f"Violated: {reason}." if ok is False else reason
    result = {"format": FORMAT, "ok": ok, "workload": workload, "operations": len(operations)}
    return result | {"reason": reason, "conflict": in_lines(conflict)}
