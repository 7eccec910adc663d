import math

import networkx as nx
import numpy as np
import pytest
from oracles import PAW, both_ways, evolve, markov
from scipy import integrate, special

import episim as es
from episim import theory


def test_transmissibility_against_closed_forms():
    x = 0.25 * 5.64 / 2
    assert theory.transmissibility(es.Weibull(2, 5.64), 0.25) == pytest.approx(
        1 - math.sqrt(math.pi) * x * special.erfcx(x)
    )
    assert theory.transmissibility(0.3, es.Gamma(4, 2)) == pytest.approx(1 - 1.6**-4)
    assert theory.transmissibility(0.3, es.Fixed(2)) == pytest.approx(1 - math.exp(-0.6))
    assert theory.transmissibility(es.Fixed(2), 0.3) == pytest.approx(math.exp(-0.6))
    assert theory.transmissibility(1e-6, 1) == pytest.approx(1e-6 / (1 + 1e-6))
    assert [
        theory.transmissibility(*pair) for pair in ((0, 1), (1, 0), (es.Fixed(1), es.Fixed(1)))
    ] == pytest.approx([0, 1, 0])


@pytest.mark.parametrize("rate", [0.05, 0.3])
def test_the_final_size_against_simulation(rate):
    network = es.erdos_renyi(50_000, 5, seed=1)
    sizes = (
        es.ensemble(
            es.SIR(rate, es.Gamma(2, 1)), network, prevalence=0.02, runs=20, seed=1
        ).final_sizes()
        / 50_000
    )
    assert (
        abs(sizes.mean() - theory.final_size(rate, es.Gamma(2, 1), network.degrees, 0.02))
        < 4 * sizes.std()
    )


def test_there_is_no_large_outbreak_below_the_threshold():
    assert theory.reproduction_number(1, 2, {3: 1}) == pytest.approx(2 / 3)
    assert theory.final_size(1, 2, {3: 1}) == 0
    assert theory.final_size(1, 0, {3: 1}) == pytest.approx(1)


def test_the_master_equation_against_the_tests_own():
    model = es.SEIR(0.9, es.Exponential(2), 0.7, susceptibility={3: 2})
    arcs = [(u, v, 2 if v == 3 else 1) for u, v in both_ways(PAW)]
    law = evolve(
        {tuple("ISSS"): 1.0}, markov(arcs, [("I", "E", 0.9)], [("E", "I", 2), ("I", "R", 0.7)]), 1.5
    )
    assert theory.master_equation(model, nx.Graph(PAW), [0], [1.5])[1.5].to_dict() == pytest.approx(
        law
    )
    with pytest.raises(ValueError, match="exponential waits"):
        theory.master_equation(es.SI(es.Fixed(1)), nx.Graph(PAW), [0], [1])


@pytest.mark.parametrize(("shift", "grows"), [(-0.02, True), (0.02, False)])
def test_the_hopf_point_against_the_equations_themselves(shift, grows):
    approximation = theory.PairApproximation(recovery=1, rewiring=300, mean_degree=20)
    upper = approximation.branch().query("prevalence > 0.94")
    i, p = upper.iloc[(upper["infection"] - approximation.hopf() - shift).abs().argmin()][:2]

    def change(_, y):
        i, ii, ss = y
        si, s = 10 - ii - ss, 1 - i
        return [p * si - i, p * si * (si / s + 1) - 2 * ii, 301 * si - 2 * p * si * ss / s]

    ss = 301 * (1 - i) / (2 * p)
    steady = [i, 10 - ss - i / p, ss]
    assert change(0, steady) == pytest.approx([0, 0, 0], abs=1e-8)
    start, times = np.add(steady, [0, 0, 1e-4]), np.linspace(0, 6, 3000)
    path = integrate.solve_ivp(change, (0, 6), start, t_eval=times, rtol=1e-11, atol=1e-13).y[2]
    assert (np.ptp(path[-500:]) > np.ptp(path[500:1000])) == grows


def test_without_rewiring_nothing_oscillates():
    assert math.isnan(theory.PairApproximation(1, 0, 20).hopf())
