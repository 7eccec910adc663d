"""Groups that meet by a contact matrix, against master equations and closed forms."""

from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from oracles import (
    ALPHA,
    both_ways,
    evolve,
    markov,
    mixing_arcs,
    p_same,
    p_share,
    p_value,
    put,
)
from scipy import stats
from ways import ATTEMPTS, PYTHON, TIMED, by_copy, compartments, copied, paths

import episim as es

pytestmark = pytest.mark.usefixtures("as_given")  # the matrices are far from reciprocal

# Unequal groups and an asymmetric matrix, so a weight that is transposed or wrongly divided shows.
GROUPS = [1, 0, 1, 1]
CONTACTS = [[5.0, 1.8], [0.4, 1.2]]
ARCS = mixing_arcs(GROUPS, CONTACTS)
COPIES = 100  # in each run
SIS = es.SIS(1, 0.7)


def sis_on(arcs):
    return markov(arcs, [("I", "I", 1)], [("I", "S", 0.7)])


def copies_of(groups=GROUPS, contacts=CONTACTS):
    numbers = np.array(groups) + len(contacts) * np.arange(COPIES)[:, None]
    matrix = np.kron(np.eye(COPIES), contacts)
    return es.Groups(pd.Series(numbers.ravel()), mixing=pd.DataFrame(matrix))


def in_all(*nodes):
    return (4 * np.arange(COPIES)[:, None] + nodes).ravel()


def sample(path, model, network, first=0, until=1.0, **options):
    """The compartments of the four people at the end, over many copies."""
    seen = Counter()
    for seed in range(15 if path is PYTHON else 150):
        run = path.simulate(model, network, seed, initial=in_all(first), until=until, **options)
        seen += by_copy(compartments(run), 4)
    return seen


def law(jumps, first=0, until=1.0):
    return evolve({put(tuple("SSSS"), first, "I"): 1.0}, jumps, until)


def test_the_arcs_of_the_oracle_are_those_worked_out_on_paper():
    weights = {(source, target): weight for source, target, weight in ARCS}
    assert (weights[0, 1], weights[1, 0], weights[0, 2]) == pytest.approx((1.8 / 3, 0.4, 1.2 / 2))


@paths
@pytest.mark.parametrize("first", [0, 1])
def test_four_people_follow_the_master_equation(path, first):
    seen = sample(path, SIS, copies_of(), first)
    assert p_value(seen, law(sis_on(ARCS), first)) > ALPHA

    transposed = mixing_arcs(GROUPS, np.transpose(CONTACTS))
    by_the_whole_group = [(u, v, 0.4 if GROUPS[u] == GROUPS[v] else w) for u, v, w in ARCS]
    assert p_value(seen, law(sis_on(transposed), first)) < ALPHA
    if path is not PYTHON:  # whose sample is too small for so slight a fault
        assert p_value(seen, law(sis_on(by_the_whole_group), first)) < ALPHA


def test_the_theory_s_master_equation_is_the_same():
    people = es.Groups(pd.Series(GROUPS), mixing=pd.DataFrame(CONTACTS))
    found = es.theory.master_equation(SIS, people, [0], [1])[1].to_dict()
    assert found == pytest.approx(law(sis_on(ARCS)), abs=1e-10)


@paths
def test_as_layers_beside_a_network(path):
    other_groups, other_contacts = [0, 0, 1, 2], [[0, 2.0, 0], [0.3, 9, 0], [1, 1, 0]]
    street = both_ways([(0, 3, 0.5)])
    town = es.Layers(
        street=copied(street, 4, COPIES),
        work=copies_of(),
        club=copies_of(other_groups, other_contacts),
    )
    arcs = street + ARCS + mixing_arcs(other_groups, other_contacts)
    assert p_value(sample(path, SIS, town, until=0.6), law(sis_on(arcs), until=0.6)) > ALPHA


