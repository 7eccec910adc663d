"""A transition that a new model makes overdue happens as that model takes over."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from oracles import ALPHA
from scipy import stats
from ways import engines, ways

import episim as es
from episim import Compartments, Fixed, Infection, Maybe, Transition
from episim.engines.features import Feature

N = 2000
APART = es.blocks(N, 1)


def lasting(wait, new="R", **options):
    return Compartments(Infection("I", "I", 0), Transition("I", new, wait, **options))


def by_a_change(path, before, after, _):
    return path.simulate(before, APART, cases=N, changes={5: after}, until=6)


def by_resuming(path, before, after, folder):
    es.save(path.simulate(before, APART, cases=N, until=5).final_state, folder / "state")
    return path.simulate(after, APART, initial=es.load(folder / "state"), until=6)


BOTH_WAYS = pytest.mark.parametrize("go_on", [by_a_change, by_resuming])


def p_share(run, name, share):
    return stats.binomtest(run.final_state.counts()[name], N, share).pvalue


@engines
@BOTH_WAYS
@pytest.mark.parametrize(
    "wait",
    [Fixed(3), Fixed(5), stats.uniform(1, 2), es.Hazard(lambda age: 9, 0.1, horizon=3)],
    ids=["fixed", "just due", "uniform", "hazard"],
)
def test_all_leave_at_that_very_time(path, go_on, wait, tmp_path):
    run = go_on(path, lasting(Fixed(7)), lasting(wait), tmp_path)
    assert run.events["time"].tolist() == [5] * N
    assert (run.stopped, run.n_events) == ("extinct", N)


@ways(Feature.NON_EXPONENTIAL, exact=False)
def test_with_every_method(way):
    before, after = lasting(es.Weibull(1, 1e9)), lasting(stats.uniform(0, 3))
    run = way.simulate(before, es.blocks(9, 1), cases=9, changes={5: after})
    assert run.events["time"].tolist() == [5] * 9


def test_each_case_of_a_real_epidemic_lasts_what_it_should():
    network = es.erdos_renyi(2000, 5, seed=1)
    changes = {8: es.SIR(0.3, Fixed(3))}
    run = es.simulate(es.SIR(0.3, Fixed(7)), network, cases=10, changes=changes, seed=1)
    began = run.secondary_cases().set_index("node")["time"]
    ended = run.events.query("new == 'R'").set_index("node")["time"][began.index]
    assert (ended == 8).sum() > 100
    assert ended.tolist() == np.where(began + 7 <= 8, began + 7, np.maximum(began + 3, 8)).tolist()


def test_in_an_ensemble_that_resumes_each_run_has_outcomes_of_its_own():
    state = es.simulate(lasting(Fixed(7)), es.blocks(1, 1), until=5).final_state
    model = lasting(Fixed(3), {"R": 0.7, "D": 0.3})
    result = es.ensemble(model, es.blocks(1, 1), initial=state, runs=N, seed=1)
    assert stats.binomtest(int(result.counts()["D"].sum()), N, 0.3).pvalue > ALPHA


@engines
@BOTH_WAYS
def test_the_longest_overdue_wins_and_among_holds(path, go_on, tmp_path):
    old = pd.Series(np.arange(N) < 300)
    after = Compartments(*lasting(Fixed(4)).rules, Transition("I", "H", Fixed(2), among=old))
    counts = go_on(path, lasting(Fixed(7)), after, tmp_path).final_state.counts()
    assert counts == {"S": 0, "I": 0, "R": N - 300, "H": 300}


@engines
@BOTH_WAYS
@pytest.mark.parametrize(("before", "after"), [(7, 3), (7, 5), (4, 3), (3, 3), (5, 5), (5, 3)])
def test_a_maybe_has_exactly_one_chance(path, go_on, before, after, tmp_path):
    models = (lasting(Maybe(0.5, Fixed(delay))) for delay in (before, after))
    assert p_share(go_on(path, *models, tmp_path), "R", 0.5) > ALPHA


@engines
@BOTH_WAYS
def test_a_maybe_has_its_chance_for_those_whom_it_newly_takes_in(path, go_on, tmp_path):
    def testing(**among):
        return Compartments(
            *lasting(Fixed(9)).rules, Transition("I", "Q", Maybe(0.5, Fixed(3)), **among)
        )

    run = go_on(path, testing(among=range(N // 2)), testing(), tmp_path)
    assert p_share(run, "Q", 0.5) > ALPHA


@engines
def test_a_maybe_that_is_switched_off_and_on_gives_no_second_chance(path):
    on, off = lasting(Maybe(0.5, Fixed(1))), lasting(es.Exponential(0))
    run = path.simulate(on, APART, cases=N, changes={2: off, 3: on, 4: off, 5: on}, until=6)
    assert p_share(run, "R", 0.5) > ALPHA


@engines
def test_those_who_leave_infect_no_more_and_a_policy_sees_them_enter(path):
    def policy(outbreak):
        outbreak.advance(5)
        return {"recovered": len(outbreak.entered("R"))}

    before, after = es.SIR(Fixed(6), Fixed(7)), es.SIR(Fixed(6), Fixed(3))
    run = path.simulate(before, nx.path_graph(2), initial=[0], changes={5: after}, policy=policy)
    assert (run.final_size, run.notes) == (1, {"recovered": 1})


@engines
@BOTH_WAYS
def test_a_chance_that_was_had_in_part_is_a_doubt(path, go_on, tmp_path):
    after = lasting(Maybe(0.5, Fixed(3)))
    with pytest.raises(es.Doubt, match="a part of that chance"):
        go_on(path, lasting(Maybe(0.5, es.Gamma(mean=2, sd=1))), after, tmp_path)
    for whole_or_none in stats.uniform(1, 1), stats.uniform(6, 1):
        run = go_on(path, lasting(Maybe(0.5, whole_or_none)), after, tmp_path)
        assert p_share(run, "R", 0.5) > ALPHA


@engines
@BOTH_WAYS
def test_nobody_is_stranded_near_the_end_of_a_hazard(path, go_on, tmp_path):
    def recovered(function, horizon):
        after = lasting(es.Hazard(function, 0.1, horizon))
        return go_on(path, lasting(Fixed(7)), after, tmp_path).final_state.counts()["R"]

    with pytest.raises(es.Doubt, match="would outlast it"):
        recovered(lambda age: 30, horizon=5.1)
    assert recovered(lambda age: 30, horizon=6) == N
    assert recovered(lambda age: 30 * (age < 2), horizon=50) == N
