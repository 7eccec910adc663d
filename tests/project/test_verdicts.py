"""The intervals, verdicts and counts of work behind the reproduction."""

import numpy as np
import pandas as pd
import pytest

import episim as es
from episim.emitters import algorithms
from episim.paper import estimates, intervals, work
from episim.paper.intervals import Interval
from episim.paper.report import Report


@pytest.mark.parametrize(
    ("low", "high", "near", "above"),
    [
        (0.9, 1.1, True, None),
        (1.1, 1.3, None, True),
        (1.3, 1.5, False, True),
        (0, 0.5, False, False),
    ],
)
def test_a_verdict_needs_the_whole_interval(low, high, near, above):
    found = Interval((low + high) / 2, low, high, runs=10)
    assert found.near(1, 0.2, "x").holds is near
    assert found.above(1, "x").holds is above
    assert found.below(1, "x").holds is (None if above is None else not above)


def test_a_curve_must_hold_everywhere_or_somewhere():
    def verdicts(*values):
        value = pd.Series(values)
        curve = Interval(value, value - 1, value + 1, runs=10)
        return curve.above(0, "x").holds, curve.above(0, "x", somewhere=True).holds

    assert verdicts(2, 3) == (True, True)
    assert verdicts(2, 0.5) == (None, True)
    assert verdicts(2, -2) == (False, True)
    assert verdicts(-0.5, -2) == (False, None)
    assert verdicts(-2, -2) == (False, False)
    assert verdicts(2, np.nan) == (None, True)


def test_fewer_runs_do_not_make_two_things_the_same_and_the_report_says_how_many_would(tmp_path):
    report = Report("x", str(tmp_path), paper_scale=True, parameters={})
    for runs in 100, 400, 1700:  # a margin of 0.4 with 100 runs, and 0.1 to spare
        margin = 4 / runs**0.5
        gap = Interval(0.1, 0.1 - margin, 0.1 + margin, runs)
        report.judge("epidemic", f"The same in {runs} runs", "same", gap.near(0, 0.2, "gap"))
    report.verdicts()
    claims = pd.read_csv(tmp_path / "claims.csv")
    assert claims["verdict"].tolist() == ["undecided", "undecided", "reproduced"]
    assert claims["measured"].str.endswith("about 1,600 runs would decide").tolist() == [1, 1, 0]


def test_verdicts_combine():
    yes, no, unsure = (Interval(x, x - 1, x + 1, 10).above(0, "x") for x in (2, -2, 0.5))
    combined = yes & yes, yes & unsure, unsure & no, no & yes
    assert [verdict.holds for verdict in combined] == [True, None, False, False]
    assert (yes & unsure).runs == pytest.approx(40)


def curve(rng):
    return intervals.mean(pd.DataFrame(rng.normal(size=(6, 10)))), 0


def difference(rng):
    few, many = (intervals.mean(pd.Series(rng.normal(k, k, 20 * k))) for k in (1, 3))
    return many - few, 2


def quotient(rng):
    one, three = (intervals.mean(pd.Series(rng.normal(k, 0.3, 20))) for k in (1, 3))
    return three / one, 3


def geometric(rng):
    return intervals.ratio(pd.Series(rng.lognormal(1, 1, 4))), np.e


def total(rng):
    one, three = (intervals.mean(pd.Series(rng.normal(k, k, 30))) for k in (1, 3))
    return one + three, 4


def power(rng):
    """Many runs at the smallest size, which scatter the most."""
    x = pd.Series(np.repeat([1, 4, 16, 64], [12, 8, 6, 4]))
    return intervals.exponent(x, x**-0.5 * rng.lognormal(0, 0.3 * x**-0.1)), -0.5


def guided(rng):
    guide = pd.Series(rng.exponential(size=3000)).where(rng.random(3000) > 0.05)
    outcome = np.exp(-guide).fillna(0) + rng.normal(0, 0.05, 3000)
    found = intervals.guided_mean(outcome[:300], guide)
    plain = intervals.mean(outcome[:300])
    assert found.high - found.low < 0.5 * (plain.high - plain.low)
    return found, 0.95 / 2


def guided_with_rare_extinction(rng):
    """The samples often hold no run that died out, and those must not pass for slow ones."""
    guide = pd.Series(rng.random(20_000)).where(rng.random(20_000) > 0.004)
    outcome = (10 * guide**8 + rng.normal(0, 0.02, 20_000)).fillna(0)
    return intervals.guided_mean(outcome[:200], guide), 0.996 * 10 / 9


