"""Waits that may never end. Each has one chance, however often it is drawn again."""

import math
from collections import Counter
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from oracles import ALPHA, p_share, p_value
from scipy import stats
from ways import TIMED, by_copy, compartments, copied, copied_contacts, engines, paths, ways

import episim as es
from episim.engines.features import Feature

WAITS = {
    es.Exponential(2): stats.expon(scale=0.5),
    es.Weibull(2, 1): stats.weibull_min(2),
    es.Gamma(3, 0.4): stats.gamma(3, scale=0.4),
    es.LogNormal(0, 0.5): stats.lognorm(0.5),
}
CLOCKS = pytest.mark.parametrize("clock", ["since_infection", "since_contact", "renewal"])


@paths
@pytest.mark.parametrize("wait", WAITS, ids=repr)
@pytest.mark.parametrize("weight", [1, 2.5])
def test_the_chance_and_the_interval_under_a_weight(path, wait, weight):
    _, first, second = path.pairs()
    model, pairs = es.SI(es.Maybe(0.4, wait)), copied([(0, 1, weight)], 2, path.copies)
    run = path.simulate(model, pairs, initial=first, changes={0.7: model})
    chance = 1 - 0.6**weight
    assert run.stopped == "exhausted"
    assert p_share(compartments(run)[second] == "I", chance) > ALPHA
    ended = 1 - (1 - 0.4 * WAITS[wait].cdf(run.events["time"])) ** weight
    assert stats.kstest(ended / chance, "uniform").pvalue > ALPHA


@ways(Feature.NON_EXPONENTIAL, Feature.WEIGHTS)
def test_every_method_takes_a_maybe_with_a_hazard(way):
    maybe = es.Maybe(0.4, es.Weibull(2, 1))
    model = es.SIR(maybe, es.Maybe(0.5, es.Exponential(1e6)), susceptibility={1: 2})
    sizes = way.ensemble(model, nx.path_graph(2), initial=[0]).final_sizes()
    assert p_share(sizes == 2, 0.5 * (1 - 0.6**2)) > ALPHA


def interrupted(path, model, network, how, time, initial):
    """A run in which every wait is drawn again at `time`."""

    def policy(outbreak):
        outbreak.advance(time)
        for factor in 0, 1:
            if how == "scale":
                outbreak.scale(factor)
            else:
                outbreak.isolate(outbreak.nodes(), 1 - factor)
            outbreak.advance(0)

    if how == "resume":
        state = path.simulate(model, network, initial=initial, until=time).final_state
        return path.simulate(model, network, initial=state, until=9)
    options = {"changes": {time: model}} if how == "change" else {"policy": policy}
    return path.simulate(model, network, initial=initial, until=9, **options)


HOWS = pytest.mark.parametrize("how", ["change", "resume", "scale", "isolate"])


@engines
@HOWS
@CLOCKS
@pytest.mark.parametrize("time", [0.5, 1])
def test_a_fixed_infection_has_one_chance(path, how, clock, time):
    pairs, first, second = path.pairs()
    model = es.SI(es.Maybe(0.4, es.Fixed(1)), clock=clock)
    run = interrupted(path, model, pairs, how, time, first)
    assert p_share(compartments(run)[second] == "I", 0.4) > ALPHA


@engines
@HOWS
def test_a_fixed_transition_and_a_fixed_influence_have_one_chance(path, how):
    pairs, first, _ = path.pairs()
    model = es.Compartments(
        es.Infection("I", "I", 0),
        es.Transition("I", "D", es.Maybe(0.3, es.Fixed(1))),
        es.Influence("I", "S", "Q", es.Maybe(0.4, es.Fixed(1))),
    )
    seen = by_copy(compartments(interrupted(path, model, pairs, how, 1, first)), 2)
    # At a tie, a node's own transition comes before what it does to others.
    assert p_value(seen, {("D", "S"): 0.3, ("I", "Q"): 0.28, ("I", "S"): 0.42}) > ALPHA


@engines
@HOWS
@pytest.mark.parametrize("time", [0, 0.5, 1])
def test_a_wait_of_no_time_has_one_chance_or_is_refused(path, how, time):
    pairs, first, _ = path.pairs()
    model = es.Compartments(
        es.Infection("I", "I", es.Fixed(1)), es.Transition("I", "D", es.Maybe(0.3, es.Fixed(0)))
    )
    if how in ("change", "resume") and time != 0.5:
        with pytest.raises(ValueError, match="second chance"):
            interrupted(path, model, pairs, how, time, first)
        return
    seen = by_copy(compartments(interrupted(path, model, pairs, how, time, first)), 2)
    assert p_value(seen, {("D", "S"): 0.3, ("I", "D"): 0.21, ("I", "I"): 0.49}) > ALPHA


@engines
@pytest.mark.parametrize(
    "model", [es.SI(es.Maybe(0.5, es.Fixed(1))), es.SI(es.Fixed(1), clock="renewal")]
)
def test_a_run_that_was_cut_amid_chances_or_tries_is_not_resumed(path, model, tmp_path):
    pairs, first, plain = es.blocks(200, 2), range(0, 200, 2), es.SI(es.Fixed(1))
    es.save(path.simulate(model, pairs, initial=first, max_events=10), tmp_path / "run")
    with pytest.raises(ValueError, match="amid events of one instant"):
        path.simulate(model, pairs, initial=es.load(tmp_path / "run").final_state)
    state = path.simulate(plain, pairs, initial=first, max_events=10).final_state
    assert path.simulate(plain, pairs, initial=state).n_events == 90


