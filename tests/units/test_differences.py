"""Scenarios less a baseline, with shared seeds and without."""

import numpy as np
import pytest
from scipy import stats

import episim as es

NET = es.erdos_renyi(300, 5, seed=1)
MODELS = {"slow": es.SIR(0.4, 1), "fast": es.SIR(0.5, 1), None: es.SIR(0.45, 1)}


def test_a_paired_sweep_gives_each_model_the_ensemble_of_that_seed():
    for key, result in es.sweep(MODELS, NET, runs=30, seed=7, paired=True).items():
        assert result.summary().equals(es.ensemble(MODELS[key], NET, runs=30, seed=7).summary())


@pytest.mark.parametrize("baseline", ["slow", None])
@pytest.mark.parametrize("paired", [False, True])
def test_differences_and_errors_are_those_of_a_t_test(paired, baseline):
    results = es.sweep(MODELS, NET, runs=200, cases=5, seed=1, paired=paired)
    table = es.compare(results, "R", baseline=baseline)
    sizes = results["fast"].final_sizes(), results[baseline].final_sizes()
    test = stats.ttest_rel(*sizes) if paired else stats.ttest_ind(*sizes, equal_var=False)

    fast = table.loc["fast"]
    assert fast["final_size_diff"] == pytest.approx(sizes[0].mean() - sizes[1].mean())
    assert fast["final_size_diff"] / fast["final_size_diff_se"] == pytest.approx(test.statistic)
    assert fast["R_diff_se"] == pytest.approx(fast["final_size_diff_se"])
    assert table.filter(like="_diff").iloc[list(MODELS).index(baseline)].tolist() == [0] * 10
    assert table.drop(columns=table.filter(like="_diff")).equals(es.compare(results, "R"))


def test_the_error_of_a_paired_difference_is_its_spread_over_repeats():
    """A late measure leaves the runs alike up to then, so two samples' error is far too large."""

    def late(outbreak):
        outbreak.advance(6)
        outbreak.scale(0.5)

    def compared(seed):
        options = {"runs": 25, "seed": seed, "workers": 1}
        results = {
            "none": es.ensemble(MODELS["fast"], NET, **options),
            "late": es.ensemble(MODELS["fast"], NET, policy=late, **options),
        }
        table = es.compare(results, baseline="none")
        return table.loc["late", ["final_size_diff", "final_size_diff_se", "final_size_se"]]

    differences, errors, unpaired = np.transpose([compared(seed) for seed in range(100)])
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(differences.std(), rel=0.3)
    assert unpaired.mean() > 2 * differences.std()


def test_pairs_are_the_runs_in_which_both_have_a_value():
    def noting(values):
        notes = iter(values)
        options = {"runs": 4, "seed": 1, "workers": 1}
        return es.ensemble(MODELS["slow"], NET, policy=lambda _: {"cost": next(notes)}, **options)

    results = {"a": noting([1, 2, np.nan, 50]), "b": noting([2, 5, 70, np.nan])}
    results["silent"] = es.ensemble(MODELS["slow"], NET, runs=4, seed=1)
    table = es.compare(results, baseline="a")[["cost_diff", "cost_diff_se"]]
    np.testing.assert_allclose(table, [[0, 0], [2, 1], [np.nan, np.nan]])


def test_slips():
    results = es.sweep({"a": MODELS["slow"]}, NET, runs=2, policy=lambda _: {"peak_diff": 1})
    assert es.compare(results, baseline=None).equals(es.compare(results))
    with pytest.raises(ValueError, match="one of the scenarios, 'a'; not 'b'"):
        es.compare(results, baseline="b")
    with pytest.raises(ValueError, match="second column 'peak_diff'"):
        es.compare(results, baseline="a")
    with pytest.raises(TypeError, match="paired is True or False"):
        es.sweep(MODELS, NET, runs=2, paired="no")
