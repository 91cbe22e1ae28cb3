"""The spectrum of the period matrix F, and the convergence verdict of Lemma 2."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.basics.loops import sized
from cliquegossip.protocols.analysis.model import Model
from cliquegossip.protocols.solver import Solver

DENSE = 700  # the largest n·b for which F is formed
LEADING = 6
_CLOSE = 1e-9
_ONE = 1e-11  # a modulus this near to 1 counts as 1
NUDGE = 1e-13  # a change to a matrix, relative to its size, that is well above rounding
SURE = 1e-6  # how far it may move a figure that is reported as converged
_SCATTER = 1e-3  # how far rounding can spread the eigenvalues of a Jordan chain
_CHAINED = 1e-5  # the same for the short chains that an iterative search resolves
_POWER = 64  # the highest power of F that a search works on
OVERFLOWS = "The blocks are so large that their products overflow."
_BUDGET = 12e9  # multiplications for one large spectrum: some tens of seconds
_NO_VERDICT = "The eigenvalue solver did not converge, so there is no verdict."
CONVERGES = "All four conditions of Lemma 2 hold."
DEFECTIVE = "The eigenvalue 1 is defective: it lacks a full set of eigenvectors, so the states grow without bound."
_CONDITIONING = 2e8  # inner iterations of either search for a twin of F


@dataclass
class Spectrum:
    """The largest moduli, and what they say of convergence."""

    moduli: list[float]
    lambda2: float | None
    convergent: bool | None
    reason: str
    settled: bool = True  # False: an estimate that did not converge, or that is sensitive to rounding


def spectrum(model: Model, order: Integers, dense: int = DENSE) -> Spectrum:
    return _dense(model, order) if model.size <= dense else _leading(model, order)


def eigenvalues(matrix: Floats, nudge: float = 0) -> Any:
    """Split off the zero eigenvalues by rank first: rounding would turn a chain of k of them into ε^(1/k)."""
    size = len(matrix)
    for _ in range(12 if size <= 300 else 1):
        left, strengths, right = np.linalg.svd(matrix)
        rank = int((strengths > 1e-14 * max(1.0, strengths[0])).sum())
        if rank == len(matrix):
            break
        matrix = (strengths[:rank, None] * right[:rank]) @ left[:, :rank]
        if not rank:
            break
    if nudge and matrix.size:
        matrix = matrix + nudge * strengths[0] * np.random.default_rng(0).standard_normal(matrix.shape)
    return np.r_[np.linalg.eigvals(matrix), np.zeros(size - len(matrix))]


def eigenvalues_of_any_blocks(matrix: Floats, nudge: float = 0) -> Any:
    """Take the irreducible parts one by one, balanced: one-way or lopsided blocks would drown in rounding."""
    from scipy.linalg import matrix_balance
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(matrix != 0, connection="strong")
    parts = (matrix[np.ix_(labels == part, labels == part)] for part in range(count))
    return np.concatenate([eigenvalues(matrix_balance(part)[0], nudge) for part in parts])


def fixed_spaces(matrix: Floats, values: Any) -> tuple[Floats, Floats]:
    """Return orthonormal right and left eigenvectors for the eigenvalue 1, as columns."""
    left, strengths, right = np.linalg.svd(matrix - np.eye(len(matrix)))
    count = min((strengths <= 1e-12 * max(1.0, strengths[0])).sum(), (np.abs(values - 1) < _SCATTER).sum())
    return right[len(matrix) - count :].T, left[:, len(matrix) - count :]


def _dense(model: Model, order: Integers) -> Spectrum:
    matrix = model.period_matrix(order)
    if not np.abs(matrix).max() < 1e150:
        return Spectrum([], None, False, OVERFLOWS)
    solver = type(model.protocol) is Solver
    twin = None if model.averaging or solver else balanced(model).period_matrix(_staggered(model, order))
    values = eigenvalues(matrix) if twin is None else eigenvalues_of_any_blocks(twin)
    fixed, kept = fixed_spaces(matrix, values)
    others = values[np.argsort(np.abs(values - 1))[fixed.shape[1] :]]
    chained = np.abs(others - 1) < _SCATTER
    defective = fixed.size and chained.any() and np.linalg.svd(kept.T @ fixed, compute_uv=False).min() < 1e-8
    others = np.where(chained & bool(defective), 1, others)
    # The solver's other fixed vectors belong to systems with no solution, and its start rules those out.
    fault = _beyond_the_circle(others)
    if not fault and defective:
        fault = DEFECTIVE
    elif not fault and not solver:
        fault = _moved(model, order, fixed)
    result = _summarise(np.r_[np.ones(fixed.shape[1]), np.abs(others)], fault, model.copies)
    if solver and not fault:
        result.reason = "The conditions of Lemma 2 hold for every start in which each node meets its own equation."
    if twin is None:
        return result
    return doubted(result, values, eigenvalues_of_any_blocks(twin, NUDGE))


def doubted(found: Spectrum, values: Any, nudged: Any) -> Spectrum:
    """Withdraw what does not hold for the eigenvalues of a slightly changed matrix: rounding has decided it."""
    radius, other = (np.abs(each[np.abs(each - 1) > _CHAINED]).max(initial=0) for each in (values, nudged))
    shift = abs(radius - other)
    lambda2 = found.lambda2 or 0
    if radius and shift > SURE * max(1, radius):
        found.settled = False
        if found.reason != DEFECTIVE and abs(radius - 1) < 10 * shift:
            found.convergent = None
            found.reason = "Rounding decides whether the largest eigenvalue is above 1."
    elif lambda2 and np.abs(np.abs(nudged) - lambda2).min() > SURE * max(1, lambda2):
        found.settled = False
    return found


def _beyond_the_circle(others: Any) -> str | None:
    radius = np.abs(others).max(initial=0)
    if radius > 1 + _ONE:
        return f"An eigenvalue is larger than 1 in modulus ({radius:.12g}), so the states grow without bound."
    on_circle = others[(np.abs(others) > 1 - _ONE) & (np.abs(others - 1) > _CLOSE)]
    if len(on_circle):
        value = complex(on_circle[0])
        shown = f"{value.real:.6g}" if abs(value.imag) < _CLOSE else f"{value.real:.6g}{value.imag:+.6g}i"
        return f"The eigenvalue {shown} has modulus 1 but is not 1, so the states oscillate for ever."
    return None


def _moved(model: Model, order: Integers, fixed: Floats) -> str | None:
    vectors = fixed.copy()
    for step, clique in enumerate(order.tolist() if fixed.size else []):
        model.apply(clique, vectors)
        rows = model.rows(clique)
        if np.abs(vectors[rows] - fixed[rows]).max() > 1e-7:
            cause = f"the partial product up to step {step + 1} changes a vector that the whole period leaves unchanged"
            return f"States move inside the period: {cause}."
    return None


def _summarise(moduli: Floats, fault: str | None, copies: int) -> Spectrum:
    moduli = np.sort(moduli)[::-1]
    below = moduli[moduli < moduli[0] * (1 - (_CLOSE if fault else 0))]
    if not fault and moduli[0] < 1:  # everything shrinks to zero, at the pace of the largest eigenvalue
        below = moduli
    lambda2 = None if fault else 0.0
    if len(below):
        lambda2 = float(below[0])
    return Spectrum(np.repeat(moduli, copies).tolist(), lambda2, not fault, fault or CONVERGES)


def deflation(model: Model) -> tuple[Callable[[Floats], Floats], int] | None:
    """Return the projection away from the eigenvalue 1, and its multiplicity, where theory gives them."""
    if model.averaging:
        return lambda vector: vector - vector.mean(), 1
    if type(model.protocol) is not Solver:
        return None
    normals = model.protocol.normals
    strengths, directions = np.linalg.eigh(normals.T @ normals)
    free = directions[:, strengths <= 1e-14 * strengths.max()]

    def project(vector: Floats) -> Floats:
        # Steps keep each h_i·x_i, and the mean of what no equation constrains.
        states = vector.reshape(normals.shape)
        states = states - (states * normals).sum(axis=1, keepdims=True) * normals
        return np.asarray(states - states.mean(axis=0) @ free @ free.T).ravel()

    return project, int(normals.any(axis=1).sum()) + free.shape[1]


def largest(apply: Callable[[Floats], Floats], size: int, count: int, calls: float) -> tuple[Any, Any, bool]:
    """Return the eigenpairs of largest modulus, and whether they converged within that many calls."""
    from scipy.sparse.linalg import ArpackError, ArpackNoConvergence, LinearOperator, eigs

    start = apply(np.random.default_rng(0).standard_normal(size))
    if not np.abs(start).max() > 1e-13:
        return np.zeros(1), np.zeros((size, 1)), True
    basis = min(size - 1, max(30, 3 * count))
    try:
        if calls >= 2 * basis:
            operator = LinearOperator((size, size), apply, dtype=float)
            values, vectors = eigs(operator, count, v0=start, ncv=basis, tol=1e-11, maxiter=int(calls / basis))
            return values, vectors, True
    except (ArpackNoConvergence, ArpackError):
        pass
    growth = 0.0  # power iteration, which for a contraction approaches from below
    for _ in range(max(2, int(min(calls / 8, 2000)))):
        start = apply(start / (np.linalg.norm(start) or 1))
        growth = float(np.linalg.norm(start))
    return np.array([growth]), start[:, None], False


def nudged(apply: Callable[[Floats], Floats], size: int, nudge: float = 1e3 * NUDGE) -> Callable[[Floats], Floats]:
    """Return the operator with a change to every entry, by default above the error that `largest` allows."""
    left, right = np.random.default_rng(1).standard_normal((2, size))
    return lambda vector: apply(vector + nudge * (right @ vector) * left)


def _leading(model: Model, order: Integers) -> Spectrum:
    known = deflation(model)
    if known is None:
        return _leading_of_any_blocks(model, order)
    project, multiplicity = known
    # A power of F spreads out eigenvalues that crowd towards 1. Too high a power would lose the smaller ones.
    probe = project(model.through(order, project(np.random.default_rng(1).standard_normal(model.size)), 8))
    shrink = np.linalg.norm(project(model.through(order, probe))) / (np.linalg.norm(probe) or 1)
    power = int(np.clip(2 / max(1e-9, 1 - shrink), 1, _POWER)) if np.abs(probe).max() > 1e-12 else 1
    calls = _BUDGET / (power * model.work + 60 * model.size)
    values, _, settled = largest(lambda v: project(model.through(order, project(v), power)), model.size, LEADING, calls)
    moduli = np.sort(np.abs(values))[::-1]
    moduli = moduli[moduli >= 1e-10 * moduli[0]].clip(max=1 - 1e-15) ** (1 / power)
    result = _summarise(np.r_[np.ones(min(multiplicity, LEADING)), moduli], None, min(model.copies, LEADING))
    result.reason = "Any connected coverage does: no step lengthens the error, and a period shortens it."
    result.settled = settled
    return result


def _leading_of_any_blocks(model: Model, order: Integers) -> Spectrum:
    def search(apply: Callable[[Floats], Floats]) -> tuple[Any, Any, bool]:
        return largest(apply, model.size, count, _BUDGET / 4 / (model.work + 3 * count * model.size))

    twin = partial(balanced(model).through, _staggered(model, order))
    count = min(model.size - 3, LEADING + 2 * model.width)
    while True:  # the eigenvalue 1 may repeat any number of times, so ask for more until one below it appears
        values, vectors, settled = search(twin)
        near = np.abs(values - 1) < _CHAINED
        if not near.all() or not settled or count >= min(128, model.size // 4):
            break
        count *= 2
    if not settled:
        return Spectrum([float(np.abs(values[0]))], None, None, _NO_VERDICT, False)
    # Rounding splits a defective eigenvalue 1 into several, whose vectors span a space that F shears.
    sheared = any(np.abs(twin(vector) - vector).max() > 10 * _CHAINED for vector in _span(vectors[:, near]).T)
    ones = near if sheared else np.abs(values - 1) <= _ONE
    fault = _beyond_the_circle(values[~ones]) or (DEFECTIVE if sheared else None)
    if not fault and ones.any():  # the twin has F's eigenvalues, but not its eigenvectors
        power = nudged(lambda vector: model.through(order, vector, _POWER), model.size, NUDGE)
        (one,), fixed, settled = largest(power, model.size, 1, _BUDGET / 4 / (_POWER * model.work + 60 * model.size))
        if settled:  # a nudge moves a defective eigenvalue by its square root
            fault = DEFECTIVE if abs(one - 1) > 10 * _CLOSE else _moved(model, order, _span(fixed))
    result = _summarise(np.where(ones, 1.0, np.abs(values)), fault, 1)
    if not fault and ones.all():
        return Spectrum(result.moduli, None, None, "The eigenvalue 1 repeats too often to find λ2.", False)
    if not settled:
        return Spectrum(result.moduli, result.lambda2, None, _NO_VERDICT, False)
    result.reason = fault or "The conditions of Lemma 2 hold for the leading eigenvalues."
    again, _, result.settled = search(nudged(twin, model.size))
    return doubted(result, values, again)


def _span(vectors: Any) -> Floats:
    span, strengths, _ = np.linalg.svd(np.c_[vectors.real, vectors.imag], full_matrices=False)
    return np.asarray(span[:, strengths > 1e-11 * strengths.max(initial=0)])


@lru_cache(1)  # a search for the best order asks for each order that it tries
def balanced(model: Model) -> Model:
    """Drop the entries that lie on no cycle, and rescale the numbers so that |A_ij| comes close to |A_ji|.

    Along a chain of lopsided or shrinking blocks, F's eigenvectors grow by a factor at every node. F is then far from
    normal, and an error in its last bit can move an eigenvalue in its first. This twin of F is disturbed less.
    """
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
        rounds = int(min(4 * model.size, _CONDITIONING / len(i)))
        scale = sparse.linalg.lsqr(unit[i] - unit[j], wanted, atol=1e-9, btol=1e-9, iter_lim=rounds)[0]
        scaled = twin.entries * np.exp((scale[rows] - scale[columns]).clip(max=700))
        if np.linalg.norm(scaled) < np.linalg.norm(twin.entries):  # one-way entries had no say, and may have grown
            twin.entries = scaled
    return twin


def _staggered(model: Model, order: Integers) -> Integers:
    """Return an order in which a change travels less far in one period.

    Let every step act as early as the steps before it allow, and read off one period once all cliques have begun.
    That rotates the period and swaps disjoint cliques, and neither changes the eigenvalues.
    """
    cliques = model.cliques
    free = np.zeros(model.nodes, np.int64)
    times = np.zeros(len(order), np.int64)
    periods = min(len(order), int(_CONDITIONING / len(cliques.members)))
    act = sized(_act_early, periods * len(cliques.members))
    done = act(np.ascontiguousarray(order, np.int64), cliques.starts, cliques.members, free, times, periods)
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