@paths
def test_under_a_policy(path):
    def policy(outbreak):
        outbreak.isolate(in_all(1), 0.5, 3)
        outbreak.advance(0.25)
        outbreak.isolate(in_all(2), 9, 0.2)
        outbreak.scale(1.5)

    expected = {tuple("ISSS"): 1.0}
    for duration, scale, by_node in [
        (0.25, 1, [1, 3, 1, 1]),
        (0.25, 1.5, [1, 3, 0.2, 1]),
        (0.5, 1.5, [1, 1, 0.2, 1]),
    ]:
        arcs = [(u, v, weight * scale * by_node[u] * by_node[v]) for u, v, weight in ARCS]
        expected = evolve(expected, sis_on(arcs), duration)
    assert p_value(sample(path, SIS, copies_of(), policy=policy), expected) > ALPHA


@paths
def test_an_influence_takes_every_edge_alike_and_a_zero_is_no_edge(path):
    groups, contacts = [0, 1, 1, 2], [[0, 0, 7.0], [0.1, 0, 0], [0, 30, 0]]
    model = es.Compartments(es.Infection("I", "I", 0), es.Influence("I", "S", "I", 0.8))
    unweighted = [(u, v) for u, v, _ in mixing_arcs(groups, contacts)]
    expected = law(markov(unweighted, [("I", "I", 0.8)], []))
    assert p_value(sample(path, model, copies_of(groups, contacts)), expected) > ALPHA


@paths
@pytest.mark.parametrize("clock", ["since_infection", "since_contact", "renewal"])
def test_a_resumed_run_agrees_with_the_same_edges_written_out(path, clock):
    model = es.SIS(es.Weibull(2, 0.8), es.Weibull(2, 0.9), clock=clock)
    people, seen = copies_of(), Counter()
    for seed in range(15 if path is PYTHON else 100):
        begun = path.simulate(model, people, seed, initial=in_all(0), until=0.6)
        run = path.simulate(model, people, 1000 + seed, initial=begun.final_state, until=1.5)
        seen += by_copy(compartments(run), 4)

    first = range(0, 4 * TIMED.copies, 4)
    run = TIMED.simulate(model, copied(ARCS, 4, TIMED.copies), initial=first, until=1.5)
    assert p_same(seen, by_copy(compartments(run), 4)) > ALPHA


@paths
def test_a_change_to_another_matrix(path):
    later = [[0, 0.2], [3.0, 0]]
    expected = evolve(law(sis_on(ARCS), until=0.5), sis_on(mixing_arcs(GROUPS, later)), 0.5)
    seen = sample(path, SIS, copies_of(), changes={0.5: copies_of(GROUPS, later)})
    assert p_value(seen, expected) > ALPHA


# At the sizes that people use.


def bands(sizes, contacts):
    return es.Groups(pd.Series(np.arange(len(sizes)).repeat(sizes)), mixing=pd.DataFrame(contacts))


@pytest.mark.parametrize("recovery", [es.Exponential(1), es.Gamma(4, 0.25)], ids=repr)
def test_age_bands_reach_the_final_sizes_of_the_theory(recovery):
    sizes, contacts = (
        [20_000, 50_000, 30_000],
        np.array([[2, 1, 0], [0.2, 1, 0.5], [0.1, 0.6, 0.3]]),
    )
    attacked = np.ones(3)
    for _ in range(500):
        attacked = 1 - (1 - 0.001) * np.exp(-contacts @ attacked)

    runs = [
        es.simulate(es.SIR(1, recovery), bands(sizes, contacts), cases=100, seed=seed)
        for seed in range(20)
    ]
    band = np.arange(3).repeat(sizes)
    shares = np.array([np.bincount(band, compartments(run) == "R") / sizes for run in runs])
    assert (stats.ttest_1samp(shares, attacked).pvalue > ALPHA).all()


