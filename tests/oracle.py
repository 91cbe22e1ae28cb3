"""The model as the paper writes it. It imports nothing of the product."""

import numpy as np

PAPER13 = [(1, 2, 3), (3, 4), (4, 5, 6), (4, 6, 7, 8), (2, 9, 13), (3, 11, 12), (9, 10)]


def averaging(size, width):
    return np.kron(np.ones((size, size)) / size, np.eye(width))


def solving(rows):
    """The block matrix of x_i + P_i·(mean − x_i) for the members' rows of H."""
    size, width = rows.shape
    projections = [np.eye(width) - np.outer(h, h) / (h @ h) for h in rows]
    return np.block(
        [[p / size + (i == j) * (np.eye(width) - p) for j in range(size)] for i, p in enumerate(projections)]
    )


def step(states, members, matrix):
    """Return the states after one step. Members are row numbers."""
    states = states.copy()
    states[list(members)] = (matrix @ states[list(members)].ravel()).reshape(len(members), -1)
    return states


def evolve(start, cliques, sigma, matrices=None):
    states = np.array(start, float).reshape(len(start), -1)
    for c in sigma:
        states = step(
            states, cliques[c], averaging(len(cliques[c]), states.shape[1]) if matrices is None else matrices[c]
        )
    return states


def period_matrix(nodes, cliques):
    return evolve(np.eye(nodes), cliques, range(len(cliques)))


def moduli(matrix):
    return np.sort(np.abs(np.linalg.eigvals(matrix)))[::-1]


def coverage(chance, nodes, extra=2, largest=4):
    """Random cliques over 0..nodes-1 that hold every node and hang together."""
    cliques = []
    reached = 1
    while reached < nodes:
        new = list(range(reached, min(nodes, reached + int(chance.integers(1, largest)))))
        cliques.append([int(chance.integers(reached)), *new])
        reached += len(new)
    for _ in range(extra):
        cliques.append(chance.choice(nodes, int(chance.integers(1, min(nodes, largest) + 1)), replace=False).tolist())
    return [chance.permutation(cliques[c]).tolist() for c in chance.permutation(len(cliques))]


def problem(chance, kind, nodes, width):
    """Return a random scenario's options, and the oracle's cliques, matrices and start for it."""
    cliques = coverage(chance, nodes)
    start = chance.normal(size=(nodes, width))
    options = {"cliques": cliques, "values": start, "protocol": kind}
    matrices = [averaging(len(clique), width) for clique in cliques]
    if kind == "solver":
        rows = chance.normal(size=(nodes, width))
        sides = rows @ chance.normal(size=width)
        options |= {"system": (rows, sides), "values": None}
        matrices = [solving(rows[clique]) for clique in cliques]
        start = rows * (sides / (rows**2).sum(axis=1))[:, None]
    if kind == "blocks":
        raw = [chance.normal(size=matrix.shape) for matrix in matrices]
        options["blocks"] = matrices = [np.linalg.qr(matrix)[0] * 0.99 for matrix in raw]
    return options, cliques, matrices, start
