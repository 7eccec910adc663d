"""Where a state does not hold all that bears on the future, resuming from it is a doubt."""

import math
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from ways import engines

import episim as es
from episim import Compartments, Fixed, Infection, Maybe, Transition
from episim.emitters import Emitter, EmitterModel

CHAIN, SIR = nx.path_graph(20), es.SIR(Fixed(1), Fixed(9))


def resumed(path, model, network, run, folder, **options):
    es.save(run, folder / "run")
    return path.simulate(model, network, initial=es.load(folder / "run").final_state, **options)


@engines
@pytest.mark.parametrize(
    ("policy", "is_in_force"),
    [
        (lambda o: o.scale(0), True),
        (lambda o: o.isolate([9], 4), True),
        (lambda o: o.isolate([9], math.inf, name="shielded"), True),
        (lambda o: o.isolate([9], 2), False),
        (lambda o: o.isolate([9], 4, factor=1), False),
        (lambda o: o.scale(0) or (o.advance(0.5) and o.scale(1)), False),
        (lambda o: o.isolate([9], 4) or o.isolate([9], 0), False),
    ],
)
def test_measures_that_are_still_in_force(path, policy, is_in_force, tmp_path):
    run = path.simulate(SIR, CHAIN, initial=[0], until=2.5, policy=policy)
    if is_in_force:
        with pytest.raises(es.Doubt, match="scales or isolations in force"):
            resumed(path, SIR, CHAIN, run, tmp_path)
    else:
        assert resumed(path, SIR, CHAIN, run, tmp_path).final_size == 20


@engines
def test_a_fixed_infection_that_a_policy_stopped_at_the_very_end(path, tmp_path):
    def policy(outbreak):
        outbreak.scale(0)
        outbreak.advance(1)
        outbreak.scale(1)

    run = path.simulate(SIR, CHAIN, initial=[0], until=1, policy=policy)
    with pytest.raises(es.Doubt, match="second turn"):
        resumed(path, SIR, CHAIN, run, tmp_path)


NEVER = 1e-9
WITH_A_CHANCE_LEFT = {
    "fixed": es.SI(Maybe(NEVER, Fixed(1))),
    "gamma": es.SI(Maybe(NEVER, es.Gamma(4, 1))),
    "horizon": es.SI(es.Hazard(lambda age: NEVER, 1, horizon=5)),
    "a transition": Compartments(
        *es.SIR(0, Fixed(1)).rules, Transition("R", "D", Maybe(NEVER, Fixed(1)))
    ),
}


@engines
@pytest.mark.parametrize("model", WITH_A_CHANCE_LEFT.values(), ids=WITH_A_CHANCE_LEFT)
def test_waits_that_are_known_never_to_end_get_no_second_chance(path, model, tmp_path):
    def acting(outbreak):
        outbreak.advance(math.inf)
        outbreak.advance(0.5)
        outbreak.isolate([0], 1, factor=1)

    with pytest.raises(es.Doubt, match=r"after advance\(math.inf\).*second chance"):
        path.simulate(model, CHAIN, policy=acting)
    for policy in None, lambda outbreak: outbreak.advance(math.inf) and outbreak.stop():
        with pytest.raises(es.Doubt, match=r"second chance.*until="):
            resumed(path, model, CHAIN, path.simulate(model, CHAIN, policy=policy), tmp_path)
    run = path.simulate(model, CHAIN, until=0.5)
    assert resumed(path, model, CHAIN, run, tmp_path).final_size == 1


@engines
@pytest.mark.parametrize(
    "model", [es.SI(1), es.SIR(Maybe(0.5, Fixed(1)), Fixed(2))], ids=["SI", "SIR"]
)
def test_a_run_whose_waits_have_all_ended_goes_on_without_one(path, model, tmp_path):
    def policy(outbreak):
        outbreak.advance(math.inf)
        outbreak.move([0], "S")

    run = path.simulate(model, CHAIN, initial=[0], policy=policy)
    assert resumed(path, model, CHAIN, run, tmp_path).n_events == 0


