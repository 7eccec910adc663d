"""Groups, layers and first cases, against closed forms and the same edges written out."""

from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from oracles import ALPHA, p_same, p_share, p_value
from scipy import optimize, stats
from ways import TIMED, by_copy, compartments, engines, paths

import episim as es


def households(copies, size, **options):
    return es.Groups(pd.Series(np.arange(copies).repeat(size)), **options)


@paths
@pytest.mark.parametrize("shared", [False, True])
def test_a_household_of_three(path, shared):
    homes = households(path.copies, 3, frequency_dependent=shared)
    run = path.simulate(es.SIR(1 + shared, 1), homes, initial=range(0, homes.n_nodes, 3))
    sizes = (compartments(run) == "R").reshape(-1, 3).sum(axis=1)
    assert p_value(Counter(sizes.tolist()), {1: 1 / 3, 2: 1 / 6, 3: 1 / 2}) > ALPHA


@pytest.mark.parametrize("recovery", [es.Exponential(1), es.Fixed(1), es.Gamma(4, 0.25)], ids=repr)
def test_a_town_of_a_million_reaches_the_final_size_of_the_theory(recovery):
    town = es.Groups(10**6, frequency_dependent=True)
    run = es.simulate(es.SIR(2, recovery), town, cases=20, seed=1)
    share = optimize.brentq(lambda z: 1 - np.exp(-2 * z) - z, 0.1, 1)
    # Its standard deviation is at most 0.00092, with an exponential recovery.
    assert run.final_state.counts()["R"] / 10**6 == pytest.approx(share, abs=0.0036)


@paths
@pytest.mark.parametrize("clock", ["since_infection", "since_contact", "renewal"])
def test_groups_agree_with_their_cliques(path, clock):
    model, seen = es.SIS(es.Weibull(2, 1.1), es.Weibull(2, 0.8), clock=clock), []
    for way, network in [
        (path, households(path.copies, 3)),
        (TIMED, es.blocks(3 * TIMED.copies, 3)),
    ]:
        first = range(0, network.n_nodes, 3)
        run = way.simulate(model, network, initial=first, until=1.5, seed=len(seen))
        seen.append(by_copy(compartments(run), 3))
    assert p_same(*seen) > ALPHA


@pytest.mark.parametrize("wait", [es.Exponential(1e-3), es.Weibull(2, 30)], ids=repr)
def test_infection_without_recovery_exhausts_a_large_group(wait):
    model = es.SI(wait, susceptibility={7: 0})
    run = es.simulate(model, es.Groups(2000), initial=[0], seed=1)
    assert (run.stopped, run.final_size) == ("exhausted", 1999)


def test_the_time_to_fill_a_large_group():
    """It is a sum of exponential waits, and the last of them come after many wasted attempts."""
    n, runs = 200, 3000
    ends = es.ensemble(es.SI(1), es.Groups(n), runs=runs, seed=1).summary()["end_time"]
    rates = np.arange(1, n) * np.arange(n - 1, 0, -1)
    sums = (np.random.default_rng(2).exponential(size=(20_000, n - 1)) / rates).sum(axis=1)
    assert stats.ks_2samp(ends, sums).pvalue > ALPHA


def test_a_large_group_that_is_isolated_for_good_is_exhausted_until_that_is_lifted():
    def policy(outbreak, lift):
        outbreak.isolate(range(300, 500), np.inf)
        outbreak.advance(1000)
        if lift:
            outbreak.isolate(range(300, 400), 0)

    for lift, size in (False, 300), (True, 400):
        options = {"initial": [0], "seed": 1, "policy": lambda o, lift=lift: policy(o, lift)}
        run = es.simulate(es.SI(0.01), es.Groups(500), **options)
        assert (run.stopped, run.final_size) == ("exhausted", size)


def test_measures_in_a_large_group_carry_the_age_on():
    """One source with a rising hazard, whose cases infect nobody."""
    n = 40_001
    model = es.Compartments(
        es.Infection("I", "R", es.Weibull(2, 5)), es.Transition("I", "R", es.Fixed(2))
    )

    def policy(outbreak):
        outbreak.isolate(range(1, n, 2), 1.5, 0.25)
        outbreak.advance(1)
        outbreak.scale(3)
        outbreak.isolate([0], 0.25, 2)

    ill = compartments(es.simulate(model, es.Groups(n), initial=[0], seed=1, policy=policy)) == "R"
    met = np.diff((np.array([0, 1, 1.25, 1.5, 2]) / 5) ** 2) * [1, 6, 3, 3]
    assert p_share(ill[2::2], 1 - np.exp(-met.sum())) > ALPHA
    assert p_share(ill[1::2], 1 - np.exp(-met @ [0.25, 0.25, 0.25, 1])) > ALPHA


