"""A period matrix with the eigenvalues of F that rounding disturbs less.

Along a chain of lopsided or shrinking blocks, F's eigenvectors grow by a factor at every node. F is then far from
normal, and an error in its last bit can move an eigenvalue in its first.
"""

import copy
from functools import lru_cache

import numpy as np

from cliquegossip.analysis.model import Model
from cliquegossip.basics.arrays import Integers
from cliquegossip.basics.loops import sized

_BUDGET = 2e8  # inner iterations of either search


@lru_cache(1)  # a search for the best order asks for each order that it tries
def balanced(model: Model) -> Model:
    """Drop the entries that lie on no cycle, and rescale the numbers so that |A_ij| comes close to |A_ji|."""
    from scipy import sparse

    touched = [model.rows(clique) for clique in range(len(model.cliques))]
    rows = np.concatenate([np.repeat(each, len(each)) for each in touched])
    columns = np.concatenate([np.tile(each, len(each)) for each in touched])
    strength = sparse.csr_array((np.abs(model.entries), (rows, columns)))
    strength.eliminate_zeros()
    _, part = sparse.csgraph.connected_components(strength, connection="strong")
    twin = copy.copy(model)
    twin.entries = np.where(part[rows] == part[columns], model.entries, 0.0)
    i, j = sparse.triu(strength.sign() * strength.T.sign(), 1).nonzero()
    if len(i):
        unit = sparse.eye_array(model.size, format="csr")
        wanted = (np.log(strength[j, i]) - np.log(strength[i, j])) / 2
        rounds = int(min(4 * model.size, _BUDGET / len(i)))
        scale = sparse.linalg.lsqr(unit[i] - unit[j], wanted, atol=1e-9, btol=1e-9, iter_lim=rounds)[0]
        scaled = twin.entries * np.exp((scale[rows] - scale[columns]).clip(max=700))
        if np.linalg.norm(scaled) < np.linalg.norm(twin.entries):  # one-way entries had no say, and may have grown
            twin.entries = scaled
    return twin


def staggered(model: Model, order: Integers) -> Integers:
    """Return an order in which a change travels less far in one period.

    Let every step act as early as the steps before it allow, and read off one period once all cliques have begun.
    That rotates the period and swaps disjoint cliques, and neither changes the eigenvalues.
    """
    cliques = model.cliques
    free, times = np.zeros(model.nodes, np.int64), np.zeros(len(order), np.int64)
    periods = min(len(order), int(_BUDGET / len(cliques.members)))
    done = sized(_act_early, periods * len(cliques.members))(
        np.ascontiguousarray(order, np.int64), cliques.starts, cliques.members, free, times, periods
    )
    return order[np.argsort(times, kind="stable")] if done else order


def _act_early(
    order: Integers, starts: Integers, members: Integers, free: Integers, times: Integers, periods: int
) -> bool:
    """Find the first time of each step after the first period's last. Say whether `periods` were enough."""
    cut = 0
    for period in range(periods + 1):
        for step, clique in enumerate(order):
            time = 0
            for node in members[starts[clique] : starts[clique + 1]]:
                time = max(time, free[node] + 1)
            for node in members[starts[clique] : starts[clique + 1]]:
                free[node] = time
            if not period:
                cut = max(cut, time)
            elif time > cut and not times[step]:
                times[step] = time
        if times.all():
            return True
    return False
