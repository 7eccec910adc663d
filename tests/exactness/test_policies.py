"""What a policy's actions do to the law of a run, against closed forms and master equations."""

from collections import Counter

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
    p_same,
    p_share,
    p_value,
    put,
    sis_hazards,
    thinned_sis,
    weibull_hazard,
)
from scipy import stats
from ways import TIMED, by_copy, compartments, copied, copied_contacts, engines, paths, ways

import episim as es
from episim.engines.features import Feature

# From time 0.5 on: what is done to a pair's source and target, and the factor from each time on.
PLANS = {
    "isolate the source": (lambda o, x, y: o.isolate(x, 0.5), {0.5: 0, 1: 1}),
    "isolate the target": (lambda o, x, y: o.isolate(y, 0.5), {0.5: 0, 1: 1}),
    "isolate both": (
        lambda o, x, y: (o.isolate(x, 0.3, 0.5), o.isolate(y, 0.6, 0.2)),
        {0.5: 0.1, 0.8: 0.2, 1.1: 1},
    ),
    "raise both": (
        lambda o, x, y: (o.isolate(x, 0.6, 2), o.isolate(y, 0.3, 3)),
        {0.5: 6, 0.8: 2, 1.1: 1},
    ),
    "replace": (lambda o, x, y: (o.isolate(y, 9), o.isolate(y, 0.5, 0.3)), {0.5: 0.3, 1: 1}),
    "lift": (lambda o, x, y: (o.isolate(x, 9), o.advance(0.4), o.isolate(x, 0)), {0.5: 0, 0.9: 1}),
    "two names overlap": (
        lambda o, x, y: (o.isolate(y, 0.9, 0.5, name="mask"), o.isolate(y, 0.3, 0.2)),
        {0.5: 0.1, 0.8: 0.5, 1.4: 1},
    ),
    "a quarantine spares a mask": (
        lambda o, x, y: (o.isolate(x, 1, 0.4), o.advance(0.2), o.isolate(x, 0.3, name="ill")),
        {0.5: 0.4, 0.7: 0, 1: 0.4, 1.5: 1},
    ),
    "a name replaces only its own": (
        lambda o, x, y: (
            o.isolate(y, 9, name="a"),
            o.isolate(y, 0.8, 0.5, name="b"),
            o.advance(0.4),
            o.isolate(y, 0.2, 0.3, name="a"),
        ),
        {0.5: 0, 0.9: 0.15, 1.1: 0.5, 1.3: 1},
    ),
    "two boosts outlast a third name": (
        lambda o, x, y: (
            o.isolate(y, 0.2, 0.1, name=1),
            o.isolate(y, 0.4, 2, name=2),
            o.isolate(y, 0.6, 3, name=3),
        ),
        {0.5: 0.6, 0.7: 6, 0.9: 3, 1.1: 1},
    ),
    "a slot is used again": (
        lambda o, x, y: (
            o.isolate(y, 0.1, name="a"),
            o.advance(0.3),
            o.isolate(y, 0.6, 0.5, name="b"),
            o.isolate(y, 0.2, 0.4, name="a"),
        ),
        {0.5: 0, 0.6: 1, 0.8: 0.2, 1: 0.5, 1.4: 1},
    ),
    "scales of two names": (
        lambda o, x, y: (o.scale(0.2), o.scale(3, name="winter"), o.advance(0.5), o.scale(1)),
        {0.5: 0.6, 1: 3},
    ),
    "scale up": (lambda o, x, y: o.scale(3), {0.5: 3}),
    "scale again": (lambda o, x, y: (o.scale(0), o.advance(0.5), o.scale(2)), {0.5: 0, 1: 2}),
}


def hazard_met(times, factors):
    """By a Weibull(2, 1.5) wait that began at 0."""
    starts, ends = np.array([0, *factors]), np.array([*factors, np.inf])
    ages = np.clip(np.reshape(times, (-1, 1)), starts, ends)
    return (ages**2 - starts**2) @ [1, *factors.values()] / 1.5**2


