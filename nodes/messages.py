"""What clique gossip's actors say to each other. A message is known by its kind, step and sender."""

from typing import get_args

from cliquegossip.basics.names import HUB
from cliquegossip.protocols.packed import Held
from cliquegossip.runtime.reliable import Ack, Numbered

SCHEDULER = HUB
SHARE, TICKETS, DONE, CLAIM, PING, EVICT, HOLDINGS, VERDICT, RESULT, LATE_RESULT = range(0, 20, 2)
KINDS = 20  # with their acknowledgements


class _OfAStep(Numbered, frozen=True):
    """A message that is charged to its own step."""

    @property
    def account(self) -> int:
        return self.step


class Share(_OfAStep, frozen=True, tag="share"):
    """The sender's state for that step."""

    kind = SHARE
    name = "share"
    state: Held

    @property
    def size(self) -> int:
        return self.HEADER + 8 * len(self.state)


class Promise(_OfAStep, frozen=True, tag="promise"):
    """The relay holds the receiver's share, and will send it the result until that is acknowledged."""

    kind = SHARE + 1
    name = "ack of share"


class StepResult(_OfAStep, frozen=True, tag="result"):
    """A step as its relay computed it, from the shares of `members`."""

    kind = RESULT
    name = "result"
    members: tuple[int, ...]
    states: tuple[Held, ...]  # one for each member, or one alone that is the receiver's
    awaited: tuple[int, ...]  # those who must acknowledge it

    @property
    def size(self) -> int:
        return self.HEADER + sum(8 * len(state) for state in self.states)

    def state_of(self, node: int) -> Held:
        return self.states[self.members.index(node) if len(self.states) > 1 else 0]


class LateResult(StepResult, frozen=True, tag="late"):
    """The answer to a share that came again after the step."""

    kind = LATE_RESULT


class Tickets(_OfAStep, frozen=True, tag="tickets"):
    """A node's steps in one batch: `step` is the first of them, and is its `turn`-th step of all."""

    kind = TICKETS
    name = "tickets"
    turn: int
    steps: tuple[tuple[int, int], ...]  # (step, clique)
    batch: int  # a batch is known by its last step
    done_below: int  # every step below this is finished everywhere

    @property
    def size(self) -> int:
        return self.HEADER + 8 * len(self.steps)


class Done(_OfAStep, frozen=True, tag="done"):
    """The sender has finished its part of the batch whose last step is `step`."""

    kind = DONE
    name = "done"


class Claim(Numbered, frozen=True, tag="claim"):
    """With no scheduler: the receiver is the next member to join this step."""

    kind = CLAIM
    name = "claim"
    clique: int


class Ping(Numbered, frozen=True, tag="ping"):
    """Asks a silent node for a sign of life, which is the acknowledgement."""

    kind = PING
    name = "ping"


class Evict(Numbered, frozen=True, tag="evict"):
    """Node `step` is evicted: ignore it from now on, and say which of its shares you hold."""

    kind = EVICT
    name = "evict"


class _Evidence(Numbered, frozen=True):
    """The shares and results of an evicted node, as the survivors pass them on."""

    shares: tuple[tuple[int, Held], ...]  # (step, the evicted node's state)
    results: tuple[StepResult, ...] = ()  # of the steps that it relayed

    @property
    def size(self) -> int:
        return self.HEADER + sum(8 + 8 * len(state) for _, state in self.shares) + sum(r.size for r in self.results)


class Holdings(_Evidence, frozen=True, tag="holdings"):
    """The shares of the evicted node `step` that the sender holds."""

    kind = HOLDINGS
    name = "holdings"


class Verdict(_Evidence, frozen=True, tag="verdict"):
    """All the shares of the evicted node `step` that count. Its other steps go on without it."""

    kind = VERDICT
    name = "verdict"


AnyMessage = (
    Share | Promise | StepResult | LateResult | Tickets | Done | Claim | Ping | Evict | Holdings | Verdict | Ack
)
KIND_NAMES = {kind.kind: kind.name for kind in get_args(AnyMessage) if kind is not Ack}
