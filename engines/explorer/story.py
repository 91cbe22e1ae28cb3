"""A path through the explorer's worlds as sentences and as a chart, and back again for a replay."""

from collections import deque
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

from cliquegossip.basics.errors import InputError, brief
from cliquegossip.basics.names import HUB
from cliquegossip.engines.explorer.checks import Checks, Violation
from cliquegossip.engines.explorer.paths import check_last
from cliquegossip.engines.explorer.reactions import FIRE, SEND, START, WHOLE, Choices, Command
from cliquegossip.engines.explorer.world import CRASH, DROP, DROP_ACK, DUPLICATE, Action, World
from cliquegossip.runtime.contract import Message
from cliquegossip.runtime.trace import Event

_THEN = " → "


@dataclass
class Story:
    """A path in words, with the events of its chart."""

    lines: list[str] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)  # their times are the lines' numbers
    violation: str | None = None
    values: list[dict[str, str]] = field(default_factory=list)  # what each node holds at its end, by name


class Narrator:
    """Subclasses give the words for their system's messages, timers and effects."""

    def __init__(self, checks: Checks) -> None:
        self.checks = checks
        self.transitions = checks.transitions
        self.system = checks.transitions.system

    def message(self, message: Message) -> str:
        raise NotImplementedError

    def timer(self, actor: int, key: Hashable, choices: Choices) -> str:
        raise NotImplementedError

    def chosen(self, choices: Choices) -> str:
        """Tell apart the outcomes of the choices that an event leads to."""
        if choices:
            return f" and chooses option {', then '.join(str(choice + 1) for choice in choices)}"
        return ""

    def effects(self, done: list[Command]) -> list[str]:
        raise NotImplementedError

    def values(self, world: World) -> list[dict[str, str]]:
        raise NotImplementedError

    def marks(self, done: list[Command], time: int) -> list[Event]:
        """Return what the chart shows of them, apart from messages."""
        return []

    def tell(self, start: World, opening: list[Command], path: Sequence[Action | str]) -> Story:
        """Follow actions, or sentences that name them, checking as the search does."""
        story = Story()
        world = start
        model = 0
        entries = deque(path)
        restarting = False
        sent = {envelope: 0 for verb, envelope in opening if verb == SEND}
        try:
            self.checks.world(world)
            while (action := self._next(world, entries, len(story.lines) + 1)) is not None:
                done: list[Command] = []
                plain = self.transitions.plain_start(world)
                world = self.transitions.after(world, action, done)
                if action != plain:
                    story.lines.append(self._sentence(action))
                time = len(story.lines)
                effects = "; ".join(dict.fromkeys(self.effects(done)))
                if effects and (action != plain or restarting):
                    story.lines[-1] += ("; " if _THEN in story.lines[-1] else _THEN) + effects
                restarting = action.kind == CRASH or (action.kind != START and action.cut != WHOLE)
                story.events += self._events(action, done, time, sent)
                sent |= {envelope: time for verb, envelope in done if verb == SEND}
                model = self.checks.updates(model, done)
                self.checks.world(world)
            check_last(self.checks, world, model)
        except Violation as violation:
            story.violation = str(violation)
        story.values = self.values(world)
        return story

    def _next(self, world: World, entries: deque[Action | str], number: int) -> Action | None:
        plain = self.transitions.plain_start(world)
        if not entries:
            return plain
        entry = entries.popleft()
        if not isinstance(entry, str):
            return entry
        for action in [*self.transitions.actions(world), *self.transitions.crashes(world)]:
            if (entry + _THEN).startswith(self._sentence(action) + _THEN):
                return action
        if not plain:
            raise InputError(f"--replay: event {number}, {brief(entry, 90)!r}, cannot happen in this scenario.")
        entries.appendleft(entry)
        return plain

    def who(self, actor: int) -> str:
        return "the scheduler" if actor == HUB else f"node {self.system.names[actor]}"

    def _sentence(self, action: Action) -> str:
        if action.kind == CRASH:
            return f"{self.who(action.subject)} crashes {'for good' if action.fatal else 'and recovers'}"
        if action.kind == FIRE:
            text = self.timer(*self.transitions.timer(action.subject)[:2], action.choices)
        elif action.kind == START:
            text = f"{self.who(action.subject)} starts{self.chosen(action.choices)}"
        else:
            receiver, message = self.transitions.envelopes.values[action.subject]
            what = f"{self.message(message)} from {self.who(message.sender)}"
            text = f"{self.who(receiver)} {'misses' if action.kind == DROP else 'gets'} {what}"
            text += {DUPLICATE: " (a copy stays on its way)", DROP_ACK: " (its ack is lost)"}.get(action.kind, "")
            text += self.chosen(action.choices)
        if action.cut == WHOLE:
            return text
        moment = f"after {action.cut} of its commands"
        if action.fatal:
            return f"{text}, and crashes for good {moment}"
        return f"{text}, crashes {moment} and recovers"

    def _events(self, action: Action, done: list[Command], time: int, sent: dict[int, int]) -> list[Event]:
        events = []
        actor = self.transitions.actor_of(action)
        if action.kind not in (FIRE, START, CRASH):
            message = self.transitions.envelopes.values[action.subject][1]
            kind = message.name
            lost = action.kind == DROP
            events.append(Event(kind, sent[action.subject], time, message.sender, actor, message.mark[0], 0, lost))
        events += self.marks(done, time)
        if action.kind == CRASH or action.cut != WHOLE:
            events.append(Event("crash", time, time, actor, actor))
        return events