@paths
@pytest.mark.parametrize("plan", PLANS)
def test_the_age_carries_on_under_a_measure_that_outlasts_a_change(path, plan):
    (pairs, first, second), (act, factors) = path.pairs(), PLANS[plan]
    model = es.SI(es.Weibull(2, 1.5))

    def policy(outbreak):
        outbreak.advance(0.5)
        act(outbreak, first, second)

    times = path.simulate(model, pairs, initial=first, changes={0.7: model}, policy=policy).events
    assert len(times) == path.copies
    assert stats.kstest(hazard_met(times["time"], factors), "expon").pvalue > ALPHA


@paths
def test_the_factors_of_layers_and_the_overall_one_multiply(path):
    pairs, first, second = path.pairs()

    def policy(outbreak):
        outbreak.scale(9, layer="a")
        outbreak.scale(3, layer=["a", "b"])
        outbreak.scale(0.5)
        outbreak.isolate(second, 9, 0.2, layer=["b", "c"])
        outbreak.isolate(second, 0, layer="c")

    town = es.Layers(a=pairs, b=pairs, c=pairs)
    run = path.simulate(es.SI(1), town, initial=first, until=0.5, policy=policy)
    seen, spared = Counter(run.events["layer"]), np.exp(-2.3 * 0.5)
    law = {
        name: rate / 2.3 * (1 - spared) for name, rate in zip("abc", [1.5, 0.3, 0.5], strict=True)
    }
    assert p_value(seen + Counter(none=path.copies - seen.total()), law | {"none": spared}) > ALPHA


@paths
def test_a_move_starts_the_clock_but_leaves_those_who_are_there(path):
    pairs, first, _ = path.pairs()

    def policy(outbreak):
        outbreak.advance(1)
        outbreak.move(first, "I")

    run = path.simulate(es.SI(es.Weibull(2, 1)), pairs, initial=first[::2], policy=policy)
    infections = run.events.dropna()
    ages = infections["time"] - (infections["source"].to_numpy(int) % 4 == 2)
    assert len(ages) == path.copies
    assert stats.kstest(ages**2, "expon").pvalue > ALPHA


def stepped(start, jumps_at, react):
    """Four steps of 0.5. `react(state)` gives the next state, and the key for `jumps_at`."""
    law = {tuple(start): 1.0}
    for _ in range(4):
        parts, following = {}, Counter()
        for state, chance in law.items():
            state, key = react(state)
            parts.setdefault(key, Counter())[state] += chance
        for key, part in parts.items():
            following.update(evolve(part, jumps_at(key), 0.5))
        law = following
    return law_of_counts(law, "SI")


def paw_sis(factor):
    return markov(both_ways(PAW), [("I", "I", 0.6 * factor)], [("I", "S", 0.7)])


@ways(Feature.INTERVENTIONS)
def test_a_lockdown_that_follows_the_count(way):
    def policy(outbreak):
        outbreak.scale(3)
        for _ in outbreak.every(0.5):
            outbreak.scale(0.1 if outbreak.count("I") >= 2 else 3)

    options = {"initial": [0], "times": [2], "runs": 700, "seed": 1, "workers": 1} | way.options
    result = es.ensemble(es.SIS(0.6, 0.7), nx.Graph(PAW), policy=policy, **options)
    law = stepped("ISSS", paw_sis, lambda state: (state, 0.1 if state.count("I") >= 2 else 3))
    assert p_value(observed(result, 2), law) > ALPHA


def cure_or_reseed(outbreak):
    for _ in range(3):
        outbreak.advance(0.5)
        outbreak.move([2], "S" if outbreak.count("I") else "I")


def sample_with_moves(way, model):
    options = {"initial": [0], "times": [2], "runs": 700, "seed": 1, "workers": 1} | way.options
    result = es.ensemble(model, nx.Graph(PAW), policy=cure_or_reseed, **options)
    law = stepped("ISSS", paw_sis, lambda state: (put(state, 2, "S" if "I" in state else "I"), 1))
    return p_value(observed(result, 2), law)


