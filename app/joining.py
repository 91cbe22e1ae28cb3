"""`cg.join`. It is apart from the rest of the API, so that a small board loads no more than a node needs."""

import contextlib
from collections.abc import AsyncIterator
from typing import Any

from cliquegossip.experiments.fleet.member import Member, say
from cliquegossip.experiments.fleet.setting import setting_of
from cliquegossip.keywords import in_keywords


@contextlib.asynccontextmanager
async def join(network: Any, name: object, **options: Any) -> AsyncIterator[Member]:
    """Host that node of a fleet in this event loop, for as long as the block lasts. The options are those of `node`."""
    with in_keywords():
        member = Member(setting_of(name, {"network": network, **options}, say))
        async with member._running():
            yield member
