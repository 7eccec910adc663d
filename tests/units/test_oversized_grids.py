"""Grids of times and of a hazard's steps that are too fine are refused before they are built."""

import numpy as np
import pytest

import episim as es
from episim import limits
from episim.basics import checks

MODEL, PAIR = es.SIR(1, 1), es.blocks(2, 2)


@pytest.mark.parametrize(
    "times",
    [range(10**9), range(10**30), np.broadcast_to(0.0, 10**9)],
    ids=["long", "vast", "array"],
)
@pytest.mark.parametrize(
    "ask",
    [
        lambda times: es.ensemble(MODEL, PAIR, runs=1, times=times),
        lambda times: es.simulate(MODEL, PAIR, engine="python").counts(times),
        lambda times: es.theory.master_equation(MODEL, PAIR, [0], times),
    ],
    ids=["ensemble", "counts", "master_equation"],
)
def test_too_many_times(ask, times):
    with pytest.raises(ValueError, match="too many times: the limit is 50,000,000"):
        ask(times)


@pytest.mark.parametrize("times", [range(0), range(5), range(9, -4, -3), range(3, 10**15, 10**14)])
def test_a_range_of_times_is_its_list(times):
    assert checks.times(times).tolist() == list(times)


@pytest.mark.parametrize("step", [1e-5, 5e-324])
def test_too_many_steps_are_refused_before_the_hazard_is_called(step):
    with pytest.raises(ValueError, match=r"the limit is 10,000,000\. Use a longer step"):
        es.Hazard(lambda t: pytest.fail("called"), step, 365)


def test_both_limits_follow_the_limit_on_stored_values(monkeypatch):
    monkeypatch.setattr(limits, "SAMPLES", 500)
    assert len(checks.times(range(50))) == 50
    assert es.Hazard(abs, 0.1, 1).cumulative(1) == pytest.approx(0.5)
    with pytest.raises(ValueError, match="limit is 50"):
        checks.times(range(51))
    with pytest.raises(ValueError, match="limit is 10"):
        es.Hazard(abs, 0.1, 1.1)
