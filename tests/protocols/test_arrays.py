import itertools
import random
import runpy

import numba
import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cliquegossip as cg

CLIQUES = [[0, 1, 2], [2, 3], [4, 3, 1], [0, 4]]
SMALL = {"cliques": CLIQUES, "values": np.arange(10.0).reshape(5, 2)}
ENGINES = ["actors", "fast"]


class Lazy(cg.ArrayProtocol):
    keeps_sum = True

    def __init__(self, part=0.8):
        self._part = part

    def mix(self, shares, step):
        for k in range(shares.shape[1]):
            mean = shares[:, k].sum() / len(shares)
            for i in range(len(shares)):
                shares[i, k] += self._part * (mean - shares[i, k])


class Answered(Lazy):
    def answer(self, states):
        return states.mean(axis=0)


class Busy(Lazy):
    """Its work uses all that a step offers, and would show if it were done twice or left out."""

    weights = np.arange(1.0, 31)

    def local(self, state, step):
        state += self.weights[step.node] * (step.turn + 1) / step.degree + step.number - step.clique * step.members[0]


class Noisy(cg.ArrayProtocol):
    def mix(self, shares, step):
        shares[:] = step.rng.permutation(shares)

    def local(self, state, step):
        state += step.rng.normal(size=len(state))


class CompiledAnswered(Answered):
    mix = cg.compiled(lambda self, shares, step: blend(shares, self._part))


class CompiledBusy(CompiledAnswered):
    weights = Busy.weights
    answer = cg.Protocol.answer

    @cg.compiled
    def local(self, state, step):
        state += self.weights[step.node] * (step.turn + 1) / step.degree + step.number - step.clique * step.members[0]


@cg.compiled
def blend(shares, part):
    for k in range(shares.shape[1]):
        mean = shares[:, k].sum() / len(shares)
        for i in range(len(shares)):
            shares[i, k] += part * (mean - shares[i, k])


class Midpoint(cg.Protocol):
    def update(self, shares, step):
        assert type(shares) is type(shares[0]) is type(step.members) is tuple
        return [(min(column) + max(column)) / 2 + 0.5**step.number * step.node for column in zip(*shares)]


class Shuffled(cg.Schedule):
    def __init__(self, length=None):
        self.length = length

    def slots(self, cliques, seed):
        chance = random.Random(seed)
        slots = (chance.choices(range(len(cliques)), k=chance.randint(1, 3)) for _ in itertools.count())
        return itertools.islice(slots, self.length)


def busy_by_hand(steps):
    x = SMALL["values"].copy()
    turns = [0] * 5
    for number in range(steps):
        members = CLIQUES[number % 4]
        for node in members:
            turns[node] += 1
            degree = sum(node in clique for clique in CLIQUES)
            x[node] += (node + 1.0) * turns[node] / degree + number - number % 4 * members[0]
        x[members] += 0.8 * (x[members].sum(axis=0) / len(members) - x[members])
    return x


def assert_engines_agree(**options):
    actors, fast = (cg.run(**options, engine=engine) for engine in ENGINES)
    assert fast.states.tobytes() == actors.states.tobytes()
    varying = {"engine": "", "wall_seconds": 0}
    assert fast.summary | varying == actors.summary | varying
    assert fast.convergence == actors.convergence


@settings(max_examples=60)
@given(
    seed=st.integers(0, 2**32),
    protocol=st.sampled_from([Lazy, Answered, Busy, Noisy, Midpoint, "average"]),
    schedule=st.sampled_from(["periodic", "random", Shuffled(), Shuffled(17), Shuffled(0)]),
    end=st.sampled_from([{"steps": 41}, {"tol": 0.02, "steps": 200}, {"until": "31ms", "tol": 0.2}]),
    pace=st.sampled_from(["pipelined", "lockstep", "every:1ms"]),
    exchange=st.sampled_from(["ordered", "relay"]),
    loss=st.sampled_from([0, 0.2]),
)
def test_the_engines_agree_on_plugins(seed, end, **options):
    chance = np.random.default_rng(seed)
    problem = {
        "cliques": oracle.coverage(chance, 6),
        "values": chance.normal(size=(6, 2)),
        "latency": "uniform:1ms:5ms",
    }
    assert_engines_agree(**problem, **options, **end, seed=seed)


