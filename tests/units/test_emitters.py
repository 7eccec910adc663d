"""A user's own emitters."""

import dataclasses
import traceback

import networkx as nx
import pytest
from oracles import ALPHA, PAW, both_ways, markov, p_master, put
from scipy import stats
from ways import Way

import episim as es
from episim.emitters import Emitter, EmitterModel, IntegrityError, algorithms, tables


class Pass(Emitter):
    """The infection moves on, and leaves its source susceptible: two nodes change at once."""

    source: int
    node: int

    def wait(self, world):
        return es.Exponential(1 + self.node)

    def change(self, world):
        world[self.source], world[self.node] = "S", "I"

    def removes(self, world):
        return set(world.pending)

    def creates(self, world):
        return world.model.start(world)


class Hopping(EmitterModel):
    compartments = ("S", "I", "R")

    def start(self, world):
        hops = [Pass(x, z) for x in world.nodes("I") for z in world.neighbours(x, "S")]
        return [*hops, *(Leave(x) for x in world.nodes("I"))]


class Leave(Emitter):
    node: int

    def wait(self, world):
        return es.Exponential(0.5 + self.node)

    def change(self, world):
        world[self.node] = "R"

    removes, creates = Pass.removes, Pass.creates


@pytest.mark.parametrize("method", algorithms.BY_NAME)
def test_a_users_model_runs_under_every_method(method):
    def jumps(state):
        for x, z in both_ways(PAW):
            if (state[x], state[z]) == ("I", "S"):
                yield put(put(state, x, "S"), z, "I"), 1 + z
        yield from ((put(state, x, "R"), 0.5 + x) for x in range(4) if state[x] == "I")

    result = Way(method, "python").ensemble(
        Hopping(), nx.Graph(PAW), initial=[0, 1], times=[0.3, 0.8]
    )
    assert p_master(result, "IISS", jumps) > ALPHA
    assert p_master(result, "IISS", markov([], [], [("I", "R", 1)])) < ALPHA


def scripted(first, checked=True):
    class Scripted(EmitterModel):
        check_integrity = checked

        def start(self, world):
            return first

    return Scripted()


class Tick(Emitter):
    node: int
    name: str = ""

    def wait(self, world):
        return es.Fixed(1)

    def change(self, world):
        if self.name == "fails":
            raise ZeroDivisionError("my own mistake")
        world[self.node] = "X" if self.name == "strays" else "R"

    def removes(self, world):
        return [Tick(9)] if self.name == "removes" else []

    def creates(self, world):
        return [Tick(1)] if self.name == "creates" else []


PAIR = es.blocks(2, 2)


def test_integrity_errors_name_the_emitter_and_the_event():
    with pytest.raises(
        IntegrityError,
        match=r"at time 1, Tick\(0, 'removes'\) removes Tick\(9, ''\), which does not",
    ):
        es.simulate(scripted([Tick(0, "removes")]), PAIR)
    with pytest.raises(
        IntegrityError, match=r"Tick\(0, 'creates'\) creates Tick\(1, ''\), which already exists"
    ):
        es.simulate(scripted([Tick(0, "creates"), Tick(1)]), PAIR)
    assert (
        es.simulate(
            scripted([Tick(0, "removes"), Tick(0, "creates"), Tick(1)], checked=False), PAIR
        ).n_events
        == 3
    )


@pytest.mark.parametrize("play", [es.simulate, lambda *a: es.ensemble(*a, runs=3, workers=2)])
def test_a_users_error_keeps_its_traceback(play):
    with pytest.raises(ZeroDivisionError, match="my own mistake") as caught:
        play(scripted([Tick(0, "fails")]), PAIR)
    assert traceback.extract_tb(caught.tb)[-1].name == "change"


@pytest.mark.parametrize(
    ("first", "options", "message"),
    [
        ([Tick(0, "strays")], {}, "'X' is not among"),
        ([Tick(0)], {"method": "nmga-exact"}, "has no hazard"),
        ([Tick(0)], {"method": "optimized"}, "not exponential"),
        ([Tick(0)], {"engine": "compiled"}, "only with engine='python'"),
        ([("Tick", 0)], {}, "not an Emitter"),
        (None, {}, "must give a list"),
    ],
)
def test_mistakes_are_named(first, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        es.simulate(scripted(first), PAIR, **options)


def test_an_emitter_is_immutable():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Tick(0).node = 1


@pytest.mark.parametrize("method", ["nrm", "first-reaction"])
def test_ties_fire_in_order_of_creation(method):
    first = [Tick(k % 2, str(k)) for k in (3, 0, 4, 1, 2)]
    assert [step.emitter for step in es.steps(scripted(first), PAIR, method=method)] == [
        None,
        *first,
    ]


def test_a_scipy_distribution_as_a_wait():
    class Soon(Tick):
        def wait(self, world):
            return world.model.delay

    model = scripted([Soon(0)])
    model.delay = stats.uniform(2, 1)
    ends = es.ensemble(model, PAIR, runs=500, seed=1).summary()["end_time"]
    assert stats.kstest(ends, model.delay.cdf).pvalue > ALPHA


def test_stepping_is_the_same_run_as_simulating():
    model, network = es.SIR(es.Weibull(2, 1), 1), es.blocks(6, 6)
    steps = list(es.steps(model, network, cases=2, seed=3))
    run = es.simulate(model, network, cases=2, seed=3, engine="python", method="nrm")
    assert [step.time for step in steps] == run.counts().index.tolist()
    assert steps[1].emitter == min(steps[0].pending, key=steps[0].pending.get)
    gillespie = next(es.steps(model, network, initial=[0], method="nmga-exact"))
    assert gillespie.pending[tables.Rec(0)] is None
