"""Decentralised SGD of a softmax classifier on scikit-learn's digits: `python examples/digits.py`.

Each node of a network with hubs holds images of one digit only, so it can learn the others only by gossip.

cliquegossip run scalefree:30:4 --protocol examples/digits.py:Learner --measure examples/digits.py:accuracy --steps 5000
"""

import numpy as np
from matplotlib.figure import Figure
from sklearn.datasets import load_digits
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split

import cliquegossip as cg

PIXELS, LABELS = load_digits(return_X_y=True)
IMAGES = np.c_[PIXELS / 16 - 0.3, np.ones(len(PIXELS))]  # roughly centred; the last column carries the bias
TRAIN, TEST = train_test_split(np.arange(len(LABELS)), test_size=0.3, stratify=LABELS, random_state=0)
SHAPE = (IMAGES.shape[1], 10)
RIVALS = {
    "cliques": ({}, "#0072B2", "-"),
    "cliques, relayed": ({"exchange": "relay"}, "#0072B2", "--"),
    "pairs": ({"cover": "edges"}, "#D55E00", "-"),
}


class Learner(cg.ArrayProtocol):
    """A node's state is its 650 weights. `nodes` is the size of the network, at least ten."""

    def __init__(self, nodes=30, rate=20.0, batch=16):
        self.rate, self.batch = rate, batch
        parts = [np.array_split(TRAIN[LABELS[TRAIN] == digit], len(range(digit, nodes, 10))) for digit in range(10)]
        self.held = [parts[node % 10][node // 10] for node in range(nodes)]

    def start(self, values):
        if len(values) != len(self.held):
            raise ValueError(f"the images are split between {len(self.held)} nodes: pass --param nodes={len(values)}")
        return np.zeros((len(values), SHAPE[0] * SHAPE[1]))

    def local(self, state, step):
        rows, weights = step.rng.choice(self.held[step.node], self.batch), state.reshape(SHAPE)
        scores = IMAGES[rows] @ weights
        errors = np.exp(scores - scores.max(axis=1, keepdims=True))
        errors /= errors.sum(axis=1, keepdims=True)
        errors[np.arange(self.batch), LABELS[rows]] -= 1
        rate = self.rate / (1 + step.turn / step.degree / 10)  # halved after ten periods
        # A node works once for each clique that holds it. Undivided, the hubs' digits would count many times.
        weights -= rate / step.degree / self.batch * (IMAGES[rows].T @ errors)

    def mix(self, shares, step):
        shares[:] = shares.mean(axis=0)


def accuracy(states):
    """Test each node's own model on the images that no node holds."""
    right = (IMAGES[TEST] @ states.reshape(-1, *SHAPE)).argmax(axis=2) == LABELS[TEST]
    return {"accuracy": right.mean(), "worst node": right.mean(axis=1).min()}


def central_accuracy():
    """Fit the same model to all the training images in one place."""
    return LogisticRegression(max_iter=1000).fit(IMAGES[TRAIN], LABELS[TRAIN]).score(IMAGES[TEST], LABELS[TEST])


def learn(periods, **options):
    """Return the megabytes sent and the accuracy after each of those numbers of periods."""
    run, curve = cg.run("scalefree:30:4", protocol=Learner, steps=1, engine="fast", **options), []
    for period in periods:
        run = cg.run(resume=run, steps=period * run.summary["cliques"] - run.summary["steps"])
        curve.append((run.summary["messages"]["bytes"] / 1e6, accuracy(run.states)["accuracy"]))
    return np.array(curve)


def compare(periods, file):
    figure, central = Figure((6.5, 3.6), layout="constrained"), central_accuracy()
    axes = figure.subplots()
    axes.axhline(100 * central, color="grey", linewidth=1, label="central training")
    print(f"{'central training':18}{central:7.1%}")
    for name, (options, colour, line) in RIVALS.items():
        megabytes, right = learn(periods, **options).T
        axes.plot(megabytes, 100 * right, line, color=colour, label=name)
        print(f"{name:18}{right[-1]:7.1%} after {periods[-1]} periods and {megabytes[-1]:.0f} MB")
    axes.set(xlabel="megabytes sent", ylabel="test accuracy, mean of the nodes (%)", xscale="log")
    axes.legend(frameon=False, loc="lower right")
    figure.savefig(file, dpi=150)
    print(f"Figure: {file}")


if __name__ == "__main__":
    compare([2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128], "digits.png")
