"""Who the first cases are, and whether every case can recover."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from oracles import ALPHA
from scipy import stats
from ways import engines

import episim as es
from episim import Compartments, Fixed, Infection, Transition

NET = es.erdos_renyi(200, 5, seed=1)
NODES = pd.Series(range(200))


def within(*amongs):
    everyone = np.any(amongs, axis=0)
    return Compartments(
        *(Infection("I", "E", 0.1, among=among) for among in amongs),
        Transition("E", "I", Fixed(1), among=pd.Series(everyone)),
        Transition("I", "R", Fixed(1), among=pd.Series(everyone)),
    )


def at_start(run, compartment):
    state = run.state_at(0)
    return state.index[state == compartment]


@engines
@pytest.mark.parametrize("stage", ["E", "I"])
def test_they_are_drawn_evenly_within_the_infections_among(path, stage):
    model = within(NODES < 10, NODES.between(5, 19))
    risk = path.ensemble(model, NET, cases={stage: 5}, runs=400, until=0).risk()
    assert risk[20:].sum() == 0
    assert stats.chisquare(400 * risk[:20]).pvalue > ALPHA


@engines
def test_prevalence_is_a_share_of_those_and_other_compartments_draw_from_everyone(path):
    model = within(NODES < 20)
    assert len(at_start(path.simulate(model, NET, prevalence=0.25), "I")) == 5
    run = path.simulate(model, NET, cases={"R": 180, "I": 20})
    assert at_start(run, "I").tolist() == list(range(20))
    assert run.stopped == "extinct"


@engines
def test_each_species_has_first_cases_of_its_own(path):
    is_midge = NODES < 50
    model = Compartments(
        Infection("ill midge", "ill sheep", 1, among=~is_midge),
        Infection("ill sheep", "ill midge", 1, among=is_midge),
    )
    run = path.simulate(model, NET, cases={"ill sheep": 40, "ill midge": 30})
    assert at_start(run, "ill midge").max() < 50 <= at_start(run, "ill sheep").min()


def test_too_few_within_among_are_an_error():
    for options in {"cases": 21}, {"cases": {"E": 15, "I": 15}}, {"cases": 20, "initial": [0]}:
        with pytest.raises(ValueError, match="susceptible nodes are too few"):
            es.simulate(within(NODES < 20), NET, **options)
    with pytest.raises(ValueError, match="its 0 susceptible nodes"):
        es.simulate(within(NODES < 0), NET)


AGE = (NODES % 90).mask(NODES % 20 == 7)


def by_age(old, stage="I"):
    return Compartments(
        Infection("I", "E", 0.3),
        Transition(*{"I": "EI", "E": "IR"}[stage], Fixed(1)),
        *(
            Transition(stage, {"I": "R", "E": "I"}[stage], Fixed(4), among=a)
            for a in (AGE < 65, old)
        ),
    )


@pytest.mark.parametrize("stage", ["E", "I"])
def test_nodes_in_no_transitions_among_are_a_doubt(stage):
    message = f"10 nodes, such as 7, are in the among= of no Transition from '{stage}'"
    with pytest.raises(es.Doubt, match=message):
        es.simulate(by_age(AGE >= 65, stage), NET)
    mended = by_age(~(AGE < 65), stage)
    with pytest.raises(es.Doubt, match=message):
        es.simulate(mended, NET, changes={3: by_age(AGE >= 65, stage)})
    assert es.simulate(mended, NET, cases=20, seed=1).stopped == "extinct"


def test_so_is_a_case_that_initial_or_a_policy_puts_outside_them():
    model = within(NODES < 20)
    for options in {"initial": [50]}, {"policy": lambda outbreak: outbreak.move([50], "E")}:
        with pytest.raises(es.Doubt, match="such as 50"):
            es.simulate(model, NET, **options)
    assert es.simulate(model, NET, policy=lambda o: o.move([5, 50], "R")).stopped == "extinct"


@pytest.mark.parametrize(
    "more",
    [
        Transition("I", "D", Fixed(1), among=NODES < 9),
        Transition("R", "D", Fixed(1), among=NODES < 9),
        Transition("S", "V", Fixed(1), among=NODES < 9),
    ],
    ids=repr,
)
def test_a_further_rule_for_some_is_none(more):
    model = Compartments(*es.SIR(0.3, Fixed(2)).rules, more)
    assert es.simulate(model, NET, seed=1).stopped == "extinct"


def test_a_horizon_that_cuts_recovery_off_is_a_doubt():
    def sir(horizon, function=lambda age: 0.25):
        return es.SIR(0, es.Hazard(function, 0.1, horizon))

    with pytest.raises(es.Doubt, match=r"cut off at its horizon: a share of 0\.082"):
        es.simulate(sir(10), NET)
    with pytest.raises(es.Doubt, match="cut off at its horizon"):
        es.theory.transmissibility(1, sir(10).recovery)
    assert es.simulate(sir(10), NET, cases=200, until=5, seed=1).stopped == "until"
    assert es.simulate(sir(80), NET, cases=200, seed=1).stopped == "extinct"
    fading = sir(10, lambda age: float(age < 1))  # some are meant to stay carriers
    assert es.simulate(fading, nx.empty_graph(200), cases=200, seed=1).stopped == "exhausted"


def test_death_of_old_age_is_no_way_to_recover():
    cut_off = es.SIR(0.3, es.Hazard(lambda age: 0.25, 0.1, horizon=10))
    for model in by_age(AGE >= 65), cut_off:
        with pytest.raises(es.Doubt, match=r"among= of no Transition|cut off at its horizon"):
            es.simulate(Compartments(*model.rules, Transition("I", "D", es.Exponential(1e-4))), NET)
        for_the_rest = Transition("I", "R", es.Exponential(mean=14))
        assert es.simulate(Compartments(*model.rules, for_the_rest), NET).stopped == "extinct"
