"""What each command prints for a person to read."""

import shlex
import sys
import textwrap
from pathlib import Path
from typing import Any

from click import echo
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cliquegossip.basics.errors import counted, some
from cliquegossip.basics.units import SECOND, show_time
from cliquegossip.experiments.reports import explore_page, run_page, sweep_page
from cliquegossip.experiments.stored.sweep_rows import INTERVAL
from cliquegossip.inputs.files.clique_files import clique_line

Found = dict[str, Any]


def _table(rows: list[list[str]], lines: bool = False) -> None:
    padding = (0, 1 if len(rows[0]) < 7 else 0)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=padding, leading=int(lines))
    for heading in rows[0]:
        table.add_column(Text(heading), overflow="fold")
    for row in rows[1:]:
        table.add_row(*map(Text, row))
    Console(width=None if sys.stdout.isatty() else 160).print(table)


def _tables(rows: list[list[str]], keys: int) -> None:
    """Where the columns do not fit 80 characters, the rest follow below, beside the first `keys` again."""
    widths = [max(len(line) for cell in column for line in cell.split("\n")) + 3 for column in zip(*rows)]
    if sum(widths[:keys]) + max(widths[keys:]) > 82:  # so the rows are numbered, and only the numbers repeat
        rows = [[str(number or "#"), *row] for number, row in enumerate(rows)]
        keys = 1
        widths = [5, *widths]
    rest = list(range(keys, len(widths)))
    while rest:
        shown = [*range(keys), rest.pop(0)]
        while rest and sum(widths[column] for column in (*shown, rest[0])) <= 82:
            shown.append(rest.pop(0))
        _table([[row[column] for column in shown] for row in rows])
        if rest:
            echo()


def _number(value: Any, digits: int = 3) -> str:
    if value is None:
        return "unknown"
    return f"{value:,}" if isinstance(value, int) else f"{value:.{digits}g}"


def _factor(value: float | None) -> str:
    """Show six places, and more for a factor so close to 1 that they would all be nines."""
    if value is None:
        return "–"
    nines = len(text := f"{value:.15f}"[2:]) - len(text.lstrip("9")) if value < 1 else 0
    return f"{value:.{max(6, nines + 3)}f}"


def _report(out: str | None) -> None:
    if out:
        echo(f"Report: {Path(out) / 'report.html'}")


def run(summary: Found, out: str | None) -> None:
    echo(run_page.verdict(summary))
    if summary["status"] != "converged" or not summary["answer"]:  # with no answer, it says what the claim rests on
        echo(summary["reason"])
    if summary["violation"]:
        echo("\n".join(summary["violation"]["story"]))
    if summary["evicted"]:
        echo(run_page.evictions(summary))
    messages = summary["messages"]
    own = "actor" in summary
    lost = f", {messages['lost']:,} lost ({messages['lost'] / messages['sent']:.1%})" if messages["lost"] else ""
    mqtt = summary.get("mqtt")
    where = f"MQTT with {counted(mqtt['workers'], 'worker')}" if mqtt else f"the {summary['engine']} engine"
    sizes = (counted(summary[key], key[:-1]) for key in ("nodes", "edges", "cliques") if summary[key])
    echo(f"  network   {', '.join(sizes)}")
    if summary.get("acceleration"):
        echo(f"  method    {run_page.acceleration(summary['acceleration'])}")
    if summary.get("reported", True):
        echo(f"  accuracy  {', '.join(f'{key} {_number(summary[key])}' for key in ('error', 'disagreement', 'drift'))}")
    if measures := summary["measures"]:
        echo(f"  measures  {some((f'{name} {_number(value, 6)}' for name, value in measures.items()), 12)}")
    for field, figures in summary.get("collected", {}).items():
        listed = (f"{name} {_number(value, 4)}" for name, value in figures.items() if value is not None)
        echo(f"  collected {field}: {', '.join(listed)}")
    amounts = (counted(messages[key], key[:-1]) for key in ("multicasts", "bytes") if messages[key] is not None)
    echo(f"  messages  {messages['sent']:,} sent{lost}, in {' and '.join(amounts)}")
    if own and messages["sent"]:
        kinds = (f"{count:,} {kind!r}" for kind, count in messages["by_kind"].items())
        echo(f"  kinds     {some(kinds)}")
    if radio := summary["radio"]:
        spent = f"{_number(radio['airtime'])} s on the air, {_number(radio['joules'])} J"
        echo(f"  radio     {radio['transmissions']:,} transmissions, {radio['collisions']:,} collisions, {spent}")
    if clients := summary["workload"]:
        times = (f"; {key} {_spread(clients[key])}" for key in ("latency", "spread") if clients.get(key))
        each = _number(clients["messages_per_request"])
        answered = f"{clients['answered']:,} of {clients['requests']:,} answered"
        echo(f"  clients   {answered}, {each} messages each{''.join(times)}")
    if mqtt:
        trouble = {"worker restart": mqtt["worker_restarts"], "reconnect": mqtt["reconnects"]}
        trouble |= {f"dropped {kind} frame": count for kind, count in mqtt["dropped"].items()}
        events = "".join(f"; {counted(count, name)}" for name, count in trouble.items() if count)
        echo(f"  broker    carried {mqtt['messages_through_broker']:.1%} of the messages{events}")
    echo(f"  took      {summary['wall_seconds']:.2f} s on {where}, seed {summary['seed']}")
    _report(out)


