"""Who counts as infected, and the numbers that follow from it."""

import networkx as nx
import numpy as np
import pytest
from ways import engines

import episim as es
from episim import Compartments, Exponential, Fixed, Infection, Transition

SIR = Infection("I", "I", 0), Transition("I", "R", Exponential(1))
VACCINE = Transition("S", "V", Exponential(1)), Transition("V", "I", Exponential(1e-9))


def test_the_vaccinated_are_no_cases():
    with pytest.raises(es.Doubt, match=r"'V'.*infected="):
        Compartments(*SIR, *VACCINE)
    with es.as_given():
        model = Compartments(*SIR, *VACCINE)
    network, options = es.blocks(500, 5), {"until": 20, "seed": 1}
    assert es.simulate(model, network, **options).final_size == 1
    assert set(es.ensemble(model, network, runs=5, **options).final_sizes()) == {1}
    counted = Compartments(*SIR, *VACCINE, infected=["V", "I"])
    assert es.simulate(counted, network, **options).final_size == 500


@pytest.mark.parametrize(
    ("rules", "infected"),
    [
        ([Infection("I", "E", 1), Transition("E", "I", Fixed(1))], "EI"),
        ([Transition("R", "S", Fixed(1)), Transition("S", "I", Exponential(1))], "I"),
        ([Transition("R", "I", Exponential(1))], "IR"),
        ([Transition("R", "I", Exponential(0))], "I"),
        ([Transition("R", "I", es.Maybe(0, Fixed(1)))], "I"),
        ([Transition("R", {"I": 0, "D": 1}, Fixed(1))], "I"),
        ([Transition("R", "I", Exponential(1)), Infection("I", "I", 1, of="R")], "I"),
        ([es.Influence("R", "S", "A", 1)], "I"),
        ([Infection("J", "J", 1, of=["S", "R"])], "IJ"),
    ],
)
def test_the_compartments_that_are_infected_by_default(rules, infected):
    assert sorted(Compartments(*SIR, *rules).infected) == [*infected]


def test_an_unknown_compartment_in_infected_is_refused():
    with pytest.raises(ValueError, match="'S', 'I', 'R'"):
        es.SIR(1, 1, infected="E")


@engines
def test_an_infection_that_leads_straight_to_recovery_counts(path):
    model, star = Compartments(Infection("I", "R", 1)), nx.star_graph(4)
    assert path.simulate(model, star, initial=[0]).final_size == 5
    assert set(path.ensemble(model, star, initial=[0], runs=3).final_sizes()) == {5}


@engines
def test_a_peak_is_not_taken_in_the_middle_of_a_tie(path):
    """At time 1 one node falls ill as another recovers. In one of the orders it comes first."""
    rules = Infection("I", "I", 0), Transition("V", "I", Fixed(1)), Transition("I", "R", Fixed(1))
    for initial in {0: "V", 1: "I"}, {0: "I", 1: "V"}:
        model = Compartments(*rules, infected="I")
        summary = path.ensemble(model, nx.path_graph(2), initial=initial, runs=1).summary()
        assert summary[["peak", "peak_time"]].to_numpy().tolist() == [[1, 0]]


def test_a_run_that_is_still_going_has_not_died_out():
    model, network = es.SIR(0, Fixed(2)), es.blocks(100, 5)
    shares = [es.ensemble(model, network, runs=4, until=t).early_extinction() for t in (1, 3)]
    assert shares == [0, 1]


@engines
@pytest.mark.parametrize(
    "vaccinated",
    [{"cases": {"I": 1, "V": 80}}, {"cases": 1, "initial": dict.fromkeys(range(80), "V")}],
    ids=["cases", "initial"],
)
def test_the_vaccinated_are_neither_first_cases_nor_susceptible(path, vaccinated):
    """Of 100 who all meet, 20 are not vaccinated. One of those infects the other 19."""
    model = Compartments(*es.SIR(Fixed(1), Fixed(2)).rules, Transition("V", "R", Fixed(9)))
    result = path.ensemble(model, es.blocks(100, 100), runs=2, **vaccinated)
    assert result.summary()[["first_cases", "final_size"]].to_numpy().tolist() == [[1, 20]] * 2
    # 19 new cases are more than 94% of the 20 susceptible, and less than 96%.
    assert (result.early_extinction(0.94), result.early_extinction(0.96)) == (0, 1)


def test_those_whom_a_leaky_vaccine_protects_are_still_susceptible():
    leaky = Infection("I", "I", Fixed(1), of=["S", "V"])
    model = Compartments(leaky, Transition("I", "R", Fixed(2)))
    result = es.ensemble(model, es.blocks(100, 20), runs=2, cases={"I": 1, "V": 80}, seed=1)
    # 19 new cases are more than 18% of the 100, and less than 20%.
    assert (result.early_extinction(0.18), result.early_extinction(0.2)) == (0, 1)


def test_a_generation_interval_counts_from_the_latest_infection():
    run = es.simulate(es.SIS(Fixed(1), Fixed(1.5)), nx.cycle_graph(3, nx.DiGraph), until=9.5)
    assert run.generation_intervals().tolist() == [1] * 8


@engines
def test_nothing_is_known_after_until_even_if_a_change_was_to_come(path):
    later = Compartments(*SIR, Transition("S", "I", Exponential(1)))
    options = {"until": 40, "changes": {50: later}}
    run = path.simulate(Compartments(*SIR), es.blocks(10, 5), **options)
    result = path.ensemble(Compartments(*SIR), es.blocks(10, 5), runs=3, times=[40, 60], **options)
    for counts in run.counts([40, 60]), result.mean():
        np.testing.assert_equal(counts["S"].to_numpy(), [9, np.nan])


def test_an_ensembles_own_grid_shows_the_peak_before_a_long_tail():
    model = Compartments(*es.SIR(0.3, 0.25).rules, Transition("R", "D", Exponential(1e-4)))
    network, options = es.erdos_renyi(500, 5, seed=1), {"runs": 50, "cases": 10, "seed": 1}
    fine = es.ensemble(model, network, times=np.arange(0, 30, 0.05), **options).mean()["I"].max()
    assert fine > 100
    assert es.ensemble(model, network, **options).mean()["I"].max() == pytest.approx(fine, rel=0.02)


@engines
def test_labels_beyond_64_bits_with_a_sign(path):
    labels = [2**63 + 1, 2**63 + 2, 1]
    run = path.simulate(es.SIR(1e6, 1), nx.path_graph(labels), initial=labels[:1])
    infections = run.events.dropna()
    assert (infections["source"].tolist(), infections["node"].tolist()) == (labels[:2], labels[1:])


def test_the_master_equation_refuses_a_large_clique():
    with pytest.raises(ValueError, match="100,000 states"):
        es.theory.master_equation(es.SIR(1, 1), nx.complete_graph(40), [0], [1])