@paths
def test_each_event_names_the_layer_in_which_it_came_about(path):
    pairs, first, _ = path.pairs()
    model = es.Compartments(
        es.Infection("I", "R", 1),
        es.Infection("I", "R", 2, layer="work"),
        es.Influence("I", "S", "A", 4, layer=["home", "club"]),
    )
    town = es.Layers(home=pairs, work=households(path.copies, 2), club=nx.empty_graph(2))
    events = path.simulate(model, town, initial=first).events
    seen = Counter(zip(events["new"], events["layer"], strict=True))
    law = {("R", "home"): 1 / 8, ("R", "work"): 3 / 8, ("A", "home"): 4 / 8}
    assert p_value(seen, law) > ALPHA
    assert (events["source"].isna() == (events["new"] == "A")).all()


@engines
def test_layers_span_the_union_of_their_nodes_also_after_a_change(path):
    home, work = es.Groups({"a": 1, "b": 1, "e": None}), nx.Graph(["cb"])
    later = es.Layers(club=nx.Graph(["dc", "ae"]), home=es.Groups({"e": 1, "b": 2}))
    town = es.Layers(home=home, work=work, idle=nx.empty_graph("d"))
    model = es.SIR(es.Fixed(1), es.Fixed(1.5))
    events = path.simulate(model, town, initial=["a"], changes={2.5: later}).events
    infections = events.dropna()[["node", "source", "layer"]].to_numpy().tolist()
    assert infections == [["b", "a", "home"], ["c", "b", "work"], ["d", "c", "club"]]
    assert events.query("new == 'R'")["layer"].isna().all()


@engines
def test_cases_by_compartment_are_placed_at_random_among_the_susceptible(path):
    model = es.Compartments(es.Infection("I", "I", 0), es.Infection("J", "J", 0, of=["S", "V"]))
    seen = Counter()

    def policy(outbreak):
        seen[tuple(outbreak.nodes("I")), tuple(outbreak.nodes("J"))] += 1
        outbreak.stop()

    options = {"cases": {"I": 1, "J": 2}, "initial": {4: "V"}, "policy": policy}
    result = path.ensemble(model, es.Groups(5), runs=1200, **options)
    law = {
        ((i,), (j, k)): 1 / 12
        for i in range(4)
        for k in range(4)
        for j in {*range(k)} - {i}
        if k != i
    }
    assert p_value(seen, law) > ALPHA
    assert set(result.summary()["first_cases"]) == {3}


@engines
def test_a_second_strain_in_an_infected_node_is_an_infection(path):
    model = es.Compartments(
        es.Infection("I", "I", es.Fixed(1)),
        es.Infection("J", "J", es.Fixed(2), of="I", among=pd.Series([False, True, False])),
    )
    run = path.simulate(model, nx.path_graph(3), initial={0: "I", 2: "J"})
    assert list(run.transmission_tree().edges(data="time")) == [(0, 1, 1.0), (2, 1, 2.0)]


@pytest.mark.parametrize(
    ("rule", "options", "message"),
    [
        ({"layer": "wrok"}, {}, "'home', 'work'"),
        ({"of": "s"}, {}, "did you mean 'S'"),
        ({"among": [9]}, {}, "no node 9"),
        ({}, {"cases": {"J": 1}}, "'I'"),
        ({}, {"method": "nrm"}, "cannot run layers or groups"),
        ({"wait": es.Fixed(1), "of": {"S": 0.5}}, {}, "takes only 0 and 1"),
    ],
)
def test_slips_are_errors_that_name_what_is_known(rule, options, message):
    town = es.Layers(home=es.Groups(4), work=nx.path_graph(3))
    rule = {"by": "I", "to": "I", "wait": 1} | rule
    with pytest.raises(ValueError, match=message):
        es.simulate(es.Compartments(es.Infection(**rule)), town, **options)


def test_a_large_group_whose_edges_fire_often_rests_and_wakes():
    """All but a few are infected at once. Each who recovers must be found again by the others."""
    n, rate = 2500, 2.0
    run = es.simulate(es.SIS(rate, 0.1), es.Groups(n), cases=1, until=20, seed=1)
    events = run.events.query("time > 1")
    healthy = events.groupby("node")["time"].diff()[events["new"] == "I"].dropna()
    assert len(healthy) > 4000
    assert stats.kstest(healthy, stats.expon(scale=1 / (rate * (n - 1))).cdf).pvalue > ALPHA
    assert es.simulate(es.SIR(rate, 1), es.Groups(200_000), seed=1).final_size == 200_000