@engines
def test_edges_that_tie_have_a_chance_each(path):
    """Of two rules and two layers, and whatever else happens at that instant."""
    pairs, first, _ = path.pairs()
    model = es.Compartments(
        es.Infection("I", "A", es.Maybe(0.2, es.Fixed(1))),
        es.Infection("I", "A", es.Maybe(0.3, es.Fixed(1)), of=["S", "V"], layer="work"),
        es.Influence("A", "I", "B", es.Maybe(0.5, es.Fixed(1))),
    )
    run = path.simulate(model, es.Layers(home=pairs, work=pairs), initial=first)
    spared = 0.8**2 * 0.7
    law = {("I", "S"): spared, ("I", "A"): (1 - spared) / 4, ("B", "A"): (1 - spared) * 3 / 4}
    assert p_value(by_copy(compartments(run), 2), law) > ALPHA


@engines
def test_generations_of_fixed_length_are_those_of_reed_and_frost(path):
    model = es.SIR(es.Maybe(0.4, es.Fixed(1)), es.Fixed(1.5))
    sizes = path.ensemble(model, es.Groups(3), initial=[0], runs=path.copies).final_sizes()
    law = {1: 0.6**2, 2: 2 * 0.4 * 0.6**2, 3: 0.4**2 + 2 * 0.4**2 * 0.6}
    assert p_value(Counter(sizes), law) > ALPHA


@engines
def test_a_weight_on_a_fixed_wait_is_refused(path):
    with pytest.raises(ValueError, match="takes only 0 and 1"):
        path.simulate(es.SI(es.Maybe(0.4, es.Fixed(1))), copied([(0, 1, 2)], 2, 1))


@pytest.mark.parametrize("wait", WAITS, ids=repr)
def test_the_distribution_itself(wait):
    maybe, ages = es.Maybe(0.4, wait), np.array([0.1, 0.8, 3])
    survival = 1 - 0.4 * WAITS[wait].cdf(ages)
    assert maybe.survival(ages) == pytest.approx(survival)
    assert maybe.hazard(ages) == pytest.approx(0.4 * WAITS[wait].pdf(ages) / survival)
    assert p_share(np.isinf(maybe.sample(20_000, 0.8, seed=1)), 0.6 / survival[1]) > ALPHA


LATENT = es.Compartments(
    es.Infection("I", "E", 0), es.Transition("E", "I", es.Maybe(0.5, es.Gamma(4, 1)))
)
COMMUTERS = es.Commuting(nx.path_graph(2), nx.path_graph(2), attendance=0.5)


def three_idle_actions(outbreak):
    for _ in range(3):
        outbreak.advance(0.6)
        outbreak.isolate([1], 0.3, factor=1)


@ways(Feature.NON_EXPONENTIAL, Feature.COMMUTING)
@pytest.mark.parametrize("changes", [{}, {0.7: LATENT, 1.2: LATENT}], ids=["plain", "changes"])
def test_idle_commuters_get_one_chance(way, changes):
    """A run in which the wait is lost has nothing left to do, and stops switching."""
    options = {"initial": {0: "E"}, "times": [5], "runs": 400, "seed": 1} | way.options
    ill = es.ensemble(LATENT, COMMUTERS, changes=changes, **options).counts()["I"]
    assert p_share(ill == 1, 0.5 * stats.gamma.cdf(5, 4)) > ALPHA


@ways(Feature.NON_EXPONENTIAL, Feature.INTERVENTIONS)
def test_the_end_of_an_isolation_does_not_put_a_wait_at_risk(way):
    options = {"initial": {0: "E"}, "times": [5], "runs": 400, "seed": 1} | way.options
    ill = es.ensemble(LATENT, COMMUTERS, policy=three_idle_actions, **options).counts()["I"]
    assert p_share(ill == 1, 0.5 * stats.gamma.cdf(5, 4)) > ALPHA


def test_no_coin_depends_on_the_last_bit_of_a_time():
    pairs, first, _ = TIMED.pairs()
    model = es.Compartments(
        es.Infection("I", "E", es.Maybe(0.4, es.Fixed(1))),
        es.Transition("E", "R", es.Maybe(0.5, es.Fixed(0.3))),
    )
    state = es.simulate(model, pairs, initial=first, until=0.5, seed=1).final_state
    nudged = replace(state, since=state.since + math.ulp(1.0))
    one, other = (es.simulate(model, pairs, initial=own, seed=1) for own in (state, nudged))
    assert one.events["time"][0] != other.events["time"][0]
    assert (compartments(one) == compartments(other)).all()


@engines
def test_each_stay_and_each_rule_of_a_change_has_a_coin_of_its_own(path):
    def trying(delay):
        return es.Compartments(
            es.Infection("I", "I", 0),
            es.Transition("A", "D", es.Maybe(0.3, es.Fixed(delay))),
            es.Transition("A", "B", es.Fixed(3)),
            es.Transition("B", "A", es.Fixed(1)),
        )

    # Tosses at the times 1 and 2 in the first stay, and at 6 in the second.
    options = {"cases": {"A": path.copies, "I": 1}, "changes": {1.5: trying(2)}, "until": 6.5}
    names = compartments(path.simulate(trying(1), nx.empty_graph(path.copies + 1), **options))
    assert p_share(names[names != "I"] == "A", 0.7**3) > ALPHA


def test_each_contact_has_a_coin_of_its_own():
    _, first, second = TIMED.pairs()
    contacts = copied_contacts([(0, 1, 0, 1), (2, 3, 0, 1)], 2, TIMED.copies).repeat(2, period=4)
    model = es.SI(es.Maybe(0.3, es.Fixed(0.5)), clock="since_contact")
    run = TIMED.simulate(model, contacts, initial=first)
    assert p_share(compartments(run)[second] == "S", 0.7**4) > ALPHA
