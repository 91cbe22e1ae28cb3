"""`explore`: every interleaving of a small scenario, or one counterexample again."""

import contextlib
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cliquegossip.basics import limits, units
from cliquegossip.basics.errors import InputError, brief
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
from cliquegossip.experiments.options.files import PLUGINS, file_of, gather, overlay, with_file, with_its_code
from cliquegossip.experiments.options.scenario import OPTIONS, Scenario, checked, flag
from cliquegossip.experiments.reports import explore_page, page, view
from cliquegossip.experiments.stored.folder import writing
from cliquegossip.experiments.stored.inputs import Code, settings_of, stored_params, write_scenario
from cliquegossip.inputs.files.text import FORMAT, Reading, parse_json, read_text
from cliquegossip.inputs.plugins.loading import all_of, each
from cliquegossip.inputs.plugins.repeating import seeded
from cliquegossip.nodes.actors.system import ActorSystem
from cliquegossip.runtime.trace import Chart

_MANY_STATES = 10_000
_ENDLESS = "If the actors set their timers again for ever, the search has no end: pass --timers K to bound it."


def explore(given: dict[str, Any], feedback: Feedback) -> dict[str, Any]:
    own = Exploring.taken_from(given)
    budget = Budget(*(getattr(own, name) for name in Budget._fields))
    most = own.max_states
    code = None if own.replay is None else given.pop("code", None)
    options = gather(given, feedback)
    lines = None
    if own.replay is not None:
        lines, options, own = _recall(own, options, code, feedback)
        budget = Budget(len(lines), len(lines), len(lines), own.kills)
    for name in [name for name in options if "explore" not in OPTIONS[name].commands or name == "fifo"]:
        if (name != "fifo" or "actor" not in options) and options.pop(name) != getattr(Scenario, name):
            faults = "--drops, --duplicates, --crashes and --kills"
            feedback.announce(f"explore ignores {flag(name)}: it tries every timing, and has {faults}.")
    scenario = Scenario(**options)
    own = replace(own, at_rest=with_its_code("at_end", own.at_rest))
    output = writing(scenario.out, "explore") if scenario.out else contextlib.nullcontext()
    with output as folder, np.errstate(all="ignore"), seeded(scenario.seed):
        checks: ActorChecks | GossipChecks
        gossip: Inputs
        if scenario.actor is None:
            gossip = load_gossip(scenario)
            scenario = replace(scenario, steps=len(gossip.cliques) if scenario.steps is None else scenario.steps)
            checks = _gossip_checks(scenario, gossip, own, budget)
        else:
            gossip, system = load_actors(scenario)
            checks = _actor_checks(scenario, system, own)
        start, opening = checks.transitions.initial(budget)
        hints = [_ENDLESS] if isinstance(checks, ActorChecks) and checks.timers_are_unbounded else []

        def poll(states: int) -> bool:
            if hints and states > _MANY_STATES:
                feedback.announce(hints.pop())
            feedback.counting("states", states, None)
            return feedback.stop

        with feedback.interruptible():
            finding = search(checks, start, most, poll, own.full) if lines is None else Finding(len(lines) + 1, False)
        path = finding.path if lines is None else lines
        narrator = ActorNarrator(checks) if isinstance(checks, ActorChecks) else GossipNarrator(checks)
        story = Story() if path is None else narrator.tell(start, opening, path)
        violation = finding.violation or story.violation
        proved = checks.names() if finding.complete else checks.names_on_the_way() if finding.safe else []
        kind = None if lines is not None else "reduced" if finding.reduced else "full"
        result: dict[str, Any] = {"format": FORMAT, "ok": violation is None, "complete": finding.complete}
        result.update(states=finding.states, violation=violation, counterexample=story.lines if violation else None)
        result.update(checked=checks.names(), proved=proved, search=kind)
        result.update(shortest=finding.shortest if finding.violation else None, replayed=lines is not None)
        result.update(interrupted=feedback.stop, steps=scenario.steps)
        result |= {name: count if lines is None else None for name, count in budget._asdict().items()}
        result["kills"] = budget.kills  # a replay needs them too: nodes keep more while an eviction is possible
        result.update(scenario=_portable(scenario), invariant=_named(scenario.invariant))
        if isinstance(checks, ActorChecks):
            result.update(at_rest=_named(own.at_rest), timers=checks.timers, not_covered=sorted(checks.system.used))
        if folder:
            lanes = [actor.id for actor in checks.transitions.actors]
            chart = Chart("The counterexample", sorted(lanes), 0, len(story.lines), events=story.events)
            drawn = view.describe_chart(chart, checks.system.names) | {"own_kinds": scenario.actor is not None}
            seen = {"format": FORMAT, "kind": "explore", "charts": [drawn]}
            code = Code(folder)
            write_scenario(code, scenario, gossip)
            given_checks = {"invariant": scenario.invariant, "at_rest": own.at_rest}
            copies = {name: each(check, code.keep) for name, check in given_checks.items() if check}
            folder.write_json("view.json", seen, indent=None)
            folder.write("report.html", page.render(explore_page.build(result, seen)))
            folder.write_json("summary.json", result)
            if violation:
                folder.write_json("counterexample.json", result | copies | {"scenario": "scenario.toml"})
        return result


