"""Policies that act by a timetable, in runs so quiet that an engine draws far ahead of the clock.

Many trials in one run would hide that, since some event is then always near. So each is a run of
its own: one source, whose targets infect nobody. A target is then infected with the chance
1 - exp(-H), where H adds up the hazard times all the factors on its edge.
"""

from collections import defaultdict

import numpy as np
import pytest
from oracles import ALPHA
from scipy import stats
from ways import ATTEMPTS, PYTHON, TIMED

import episim as es

DAYS, N_NODES = 8, 4
HALF_DAYS = np.arange(2 * DAYS) / 2  # every factor is constant from one of these to the next
WAIT = es.Weibull(1.5, 25)
MODEL = es.Compartments(es.Infection("I", "D", WAIT), es.Transition("I", "R", es.Fixed(DAYS)))


def chances(timetable):
    """Of the targets. By day, a timetable has a scale; or nodes to isolate, how, and any name."""
    by_name = defaultdict(lambda: np.ones((N_NODES, len(HALF_DAYS))))
    scale = np.ones(len(HALF_DAYS))
    for day, action in timetable.items():
        from_then = day <= HALF_DAYS
        if isinstance(action, float):
            scale[from_then] = action
        else:
            nodes, duration, factor, *name = action
            factors = np.where(day + duration > HALF_DAYS, factor, 1)
            by_name[tuple(name)][np.ix_(nodes, from_then)] = factors[from_then]
    isolation = np.prod(list(by_name.values()), axis=0)
    hazard = WAIT.cumulative(HALF_DAYS + 0.5) - WAIT.cumulative(HALF_DAYS)
    return -np.expm1(-(isolation[1:] * isolation[0] * scale) @ hazard)


def following(timetable):
    def policy(outbreak):
        for day in range(DAYS):
            action = timetable.get(day)
            if isinstance(action, float):
                outbreak.scale(action)
            elif action:
                outbreak.isolate(*action[:3], name=action[3:])
            outbreak.advance(1)

    return policy


def at_random(seed):
    rng = np.random.default_rng(seed)
    timetable = {}
    for day in sorted(rng.choice(DAYS, 5, replace=False).tolist()):
        nodes = rng.permutation(N_NODES)[: rng.integers(1, N_NODES)].tolist()
        isolation = nodes, rng.choice([0, 1.5, 3, 9]), rng.choice([0, 0.3, 2, 2, 4])
        if seed % 2:
            isolation += (rng.choice(["masks", "school"]),)
        timetable[day] = rng.choice([0.0, 0.5, 2.0]) if rng.random() < 0.15 else isolation
    return timetable


TARGETS = [1, 2, 3]
TIMETABLES = {
    "a boost is made longer": {0: (TARGETS, 3, 5), 2: (TARGETS, 6, 5)},
    "a lower boost outlasts it": {0: ([1], 3, 5), 2: ([2, 3], 6, 4)},
    "a boost is renewed daily": dict.fromkeys(range(DAYS), (TARGETS, 1.5, 5)),
    "a boost is lifted": {0: (TARGETS, 6, 5), 2: (TARGETS, 0, 1)},
    "the source's isolation is made longer": {0: ([0], 3, 0), 2: ([0], 4, 0.3)},
    "boosts of two names multiply": {0: (TARGETS, 7, 2, "a"), 2: ([1, 2], 3, 3, "b")},
    "a boost outlasts another name's cut": {0: ([1], 4, 0.1, "a"), 1: ([1], 7, 5, "b")},
    **{f"random {seed}": at_random(seed) for seed in range(8)},
}


@pytest.mark.parametrize("path", [TIMED, ATTEMPTS, PYTHON], ids=repr)
@pytest.mark.parametrize("name", TIMETABLES)
def test_each_target_is_infected_with_its_exact_chance(path, name):
    runs = 200 if path is PYTHON else 1000
    policy = following(TIMETABLES[name])
    result = path.ensemble(MODEL, es.Groups(N_NODES), initial=[0], runs=runs, policy=policy)
    for risk, chance in zip(result.risk()[TARGETS], chances(TIMETABLES[name]), strict=True):
        assert stats.binomtest(round(risk * runs), runs, chance).pvalue > ALPHA


@pytest.mark.filterwarnings("ignore:overflow")
@pytest.mark.parametrize("path", [TIMED, ATTEMPTS, PYTHON], ids=repr)
@pytest.mark.parametrize("isolated", [0, 1])
@pytest.mark.parametrize("shape", [100, 700])  # by day 3, only the second's hazard overflows
def test_an_infection_that_is_long_overdue_comes_with_the_release(path, isolated, shape):
    def policy(outbreak):
        outbreak.isolate([isolated], 9)
        outbreak.advance(3)
        outbreak.isolate([isolated], 1)

    model = es.SIR(es.Weibull(shape, 1), es.Fixed(10))
    run = path.simulate(model, es.blocks(2, 2), initial=[0], policy=policy)
    assert run.events["time"].tolist() == pytest.approx([4, 10, 14])
