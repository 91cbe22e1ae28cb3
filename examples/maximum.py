"""Maximum consensus: every node ends at the largest starting value.

cliquegossip run paper13 --protocol examples/maximum.py:Maximum
"""

import cliquegossip as cg


class Maximum(cg.Protocol):
    def update(self, shares, step):
        return [max(column) for column in zip(*shares)]

    def answer(self, states):
        # Optional. With it, the error is the distance from this answer.
        return states.max(axis=0)
