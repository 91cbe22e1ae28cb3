"""The verdict on a workload's operations. A check that had nothing to judge has not passed."""

from collections import defaultdict

from cliquegossip.basics.errors import counted
from cliquegossip.monitor.clients.operations import Operation, Verdict
from cliquegossip.monitor.clients.register import judge_register
from cliquegossip.monitor.clients.totals import judge_broadcast, judge_counter

_JUDGES = {"broadcast": judge_broadcast, "counter": judge_counter, "register": judge_register}


def judge(workload: str, operations: list[Operation], since: float | None) -> Verdict:
    """Each key is an object of its own. Reads from `since` on are the last ones; None leaves that to the operations."""
    by_key: defaultdict[str | None, list[Operation]] = defaultdict(list)
    for operation in operations:
        by_key[operation.key].append(operation)
    verdicts = {key: _JUDGES[workload](own, since) for key, own in by_key.items()}
    for key, (ok, reason, conflict) in verdicts.items():
        if ok is False:
            return False, reason if key is None else f"for the key {key}, {reason}", conflict
    lacks = {key: _lack(own) for key, own in by_key.items()} or {None: _lack([])}
    judged = [key for key, lack in lacks.items() if not lack]
    if not judged:
        return None, _lack(operations) or "No key had both an update and a read that were answered.", []
    for key in judged:
        ok, reason, _ = verdicts[key]
        if ok is None:
            return None, reason if key is None else f"For the key {key}: {reason}", []
    if len(by_key) == 1:
        return verdicts[judged[0]]
    if undecided := [key for key, (ok, _, _) in verdicts.items() if ok is None and workload == "register"]:
        return None, f"For the key {undecided[0]}: {verdicts[undecided[0]][1]}", []
    claim = "linearizable" if workload == "register" else "right"
    reason = f"The operations on each of {counted(len(judged), 'key')} are {claim}."
    if idle := len(by_key) - len(judged):
        reason += f" Nothing could be judged of {idle:,} more, for want of an update or a read."
    return True, reason, []


def _lack(operations: list[Operation]) -> str | None:
    """Say why these operations could not have shown a server that stores nothing to be wrong."""
    answered = [one for one in operations if one.end is not None]
    if not answered:
        return "No request was answered, so there is nothing to judge."
    updates = [one for one in answered if one.op != "read" and (one.op != "cas" or one.result)]
    if not updates:
        return "No update was answered as done, so there is nothing to judge."
    reads = [one for one in answered if one.op == "read"]
    if not reads:
        return "No read was answered, so nothing shows what the updates did."
    first_done = min(one.end for one in updates if one.end is not None)
    if not any(one.start >= first_done for one in reads):
        return "No answered read began after an update was done, so nothing shows what the updates did."
    return None