def test_nor_do_contacts_that_are_known_to_pass_nothing_on():
    contacts = es.ContactSequence([0, 5], [0, 0], [1, 1], duration=1)
    with pytest.raises(es.Doubt, match="second chance"):
        es.simulate(es.SI(NEVER), contacts, policy=lambda o: o.advance(math.inf) and o.scale(1))


def test_a_tie_on_the_grid_of_the_naive_quadrature_is_refused():
    model = es.SI(es.Hazard(lambda age: 9, 1, horizon=9, quadrature="naive"))
    state = es.simulate(model, nx.star_graph(9), initial=[0], max_events=2).final_state
    with pytest.raises(ValueError, match="amid events of one instant"):
        es.simulate(model, nx.star_graph(9), initial=state)


def test_a_state_of_format_3_opens_whole_and_tosses_nothing_again():
    """Of 40 cases, these are left after Maybe(0.5, Fixed(1)), at time 2."""
    state = es.load(Path(__file__).parents[1] / "fixtures/format3_state.npz")
    assert (state.time, state.version, sum(state.counts().values())) == (2, "1.0.0", 40)
    model = Compartments(Infection("I", "I", 0), Transition("I", "R", Maybe(0.5, Fixed(1))))
    run = es.simulate(model, es.blocks(40, 1), initial=state, until=3)
    assert (run.n_events, run.version) == (0, es.__version__)


def test_results_and_their_files_have_the_version(tmp_path):
    run = es.simulate(SIR, CHAIN)
    for result in run, run.final_state, es.ensemble(SIR, CHAIN, runs=2):
        es.save(result, tmp_path / "file")
        assert result.version == es.load(tmp_path / "file").version == es.__version__
        assert (
            f'"version": "{es.__version__}"'.encode()
            in np.load(tmp_path / "file")["episim"].tobytes()
        )


# A user's own emitters.


class Recover(Emitter):
    node: int

    def wait(self, world):
        return world.model.illness

    def since(self, world):
        return world.since[self.node] if world.model.keeps_age else world.time

    def change(self, world):
        world[self.node] = "R"

    def creates(self, world):
        return [Report(self.node)]


class Report(Emitter):
    node: int

    def wait(self, world):
        return Fixed(1)

    def change(self, world):
        return False


class Illness(EmitterModel):
    def __init__(self, illness, keeps_age=True):
        self.illness, self.keeps_age = illness, keeps_age

    def start(self, world):
        return [Recover(node) for node in world.nodes("I")]


def changed(before, time, after):
    return es.simulate(before, CHAIN, initial=[0], changes={time: after})


def stopped(before, time, after):
    state = es.simulate(before, CHAIN, initial=[0], until=time).final_state
    return es.simulate(after, CHAIN, initial=state)


@pytest.mark.parametrize("go_on", [changed, stopped])
def test_emitters_that_start_cannot_rebuild(go_on):
    week, forgetful = Illness(Fixed(7)), Illness(Fixed(7), keeps_age=False)
    assert go_on(week, 5, week).events["time"].tolist() == [7]
    assert go_on(week, 5, Illness(Fixed(3))).events["time"].tolist() == [5]
    with pytest.raises(es.Doubt, match=r"Report\(0\) is pending"):
        go_on(week, 7.5, week)
    with pytest.raises(es.Doubt, match=r"Recover\(0\) is pending"):
        go_on(forgetful, 5, forgetful)


def test_emitters_that_had_only_a_chance_or_that_times_cut_off():
    for wait in Fixed(1), es.Gamma(4, 1):
        model = Illness(Maybe(NEVER, wait))
        with pytest.raises(es.Doubt, match="second chance"):
            stopped(model, None, model)
    result = es.ensemble(Illness(es.Exponential(1)), CHAIN, cases=20, runs=2, times=[1], seed=1)
    with pytest.raises(es.Doubt, match="last of times"):
        result.final_sizes()