@ways(Feature.MOVES)
def test_moves_that_follow_the_count_and_bring_a_run_back_to_life(way):
    assert sample_with_moves(way, es.SIS(0.6, 0.7)) > ALPHA


@ways(Feature.MOVES, Feature.REWIRING)
def test_moves_in_the_rewiring_model(way):
    assert sample_with_moves(way, es.RewiringSIS(0.6, 0.7, rewiring=0)) > ALPHA


@ways(Feature.MOVES, Feature.COOPERATION)
def test_moves_in_the_cooperative_model(way):
    assert sample_with_moves(way, es.CooperativeSIS(0.6, 0.7, sigma=1)) > ALPHA


@engines
@pytest.mark.parametrize("clock", ["since_infection", "since_contact"])
def test_measures_across_commuting_switches(path, clock):
    n, home, school = 3 * path.copies, both_ways([(0, 1)]), both_ways([(1, 2), (0, 2)])

    def policy(outbreak):
        outbreak.advance(0.3)
        outbreak.isolate(range(0, n, 3), 0.4, 0.2)
        outbreak.advance(0.7)
        outbreak.scale(2)

    def infection(age, now, *ends):
        age = np.minimum(age, now % 0.5) if clock == "since_contact" else age
        factor = np.where((0 in ends) & (abs(now - 0.5) < 0.2), 0.2, 1) * (1 + (now > 1))
        return ((now % 1 < 0.5) == (ends in home)) * factor * weibull_hazard(2, 0.7)(age)

    hazards = sis_hazards(home + school, infection, weibull_hazard(2, 1.2), clock)
    expected = thinned_sis("ISS", 1.8, hazards, 30, runs=30_000, seed=2)
    network = es.Commuting(copied(home, 3, path.copies), copied(school, 3, path.copies), 1)
    model = es.SIS(es.Weibull(2, 0.7), es.Weibull(2, 1.2), clock=clock)
    run = path.simulate(model, network, initial=range(0, n, 3), until=1.8, policy=policy)
    ill = (compartments(run) == "I").reshape(-1, 3).sum(axis=1).tolist()
    assert p_same(Counter((3 - k, k) for k in ill), expected) > ALPHA


@engines
def test_commuters_are_in_their_places_when_a_run_comes_back_to_life(path):
    pairs, first, second = path.pairs()

    def policy(outbreak):
        assert not outbreak.advance(2.6)
        outbreak.move(first, "I")
        outbreak.scale(2)

    network = es.Commuting(nx.empty_graph(pairs.n_nodes), pairs, attendance=0.6)
    run = path.simulate(es.SI(2), network, cases=0, until=3.4, policy=policy)
    assert p_share(compartments(run)[second] == "I", 0.6**2 * (1 - np.exp(-4 * 0.4))) > ALPHA


@pytest.mark.parametrize("clock", ["since_infection", "since_contact"])
def test_an_isolation_that_ends_during_a_repeated_contact(clock):
    _, first, second = TIMED.pairs()
    contacts = copied_contacts([(0, 0.5, 0, 1)], 2, TIMED.copies).repeat(6, period=1)

    def policy(outbreak):
        outbreak.advance(0.2)
        outbreak.isolate(second, 2.1, 0.1)

    model = es.SI(es.Weibull(2, 1 if clock == "since_contact" else 3), clock=clock)
    ages = np.arange(0.0005, 6, 0.001)
    hazard = 2 * (ages % 1 if clock == "since_contact" else ages / 9) * (ages % 1 < 0.5)
    met = np.sum(hazard * np.where((ages > 0.2) & (ages < 2.3), 0.1, 1)) * 0.001
    run = TIMED.simulate(model, contacts, initial=first, policy=policy)
    assert p_share(compartments(run)[second] == "S", np.exp(-met)) > ALPHA