@pytest.mark.parametrize("protocol", [CompiledAnswered, pytest.param(CompiledBusy, marks=pytest.mark.slow)])
def test_the_engines_agree_on_compiled_code(protocol):
    assert_engines_agree(network="complete:30", max_clique=20, values="random:2", protocol=protocol, steps=6, tol=1e-3)
    if protocol is CompiledBusy:
        assert np.array_equal(cg.run(**SMALL, protocol=protocol, steps=30, engine="fast").states, busy_by_hand(30))


@pytest.mark.parametrize(
    "options",
    [
        {"engine": "fast"},
        {"churn": "20ms:5ms", "loss": 0.2, "compute": "2ms"},
        {"churn": "20ms:5ms", "duplicate": 0.3, "exchange": "relay"},
        {"crash": ["1@3ms+4ms", "3@9ms+1ms"], "evict_after": "1s", "exchange": "relay", "compute": "1ms"},
        pytest.param({"transport": "mqtt", "loss": 0.1, "crash": "1@20ms+50ms"}, marks=pytest.mark.slow),
    ],
)
def test_local_runs_once_before_each_step(options):
    assert np.array_equal(cg.run(**SMALL, protocol=Busy, steps=30, **options).states, busy_by_hand(30))


class Counting(cg.ArrayProtocol):
    """Column 0 counts a node's work, column 1 its steps, and column 2 the turns that were not the count."""

    def local(self, state, step):
        state += [1, 0, state[0] != step.turn]

    def mix(self, shares, step):
        shares[:, 1] += 1


@pytest.mark.parametrize(
    "options",
    [
        {"schedule": "self", "churn": "30ms:5ms"},
        {"crash": "2@9ms", "evict_after": "20ms"},
        {"crash": "0@9ms", "evict_after": "20ms", "exchange": "relay"},
        {"exchange": "delta", "pace": "every:100us"},
    ],
)
def test_local_keeps_in_step_with_mix(options):
    result = cg.run(cliques=CLIQUES, values=np.zeros((5, 3)), protocol=Counting, steps=40, loss=0.1, **options)
    assert result.summary["steps"] == 40
    work, steps, wrong = result.states.T
    assert steps.sum() > 70
    assert not wrong.any()
    if options.get("exchange") == "delta":  # what enters the monitor is each finished step's change
        assert np.all(work >= steps)
    else:
        assert work.tolist() == steps.tolist()


@pytest.mark.parametrize("options", [{"crashes": 1}, {"schedule": "self"}, {"exchange": "relay", "drops": 1}])
@pytest.mark.slow
def test_the_explorer_follows_local(options):
    found = cg.explore(cliques=[[0, 1], [1, 2]], protocol=Busy, **options)
    assert (found["ok"], found["complete"]) == (True, True)
    assert "the states are those of atomic steps" in found["checked"]


