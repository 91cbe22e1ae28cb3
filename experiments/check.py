"""`check`: judge clients' operations from anywhere."""

from pathlib import Path
from typing import Any

from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.options.converting import checked
from cliquegossip.inputs.files.text import FORMAT
from cliquegossip.monitor.clients.operation_files import read_operations
from cliquegossip.monitor.clients.operations import in_lines
from cliquegossip.monitor.clients.verdicts import judge


def check(given: dict[str, Any], feedback: Feedback) -> dict[str, Any]:
    workload = checked({"workload": given["workload"]})["workload"]
    operations = read_operations(Path(given["file"]), workload)
    ok, reason, conflict = judge(workload, operations, None)
    reason = f"Violated: {reason}." if ok is False else reason
    result = {"format": FORMAT, "ok": ok, "workload": workload, "operations": len(operations)}
    return result | {"reason": reason, "conflict": in_lines(conflict)}
