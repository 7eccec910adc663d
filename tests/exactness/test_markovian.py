"""Every method on both engines against the master equation."""

import networkx as nx
import numpy as np
import pytest
from oracles import (
    ALPHA,
    PAW,
    both_ways,
    evolve,
    law_of_counts,
    markov,
    observed,
    p_master,
    p_value,
)
from scipy import stats
from ways import ways

import episim as es
from episim.engines.features import Feature

GRAPH, ARCS, TIMES = nx.Graph(PAW), both_ways(PAW), [0.6, 2.0]
SPREAD = [("I", "I", 0.9)]
E = es.Exponential

MODELS = {
    "SIS": (es.SIS(0.9, 0.7), SPREAD, [("I", "S", 0.7)]),
    "SIR": (es.SIR(0.9, 0.7), SPREAD, [("I", "R", 0.7)]),
    "SIRS": (es.SIRS(0.9, 0.7, E(1.5)), SPREAD, [("I", "R", 0.7), ("R", "S", 1.5)]),
    "SEIR": (es.SEIR(0.9, E(2), 0.7), [("I", "E", 0.9)], [("E", "I", 2), ("I", "R", 0.7)]),
    "branching": (
        es.Compartments(
            es.Infection(by="I", to={"A": 0.7, "I": 0.3}, wait=1.5),
            es.Infection(by="A", to="A", wait=0.4),
            es.Transition("A", {"I": 0.25, "S": 0.75}, E(1)),
            es.Transition("I", "R", E(0.3)),
            es.Transition("I", "D", E(0.6)),
            es.Transition("S", "R", E(0.2)),
        ),
        [("I", "A", 1.05), ("I", "I", 0.45), ("A", "A", 0.4)],
        [("A", "I", 0.25), ("A", "S", 0.75), ("I", "R", 0.3), ("I", "D", 0.6), ("S", "R", 0.2)],
    ),
}


@ways(exact=False)  # with exponential waits nMGA-Approx is exact too
@pytest.mark.parametrize("name", MODELS)
def test_counts_follow_the_master_equation(way, name):
    model, infections, transitions = MODELS[name]
    result = way.ensemble(model, GRAPH, initial=[0], times=TIMES)
    assert p_master(result, "ISSS", markov(ARCS, infections, transitions)) > ALPHA


@ways(Feature.NO_RECOVERY)
def test_si(way):
    result = way.ensemble(es.SI(0.9), GRAPH, initial=[3], times=TIMES)
    assert p_master(result, "SSSI", markov(ARCS, SPREAD, [])) > ALPHA


@ways()
def test_a_hub_and_directed_edges(way):
    arcs = [(0, k) for k in range(1, 7)] + [(1, 0), (2, 3), (3, 0), (4, 0), (6, 5)]
    result = way.ensemble(es.SIS(0.9, 0.7), nx.DiGraph(arcs), initial=[2], times=TIMES)
    assert p_master(result, "SSISSSS", markov(arcs, SPREAD, [("I", "S", 0.7)])) > ALPHA


@ways(Feature.WEIGHTS)
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_weights_and_factors(way, kind):
    edges = [(0, 1, 3.0), (1, 2, 0.5), (2, 0, 1.0), (2, 3, 4.0), (1, 3, 0.0)]
    susceptibility, infectiousness = {0: 3.0, 3: 0.5}, {1: 2.5}
    graph = kind()
    graph.add_weighted_edges_from(edges)
    model = es.SIS(0.9, 0.7, susceptibility=susceptibility, infectiousness=infectiousness)
    result = way.ensemble(model, es.Network(graph, "weight"), initial=[0], times=TIMES)
    arcs = [
        (u, v, w * infectiousness.get(u, 1) * susceptibility.get(v, 1))
        for u, v, w in (edges if graph.is_directed() else both_ways(edges))
    ]
    assert p_master(result, "ISSS", markov(arcs, SPREAD, [("I", "S", 0.7)])) > ALPHA


@ways()
def test_random_cases_among_the_susceptible_and_each_nodes_risk(way):
    result = way.ensemble(es.SIR(0.9, 0.7), GRAPH, initial={1: "R"}, cases=1)
    start = dict.fromkeys(map(tuple, ["IRSS", "SRIS", "SRSI"]), 1 / 3)
    law = evolve(start, markov(ARCS, SPREAD, [("I", "R", 0.7)]), 60)
    assert result.risk()[1] == 0
    for node in 0, 2, 3:
        chance = sum(p for state, p in law.items() if state[node] != "S")
        assert (
            stats.binomtest(round(result.risk()[node] * way.runs), way.runs, chance).pvalue > ALPHA
        )
    assert p_value(observed(result, result.times[-1]), law_of_counts(law, "SIR")) > ALPHA


