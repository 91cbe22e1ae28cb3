"""`paper`: the examples of Liu, Li, Anderson and Shi, "Clique Gossiping" (arXiv:1706.02540), computed."""

import contextlib
from collections.abc import Sequence
from fractions import Fraction
from itertools import combinations, permutations
from typing import Any

import numpy as np

from cliquegossip.basics import arrays, names
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.reports import page
from cliquegossip.experiments.reports.export import export_figures
from cliquegossip.experiments.reports.page import BLUE, GREEN, ORANGE, Section, axis, figure, line
from cliquegossip.experiments.run import run
from cliquegossip.experiments.stored.folder import writing
from cliquegossip.inputs.files.text import FORMAT
from cliquegossip.inputs.network import generators, line_graph
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.protocols.analysis import plans, spectrum
from cliquegossip.protocols.analysis.model import Model
from cliquegossip.protocols.analysis.orders import class_bounds, describe_line_graph
from cliquegossip.protocols.average import Average
from cliquegossip.protocols.solver import Solver

CITATION = 'Y. Liu, B. Li, B. D. O. Anderson and G. Shi, "Clique Gossiping", arXiv:1706.02540'
Order = Sequence[Sequence[int]]

# What the paper prints. Everything else in this file is computed.
_SPECTRUM = [0.8504, 0.6920, 0.3682, 0.1871, 0.1522]
_PAIRWISE_LAMBDA2 = 0.8061
_PAIRS = [
    (2, 13),
    (2, 9),
    (9, 13),
    (9, 10),
    (1, 2),
    (1, 3),
    (2, 3),
    (3, 12),
    (3, 11),
    (11, 13),
    (3, 4),
    (8, 11),
    (4, 5),
    (5, 6),
    (4, 6),
    (6, 7),
    (7, 8),
    (4, 8),
    (4, 7),
    (6, 8),
]
_EXAMPLE_8 = [
    [*range(1, 7)],
    [*range(7, 13)],
    [*range(13, 19)],
    [1, 2, 7, 8, 13, 14],
    [3, 4, 9, 10, 15, 16],
    [5, 6, 11, 12, 17, 18],
]


def _model(order: Order) -> Model:
    cliques = Cliques.of([node - 1 for node in clique] for clique in order)
    return Model(Average(), cliques, int(cliques.members.max()) + 1, 1)


def _moduli(order: Order) -> list[float]:
    """Return the moduli below the eigenvalue 1, falling."""
    return [*np.sort(np.abs(spectrum.eigenvalues(_model(order).period_matrix(range(len(order))))))[-2::-1].tolist()]


def _rate(order: Order) -> float:
    return float(_moduli(order)[0] ** (1 / len(order)))


def _is_exact(cliques: Cliques, nodes: int) -> bool:
    weights = np.eye(nodes, dtype=int) * Fraction(1)
    for clique in cliques:
        weights[list(clique)] = weights[list(clique)].sum(axis=0) / len(clique)
    return bool((weights == Fraction(1, nodes)).all())


