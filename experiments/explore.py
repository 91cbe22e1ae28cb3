"""`explore`: every interleaving of a small scenario, or one counterexample again."""

import contextlib
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from cliquegossip.basics import limits
from cliquegossip.basics.errors import InputError, some
from cliquegossip.engines.explorer.checks import Finding
from cliquegossip.engines.explorer.models.actors import ActorChecks, ActorNarrator
from cliquegossip.engines.explorer.models.gossip import EvictionChecks, GossipChecks, GossipNarrator
from cliquegossip.engines.explorer.search import search
from cliquegossip.engines.explorer.story import Story
from cliquegossip.engines.explorer.world import Budget
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.models.actors import load_actors
from cliquegossip.experiments.models.gossip import Gossip, load_gossip
from cliquegossip.experiments.models.inputs import Inputs
from cliquegossip.experiments.models.judging import load_checks
from cliquegossip.experiments.models.wiring import build_system
from cliquegossip.experiments.options.commands import Exploring
from cliquegossip.experiments.options.files import gather
from cliquegossip.experiments.options.option import flag
from cliquegossip.experiments.options.parsing import parse
from cliquegossip.experiments.options.paths import with_its_code
from cliquegossip.experiments.options.scenario import OPTIONS, Scenario
from cliquegossip.experiments.options.settings import Settings
from cliquegossip.experiments.reports import explore_page, page, view
from cliquegossip.experiments.reports.ids import id_key
from cliquegossip.experiments.stored.counterexamples import named, portable, recall
from cliquegossip.experiments.stored.folder import Folder, writing
from cliquegossip.experiments.stored.inputs import Code, as_typed, command_line, write_scenario
from cliquegossip.inputs.files.text import FORMAT
from cliquegossip.inputs.plugins.loading import all_of, each
from cliquegossip.inputs.plugins.repeating import seeded
from cliquegossip.nodes.actors.system import ActorSystem
from cliquegossip.nodes.exchange import Split
from cliquegossip.protocols.momentum import shown
from cliquegossip.runtime.trace import Chart

_MANY_STATES = 10_000
_ENDLESS = "If the actors set their timers again for ever, the search has no end: pass --timers K to bound it."
AnyChecks = ActorChecks | GossipChecks


def explore(given: dict[str, Any], feedback: Feedback) -> dict[str, Any]:
    own = Exploring.taken_from(given)
    budget = Budget(own.drops, own.duplicates, own.crashes, own.kills)
    lines = None  # the events of a counterexample to repeat
    if own.replay is None:
        options = gather(given, feedback)
    else:
        code = given.pop("code", None)
        lines, options, own = recall(own, gather(given, feedback), code, feedback)
        budget = Budget(len(lines), len(lines), len(lines), own.kills)
    scenario = Scenario(**_without_timing(options, feedback))
    own = replace(own, at_rest=with_its_code("at_end", own.at_rest))

    output = writing(scenario.out, "explore") if scenario.out else contextlib.nullcontext()
    with output as folder, np.errstate(all="ignore"), seeded(scenario.seed), contextlib.ExitStack() as stack:
        checks: AnyChecks
        inputs: Inputs
        if scenario.actor is None:
            inputs = load_gossip(parse(scenario))
            if scenario.steps is None:
                scenario = replace(scenario, steps=len(inputs.cliques))
            checks = _gossip_checks(parse(scenario), inputs, own, budget)
        else:
            settings = parse(scenario)
            inputs, system = load_actors(settings)
            checks = _actor_checks(settings, system, own)

        stack.callback(checks.system.close)
        start, opening = checks.transitions.initial(budget)
        with feedback.interruptible():
            if lines is None:
                finding = search(checks, start, own.max_states, _poller(checks, feedback), own.full)
            else:
                finding = Finding(len(lines) + 1, False)
        path = finding.path if lines is None else lines
        narrator = ActorNarrator(checks) if isinstance(checks, ActorChecks) else GossipNarrator(checks)
        story = Story() if path is None else narrator.tell(start, opening, path)

        result = _result(scenario, own, checks, finding, story, feedback.stop)
        if folder:
            _store(folder, scenario, own, inputs, checks, story, result)
        return result


def _without_timing(options: dict[str, Any], feedback: Feedback) -> dict[str, Any]:
    """A scenario file may have options that mean nothing here."""
    kept = {}
    for name, value in options.items():
        applies = "actor" in options if name == "fifo" else "explore" in OPTIONS[name].commands
        if applies:
            kept[name] = value
        elif value != getattr(Scenario, name):
            faults = "--drops, --duplicates, --crashes and --kills"
            feedback.announce(f"explore ignores {flag(name)}: it tries every timing, and has {faults}.")
    return kept


def _gossip_checks(settings: Settings, gossip: Gossip, own: Exploring, budget: Budget) -> GossipChecks:
    if own.timers is not None or own.at_rest is not None:
        raise InputError(f"{'--at-rest' if own.timers is None else '--timers'} needs --actor.")
    limits.EXPLORED_NODES.check(len(gossip.network), "explore")
    limits.EXPLORED_STEPS.check(settings.stopping.steps or 0, "explore")
    system = build_system(settings, gossip, most_tickets=0)
    if budget.kills and system.alarm:
        raise InputError("--schedule self has no scheduler to evict a node, so it does not go with --kills.")
    invariants = load_checks(settings.checks.invariant, "--invariant")
    at_end = load_checks(settings.checks.at_end, "--at-end")
    if budget.kills and isinstance(system.rules.exchange, Split):
        raise InputError("--exchange split cannot evict a node, so it does not go with --kills.")
    kind = EvictionChecks if budget.kills else GossipChecks
    return kind(system, invariants, at_end)


