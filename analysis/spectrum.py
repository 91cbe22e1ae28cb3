"""The spectrum of the period matrix F, and the convergence verdict of Lemma 2."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cliquegossip.analysis.model import Model
from cliquegossip.network.arrays import Floats, Integers
from cliquegossip.protocols.solver import Solver

DENSE = 700  # the largest n·b for which F is formed
LEADING = 6
_CLOSE = 1e-9
_SCATTER = 1e-3  # how far rounding can spread the eigenvalues of a Jordan chain
OVERFLOWS = "The blocks are so large that their products overflow."
_BUDGET = 12e9  # multiplications for one large spectrum: some tens of seconds
CONVERGES = "All four conditions of Lemma 2 hold."
DEFECTIVE = "The eigenvalue 1 is defective: it lacks a full set of eigenvectors, so the states grow without bound."


@dataclass
class Spectrum:
    moduli: list[float]
    lambda2: float | None
    convergent: bool | None
    reason: str
    settled: bool = True  # False: an iterative estimate that did not converge


def spectrum(model: Model, order: Integers, dense: int = DENSE) -> Spectrum:
    return _dense(model, order) if model.size <= dense else _leading(model, order)


def eigenvalues(matrix: Floats) -> Any:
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
    return np.r_[np.linalg.eigvals(matrix), np.zeros(size - len(matrix))]


def _eigenvalues_of_any_blocks(matrix: Floats) -> Any:
    """Take the irreducible parts one by one, balanced: one-way or lopsided blocks would drown in rounding."""
    from scipy.linalg import matrix_balance
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(matrix != 0, connection="strong")
    parts = (matrix[np.ix_(labels == part, labels == part)] for part in range(count))
    return np.concatenate([eigenvalues(matrix_balance(part)[0]) for part in parts])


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
    values = eigenvalues(matrix) if model.averaging or solver else _eigenvalues_of_any_blocks(matrix)
    fixed, kept = fixed_spaces(matrix, values)
    others = values[np.argsort(np.abs(values - 1))[fixed.shape[1] :]]
    chained = np.abs(others - 1) < _SCATTER
    defective = fixed.size and chained.any() and np.linalg.svd(kept.T @ fixed, compute_uv=False).min() < 1e-8
    others = np.where(chained & bool(defective), 1, others)
    # The solver's other fixed vectors belong to systems with no solution, and its start rules those out.
    fault = _beyond_the_circle(others) or (DEFECTIVE if defective else None if solver else _moved(model, order, fixed))
    result = _summarise(np.r_[np.ones(fixed.shape[1]), np.abs(others)], fault, model.copies)
    if solver and not fault:
        result.reason = "The conditions of Lemma 2 hold for every start in which each node meets its own equation."
    elif not model.averaging and result.lambda2:  # rounding that matters comes out differently in the transpose
        mirrored = np.abs(_eigenvalues_of_any_blocks(matrix.T[::-1, ::-1]))
        result.settled = bool(np.abs(mirrored - result.lambda2).min() < 1e-6 * max(1, result.lambda2))
    return result


def _beyond_the_circle(others: Any) -> str | None:
    radius = np.abs(others).max(initial=0)
    if radius > 1 + _CLOSE:
        return f"An eigenvalue is larger than 1 in modulus ({radius:.10g}), so the states grow without bound."
    on_circle = others[(np.abs(others) > 1 - 1e-11) & (np.abs(others - 1) > 1e-6)]
    if len(on_circle):
        value = complex(on_circle[0])
        shown = f"{value.real:.6g}" if abs(value.imag) < 1e-6 else f"{value.real:.6g}{value.imag:+.6g}i"
        return f"The eigenvalue {shown} has modulus 1 but is not 1, so the states oscillate for ever."
    return None


def _moved(model: Model, order: Integers, fixed: Floats) -> str | None:
    vectors = fixed.copy()
    for step, clique in enumerate(order.tolist() if fixed.size else []):
        model.apply(clique, vectors)
        rows = model.rows(clique)
        if np.abs(vectors[rows] - fixed[rows]).max() > 1e-7:
            return (
                f"States move inside the period: the partial product up to step {step + 1} changes a vector "
                "that the whole period leaves unchanged."
            )
    return None


def _summarise(moduli: Floats, fault: str | None, copies: int) -> Spectrum:
    moduli = np.sort(moduli)[::-1]
    below = moduli[moduli < moduli[0] * (1 - (_CLOSE if fault else 0))]
    if not fault and moduli[0] < 1:  # everything shrinks to zero, at the pace of the largest eigenvalue
        below = moduli
    lambda2 = float(below[0]) if len(below) else None if fault else 0.0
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


def _leading(model: Model, order: Integers) -> Spectrum:
    known = deflation(model)
    if known is None:
        return _leading_of_any_blocks(model, order)
    project, multiplicity = known
    # A power of F spreads out eigenvalues that crowd towards 1. Too high a power would lose the smaller ones.
    probe = project(model.through(order, project(np.random.default_rng(1).standard_normal(model.size)), 8))
    shrink = np.linalg.norm(project(model.through(order, probe))) / (np.linalg.norm(probe) or 1)
    power = int(np.clip(2 / max(1e-9, 1 - shrink), 1, 64)) if np.abs(probe).max() > 1e-12 else 1
    calls = _BUDGET / (power * model.work + 60 * model.size)
    values, _, settled = largest(lambda v: project(model.through(order, project(v), power)), model.size, LEADING, calls)
    moduli = np.sort(np.abs(values))[::-1]
    moduli = moduli[moduli >= 1e-10 * moduli[0]].clip(max=1 - 1e-15) ** (1 / power)
    result = _summarise(np.r_[np.ones(min(multiplicity, LEADING)), moduli], None, min(model.copies, LEADING))
    result.reason = "Any connected coverage does: no step lengthens the error, and a period shortens it."
    result.settled = settled
    return result


def _leading_of_any_blocks(model: Model, order: Integers) -> Spectrum:
    """The eigenvalue 1 may repeat any number of times, so ask for more until one below it appears."""
    count = min(model.size - 3, LEADING + 2 * model.width)
    while True:
        calls = _BUDGET / 4 / (model.work + 3 * count * model.size)
        values, vectors, settled = largest(lambda v: model.through(order, v), model.size, count, calls)
        near = np.abs(values - 1) < 1e-7
        if not near.all() or not settled or count >= min(128, model.size // 4):
            break
        count *= 2
    if not settled:
        estimate = float(np.abs(values[0]))
        return Spectrum(
            [estimate], None, None, "The eigenvalue solver did not converge, so there is no verdict.", False
        )
    fault = _beyond_the_circle(values[~near])
    if not fault and near.any():
        parts = np.c_[vectors[:, near].real, vectors[:, near].imag]
        span, strengths, _ = np.linalg.svd(parts, full_matrices=False)
        span = span[:, strengths > 1e-11 * strengths[0]]
        after = np.column_stack([model.through(order, column) for column in span.T])
        fault = DEFECTIVE if np.abs(after - span).max() > 1e-4 else _moved(model, order, span)
    result = _summarise(np.where(near, 1.0, np.abs(values)), fault, 1)
    if near.all() and not fault:
        return Spectrum(result.moduli, None, None, "The eigenvalue 1 repeats too often to find λ2.", False)
    result.reason = fault or "The conditions of Lemma 2 hold for the leading eigenvalues."
    return result