class _Examples:
    """Computes each example, and gathers its checks and its figures."""

    def __init__(self) -> None:
        self.checks: list[dict[str, Any]] = []
        self.sections: list[Section] = []
        self.own = generators.generate("paper13", 0).cliques or Cliques.of([])
        self.thirteen = [[node + 1 for node in clique] for clique in self.own]
        for example in (self.network, self.solver, self.example_3, self.example_4, self.example_5, self.example_6):
            example()
        self.examples_7_and_8()

    def check(self, name: str, printed: Any, computed: Any, agrees: Any = None, note: str = "") -> None:
        """Numbers agree to the four places that are printed."""
        agrees = bool(np.allclose(printed, computed, 0, 1e-4) if agrees is None else agrees)
        self.checks.append({"name": name, "printed": printed, "computed": computed, "agrees": agrees, "note": note})

    def in_order(self, *numbers: int) -> list[list[int]]:
        return [self.thirteen[number - 1] for number in numbers]

    def network(self) -> None:
        facts = describe_line_graph(self.own, 13, np.arange(7))
        classes = int(line_graph.classes(self.own, 13)[0].max()) + 1
        low, high = class_bounds(facts)
        self.check("Classes of the 13-node network", 3, classes)
        within = (low or 0) <= classes <= (high or 0)
        self.check("Proposition 2's bounds on them", "d/α ≤ ρ ≤ Δ", f"{low} ≤ {classes} ≤ {high}", within)
        drawn = run({"network": "paper13", "values": "index", "steps": 0}, Feedback())._page().sections
        picture = next(section for section in drawn if section.name == "network").figures[""]
        caption = "Shaded areas are cliques of three or more. Colour is the node's number."
        figures = {"": {key: picture[key] for key in ("data", "layout")}}
        self.sections.append(Section("network", "The 13-node network", caption, figures))

    def solver(self) -> None:
        chance = np.random.default_rng(0)
        normals = chance.normal(size=(13, 2))
        solution = chance.normal(size=2)
        found = run({"network": "paper13", "system": (normals, normals @ solution), "tol": 1e-9}, Feedback())
        miss = float(np.abs(found.states - solution).max())
        note = "Each node must start on its own equation; the paper leaves that out."
        self.check("The linear solver reaches the solution", "it does", f"to {miss:.1e}", miss < 1e-7, note)
        block = Solver.of(np.c_[normals, normals @ solution], names.Names(13), "").matrix(0, (0, 1), 2)
        gap = float(np.abs(block[:2, 2:] - block[2:, :2]).max())
        note = "The paper's own solver needs A_ji."
        self.check("Block (j,i) of M", "A_ij", f"A_ji; in the solver the two differ by {gap:.3f}", gap < 1e-12, note)

    def example_3(self) -> None:
        orders = {"": (6, 3, 2, 7, 5, 4, 1), ", C6 and C3 swapped": (3, 6, 2, 7, 5, 4, 1)}
        orders[", C7 and C5 swapped"] = 6, 3, 2, 5, 7, 4, 1
        for name, order in orders.items():
            self.check(f"Example 3: spectrum with C3 = {{4,5,6}}{name}", _SPECTRUM, _moduli(self.in_order(*order))[:5])
        printed = [[4, 5, 6, 7] if clique == [4, 5, 6] else clique for clique in self.in_order(*orders[""])]
        note = "C3 = {4,5,6} gives the printed values, and fits the paper's edge list, which has no (5,7)."
        self.check("Example 3: spectrum with C3 = {4,5,6,7}, as printed", _SPECTRUM, _moduli(printed)[:5], note=note)
        model = _model(self.thirteen)
        every = [np.sort(np.abs(np.linalg.eigvals(model.period_matrix(o))))[-2] for o in permutations(range(7))]
        extremes = [float(min(every)), float(max(every))]
        self.check("Example 3: least and greatest λ2 of all 5,040 orders", _SPECTRUM[:1] * 2, extremes)

    def example_4(self) -> None:
        order = self.in_order(4, 3, 2, 6, 1, 7, 5)
        pairwise = _moduli(_PAIRS)[0]
        rate = _rate(order)
        note = "The printed order has (11,13) and (8,11), in no clique, and lacks (11,12). The cause is not known."
        self.check("Example 4: λ2 of the pairwise order", _PAIRWISE_LAMBDA2, pairwise, note=note)
        best_pairs = min(pairwise, _PAIRWISE_LAMBDA2) ** (1 / len(_PAIRS))
        note = "It is, with either pairwise value."
        self.check("Example 4: rate a step with cliques", "faster than pairs", rate, rate < best_pairs, note)
        colours = line_graph.classes(self.own, 13)[0]
        count = colours.max() + 1
        classes = [[self.thirteen[c] for c in np.flatnonzero(colours == colour)] for colour in range(count)]
        by_slot = float(_moduli([clique for slot in classes for clique in slot])[0] ** (1 / count))
        self.check("Example 4: rate a slot with three classes", "faster than single cliques", by_slot, by_slot < rate)
        note = "The figure here sums over all of them."
        self.check("Example 4: nodes in the error's sum", 7, _model(order).nodes, note=note)
        schedules: dict[str, Sequence[Order]] = {"pairs": [[pair] for pair in _PAIRS], "cliques": [[c] for c in order]}
        schedules["classes of cliques"] = classes
        traces = []
        for (name, slots), style in zip(schedules.items(), ((ORANGE, "dash"), (BLUE, "solid"), (GREEN, "dot"))):
            squares = [float(np.square(states - states.mean()).sum()) for states in _trajectory(slots, 200)]
            traces.append(line(range(201), squares, name, *style))
        drawn = figure(traces, axis("slots"), axis("sum of squared errors", log=True))
        title = "Example 4: pairs, cliques and classes"
        self.sections.append(Section("example-4", title, "From x_i = i.", {"": drawn}))

    def example_5(self) -> None:
        sizes = range(3, 21)
        rates: dict[str, list[float]] = {}
        lambda2: dict[str, list[float]] = {}
        for m in sizes:
            left = [(i, i % m + 1) for i in range(1, m + 1)]
            right = [(m + 1 + u, m + 1 + v) for u, v in left]
            e1, e2, e3 = combinations((1, m + 1, m + 2), 2)
            middles: dict[str, Order] = {"g1": [e3, e1, e2], "g2": [e1, e2, e3], "c": [(1, m + 1, m + 2)]}
            for name, middle in middles.items():
                lambda2.setdefault(name, []).append(_moduli([*left, *middle, *right])[0])
                rates.setdefault(name, []).append(_rate([*left, *middle, *right]))
        gap = float(np.abs(np.subtract(lambda2["g1"], lambda2["c"])).max())
        self.check("Example 5: λ2 of g1 against that of c", "equal", f"equal to {gap:.0e}", gap < 1e-9)
        for other in ("g1", "g2"):
            wins = [m for m, ours, theirs in zip(sizes, rates["c"], rates[other]) if ours < theirs]
            computed = "for m = 3..20" if wins == list(sizes) else f"for m = {', '.join(map(str, wins))} only"
            self.check(f"Example 5: c is faster a step than {other}", "for every m", computed, wins == list(sizes))
        styles = {"g1": (ORANGE, "dash"), "g2": (GREEN, "dot"), "c": (BLUE, "solid")}
        ratios = {name: np.log(values) / np.log(rates["g1"]) for name, values in rates.items()}
        speeds = [line(sizes, ratios[name].tolist(), name, *styles[name]) for name in styles]
        moduli = [line(sizes, lambda2[name], name, *styles[name]) for name in ("c", "g1", "g2")]
        figures = {"speed": figure(speeds, axis("ring size m"), axis("speed a step, relative to g1"))}
        figures["lambda2"] = figure(moduli, axis("ring size m"), axis("λ2"))
        caption = "g1 and g2 are pairwise orders; c takes the triangle as one clique."
        self.sections.append(Section("example-5", "Example 5: two rings", caption, figures))

    def example_6(self) -> None:
        spokes = [(1, leaf) for leaf in range(2, 102)]
        counts = range(1, 100)
        edges = [_moduli(spokes + [(i + 1, i + 2) for i in range(1, k + 1)])[0] for k in counts]
        cliques = [_moduli([*spokes, *((1, i + 1, i + 2) for i in range(1, k + 1))])[0] for k in counts]
        gains = [theirs - ours for ours, theirs in zip(cliques, edges)]
        wins = f"for {sum(g > 0 for g in gains)} of {len(gains)} values of k"
        self.check("Example 6: cliques beat edges", "for every k", wins, min(gains) > 0)
        note = "The paper gives no order. This one is the spokes in turn, then the triangles."
        peak = f"peaks at k = {counts[int(np.argmax(gains))]}"
        self.check("Example 6: the gain in λ2", "grows with k", peak, gains == sorted(gains), note)
        traces = [line(counts, edges, "edges", ORANGE, "dash"), line(counts, cliques, "cliques", BLUE)]
        drawn = figure(traces, axis("triangles k"), axis("λ2"))
        self.sections.append(Section("example-6", "Example 6: a star with triangles", note, {"": drawn}))

    def examples_7_and_8(self) -> None:
        lattice = plans.joined(plans.lattice_slots((6, 2)))
        fastest = plans.joined(plans.one_size_slots(18, 6))
        exact = len(lattice) == 8 and _is_exact(lattice, 12)
        self.check("Example 7: steps to the exact mean of 12 = 6×2 nodes", 8, len(lattice), exact)
        listed = [[node + 1 for node in clique] for clique in fastest]
        exact = len(fastest) == 6 and _is_exact(fastest, 18)
        self.check("Example 8: steps to the exact mean of 18 nodes", 6, len(fastest), exact)
        self.check("Example 8: its cliques", _EXAMPLE_8, listed, listed == _EXAMPLE_8)
        states = np.array(_trajectory([[clique] for clique in listed], len(listed)))
        traces = [line(range(len(states)), values, "", BLUE, width=1.2) for values in states.T.tolist()]
        drawn = figure(traces, axis("clique steps"), axis("state"), showlegend=False)
        caption = "From x_i = i; one line a node."
        self.sections.append(Section("example-8", "Example 8: exact in six steps", caption, {"": drawn}))


