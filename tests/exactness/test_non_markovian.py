"""Waits that remember their age, against thinning and against closed forms."""

from collections import Counter
from functools import cache

import networkx as nx
import numpy as np
import pytest
from oracles import (
    ALPHA,
    PAW,
    both_ways,
    observed,
    p_same,
    p_value,
    sis_hazards,
    thinned_sis,
    weibull_hazard,
)
from scipy import integrate, stats
from ways import Way, ways

import episim as es
from episim.engines.features import Feature

GRAPH, UNTIL = nx.Graph(PAW), 2.5
RULES = pytest.mark.parametrize("clock", ["since_infection", "since_contact"])


def scipy_hazard(frozen):
    return lambda age, *_: frozen.pdf(age) / frozen.sf(age)


# For each case: episim's infection and recovery, their hazards, and a bound on a node's hazard.
CASES = {
    "weibull": (
        es.Weibull(2, 0.8),
        es.Weibull(1.5, 1),
        weibull_hazard(2, 0.8),
        weibull_hazard(1.5, 1),
        24,
    ),
    "gamma": (
        es.Gamma(2.5, 0.3),
        es.LogNormal(0, 0.6),
        scipy_hazard(stats.gamma(2.5, scale=0.3)),
        scipy_hazard(stats.lognorm(0.6)),
        10,
    ),
    "tables": (
        es.Hazard(lambda t: 3 * t, step=0.01, horizon=1),
        stats.uniform(0.2, 2.8),
        lambda age, *_: 3 * age * (age < 1),
        scipy_hazard(stats.uniform(0.2, 2.8)),
        9,
    ),
}


@cache
def reference(name, clock):
    *_, infection, recovery, bound = CASES[name]
    hazards = sis_hazards(both_ways(PAW), infection, recovery, clock)
    return thinned_sis("ISSS", UNTIL, hazards, bound, runs=100_000, seed=2)


def sis(way, name, clock, **options):
    model = es.SIS(*CASES[name][:2], clock=clock)
    return observed(way.ensemble(model, GRAPH, initial=[0], times=[UNTIL], **options), UNTIL)


@ways(Feature.NON_EXPONENTIAL)
@RULES
@pytest.mark.parametrize("name", CASES)
def test_sis_against_thinning(way, name, clock):
    assert p_same(sis(way, name, clock), reference(name, clock)) > ALPHA


@RULES
def test_nrm_and_nmga_exact_agree(clock):
    first, second = (sis(Way(m, "compiled"), "weibull", clock) for m in ("nrm", "nmga-exact"))
    assert p_same(first, second) > ALPHA


@pytest.mark.parametrize("engine", ["compiled", "python"])
def test_the_comparison_tells_the_rules_apart_and_sees_the_staircase(engine):
    right = reference("weibull", "since_infection")
    assert p_same(sis(Way("nrm", engine), "weibull", "since_contact"), right) < ALPHA
    model = es.SIS(es.Weibull(2, 0.8), recovery=1)
    exact, approximate = (
        observed(Way(method, engine).ensemble(model, GRAPH, initial=[0], times=[UNTIL]), UNTIL)
        for method in ("nrm", "nmga-approx")
    )
    assert p_same(exact, approximate) < ALPHA


@ways(Feature.NON_EXPONENTIAL)
@RULES
def test_ages_survive_a_change(way, clock):
    same = es.SIS(*CASES["weibull"][:2], clock=clock)
    seen = sis(way, "weibull", clock, changes={0.4: same, 0.9: GRAPH, 1.7: (same, GRAPH)})
    assert p_same(seen, reference("weibull", clock)) > ALPHA


@pytest.mark.parametrize("engine", ["compiled", "python"])
def test_nmga_approx_draws_the_wait_at_the_old_time_and_the_event_at_the_new(engine):
    """At first only recovery has a hazard, 1. After a wait t, infection has 2t."""
    way = Way("nmga-approx", engine)
    model = es.SIR(es.Weibull(2, 1), recovery=1)
    summary = way.ensemble(model, nx.path_graph(2), initial=[0], max_events=1).summary()
    chance = integrate.quad(lambda t: np.exp(-t) * 2 * t / (1 + 2 * t), 0, np.inf)[0]
    assert stats.kstest(summary["end_time"], "expon").pvalue > ALPHA
    assert stats.binomtest(sum(summary["final_size"] == 2), way.runs, chance).pvalue > ALPHA


