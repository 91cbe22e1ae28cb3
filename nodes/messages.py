"""Everything that actors say to each other. A message is known by its kind, step and sender."""

from typing import ClassVar

from msgspec import Struct

from cliquegossip.protocols.base import State

SCHEDULER = -1  # its address; nodes are 0..n-1

# Kinds are even, and kind + 1 is the acknowledgement of that kind.
SHARE, TICKETS, DONE, CLAIM, PING, EVICT, HOLDINGS, VERDICT = range(0, 16, 2)
KINDS = 16
_NAMES = ("share", "tickets", "done", "claim", "ping", "evict", "holdings", "verdict")


def kind_name(kind: int) -> str:
    return f"ack of {_NAMES[kind // 2]}" if kind % 2 else _NAMES[kind // 2]


class _Header(Struct, frozen=True, array_like=True, gc=False):
    step: int
    sender: int
    attempt: int


class Share(_Header, frozen=True, tag="share"):
    """The sender's state for that step."""

    kind: ClassVar[int] = SHARE
    state: State


class Tickets(_Header, frozen=True, tag="tickets"):
    """A node's steps in one batch: `step` is the first of them, and is its `turn`-th step of all."""

    kind: ClassVar[int] = TICKETS
    turn: int
    steps: tuple[tuple[int, int], ...]  # (step, clique)
    batch: int  # the batch's last step
    floor: int  # every step below this is finished everywhere


class Done(_Header, frozen=True, tag="done"):
    """The sender has finished its part of the batch whose last step is `step`."""

    kind: ClassVar[int] = DONE


class Claim(_Header, frozen=True, tag="claim"):
    """With no scheduler: the receiver is the next member to join this step."""

    kind: ClassVar[int] = CLAIM
    clique: int


class Ping(_Header, frozen=True, tag="ping"):
    """Asks a silent node for a sign of life, which is the acknowledgement."""

    kind: ClassVar[int] = PING


class Evict(_Header, frozen=True, tag="evict"):
    """Node `step` is evicted: ignore it from now on, and say which of its shares you hold."""

    kind: ClassVar[int] = EVICT


class Holdings(_Header, frozen=True, tag="holdings"):
    """The shares of the evicted node `step` that the sender holds."""

    kind: ClassVar[int] = HOLDINGS
    shares: tuple[tuple[int, State], ...]  # (step, state)


class Verdict(_Header, frozen=True, tag="verdict"):
    """All the shares of the evicted node `step` that count. Its other steps go on without it."""

    kind: ClassVar[int] = VERDICT
    shares: tuple[tuple[int, State], ...]


class Ack(_Header, frozen=True, tag="ack"):
    kind: int


Message = Share | Tickets | Done | Claim | Ping | Evict | Holdings | Verdict | Ack


def size_in_bytes(message: Message) -> int:
    """The size that --bandwidth charges: a header of 32 bytes, and 8 for each number."""
    if isinstance(message, Share):
        return 32 + 8 * len(message.state)
    if isinstance(message, Tickets):
        return 32 + 8 * len(message.steps)
    if isinstance(message, Holdings | Verdict):
        return 32 + sum(8 + 8 * len(state) for _, state in message.shares)
    return 32
