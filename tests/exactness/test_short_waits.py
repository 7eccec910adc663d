"""Waits of which a fifth are too short for the clock on day 100: right, or refused."""

import numpy as np
import pandas as pd
import pytest
from oracles import ALPHA
from scipy import stats
from ways import engines

import episim as es
from episim import Compartments, Fixed, Infection, Maybe, Transition


def late(wait):
    """A case turns infectious on day 100, and those whom it infects pass nothing on."""
    return Compartments(
        Infection("I", "R", wait), Transition("E", "I", Fixed(100)), Transition("I", "R", Fixed(50))
    )


MIXING = es.Groups(
    pd.Series(np.arange(3000) % 2), mixing=pd.DataFrame([[1499, 1500], [1500, 1499]])
)


@pytest.mark.parametrize("town", [es.Groups(3000), MIXING], ids=["group", "mixing"])
@pytest.mark.parametrize(
    "timing", [es.Gamma(0.05, 1), es.Gamma(0.3, 1), es.Weibull(0.5, 1e-20)], ids=repr
)
def test_a_case_infects_as_many_as_it_should(town, timing):
    result = es.ensemble(late(Maybe(10 / 2999, timing)), town, cases={"E": 1}, runs=5000, seed=1)
    infected = int((result.final_sizes() - 1).sum())
    assert stats.binomtest(infected, 5000 * 2999, 10 / 2999).pvalue > ALPHA


@engines
def test_an_action_at_that_instant_gives_no_second_chance(path):
    def policy(outbreak):
        outbreak.advance(100)
        outbreak.isolate(outbreak.nodes(), 1, factor=1)

    pairs, first, _ = path.pairs()
    model = late(Maybe(0.5, es.Gamma(0.02, 1)))
    run = path.simulate(model, pairs, initial=dict.fromkeys(first.tolist(), "E"), policy=policy)
    assert stats.binomtest(run.final_size - path.copies, path.copies, 0.5).pvalue > ALPHA


@pytest.mark.parametrize("method", ["first-reaction", "nmga-exact"])
def test_a_method_that_draws_again_after_each_event_is_a_doubt(method):
    with pytest.raises(es.Doubt, match=f"too short.*{method}"):
        es.simulate(es.SIR(es.Gamma(0.05, 1), 1), es.blocks(3, 3), method=method)
    assert es.simulate(es.SIR(es.Gamma(0.3, 1), 1), es.blocks(3, 3), method=method).final_size


def test_so_are_cooperation_and_a_race_between_two_such_waits():
    tiny = es.Gamma(0.05, 1)
    for model in es.CooperativeSIS(tiny, 1, sigma=2), es.SIR(tiny, tiny):
        with pytest.raises(es.Doubt, match="too short"):
            es.simulate(model, es.blocks(3, 3), until=9)
