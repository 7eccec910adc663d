"""Attempts in large groups, where most of them fail and surveys lower their bound."""

import math

import numpy as np
import pandas as pd
import pytest
from oracles import ALPHA, both_ways, evolve, markov, p_share, p_value, put
from scipy import stats
from ways import ATTEMPTS, by_copy, compartments, copied

import episim as es


def test_a_source_with_nobody_to_reach_is_not_at_risk_of_losing_its_infections():
    """Node 0 waits for node 1 to lose its immunity, while node 2 wastes attempts on the others."""
    model = es.Compartments(
        es.Infection("I", "D", 0.3),
        es.Infection("J", "D", 50, of={"S": 1, "V": 1e-9}),
        es.Transition("I", "D", es.Fixed(2)),
        es.Transition("R", "S", es.Fixed(1)),
        es.Transition("J", "D", es.Fixed(0.1)),
        es.Transition("V", "D", es.Exponential(0)),
    )
    network = es.Groups(pd.Series([0, 0] + [1] * 2100))
    initial = dict.fromkeys(range(2102), "V") | {0: "I", 1: "R", 2: "J"}
    result = es.ensemble(model, network, initial=initial, runs=1500, times=[3], seed=1)
    spared = result.counts()["S"] == 1
    assert p_share(spared, math.exp(-0.3)) > ALPHA


@pytest.mark.parametrize("release", ["an isolation ends", "a move", "immunity wanes"])
def test_a_surveyed_source_finds_a_target_that_opens_up(release):
    """Until time 1 every attempt fails, or all but a millionth do."""
    pairs, first, second = ATTEMPTS.pairs()
    first, second = first[:2000], second[:2000]
    rules = [es.Infection("I", "D", 50, of={"S": 1, "V": 1e-9})]
    rules.append(es.Transition("V", "S", es.Fixed(1 if release == "immunity wanes" else 9)))
    initial = dict.fromkeys(first.tolist(), "I")
    if release != "an isolation ends":
        initial |= dict.fromkeys(second.tolist(), "V")

    def policy(outbreak):
        if release == "an isolation ends":
            outbreak.isolate(second, 1)
        outbreak.advance(1)
        if release == "a move":
            outbreak.move(second, "S")

    run = ATTEMPTS.simulate(es.Compartments(*rules), pairs, initial=initial, policy=policy)
    times = run.events.query("new == 'D'")["time"]
    assert len(times) == 2000
    assert stats.kstest(50 * (times - 1), "expon").pvalue > ALPHA


def test_attempts_under_a_low_ceiling_come_at_the_right_rate():
    """Each group has a source, a target with a thousandth of the usual risk, and one with less."""
    model = es.Compartments(es.Infection("I", "D", 1000, of={"S": 1, "V": 1e-3, "W": 3e-4}))
    groups = es.Groups(pd.Series(np.arange(9000) // 3))
    initial = dict(enumerate("IVW" * 3000))
    run = ATTEMPTS.simulate(model, groups, initial=initial, until=1.5)
    for place, rate in (1, 1), (2, 0.3):
        assert p_share(compartments(run)[place::3] == "D", 1 - math.exp(-1.5 * rate)) > ALPHA


def test_an_unbounded_hazard_reaches_everyone_but_the_isolated():
    model = es.SIR(stats.uniform(0, 4), es.Fixed(5))
    options = {"initial": range(30), "policy": lambda o: o.isolate(range(30, 35), 14), "seed": 1}
    run = es.simulate(model, es.Groups(1000, True), **options)
    assert np.flatnonzero(compartments(run) == "S").tolist() == [30, 31, 32, 33, 34]


@pytest.mark.parametrize("factor", [1e3, 1e200])
def test_a_boost_of_one_node_leaves_the_others_their_rate(factor):
    options = {"initial": [0], "until": 2, "policy": lambda o: o.isolate([1], 1, factor), "seed": 1}
    model = es.Compartments(es.Infection("I", "D", 0.2))
    infected = compartments(es.simulate(model, es.Groups(3000), **options)) == "D"
    assert infected[1]
    assert p_share(infected[2:], 1 - math.exp(-0.4)) > ALPHA


@pytest.mark.parametrize(
    "wait", [es.Exponential(0.1), es.Gamma(2, 1), es.LogNormal(0, 1)], ids=repr
)
@pytest.mark.parametrize("n", [50, 3000])
def test_the_largest_factor_infects_everyone(wait, n):
    run = es.simulate(es.SIR(wait, 1), es.Groups(n), policy=lambda o: o.scale(1e308), seed=1)
    assert run.final_size == n


@pytest.mark.parametrize("network", [es.Groups(20_000), es.erdos_renyi(5000, 20, seed=1)], ids=repr)
def test_a_huge_boost_does_not_stall_an_endemic_disease(network):
    """It would, if each recovery sent every source back to a million attempts for a success."""
    rate = 2 / network.adjacency.typical[0]
    options = {"prevalence": 0.5, "until": 10, "method": "node-queue", "seed": 1}
    model = es.SIS(rate, 1, infectiousness={1: 0})
    run = es.simulate(model, network, policy=lambda o: o.isolate([1], 10, 1e6), **options)
    assert run.counts([10])["I"].item() / network.n_nodes == pytest.approx(0.48, abs=0.05)


@pytest.mark.parametrize("kind", ["groups", "directed"])
def test_surveys_under_a_boost_leave_an_endemic_disease_its_law(kind):
    """A boost of a node without edges changes nothing, but has nearly every row surveyed."""
    copies, arcs = 3000, [(0, 1, 1), (1, 0, 1), (1, 2, 2), (2, 0, 0.5), (0, 2, 0.7)]
    if kind == "groups":
        arcs = both_ways([(0, 1), (1, 2), (0, 2)])
        network = es.Groups(pd.Series(np.arange(3 * copies + 1) // 3))
    else:
        network = copied(arcs, 3, copies, n_nodes=3 * copies + 1)
    model = es.Compartments(
        es.Infection("I", "I", 1.5, of={"S": 1, "R": 0.1}),
        es.Transition("I", "R", es.Exponential(1)),
        es.Transition("R", "S", es.Exponential(2)),
    )

    def jumps(state):
        yield from markov(arcs, [("I", "I", 1.5)], [("I", "R", 1), ("R", "S", 2)])(state)
        for source, target, *weight in arcs:
            if (state[source], state[target]) == ("I", "R"):
                yield put(state, target, "I"), 0.15 * (weight[0] if weight else 1)

    options = {"initial": range(0, 3 * copies, 3), "until": 2}
    run = ATTEMPTS.simulate(
        model, network, policy=lambda o: o.isolate(3 * copies, 9, 1e6), **options
    )
    assert p_value(by_copy(compartments(run)[:-1], 3), evolve({tuple("ISS"): 1}, jumps, 2)) > ALPHA