@ways(Feature.NON_EXPONENTIAL, Feature.WEIGHTS)
@pytest.mark.parametrize(
    ("infection", "frozen"),
    [
        (es.Weibull(0.5, 2), stats.weibull_min(0.5, scale=2)),
        (es.Gamma(0.6, 3), stats.gamma(0.6, scale=3)),
        (es.LogNormal(0.2, 0.8), stats.lognorm(0.8, scale=np.exp(0.2))),
        (stats.beta(2, 2, scale=3), stats.beta(2, 2, scale=3)),
    ],
    ids=["weibull", "gamma", "lognormal", "beta"],
)
def test_the_final_size_of_a_weighted_star(way, infection, frozen):
    """Given the hub's time to recovery, its edges transmit independently."""
    star = nx.Graph([(0, 1, {"w": 0.3}), (0, 2, {"w": 2.0})])
    recovery = stats.weibull_min(2, scale=1.5)

    def chances(time):
        a, b = frozen.sf(time) ** 0.3, frozen.sf(time) ** 2
        return recovery.pdf(time) * np.array([a * b, a + b - 2 * a * b, (1 - a) * (1 - b)])

    law = dict(enumerate(integrate.quad_vec(chances, 0, 10, points=[3])[0], 1))
    result = way.ensemble(es.SIR(infection, es.Weibull(2, 1.5)), es.Network(star, "w"), initial=[0])
    assert p_value(Counter(result.final_sizes()), law) > ALPHA


@ways(Feature.NON_EXPONENTIAL)
def test_competing_transitions(way):
    model = es.Compartments(
        es.Infection("I", "I", 0),
        es.Transition("I", "R", es.Weibull(3, 1)),
        es.Transition("I", "D", es.Gamma(2, 1)),
    )
    dies = integrate.quad(lambda t: stats.gamma(2).pdf(t) * np.exp(-(t**3)), 0, np.inf)[0]
    seen = observed(way.ensemble(model, es.blocks(1, 1), times=[50]), 50)
    assert p_value(seen, {(0, 0, 1, 0): 1 - dies, (0, 0, 0, 1): dies}) > ALPHA


@ways(Feature.NO_HAZARD)
def test_fixed_recovery_is_bond_percolation(way):
    p = 1 - np.exp(-((1.2 / 1.5) ** 2))
    result = way.ensemble(es.SIR(es.Weibull(2, 1.5), es.Fixed(1.2)), nx.path_graph(4), initial=[0])
    law = {1: 1 - p, 2: p * (1 - p), 3: p**2 * (1 - p), 4: p**3}
    assert p_value(Counter(result.final_sizes()), law) > ALPHA


@ways(Feature.NO_HAZARD)
def test_fixed_times_and_their_ties(way):
    path = nx.path_graph(4)
    run = way.simulate(es.SIR(es.Fixed(1), es.Fixed(1.5)), path, initial=[0], until=3)
    assert run.events["time"].tolist() == [1, 1.5, 2, 2.5, 3]
    assert way.simulate(es.SIR(es.Fixed(1), es.Fixed(1)), path, initial=[0]).final_size == 1
    resumed = way.simulate(es.SIR(es.Fixed(1), es.Fixed(1.5)), path, initial=run.final_state)
    assert resumed.events["time"].tolist() == [3.5, 4.5]


@ways(Feature.NON_EXPONENTIAL)
def test_a_hazard_with_a_finite_integral_may_never_fire(way):
    wait = es.Hazard(lambda t: 0.5, step=0.1, horizon=2)
    summary = way.ensemble(es.SI(wait), nx.path_graph(2), initial=[0]).summary()
    assert set(summary["stopped"]) == {"exhausted"}
    assert p_value(Counter(summary["final_size"]), {1: np.exp(-1), 2: 1 - np.exp(-1)}) > ALPHA


def test_a_real_network_against_percolation(real_networks):
    with pytest.warns(UserWarning, match="repeated edges"):
        network = es.read_network(real_networks / "workplace_InVS15_tij.dat.gz", columns=(1, 2))
    result = es.ensemble(
        es.SIR(es.Weibull(2, 20), 0.25), network, initial=[574], runs=20_000, seed=1
    )
    assert result.engine == "compiled"

    rng, sizes = np.random.default_rng(1), []
    linked = nx.to_numpy_array(network.to_networkx(), dtype=bool)
    for _ in range(4000):
        chance = 1 - np.exp(-((rng.exponential(4, 217) / 20) ** 2))
        is_open = linked & (rng.random(linked.shape) < chance[:, None])
        reached = front = np.array(network.labels) == 574
        while front.any():
            front = is_open[front].any(axis=0) & ~reached
            reached = reached | front
        sizes.append(reached.sum())
    assert stats.ks_2samp(result.final_sizes(), sizes).pvalue > ALPHA
