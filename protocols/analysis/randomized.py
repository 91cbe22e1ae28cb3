"""A uniformly random σ: the spectrum of E[M], and how fast the expected squared error shrinks."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.basics.errors import InputError
from cliquegossip.protocols.analysis import spectrum
from cliquegossip.protocols.analysis.model import Model
from cliquegossip.protocols.analysis.spectrum import DENSE, Spectrum, balanced, deflation, fixed_spaces, largest

Steps = list[tuple[Integers, Floats]]  # each clique's rows of x, and its matrix
_EXACT_WORK = 2e6  # the second moment is a matrix, and each product with it costs cliques × size²


@dataclass
class RandomRates:
    """The spectrum of the mean step, and the factor by which a step shrinks the squared error."""

    mean: Spectrum  # of E[M]
    bound: float | None  # the expected squared error shrinks by at least this factor in every step
    mean_square: float | None  # the factor in the long run


def random_rates(model: Model) -> RandomRates:
    known = deflation(model)
    if model.size > DENSE:
        if known is None:
            raise InputError(f"--schedule random with your own blocks: past the limit of {DENSE} numbers to analyse.")
        return _large(model, *known)
    size = model.size
    count = len(model.cliques)
    steps = _steps(model)
    mean = _expected(steps, size)
    square = _expected([(rows, matrix.T @ matrix) for rows, matrix in steps], size)
    if not np.abs(square).max() < 1e150:
        return RandomRates(Spectrum([], None, False, spectrum.OVERFLOWS), None, None)
    twin_steps = steps if known else _steps(balanced(model))
    twin = _expected(twin_steps, size)
    values = np.linalg.eigvals(mean) if known else spectrum.eigenvalues_of_any_blocks(twin)
    fixed, kept = fixed_spaces(mean, values)
    others = np.sort(np.abs(values[np.argsort(np.abs(values - 1))[fixed.shape[1] :]]))[::-1]
    lambda2 = float(others[0]) if len(others) else 0.0
    moduli = np.repeat(np.sort(np.r_[np.ones(fixed.shape[1]), others])[::-1], model.copies).tolist()
    if known:  # the built-in steps keep what the left eigenvectors measure, so their errors stay orthogonal to those
        away = np.eye(size) - kept @ kept.T
        bound = float(np.linalg.eigvalsh(away @ square @ away).max().clip(min=0))
        mean_square = _second_moment(steps, away, False) if count * size**2 <= _EXACT_WORK else None
    else:
        right, left = fixed_spaces(twin, values)
        if right.shape != fixed.shape:  # the eigenvalue 1 is defective, and the twin hides it
            twin_steps = steps
            right = fixed
            left = kept
        away = np.eye(size) - right @ np.linalg.pinv(left.T @ right) @ left.T
        bound = None
        mean_square = _second_moment(twin_steps, away, True)
    if not known and any(np.abs(matrix @ fixed[rows] - fixed[rows]).max(initial=0) > 1e-8 for rows, matrix in steps):
        verdict = False, "Some clique moves a vector that E[M] leaves unchanged, so the states never settle."
    elif known or (mean_square is not None and mean_square < 1 - 1e-11):
        verdict = True, "The expected squared error shrinks geometrically."
    elif mean_square is None:
        return RandomRates(Spectrum(moduli, lambda2, None, "The mean-square rate did not converge.", False), None, None)
    else:
        verdict = (False, f"The expected squared error does not shrink: its factor is {mean_square:.6g} a step.")
    found = Spectrum(moduli, lambda2, *verdict)
    if not known:
        found = spectrum.doubted(found, values, spectrum.eigenvalues_of_any_blocks(twin, spectrum.NUDGE))
    return RandomRates(found, bound, mean_square)


def _steps(model: Model) -> Steps:
    return [(model.rows(clique), model.matrix(clique)) for clique in range(len(model.cliques))]


def _expected(steps: Steps, size: int) -> Floats:
    mean = np.eye(size)
    for rows, matrix in steps:
        mean[np.ix_(rows, rows)] += (matrix - np.eye(len(rows))) / len(steps)
    return mean


def _second_moment(steps: Steps, away: Floats, lopsided: bool) -> float | None:
    """Return the spectral radius of X ↦ E[M·X·Mᵀ] away from the fixed vectors."""
    size = len(away)

    def apply(flat: Floats) -> Floats:
        moment = away @ flat.reshape(size, size) @ away.T
        change = np.zeros_like(moment)
        for rows, matrix in steps:
            move = matrix - np.eye(len(rows))
            moved = move @ moment[rows]
            change[rows] += moved
            change[:, rows] += moment[:, rows] @ move.T
            change[np.ix_(rows, rows)] += moved[:, rows] @ move.T
        return np.asarray(moment + change / len(steps)).ravel()

    if size <= 8:
        return float(np.abs(np.linalg.eigvals(np.array([apply(unit) for unit in np.eye(size**2)]))).max())
    values, _, settled = largest(apply, size**2, 1, 6e4 / len(steps))
    if settled and lopsided:
        again, _, settled = largest(spectrum.nudged(apply, size**2), size**2, 1, 6e4 / len(steps))
        settled = settled and abs(np.abs(again).max() - np.abs(values).max()) < spectrum.SURE / len(steps)
    return float(np.abs(values).max()) if settled else None


def _large(model: Model, project: Callable[[Floats], Floats], multiplicity: int) -> RandomRates:
    """Within the error's space the built-in steps are symmetric contractions, so MᵀM ≤ M and λ2 is a bound.

    Relaxed by W, a step's matrix is W times as far from I, and its square W·(2 − W) times.
    """
    from scipy import sparse

    cliques = model.cliques
    holds = sparse.csr_array((np.ones(len(cliques.members)), cliques.members, cliques.starts))
    counts = np.bincount(cliques.members)[:, None]

    def apply(vector: Floats) -> Floats:
        states = project(vector).reshape(model.nodes, model.width)
        pull = holds.T @ (holds @ states / cliques.sizes[:, None]) - counts * states
        return project((states + pull / counts.max()).ravel())  # stretched, so that it fills [0, 1]

    calls = 4e9 / (4 * len(cliques.members) * model.width + 60 * model.size)
    values, _, settled = largest(apply, model.size, spectrum.LEADING // 2, calls)
    gaps = (1 - np.abs(values)) * counts.max() / len(cliques)
    moduli = np.sort(np.abs(1 - model.relax * gaps))[::-1]
    listed = [1.0] * min(multiplicity * model.copies, spectrum.LEADING) + moduli.tolist()
    mean = Spectrum(listed, float(moduli[0]), True, "The expected squared error shrinks geometrically.", settled)
    return RandomRates(mean, 1 - model.relax * (2 - model.relax) * float(gaps.min()), None)
