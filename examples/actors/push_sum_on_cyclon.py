"""Push-sum, unchanged, among the peers that Cyclon samples. On a ring it then mixes as on a random graph.

cliquegossip run ring:200 --actor examples/actors/push_sum_on_cyclon.py:PushSumOnCyclon
"""

from cyclon import Cyclon
from push_sum import PushSum

import cliquegossip as cg


class PushSumOnCyclon(cg.Stack):
    def __init__(self):
        super().__init__(Cyclon, PushSum(period=1.0))
