"""Random runs whose end is known by other means: eigenvectors, or a sum that every step keeps."""

import itertools

import numpy as np
import oracle
import pytest

import cliquegossip as cg
from cliquegossip.protocols.average import Average

SLACK = 2  # times --tol


class Mean(cg.Protocol):
    update = Average().update


class Rarely(cg.Schedule):
    def __init__(self, rare, gap):
        self.rare = rare
        self.gap = gap

    def slots(self, cliques, seed):
        others = itertools.cycle([clique for clique in range(len(cliques)) if clique != self.rare] or [self.rare])
        return (next(others) if step % self.gap else self.rare for step in itertools.count(1))


def limit_of(start, cliques, blocks):
    """Return the part of the start along the eigenvalue 1, or the status of a run that has no limit."""
    matrix = np.eye(len(start))
    for clique, block in zip(cliques, blocks):
        matrix[clique] = block @ matrix[clique]
    values, vectors = np.linalg.eig(matrix)
    if np.abs(values).max() > 1 + 1e-11:
        return "diverged"
    limit = (vectors @ (np.linalg.solve(vectors, start) * (np.abs(values - 1) < 1e-11))).real
    swing = max(np.abs(block @ limit[clique] - limit[clique]).max() for clique, block in zip(cliques, blocks))
    return limit if swing < 1e-9 else "stalled"  # each period ends where it began, but its steps go to and fro


def weakened(chance, blocks, weakest):
    chosen = chance.integers(len(blocks))
    part = 10 ** chance.uniform(weakest, -1)
    blocks[chosen] = part * blocks[chosen] + (1 - part) * np.eye(len(blocks[chosen]))
    return blocks


def random_blocks(chance, start, cliques):
    blocks = [chance.normal(size=(len(clique),) * 2) * chance.uniform(0.3, 1) for clique in cliques]
    return {"blocks": blocks, "engine": chance.choice(["actors", "fast"])}, limit_of(start, cliques, blocks)


def weighted_means(chance, start, cliques):
    """Up to two nodes never give way, and then the limit is no agreement."""
    blocks = [chance.dirichlet([2] * len(clique), len(clique)) for clique in cliques]
    stubborn = chance.choice(len(start), chance.integers(3), replace=False)
    for block, clique in zip(blocks, cliques):
        block[np.isin(clique, stubborn)] = np.eye(len(clique))[np.isin(clique, stubborn)]
    blocks = weakened(chance, blocks, -4)
    return {"blocks": blocks, "engine": "fast", "tol": 1e-7}, limit_of(start, cliques, blocks)


def weak_link(chance, start, cliques):
    schedule = chance.choice(["periodic", "classes", "random", "self"])
    engine = "actors" if schedule == "self" else chance.choice(["actors", "fast"])
    blocks = weakened(
        chance, [oracle.averaging(len(clique), 1) for clique in cliques], -4 if engine == "fast" else -1.5
    )
    return {"blocks": blocks, "schedule": schedule, "engine": engine}, start.mean()


def rare_clique(chance, start, cliques):
    schedule = Rarely(chance.integers(len(cliques)), int(10 ** chance.uniform(1, 2.8)))
    return {"schedule": schedule, "protocol": chance.choice(["average", Mean()]), "tol": 1e-2}, start.mean()


def healing_fault(chance, start, cliques):
    fault = f"{chance.integers(len(start))}@{chance.uniform(0, 10):.3f}ms+{10 ** chance.uniform(1, 3.3):.3f}ms"
    options = {"crash": fault} if chance.random() < 0.5 else {"partition": fault + chance.choice(["", ":in", ":out"])}
    options |= chance.choice([{}, {}, {"churn": "2s:100ms"}])
    options |= chance.choice(
        [{"schedule": "self"}, {"schedule": "random"}, {"exchange": "delta", "pace": "every:20ms"}]
    )
    return options | {"protocol": chance.choice(["average", Mean()]), "loss": chance.choice([0, 0.1])}, start.mean()


def wrong_verdict(kind, seed):
    chance = np.random.default_rng(seed)
    start = chance.normal(size=chance.integers(3, 8))
    cliques = oracle.coverage(chance, len(start), extra=chance.integers(2), largest=3)
    options, limit = kind(chance, start, cliques)
    options = {"cliques": cliques, "values": start, "tol": 10 ** chance.uniform(-7, -1.5), "seed": seed} | options
    result = cg.run(**options)
    if result.summary["status"] != (limit if isinstance(limit, str) else "converged"):
        return result.summary["reason"]
    if isinstance(limit, str):
        return None
    error = np.abs(result.states.ravel() - limit).max() / np.ptp(start)
    return f"{error / options['tol']:.3g} times --tol from the limit" if error > SLACK * options["tol"] else None


@pytest.mark.parametrize("seeds", [range(4), pytest.param(range(4, 24), marks=pytest.mark.slow)], ids=["few", "more"])
@pytest.mark.parametrize("kind", [random_blocks, weighted_means, weak_link, rare_clique, healing_fault])
def test_every_verdict_is_true(kind, seeds):
    assert {seed: wrong for seed in seeds if (wrong := wrong_verdict(kind, seed))} == {}