def _spread(times: Found) -> str:
    shown = (show_time(time * SECOND) for time in times.values())
    return "none" if times["max"] is None else "{} (at most {})".format(*shown)


def hunt(found: Found, out: str | None) -> None:
    echo(found["text"])


def check(found: Found, out: str | None) -> None:
    echo("\n".join([found["reason"], *(f"  {line}" for line in found["conflict"])]))


def report(found: Found, out: str | None) -> None:
    echo(f"Report: {found['report']}")


def analyze(found: Found, out: str | None) -> None:
    verdict = {True: "Converges.", False: "Does not converge.", None: "No verdict."}[found["convergent"]]
    echo(f"{verdict} {found['reason']}\n")
    sides = {"cliques": found}
    if found["pairwise"]:
        sides["pairs"] = found["pairwise"]
    _table(_side_by_side(found, sides))
    echo()
    for name, side in sides.items():
        if side["acceleration"]:
            echo(f"For {name}: {run_page.acceleration(side['acceleration'])}")
        if not side["estimate_converged"]:
            echo(f"The figures for {name} are an estimate that did not converge.")
    _who_wins(found)
    if found["wire"]:
        _wire({name: side["wire"] for name, side in sides.items() if side["wire"]})
    echo(f"Leading moduli: {', '.join(map(_factor, found['eigenvalues'][:8]))}.")
    _line_graph(found)
    if "optimized" in found:
        _best_order(found)
    if out:
        echo(f"Cliques: {Path(out) / 'cliques.txt'}")


def _side_by_side(found: Found, sides: dict[str, Found]) -> list[list[str]]:
    factors = {"λ2": "lambda2", "rate a step": "rate", "rate a slot, in classes": "rate_per_slot"}
    if found["schedule"] == "random":
        factors = {
            "λ2 of E[M]": "lambda2",
            "squared error a step, at most": "rate",
            "  and in the long run": "mean_square_rate",
        }
    rows = [["", *sides, "gain" if found["gain"] else ""]]
    for name, key in (("cliques", "cliques"), ("largest", "largest_clique")):
        rows.append([name, *(_number(side[key]) for side in sides.values()), ""])
    for name, key in factors.items():
        rows.append([name, *(_factor(side[key]) for side in sides.values()), ""])
    if any(side.get("predicted_seconds") for side in sides.values()):
        rows.append(_costs(f"seconds to {found['tol']:g}", [side["predicted_seconds"] for side in sides.values()]))
    if found["convergent"]:
        costs = {"steps": "steps", "multicasts": "share multicasts", "deliveries": "share deliveries"}
        for cost, name in costs.items():
            rows.append(_costs(f"{name} to {found['tol']:g}", [side[f"predicted_{cost}"] for side in sides.values()]))
    return rows


def _who_wins(found: Found) -> None:
    gains = found["gain"] or {}
    for outcome, sign in (("win", 1), ("lose", -1)):
        if costs := [cost for cost, gain in gains.items() if sign * (gain - 1) > 0.005]:
            echo(f"Cliques {outcome} in {' and '.join(costs)}, counting shares alone.")
    if ways := found.get("ways"):
        best = ways["best"]
        rows = [[row["way"], *(_number(row[cost]) for cost in best)] for row in ways["rows"]]
        _table([["from random values", *best], *rows])
        echo("The best: " + "; ".join(f"in {cost}, {way}" for cost, way in best.items()) + ".")
    elif found["pairwise"]:
        echo("--schedule designed compares both in time too, with schedules made for this network.")


def _best_order(found: Found) -> None:
    if not found["order_matters"]:
        echo("Nothing to optimize: the order cannot matter.")
        return
    best = found["optimized"]
    how = "one from every family that Theorem 1 tells apart" if best["exhaustive"] else "a partial search"
    change = f"λ2 {_factor(best['lambda2_before'])} → {_factor(best['lambda2'])}"
    echo(f"Tried {counted(best['tried'], 'order')} ({how}): {change}.")
    echo(f"Best order: {some(best['order'], 30)}.")