def test_the_draws_follow_from_the_seed():
    first, again, other = (cg.run(**SMALL, protocol=Noisy, steps=9, seed=seed).states for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert len(np.unique([first, other])) == 20


class Rising(Lazy):
    def local(self, state, step):
        state *= 1.002


class Pulled(Answered):
    def answer(self, states):
        return [0, 0]

    def local(self, state, step):
        state += (step.node + 1) * 0.5**step.turn - state / 2


def test_moving_is_no_fault_for_a_protocol_with_local():
    assert cg.run(**SMALL, protocol=Rising, steps=20_000).summary["status"] == "finished"
    assert cg.run(**SMALL, protocol=Noisy, until="3s").summary["status"] == "finished"
    endless = cg.run(**SMALL, protocol=Busy).summary
    assert endless["status"] == "undecided"
    assert "--steps" in endless["reason"]


def test_starting_at_the_answer_is_not_arriving_there():
    result = cg.run(cliques=CLIQUES, values=np.zeros((5, 2)), protocol=Pulled)
    assert result.summary["status"] == "converged"
    assert result.summary["steps"] > 20
    assert np.abs(result.states).max() <= 1e-6


class PastTheEnd(Lazy):
    table = np.zeros(3)

    @cg.compiled
    def mix(self, shares, step):
        shares[0, 0] += 1
        shares[0, 1] = self.table[step.number]


class UsesText(Lazy):
    name = "x"

    @cg.compiled
    def mix(self, shares, step):
        shares[0, 0] = 1
        shares[0, 1] = len(self.name)


class Writes(Lazy):
    table = np.zeros(3)

    @cg.compiled
    def mix(self, shares, step):
        self.table[0] = 1


class Returns(Lazy):
    def mix(self, shares, step):
        return shares * 2


class CompiledReturns(Lazy):
    mix = cg.compiled(lambda self, shares, step: shares * 2)


@numba.njit
def _unchecked(shares):
    return shares[40, 0]


class Helped(Lazy):
    @cg.compiled
    def mix(self, shares, step):
        shares[0, 0] = _unchecked(shares)


class Flat(Lazy):
    @cg.compiled
    def mix(self, shares, step):
        shares.flat[400_000] = 1


class Unseeded(Lazy):
    @cg.compiled
    def mix(self, shares, step):
        shares[:] = np.random.random()


def line_of(method, offset):
    return f"test_arrays.py, line {method.__code__.co_firstlineno + offset}"


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("protocol", "message"),
    [
        pytest.param(PastTheEnd, line_of(PastTheEnd.mix, 3) + ": IndexError.*step 3", marks=pytest.mark.slow),
        (UsesText, line_of(UsesText.mix, 3) + ": Numba cannot compile UsesText.mix: self.name is not a number"),
        (Writes, line_of(Writes.mix, 2) + ".*read only"),
        pytest.param(Helped, "IndexError", marks=pytest.mark.slow),
        (Flat, "uses .flat"),
        (Unseeded, "np.random.seed"),
        (Returns, "in place"),
        pytest.param(CompiledReturns, "in place", marks=pytest.mark.slow),
        (cg.ArrayProtocol, "needs a mix method"),
    ],
)
def test_a_fault_gets_a_short_message(protocol, message, engine):
    with pytest.raises(cg.InputError, match=message) as raised:
        cg.run(**SMALL, protocol=protocol, steps=4, engine=engine)
    assert len(str(raised.value)) < 300


def test_a_schedule_fails_only_if_the_run_comes_to_its_fault():
    class Faulty(cg.Schedule):
        def slots(self, cliques, seed):
            yield from [0, 1, 2, 3] * 100
            yield 99

    assert cg.run(**SMALL, schedule=Faulty, engine="fast").summary["status"] == "converged"
    with pytest.raises(cg.InputError, match="gave 99 at step 400"):
        cg.run(**SMALL, schedule=Faulty, steps=401, engine="fast")


KEEPER = """
import numpy as np
import cliquegossip as cg

class Keeper(cg.ArrayProtocol):
    def __init__(self):
        self.data = np.ones((13, 1))

    def start(self, values):
        self.data = self.data + values
        return 0 * values

    @cg.compiled
    def mix(self, shares, step):
        for i in range(len(shares)):
            shares[i, 0] = self.data[step.members[i], 0]
"""


@pytest.mark.slow
@pytest.mark.parametrize("where", [{"engine": "actors"}, {"engine": "fast"}, {"transport": "mqtt"}])
@pytest.mark.parametrize("by_name", [True, False])
def test_what_start_keeps_is_there_for_the_steps(where, by_name, tmp_path):
    (tmp_path / "keeper.py").write_text(KEEPER)
    protocol = "keeper.py:Keeper" if by_name else runpy.run_path("keeper.py")["Keeper"]()
    assert cg.run("paper13", protocol=protocol, values="index", steps=7, **where).states[:, 0].tolist() == [
        *range(2, 15)
    ]
