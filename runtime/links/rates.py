"""The hosts' upload and download rates."""

import math
from functools import cached_property

from cliquegossip.basics.codec import Data
from cliquegossip.basics.names import HUB
from cliquegossip.basics.units import SECOND


class Rates(Data):
    """Bits a second, by node. An empty list sets no limit, and the hub never has one."""

    def __init__(self, upload: list[float], download: list[float]) -> None:
        self.upload = upload
        self.download = download

    def upload_of(self, node: int) -> float:
        return self.upload[node] if self.upload and node != HUB else math.inf

    def download_of(self, node: int) -> float:
        return self.download[node] if self.download and node != HUB else math.inf

    def limit(self, sender: int, receiver: int) -> bool:
        """Say whether a transfer between these two takes time."""
        return bool((self.upload and sender != HUB) or (self.download and receiver != HUB))

    def upload_time(self, node: int, size: int) -> int:
        return round(8 * size * SECOND / self.upload_of(node))

    @cached_property
    def slowest(self) -> float:
        return min(self.upload + self.download)