def _trajectory(slots: Sequence[Order], count: int) -> list[arrays.Floats]:
    model = _model([clique for slot in slots for clique in slot])
    states = [np.arange(1.0, model.nodes + 1)]
    step = 0
    for slot in range(count):
        states.append(states[-1].copy())
        for _ in slots[slot % len(slots)]:
            model.apply(step % len(model.cliques), states[-1])
            step += 1
    return states


def table(checks: list[dict[str, Any]]) -> list[list[str]]:
    def show(value: Any) -> str:
        if isinstance(value, list):
            return " ".join(f"{{{','.join(map(str, v))}}}" if isinstance(v, list) else show(v) for v in value)
        return f"{value:.6g}" if isinstance(value, float) else str(value)

    rows = [["check", "printed", "computed", "verdict"]]
    for check in checks:
        verdict = f"{'Agrees' if check['agrees'] else 'DIFFERS'}. {check['note']}".strip()
        rows.append([check["name"], show(check["printed"]), show(check["computed"]), verdict])
    return rows


def paper(given: dict[str, Any], feedback: Feedback) -> dict[str, Any]:
    with writing(given["out"], "paper") if given.get("out") else contextlib.nullcontext() as folder:
        examples = _Examples()
        result = {"format": FORMAT, "paper": CITATION, "checks": examples.checks}
        if folder:
            differing = sum(not check["agrees"] for check in examples.checks)
            verdict = f"The paper, computed: {len(examples.checks) - differing} checks agree and {differing} differ."
            sections = [Section("checks", "Printed against computed", table=table(examples.checks)), *examples.sections]
            drawn = page.Page(verdict, True, f"{CITATION}.", [], "cliquegossip paper --out DIR", sections)
            folder.write("report.html", page.render(drawn))
            export_figures(drawn, folder, "svg")
            export_figures(drawn, folder, "png")
            folder.write_json("summary.json", result)
        return result