def test_a_factor_that_is_raised_late_on_a_contact_sequence():
    """Most runs have drawn no infection by then, and `every` must not give that away."""
    contacts = es.ContactSequence([0, 5], [*"aa"], [*"bb"], duration=1)

    def policy(outbreak):
        for day in outbreak.every(1):
            if day == 4:
                outbreak.scale(11)

    sizes = TIMED.ensemble(es.SI(0.1), contacts, initial=["a"], runs=1500, policy=policy)
    assert p_share(sizes.final_sizes() == 2, 1 - np.exp(-1.2)) > ALPHA


@engines
@pytest.mark.parametrize(
    "rule",
    [
        es.Infection("A", "B", es.Maybe(0.1, es.Fixed(3.5))),
        es.Influence("A", "S", "B", es.Maybe(0.1, es.Fixed(3.5))),
        es.Transition("A", "B", es.Maybe(0.1, es.Fixed(3.5))),
        es.Transition("A", "B", es.Maybe(0.1, es.Weibull(20, 4))),
    ],
    ids=repr,
)
def test_a_loop_goes_on_whatever_has_been_drawn(path, rule):
    def policy(outbreak):
        return {"days": len(list(outbreak.every(1)))}

    model = es.Compartments(es.Infection("I", "I", 1), rule)
    options = {"initial": {0: "A"}, "runs": 30, "times": [3], "policy": policy}
    assert set(path.ensemble(model, nx.path_graph(2), **options).summary()["days"]) == {3}


@engines
@pytest.mark.parametrize(
    ("policy", "infected"),
    [
        (lambda o: o.isolate([1], 1.5), False),
        (lambda o: o.isolate([0], 0.5), True),
        (lambda o: o.isolate([0], 1), True),
        (lambda o: (o.scale(0), o.advance(0.9), o.scale(1)), True),
        (lambda o: (o.scale(0), o.advance(1), o.scale(1)), False),
        (lambda o: (o.isolate([1], 2), o.advance(1), o.isolate([1], 0)), False),
        (lambda o: (o.advance(1), o.move([1], "S")), False),
    ],
)
def test_a_fixed_infection_that_falls_due_under_a_factor_of_zero_is_lost(path, policy, infected):
    options = {"initial": [0], "policy": lambda outbreak: policy(outbreak) and None}
    run = path.simulate(es.SI(es.Fixed(1)), nx.path_graph(2), **options)
    assert (compartments(run)[1] == "I", run.stopped) == (infected, "exhausted")


@paths
def test_no_measure_holds_back_an_influence(path):
    model = es.Compartments(es.Infection("I", "I", 5), es.Influence("I", "S", "A", 1))
    pairs, first = copied([(0, 1, 3)], 2, path.copies), path.pairs()[1]
    options = {"initial": first, "until": 1, "policy": lambda o: o.scale(0) or o.isolate(first, 9)}
    seen = by_copy(compartments(path.simulate(model, pairs, **options)), 2)
    assert p_value(seen, {("I", "S"): np.exp(-1), ("I", "A"): 1 - np.exp(-1)}) > ALPHA


@paths
def test_a_boost_at_the_target_is_felt_by_sources_that_have_drawn(path):
    """Sources that had passed over an edge as too unlikely must look at it again."""
    pairs, first, second = path.pairs()

    def policy(outbreak):
        outbreak.isolate([0], 0)  # from here on the method stays as it is
        outbreak.advance(0.5)
        outbreak.isolate(second, 1, factor=20)

    run = path.simulate(es.SIR(0.05, es.Fixed(2)), pairs, initial=first, policy=policy)
    assert p_share(compartments(run)[second] == "S", np.exp(-0.05 * (1 + 20))) > ALPHA


@engines
def test_a_run_that_is_begun_again_at_a_change_draws_new_numbers(path):
    """Under the renewal clock, each change begins the engine again."""
    model = es.SI(0.3, clock="renewal")
    options = {"initial": [0], "changes": dict.fromkeys([1, 2], model), "times": [3], "runs": 400}
    sizes = path.ensemble(model, nx.path_graph(2), **options).final_sizes()
    assert p_share(sizes == 1, np.exp(-0.9)) > ALPHA