def _costs(name: str, counts: list[Any]) -> list[str]:
    """Return a row: the count for cliques, that for pairs if there are any, and the gain."""
    ours = counts[0]
    theirs = counts[-1]
    return [name, *map(_number, counts), f"{theirs / ours:.2f}×" if len(counts) > 1 and ours and theirs else ""]


def _wire(sides: dict[str, Found]) -> None:
    echo("\nA run from these values with no loss, counting tickets and acknowledgements too:\n")
    rows = [["", *sides, "gain" if len(sides) > 1 else ""], _costs("steps", [side["steps"] for side in sides.values()])]
    for exchange in ("ordered", "relay"):
        for key, name in (("sent", "messages"), ("multicasts", "multicasts"), ("bytes", "bytes")):
            rows.append(_costs(f"{exchange}: {name}", [side[exchange][key] for side in sides.values()]))
    _table(rows)
    echo()


def _line_graph(found: Found) -> None:
    facts = found["line_graph"]
    low, high = found["class_bounds"]
    fewest = "the fewest possible" if found["classes_are_fewest"] else "from a greedy colouring"
    echo(f"Classes: {found['classes']:,}, {fewest}. Proposition 2: at least {_number(low)}, at most {_number(high)}.")
    edges, degree, cycles = (_number(facts[key]) for key in ("edges", "max_degree", "independent_cycles"))
    size = f"{facts['vertices']:,} vertices, {edges} edges"
    echo(f"Line graph: {size}, largest degree {degree}, {cycles} independent cycles.")
    if not found["order_matters"]:
        echo("It has no cycle, so the order of the cliques cannot matter (Theorem 1).")
        return
    if facts["cycles"]:
        echo(f"Cycles: {some(('–'.join(map(str, cycle)) for cycle in facts['cycles']), 4)}.")
    listed = f": {some(f'{a}↔{b}' for a, b in facts['swaps'])}" if facts["swaps"] else ""
    swaps = _number(facts["swap_count"])
    echo(f"The order may matter. Theorem 1 lets {swaps} neighbouring pairs of steps swap{listed}.")


def plan(found: Found, out: str | None) -> None:
    if not found["possible"]:
        echo(found["reason"], err=True)
        return
    echo(f"{counted(found['steps'], 'step')} in {counted(found['slots'], 'slot')}. {found['reason']}", err=True)
    if out:
        echo(f"Run it: cliquegossip run {shlex.quote(str(Path(out) / 'scenario.toml'))}", err=True)
    elif "blocks" in found:
        echo("These cliques need their weights: pass --out DIR to get blocks.json and a scenario.", err=True)
    if not (out and "blocks" in found):
        echo("".join(clique_line(map(str, clique)) for clique in found["cliques"]), nl=False)


def _stacked(cell: str) -> str:
    return cell.replace(" [", "\n").replace(", ", "–").rstrip("]")


def sweep(summary: Found, out: str | None) -> None:
    rows = sweep_page.table(summary)
    keys = len(summary["varied"])
    # An interval goes below its median, and error and drift go without.
    narrow = []
    for row in rows[1:61]:
        medians = [*map(_stacked, row[keys + 1 : -2]), *(cell.split()[0] for cell in row[-2:])]
        narrow.append([*row[:keys], row[keys].replace(", ", "\n"), *medians])
    _tables([[*rows[0][:-4], "network\ntime (s)", "messages\nsent", *rows[0][-2:]], *narrow], keys)
    more = f" {len(rows) - 61:,} more combinations are not shown." if len(rows) > 61 else ""
    counts = f"{counted(summary['runs'], 'run')}, {summary['failed']:,} failed."
    echo("\n" + textwrap.fill(f"{counts} Medians, with the {INTERVAL}.{more}", 80))
    for cause in summary["causes"]:
        echo(f"Failed: {cause}")
    if summary["interrupted"]:
        echo(f"Interrupted before all {summary['planned']:,}.{' The same command resumes it.' if out else ''}")
    _report(out)


def explore(result: Found, out: str | None) -> None:
    echo("\n".join(explore_page.verdict(result)))
    for number, line in enumerate(result["counterexample"] or (), 1):
        echo(f"{number:4}. {line}")
    if result.get("id_key"):
        echo(result["id_key"])
    if result["violation"] and not result["replayed"]:
        file = shlex.quote(str(Path(out or "DIR") / "counterexample.json"))
        echo(f"Repeat it{'' if out else ', after --out DIR'}: cliquegossip explore --replay {file}")
    _report(out)


def paper(result: Found, out: str | None) -> None:
    from cliquegossip.experiments.paper import table

    echo(f"{result['paper']}\n")
    _table(table(result["checks"]), lines=True)
    differing = sum(not check["agrees"] for check in result["checks"])
    echo(f"\n{len(result['checks']) - differing} checks agree and {differing} differ.")
    _report(out)