def _gossip_checks(scenario: Scenario, gossip: Gossip, own: Exploring, budget: Budget) -> GossipChecks:
    if own.timers is not None or own.at_rest is not None:
        raise InputError(f"{'--at-rest' if own.timers is None else '--timers'} needs --actor.")
    limits.EXPLORED_NODES.check(len(gossip.network), "explore")
    limits.EXPLORED_STEPS.check(scenario.steps or 0, "explore")
    system = build_system(scenario, gossip, most_tickets=0)
    if budget.kills and system.alarm:
        raise InputError("--schedule self has no scheduler to evict a node, so it does not go with --kills.")
    checks = (load_checks(scenario, name) for name in ("invariant", "at_end"))
    return (EvictionChecks if budget.kills else GossipChecks)(system, *checks)


def _actor_checks(scenario: Scenario, system: ActorSystem, own: Exploring) -> ActorChecks:
    if scenario.steps is not None:
        raise InputError("explore --actor follows every message to its end, so it takes no --steps. Pass --timers K.")
    limits.EXPLORED_NODES.check(len(system.names), "explore")
    checks = {"invariant": scenario, "at_rest": own, "at_end": scenario}
    return ActorChecks(system, own.timers, {name: load_checks(holder, name) for name, holder in checks.items()})


def _named(check: object) -> str | None:
    return _absolute("protocol", check) if isinstance(check, str) else None


def _absolute(name: str, value: Any) -> Any:
    if name == "param":
        return value
    return each(value, lambda one: with_file(name, one, file.resolve()) if (file := file_of(name, one)) else one)


def _portable(scenario: Scenario) -> dict[str, Any] | None:
    """Return the options as plain data, so that the --json output can be replayed by itself."""
    settings = settings_of(scenario)
    if "param" in settings:
        settings["param"] = stored_params(settings["param"])
    if not isinstance(settings.get("invariant", ""), str | tuple):
        del settings["invariant"]
    plain = (all_of(value) if name in PLUGINS else [value] for name, value in settings.items() if name != "param")
    if not all(isinstance(one, str | int | float) for values in plain for one in values):
        return None
    return {name: _absolute(name, value) for name, value in settings.items() if value != getattr(Scenario, name)}


def _recall(
    own: Exploring, options: dict[str, Any], code: str | None, feedback: Feedback
) -> tuple[list[str], dict[str, Any], Exploring]:
    """Take a result, its list of events, or a file with either as JSON or with the events as printed."""
    replay = own.replay
    kills = own.kills
    path = Path("replay")
    stored = replay
    if isinstance(replay, str | Path):
        path = Path(replay) / "counterexample.json" if Path(replay).is_dir() else Path(replay)
        text = read_text(path, Reading())
        numbered = re.findall(r"(?m)^\s*\d+\. (.*\S)", text)
        stored = parse_json(text, path) if text.lstrip()[:1] in "[{" else numbered or text.strip().split("\n")
    if isinstance(stored, dict):
        if stored.get("format", FORMAT) != FORMAT:
            raise InputError(f"{path}: stored in format {stored['format']!r}, but this release reads format {FORMAT}.")
        if "network" not in options and "cliques" not in options:
            scenario = stored.get("scenario")
            if isinstance(scenario, str):
                options = gather(options | {"network": str(path.parent / scenario), "code": code}, feedback)
            elif isinstance(scenario, dict):
                options = overlay(dict(scenario), path, options | checked({"code": code}), feedback)
                options.pop("code", None)
        options = gather({"steps": stored.get("steps")}, feedback) | options
        for name, given in (("invariant", options.get("invariant")), ("at_rest", own.at_rest)):
            if given is None and stored.get(name):
                check = overlay({"at_end": stored[name]}, path, checked({"code": code}), feedback)["at_end"]
                own = replace(own, at_rest=check) if name == "at_rest" else own
                options = options if name == "at_rest" else options | {name: check}
        kills = kills or stored.get("kills") or 0
        stored = stored.get("counterexample")
    if not isinstance(stored, list) or not all(isinstance(line, str) for line in stored):
        raise InputError(f"{path}: holds no counterexample to replay.")
    if stored and not re.match(r"node |the scheduler |timer ", stored[0]):
        raise InputError(f"{path}: not a counterexample: {brief(stored[0])!r} is not one of the explorer's events.")
    kills = units.whole(str(kills), "--kills", 0) or sum("crashes for good" in line for line in stored)
    return stored, options, replace(own, kills=kills)