@pytest.mark.parametrize(
    "measure",
    [curve, difference, total, quotient, geometric, power, guided, guided_with_rare_extinction],
)
def test_an_interval_holds_the_truth_19_times_in_20(measure):
    rng, tries = np.random.default_rng(1), 600
    pairs = [measure(rng) for _ in range(tries)]
    missed = sum(np.any((found.low > truth) | (found.high < truth)) for found, truth in pairs)
    assert abs(missed - 0.05 * tries) < 3.5 * (0.05 * 0.95 * tries) ** 0.5


@pytest.mark.parametrize(
    ("found", "words"),
    [
        (intervals.mean(pd.Series([], dtype=float)), "cannot be estimated"),
        (intervals.mean(pd.DataFrame(index=[0, 1])), "cannot be estimated"),
        (intervals.ratio(pd.Series([0.0, 0.0])), "cannot be estimated"),
        (intervals.share(0, 0), "cannot be estimated"),
        (Interval(np.inf, -np.inf, np.inf, 6), "cannot be estimated"),
        (intervals.mean(pd.Series([2.0])), "2 (too few runs for an interval)"),
    ],
)
def test_what_cannot_be_measured_is_said_in_words_and_decides_nothing(found, words):
    verdict = found.above(1, "x")
    assert verdict.holds is None
    assert words in verdict.measured


def test_the_search_brackets_a_known_threshold():
    """One case in a large group takes off with the chance 1 - 1/rate, which is 10% at 1.11."""
    rng, group = np.random.default_rng(1), es.Groups(100_000, frequency_dependent=True)

    def trial(rate, runs):
        return es.ensemble(es.SIS(rate, 1), group, runs=runs, max_events=5000, seed=rng)

    rates = estimates.rates_near_threshold(trial, highest=5, nodes=400)
    assert len(rates) == 7
    assert rates[0] < 1 / 0.9 < rates[-1] < 2


def test_only_rates_beyond_one_that_is_well_above_the_threshold_get_fewer_runs():
    def trial(rate, runs):
        model = es.SIS(rate, 1)
        return es.ensemble(model, es.blocks(20, 20), runs=runs, max_events=200, seed=1)

    results = estimates.trials_upward(trial, [200, 0, 1e-9, 100], runs=10)
    runs = {rate: result.runs for rate, result in results.items()}
    assert runs == {0: 10, 1e-9: 10, 100: 10, 200: 3}


def test_a_share_of_none_is_not_known_for_sure():
    assert intervals.share(0, 20).high == pytest.approx(1 - 0.025 ** (1 / 20))


def test_a_size_with_one_run_borrows_the_spread_of_the_one_below(tmp_path):
    file = tmp_path / "counts.csv"
    file.write_text("method,nodes,reads,runs,reads_sd\nnrm,1,100,4,10\nnrm,2,1000,1,\n")
    found = estimates.recorded(file, "reads")["nrm"]
    small, large = found.high / found.value - 1
    assert large == pytest.approx(2 * small / 2**0.5)  # a quarter of the runs, twice the size


def test_steps_are_counted_one_by_one():
    """SI on a clique of 10 with 3 ill: 21 edges are active, and an event swaps 3 for 6."""
    model, clique = es.SI(infection=1), es.blocks(10, 10)
    state = es.simulate(model, clique, cases=2, max_events=1, seed=1).final_state

    def count(name):
        way = work.Way(algorithms.BY_NAME[name], events=1)
        return work.per_event(model, clique, state, {name: way}, seed=1).loc[name, work.STEPS]

    assert count("nmga-approx").tolist() == [21, 21, 21, 0, 9]
    exact, nrm = count("nmga-exact"), count("nrm")
    assert exact.iloc[0] in range(4 * 21, 30 * 21, 21)
    assert nrm.drop("heap steps").tolist() == [0, 6, 0, 9]
    assert 6 <= nrm["heap steps"] <= 9 * 5


def test_an_algorithm_that_takes_over_draws_its_own_first_event():
    """An exact first event would come within 0.5. nMGA-Approx sees only the recovery, of mean 4."""
    model, pair = es.SIS(es.Weibull(2, 0.1), 0.25), es.blocks(2, 2)
    times = [work.elapsed(algorithms.NonMarkovianApprox, model, pair, 1, k) for k in range(20)]
    assert np.mean(times) > 1
