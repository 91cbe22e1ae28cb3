"""A trimmed mean: a clique of three or more ignores its lowest and its highest share.

An outlier then cannot drag the others along. The protocol is not linear and does not keep the sum, so
no answer is known beforehand, and the run ends when the states stop moving.

cliquegossip run complete:12 --max-clique 5 --values spike --protocol examples/trimmed_mean.py:TrimmedMean
"""

import cliquegossip as cg


class TrimmedMean(cg.Protocol):
    def update(self, shares, step):
        state = []
        for column in zip(*shares):
            kept = sorted(column)[1:-1] if len(column) > 2 else column
            state.append(sum(kept) / len(kept))
        return state