def _actor_checks(settings: Settings, system: ActorSystem, own: Exploring) -> ActorChecks:
    if settings.stopping.steps is not None:
        raise InputError("explore --actor follows every message to its end, so it takes no --steps. Pass --timers K.")
    limits.EXPLORED_NODES.check(len(system.names), "explore")
    given = {"invariant": settings.checks.invariant, "at_rest": own.at_rest, "at_end": settings.checks.at_end}
    is_calm = not (own.drops or own.duplicates or own.crashes or own.kills)
    return ActorChecks(
        system, own.timers, {name: load_checks(check, flag(name)) for name, check in given.items()}, is_calm
    )


def _poller(checks: AnyChecks, feedback: Feedback) -> Callable[[int], bool]:
    """Return what the search calls with its count of states, to learn whether it must stop."""
    may_be_endless = isinstance(checks, ActorChecks) and checks.timers_are_unbounded

    def poll(states: int) -> bool:
        nonlocal may_be_endless
        if may_be_endless and states > _MANY_STATES:
            may_be_endless = False
            feedback.announce(_ENDLESS)
        feedback.counting("states", states, None)
        return feedback.stop

    return poll


def _result(
    scenario: Scenario, own: Exploring, checks: AnyChecks, finding: Finding, story: Story, interrupted: bool
) -> dict[str, Any]:
    violation = finding.violation or story.violation
    replayed = own.replay is not None
    proved = []
    if finding.complete:
        proved = checks.names()
    elif finding.safe:
        proved = checks.names_on_the_way()
    kind = "reduced" if finding.reduced else "full"
    result = {
        "format": FORMAT,
        "ok": violation is None,
        "complete": finding.complete,
        "states": finding.states,
        "violation": violation,
        "counterexample": story.lines if violation else None,
        "checked": checks.names(),
        "proved": proved,
        "search": None if replayed else kind,
        "shortest": finding.shortest if finding.violation else None,
        "replayed": replayed,
        "interrupted": interrupted,
        "steps": scenario.steps,
        "drops": None if replayed else own.drops,
        "duplicates": None if replayed else own.duplicates,
        "crashes": None if replayed else own.crashes,
        "kills": own.kills,  # a replay needs them too: nodes keep more while an eviction is possible
        "scenario": portable(scenario),
        "invariant": named(scenario.invariant),
    }
    if isinstance(checks, ActorChecks):
        result["at_rest"] = named(own.at_rest)
        result["timers"] = checks.timers
        result["not_covered"] = sorted(checks.system.used)
        data = [re.sub(r"node \S+", "", line) for line in story.lines]
        data += [value for values in story.values for value in values.values()]
        result["id_key"] = id_key([violation, *data], checks.system.names) if violation else ""
    return result


def _store(
    folder: Folder,
    scenario: Scenario,
    own: Exploring,
    inputs: Inputs,
    checks: AnyChecks,
    story: Story,
    result: dict[str, Any],
) -> None:
    lanes = sorted(actor.id for actor in checks.transitions.actors)
    chart = Chart("The counterexample", lanes, 0, len(story.lines), events=story.events)
    of_actors = scenario.actor is not None
    drawn = view.describe_chart(chart, checks.system.names, of_actors) | {"own_kinds": of_actors}
    seen = {
        "format": FORMAT,
        "kind": "explore",
        "command": _command(scenario, own),
        "nodes": _node_table(inputs, checks, story),
        "charts": [drawn],
    }
    code = Code(folder)
    write_scenario(code, scenario, inputs)
    given_checks = {"invariant": scenario.invariant, "at_rest": own.at_rest}
    copies = {name: each(check, code.keep) for name, check in given_checks.items() if check}
    folder.write_json("view.json", seen, indent=None)
    folder.write("report.html", page.render(explore_page.build(result, seen)))
    folder.write_json("summary.json", result)
    if result["violation"]:
        folder.write_json("counterexample.json", result | copies | {"scenario": "scenario.toml"})


def _command(scenario: Scenario, own: Exploring) -> str:
    words = []
    for name in ("drops", "duplicates", "crashes", "kills", "timers"):
        if getattr(own, name) != getattr(Exploring, name):
            words += [flag(name), str(getattr(own, name))]
    for check in all_of(own.at_rest) if own.at_rest else ():
        words += ["--at-rest", as_typed("at_end", check)]
    return command_line(scenario, "explore", *words)


def _node_table(inputs: Inputs, checks: AnyChecks, story: Story) -> list[list[str]]:
    """Return a header and a row for each node, with what the story leaves in it."""
    network = inputs.network
    if isinstance(checks, ActorChecks):
        start = checks.system.values
    else:
        start = shown(checks.system.rules.protocol, checks.system.start)
    held = list(dict.fromkeys(name for values in story.values for name in values))
    rows = [["node", "id", "neighbours", "starting value", *held]]
    for node, name in enumerate(network.names):
        neighbours = some((network.names[other] for other in network.neighbours[node]), 12)
        values = [story.values[node].get(column, "–") for column in held]
        rows.append([name, str(node), neighbours, some(f"{x:.6g}" for x in start[node]), *values])
    return rows
