"""An event in a sentence."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any

from cliquegossip.basics import codec
from cliquegossip.basics.errors import brief, some
from cliquegossip.basics.names import Names
from cliquegossip.basics.units import show_time
from cliquegossip.experiments.stories import moments
from cliquegossip.experiments.stories.moments import Moment, Sending
from cliquegossip.experiments.stories.states import ABSENT, differences, shown
from cliquegossip.nodes.actors.letter import Answer, Call, Request
from cliquegossip.nodes.actors.stack import unwrapped
from cliquegossip.runtime.contract import Message

# A message of one of these has no kind of its own, and its type says nothing.
_BARE_TYPES = {kind.__name__ for kind in (str, bytes, int, float, bool, tuple, list, dict, set, frozenset, type(None))}
_MOST_BARE = 3  # in a row, that are each written out


class Words:
    """A value is cut to about `most` letters. A message is written out where it arrives, if that is `told` too."""

    def __init__(
        self, names: Names, requests: dict[int, Call], told: Collection[Moment], most: int, sees_all: bool
    ) -> None:
        """Only if every change of state has been seen can it say that there was none."""
        self._sees_all = sees_all
        self._names = names
        self._requests = requests
        self._told = set(told)
        self._most = most

    def sentence(self, moment: Moment) -> str:
        parts = [*self._changes(moment), *self._effects(moment)]
        if not parts and moment.kind != moments.START and self._sees_all:
            parts = [f"sets timer {shown(key, 40)}" for key in moment.timers[:2]] or ["nothing changes"]
        opening = f"node {self._names[moment.node]} {self.occasion(moment)}"
        return f"{opening}: {'; '.join(parts)}" if parts else opening

    def occasion(self, moment: Moment) -> str:
        subject = moment.subject
        if moment.kind == moments.MESSAGE:
            sender = "itself" if subject.sender == moment.node else f"node {self._names[subject.sender]}"
            text = f"gets {self.content(subject)} from {sender}{' again' if moment.is_repeat else ''}"
            return (
                f"{text}, sent at {show_time(moment.sending.moment.time)}"
                if moment.is_late and moment.sending
                else text
            )
        if moment.kind == moments.REQUEST:
            return f"is asked to {self._request(subject.id)}"
        if moment.kind == moments.TIMER:
            return f"wakes for timer {shown(subject, 40)}"
        if moment.kind == moments.VALUE:
            return f"reads the value {shown(subject, 40)}"
        if moment.kind == moments.LINK:
            return f"{'gains' if subject[1] else 'loses'} its link to node {self._names[subject[0]]}"
        return "starts" if moment.kind == moments.START else "starts again"

    def content(self, message: Message) -> str:
        if not message.content:
            return message.name
        value = unwrapped(codec.decode(message.content))
        text = _of_bytes(value, self._most) if isinstance(value, bytes) else shown(value, 3 * self._most // 2)
        if isinstance(message, Answer):
            return f"the answer {text}"
        return text if hasattr(message, "payload") else f"{message.name} {text}"

    def _request(self, number: int) -> str:
        call = self._requests.get(number)
        return shown(Request(number, call.op, call.args), self._most) if call else f"request #{number}"

    def _changes(self, moment: Moment) -> list[str]:
        changes = moment.changes
        if moment.kind == moments.START:
            return []
        if moment.kind == moments.RESTART:  # what is gone may yet be set up again, and so comes last
            changes = dict(sorted(changes.items(), key=lambda change: ABSENT in change[1]))
        words = [word for name, (old, new) in changes.items() for word in differences(name, old, new, self._most)]
        room = 3 * self._most
        fitting = 0
        while fitting < len(words) and (not fitting or len(words[fitting]) < room):
            room -= len(words[fitting])
            fitting += 1
        said = ", ".join(words if fitting == len(words) else [*words[:fitting], "…"])
        if moment.kind == moments.RESTART:
            if said:
                return [f"it has forgotten all but its save, so {said}"]
            return ["it has forgotten nothing" if self._sees_all else "it has forgotten all but its save"]
        return [said] if said else []

    def _effects(self, moment: Moment) -> Iterator[str]:
        """Of several saves only the last counts. Of many rows or answers, the first and the last are told."""
        told: Counter[int] = Counter()
        pending: list[Sending] = []  # of one kind, in a row
        for effect in [*moment.effects, None]:
            if pending and not (isinstance(effect, Sending) and effect.message.name == pending[0].message.name):
                yield self._sends(pending)
                pending = []
            if isinstance(effect, Sending):
                pending.append(effect)
            elif effect:
                verb, subject = effect
                told[verb] += 1
                count = len(moment.done(verb))
                if told[verb] == count or (verb != moments.SAVES and told[verb] < self._most // 15):
                    yield self._deed(verb, subject)
                elif verb != moments.SAVES and told[verb] == count - 1:
                    yield "…"

    def _deed(self, verb: int, subject: Any) -> str:
        if verb == moments.SAVES:
            return f"saves {shown(subject, self._most)}"
        if verb == moments.LOGS:
            fields = ", ".join(f"{name}={shown(value, self._most)}" for name, value in subject.items())
            return f"logs {brief(fields, 2 * self._most)}"
        if verb == moments.CANCELS:
            return f"cancels timer {shown(subject, 40)}"
        if verb == moments.REPLIES:
            return f"answers {shown(subject[1], self._most)} to {self._request(subject[0])}"
        return f"refuses {self._request(subject)}" if verb == moments.REFUSES else "and crashes here"

    def _sends(self, sendings: list[Sending]) -> str:
        first = sendings[0]
        arrives = any(one in self._told for sending in sendings for one in sending.handled)
        contents = dict.fromkeys(sending.message.content for sending in sendings)
        is_named = first.message.name not in _BARE_TYPES
        if not is_named and 1 < len(contents) <= _MOST_BARE:
            alike = ([one for one in sendings if one.message.content == content] for content in contents)
            return "; ".join(map(self._sends, alike))
        if len(contents) > 1:
            what = first.message.name if is_named else "messages"
        else:
            what = first.message.name if arrives and is_named else self.content(first.message)
        receivers = dict.fromkeys(node for sending in sendings for node in sending.receivers)
        lost = dict.fromkeys(node for sending in sendings for node in sending.lost)
        text = f"sends {what} to {self._nodes(receivers)}"
        count = sum(len(sending.receivers) for sending in sendings)
        if count > len(receivers):
            losses = sum(len(sending.lost) for sending in sendings)
            return f"{text} ({losses} of {count} lost)" if losses else f"{text} ({count} in all)"
        if lost:
            return f"{text} (lost)" if len(lost) == len(receivers) else f"{text} (lost to {self._nodes(lost)})"
        return text

    def _nodes(self, nodes: Collection[int]) -> str:
        return f"node {some(self._names[node] for node in nodes)}"


def _of_bytes(data: bytes, most: int) -> str:
    """Of binary data, only the length and any words say something."""
    if len(re.findall(rb"[ -~\r\n]", data)) >= 0.9 * len(data) or len(data) <= 8 or most > 100:
        return shown(data, 3 * most // 2)
    words = b" ".join(re.findall(rb"[a-z_]{4,}|[A-Z]{4,}", data)).decode()
    return f"({len(data)} bytes{words and ': '}{brief(words, most)})"
