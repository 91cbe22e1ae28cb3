"""A path through the explorer's worlds as sentences and as a chart, and back again for a replay."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

from cliquegossip.actors.contract import SCHEDULER, Message
from cliquegossip.inputs.errors import InputError, brief
from cliquegossip.transports.explorer.checks import Checks, Violation
from cliquegossip.transports.explorer.search import LIVELOCK
from cliquegossip.transports.explorer.world import (
    CRASH,
    DROP,
    DROP_ACK,
    DUPLICATE,
    FIRE,
    SEND,
    WHOLE,
    Action,
    Command,
    World,
)
from cliquegossip.transports.trace import Event

_THEN = " → "


@dataclass
class Story:
    lines: list[str] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)  # their times are the lines' numbers
    violation: str | None = None


class Narrator:
    """Subclasses give the words for their system's messages, timers and effects."""

    def __init__(self, checks: Checks) -> None:
        self.checks, self.transitions, self.system = checks, checks.transitions, checks.transitions.system

    def message(self, message: Message) -> str:
        raise NotImplementedError

    def timer(self, actor: int, key: Hashable, choices: tuple[int, ...]) -> str:
        raise NotImplementedError

    def effects(self, done: list[Command]) -> list[str]:
        raise NotImplementedError

    def marks(self, done: list[Command], time: int) -> list[Event]:
        """Return what the chart shows of them, apart from messages."""
        return []

    def tell(self, start: World, opening: list[Command], path: Sequence[Action | str]) -> Story:
        """Follow actions, or sentences that name them, checking as the search does."""
        story, world, model = Story(), start, 0
        sent = {envelope: 0 for verb, envelope in opening if verb == SEND}
        try:
            self.checks.states(world)
            for time, entry in enumerate(path, 1):
                action = self._find(world, entry, time) if isinstance(entry, str) else entry
                done: list[Command] = []
                world = self.transitions.after(world, action, done)
                effects = "; ".join(dict.fromkeys(self.effects(done)))
                story.lines.append(self._sentence(action) + (_THEN + effects if effects else ""))
                story.events += self._events(action, done, time, sent)
                sent |= {envelope: time for verb, envelope in done if verb == SEND}
                model = self.checks.updates(model, done)
                self.checks.states(world)
            calm = world._replace(drops=0, duplicates=0, crashes=0)
            if next(self.transitions.actions(calm), None) is None:
                self.checks.end(world, model)
            elif self._goes_round_in_circles(calm):
                story.violation = LIVELOCK
        except Violation as violation:
            story.violation = str(violation)
        return story

    def _goes_round_in_circles(self, world: World, most: int = 50_000) -> bool:
        seen, stack = {world}, [world]
        while stack and len(seen) < most:
            world = stack.pop()
            following = {self.transitions.after(world, action, []) for action in self.transitions.actions(world)}
            if not following:
                return False
            stack += following - seen
            seen |= following
        return not stack

    def _find(self, world: World, line: str, number: int) -> Action:
        for action in [*self.transitions.actions(world), *self.transitions.crashes(world)]:
            if (line + _THEN).startswith(self._sentence(action) + _THEN):
                return action
        raise InputError(f"--replay: event {number}, {brief(line, 90)!r}, cannot happen in this scenario.")

    def who(self, actor: int) -> str:
        return "the scheduler" if actor == SCHEDULER else f"node {self.system.names[actor]}"

    def _sentence(self, action: Action) -> str:
        if action.kind == CRASH:
            return f"{self.who(action.subject)} crashes and recovers"
        if action.kind == FIRE:
            text = self.timer(*self.transitions.timers.values[action.subject][:2], action.choices)
        else:
            receiver, message = self.transitions.envelopes.values[action.subject]
            what = f"{self.message(message)} from {self.who(message.sender)}"
            text = f"{self.who(receiver)} {'misses' if action.kind == DROP else 'gets'} {what}"
            text += {DUPLICATE: " (a copy stays on its way)", DROP_ACK: " (its ack is lost)"}.get(action.kind, "")
        return text if action.cut == WHOLE else f"{text}, crashes after {action.cut} of its commands and recovers"

    def _events(self, action: Action, done: list[Command], time: int, sent: dict[int, int]) -> list[Event]:
        events, actor = [], action.subject
        if action.kind == FIRE:
            actor = self.transitions.timers.values[action.subject][0]
        elif action.kind != CRASH:
            actor, message = self.transitions.envelopes.values[action.subject]
            kind, lost = message.name, action.kind == DROP
            events.append(Event(kind, sent[action.subject], time, message.sender, actor, message.step, 0, lost))
        events += self.marks(done, time)
        if action.kind == CRASH or action.cut != WHOLE:
            events.append(Event("crash", time, time, actor, actor))
        return events