def test_the_identity_matrix_is_frequency_dependent():
    homes = pd.Series(np.arange(40).repeat([1, 2, 3, 9] * 10))
    with_matrix = es.Groups(homes, mixing=pd.DataFrame(np.eye(40)))
    sizes = [
        es.ensemble(es.SIR(2, 1), people, runs=20_000, seed=seed).final_sizes()
        for seed, people in enumerate([with_matrix, es.Groups(homes, frequency_dependent=True)])
    ]
    assert p_same(*map(Counter, sizes)) > ALPHA


# Attempts on other groups, where most of them fail and a survey lowers their bound.


def test_the_time_to_fill_two_groups_that_meet_only_each_other():
    """The last infections come after many wasted attempts. The third group is out of reach."""
    contacts = [[0, 2.0, 0], [0.5, 0, 0], [0, 0, 1]]
    result = ATTEMPTS.ensemble(es.SI(1), bands([30, 50, 20], contacts), initial=[0], runs=3000)
    summary = result.summary()
    assert set(zip(summary["final_size"], summary["stopped"], strict=True)) == {(80, "exhausted")}

    rng = np.random.default_rng(2)
    first, second, ends = np.ones(20_000), np.zeros(20_000), np.zeros(20_000)
    for _ in range(79):
        into_first = (30 - first) * 2.0 * second / 50
        into_second = (50 - second) * 0.5 * first / 30
        ends += rng.exponential(1 / (into_first + into_second))
        is_first = rng.random(len(ends)) * (into_first + into_second) < into_first
        first, second = first + is_first, second + ~is_first
    assert stats.ks_2samp(summary["end_time"], ends).pvalue > ALPHA


@pytest.mark.parametrize("release", ["an isolation ends", "a move", "immunity wanes"])
def test_surveyed_sources_find_a_group_that_opens_up(release):
    """Until time 1 every attempt fails, or all but a billionth do."""
    sources, targets = range(1000), range(1000, 3000)
    wanes = es.Fixed(1 if release == "immunity wanes" else 9)
    model = es.Compartments(
        es.Infection("I", "D", 50, of={"S": 1, "V": 1e-9}), es.Transition("V", "S", wanes)
    )
    initial = dict.fromkeys(sources, "I")
    if release != "an isolation ends":
        initial |= dict.fromkeys(targets, "V")

    def policy(outbreak):
        if release == "an isolation ends":
            outbreak.isolate(targets, 1)
        outbreak.advance(1)
        if release == "a move":
            outbreak.move(targets, "S")

    people = bands([1000, 2000], [[0, 0], [1.0, 0]])
    run = ATTEMPTS.simulate(model, people, initial=initial, policy=policy)
    times = run.events.query("new == 'D'")["time"]
    assert len(times) == 2000
    assert stats.kstest(50 * (times - 1), "expon").pvalue > ALPHA


def test_attempts_under_low_ceilings_come_at_the_right_rates():
    model = es.Compartments(es.Infection("I", "D", 1000, of={"S": 1, "V": 1e-3, "W": 3e-4}))
    people = bands([100, 3000, 3000], [[0, 0, 0], [1.0, 0, 0], [2.0, 0, 0]])
    initial = dict(enumerate("I" * 100 + "VW" * 1500 + "W" * 3000))
    died = compartments(ATTEMPTS.simulate(model, people, initial=initial, until=1.5)) == "D"
    for some, rate in (died[100:3100:2], 1), (died[101:3100:2], 0.3), (died[3100:], 0.6):
        assert p_share(some, 1 - np.exp(-1.5 * rate)) > ALPHA


@paths
def test_a_layer_of_its_own_rule_names_its_events(path):
    people = bands([1, 300], [[0, 0], [1.0, 0]])
    town = es.Layers(work=people, home=nx.star_graph(300))
    model = es.Compartments(es.Infection("I", "R", 3, layer="work"), es.Infection("I", "R", 1))
    seen = Counter(path.simulate(model, town, initial=[0]).events["layer"])
    assert p_value(seen, {"work": 0.8, "home": 0.2}) > ALPHA