@ways(Feature.NON_EXPONENTIAL)
def test_gamma_waits_against_their_phases(way):
    """A gamma wait of integer shape is a chain of exponential phases, which is Markovian."""
    model = es.SEIR(1.2, incubation=es.Gamma(2, 0.25), recovery=es.Gamma(3, 0.4))
    infections = [(phase, "E1", 1.2) for phase in ("I1", "I2", "I3")]
    chain = [
        ("E1", "E2", 4),
        ("E2", "I1", 4),
        ("I1", "I2", 2.5),
        ("I2", "I3", 2.5),
        ("I3", "R", 2.5),
    ]
    result = way.ensemble(model, GRAPH, initial=[0], times=TIMES)
    assert p_master(result, ["I1", "S", "S", "S"], markov(ARCS, infections, chain)) > ALPHA


@ways()
def test_changes_of_model_and_network(way):
    later = nx.Graph([(3, 1), (2, 0), (1, 0)])  # its nodes are in another order
    vaccinating = es.Compartments(
        es.Infection("I", "I", 2.0),
        es.Transition("S", "V", E(0.5)),
        es.Transition("I", "S", E(0.7)),
    )
    changes = {0.5: later, 1.0: vaccinating}
    result = way.ensemble(es.SIS(0.9, 0.7), GRAPH, initial=[3], times=[2.0], changes=changes)
    law = evolve({tuple("SSSI"): 1.0}, markov(ARCS, SPREAD, [("I", "S", 0.7)]), 0.5)
    law = evolve(law, markov(both_ways(later.edges), SPREAD, [("I", "S", 0.7)]), 0.5)
    law = evolve(
        law, markov(both_ways(later.edges), [("I", "I", 2)], [("I", "S", 0.7), ("S", "V", 0.5)]), 1
    )
    assert p_value(observed(result, 2.0), law_of_counts(law, result.compartments)) > ALPHA


@ways(Feature.WEIGHTS)
def test_the_source_is_drawn_by_its_rate(way):
    graph = nx.Graph([(0, 2, {"w": 1}), (1, 2, {"w": 3})])
    network = es.Network(graph, "w")
    runs = [way.simulate(es.SI(1), network, initial=[0, 1], seed=seed) for seed in range(400)]
    from_1 = sum(run.transmission_tree().has_edge(1, 2) for run in runs)
    assert stats.binomtest(from_1, 400, 0.75).pvalue > ALPHA


@pytest.mark.parametrize(("runs", "error"), [(100_000, 1.03), (1000, 1.4)])
def test_the_comparison_notices_a_wrong_rate(runs, error):
    result = es.ensemble(
        es.SIS(0.9 * error, 0.7), GRAPH, initial=[0], times=TIMES, runs=runs, seed=1
    )
    assert p_master(result, "ISSS", markov(ARCS, SPREAD, [("I", "S", 0.7)])) < ALPHA


@pytest.mark.parametrize(
    "model", [es.SIS(0.125, 0.25), es.SIR(es.Weibull(2, 5.64), 0.25)], ids=["SIS", "SIR"]
)
def test_the_fast_methods_agree_with_nrm_on_a_large_network_with_hubs(model):
    """Tiny graphs never fill a queue, or a band of degrees."""
    network = es.Network(nx.barabasi_albert_graph(5000, 3, seed=1))
    options = {"prevalence": 0.1, "times": [2, 5, 10], "runs": 300}
    reference = es.ensemble(model, network, method="nrm", seed=1, **options)
    for method in {"node-queue", es.simulate(model, network, until=0).method}:
        result = es.ensemble(model, network, method=method, seed=2, **options)
        error = np.hypot(result.std(), reference.std()) / np.sqrt(300)
        assert (abs(result.mean() - reference.mean()) < 4 * error).all(axis=None)


@pytest.mark.parametrize("engine", ["compiled", "python"])
def test_resuming_with_the_same_seed_draws_new_numbers(engine):
    model, network, runs = es.SIS(0, 1), es.blocks(1, 1), 1000

    def still_ill(seed):
        state = [0]
        for until in 0.5, 1, 1.5:
            options = {"initial": state, "until": until, "engine": engine, "seed": seed}
            state = es.simulate(model, network, **options).final_state
        return state.counts()["I"]

    assert stats.binomtest(sum(map(still_ill, range(runs))), runs, np.exp(-1.5)).pvalue > ALPHA
