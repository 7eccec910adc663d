"""When an ensemble's runs stop, and what is known of an epidemic that was cut off."""

import math
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from ways import engines

import episim as es
from episim import Compartments, Exponential, Fixed, Infection, Transition

NET = es.erdos_renyi(2000, 5, seed=1)
SIR = es.SIR(0.3, 0.25)
TOTALS = {
    "final_sizes": es.Ensemble.final_sizes,
    "summary": es.Ensemble.summary,
    "early_extinction": es.Ensemble.early_extinction,
    "risk": es.Ensemble.risk,
    "compare": lambda result: es.compare({"only": result}),
}


def cut_off(model=SIR, **options):
    return es.ensemble(
        model, NET, **{"runs": 10, "cases": 10, "times": range(6), "seed": 1} | options
    )


def test_a_slow_epidemic_is_not_taken_for_a_small_one():
    models = {"usual": SIR, "slow": es.SIR(0.06, 0.04)}
    options = {"runs": 100, "cases": 10, "times": range(21), "seed": 1}
    with pytest.raises(es.Doubt, match=r"'usual' stopped at 20.*longer times.*until="):
        es.compare(es.sweep(models, NET, **options))

    table = es.compare(es.sweep(models, NET, until=math.inf, **options), "R")
    for name, model in models.items():
        expected = 2000 * es.theory.final_size(model.infection, model.recovery, NET, 10 / 2000)
        assert table["final_size"][name] == pytest.approx(expected, abs=15)
    assert table["R"].equals(table["final_size"])


@engines
def test_runs_go_on_to_until_and_are_counted_at_times(path):
    model, chain = es.SIR(Fixed(1), Fixed(2)), nx.path_graph(30)
    result = path.ensemble(model, chain, runs=2, initial=[0], times=[0, 3], until=10)
    assert result.final_sizes().tolist() == [11, 11]
    assert result.mean()["R"].tolist() == [0, 2]
    assert result.incidence()["R"].tolist() == [0, 2] * 2
    assert es.compare({"only": result}, "R")["R"].tolist() == [9]
    assert "to time 10," in repr(result)


@pytest.mark.parametrize("total", TOTALS.values(), ids=TOTALS)
def test_each_total_doubts_also_from_a_file_and_is_that_so_far_if_asked_for(total, tmp_path):
    es.save(cut_off(), tmp_path / "file")
    for result in cut_off(), es.load(tmp_path / "file"):
        with pytest.raises(es.Doubt, match="until=5"):
            total(result)
    with es.as_given():
        assert np.all(total(cut_off()) == total(cut_off(until=5)))


def test_curves_and_displays_raise_nothing():
    result = cut_off(cases=1, runs=30)
    assert result.counts().equals(cut_off(cases=1, runs=30, until=5).counts())
    assert "so far" in result.plot().get_title("left")
    assert es.plot_comparison({"only": result}, "I", incidence=True).lines
    assert "so far" in repr(result)
    assert "so far" in result._repr_html_()
    assert "so far" not in repr(cut_off(times=range(200)))


@pytest.mark.parametrize(
    "model",
    [
        es.SIS(0.3, 0.25),
        es.SIRS(0.3, 0.25, Fixed(50)),
        es.SI(0.3),
        es.SIR(0.3, es.Maybe(0.9, Fixed(4))),
        Compartments(*SIR.rules, Transition("S", "I", Exponential(1e-4))),
        Compartments(*SIR.rules, Transition("R", "I", Exponential(0.01))),
    ],
    ids=["SIS", "SIRS", "SI", "carriers", "imports", "relapses"],
)
def test_a_model_without_an_end_of_its_own_raises_none(model):
    assert cut_off(model).summary()["still_infected"].min() > 0


HALF = pd.Series(np.arange(2000) < 1000)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (SIR, {"max_events": 10**6}),
        (SIR, {"policy": lambda o: o.advance(9) or o.stop()}),
        (SIR, {"engine": "python", "runs": 1}),
        (es.SEIR(0.3, Fixed(1), 0.25, infected="I"), {}),
        (es.SIR(0.3, es.Hazard(lambda age: 0.25, 0.1, horizon=10)), {}),
        (Compartments(*SIR.rules, Transition("S", "I", Exponential(0))), {}),
        (Compartments(*SIR.rules, Transition("S", "V", Exponential(0.01))), {}),
        (Compartments(*SIR.rules, Transition("S", "I", Exponential(1e-4))), {"changes": {9: SIR}}),
        (
            Compartments(
                Infection("I", "I", 1, among=HALF), Transition("I", "R", Fixed(9), among=HALF)
            ),
            {},
        ),
    ],
)
def test_any_model_that_ends_raises_one(model, options):
    with pytest.raises(es.Doubt, match="last of times"):
        cut_off(model, **options).final_sizes()


def test_a_case_in_hospital_is_not_over_but_the_healthy_are_no_cases():
    quick = Infection("I", "I", 0), Transition("I", "H", Fixed(1))
    with pytest.raises(es.Doubt, match=r"100\.0% of their cases"):
        cut_off(Compartments(*quick, Transition("H", "D", Fixed(9)))).summary()
    assert set(cut_off(Compartments(*quick, Transition("S", "V", Fixed(9)))).final_sizes()) == {10}


@pytest.mark.parametrize(
    "onward",
    [Transition("R", "D", es.Maybe(0.1, Fixed(2))), Transition("R", "V", Fixed(2), among=HALF)],
    ids=["a chance", "for some"],
)
def test_a_case_that_a_transition_has_passed_over_is_over(onward):
    rules = Infection("I", "I", 0), Transition("I", "R", Fixed(1)), Transition("S", "V", Fixed(9))
    model = Compartments(*rules, onward)
    assert set(cut_off(model).final_sizes()) == {10}
    with pytest.raises(es.Doubt):
        cut_off(model, times=range(3)).final_sizes()


def test_one_straggler_in_a_thousand_is_let_pass():
    def sizes(n_slow):
        slow = pd.Series(np.arange(2000) < n_slow)
        exits = Transition("I", "R", Fixed(1), among=~slow), Transition("I", "R", Fixed(9))
        return cut_off(Compartments(Infection("I", "I", 0), *exits), cases=2000).final_sizes()

    assert set(sizes(2)) == {2000}
    with pytest.raises(es.Doubt):
        sizes(3)


def test_an_ensemble_of_format_3_opens_whole_and_raises_none():
    """It is SIR(Fixed(1), Fixed(2)) along a chain, which times=[0, 3] cut off."""
    result = es.load(Path(__file__).parents[1] / "fixtures/format3_ensemble.npz")
    assert (result.final_sizes().tolist(), result.version) == ([4, 4], "1.0.0")
    assert result.mean()["R"].tolist() == [0, 2]


@engines
def test_a_case_that_is_still_infected_has_an_unknown_number_of_secondary_cases(path, tmp_path):
    def numbers(model, **options):
        es.save(path.simulate(model, nx.path_graph(5), initial=[0], **options), tmp_path / "run")
        return es.load(tmp_path / "run").secondary_cases()["secondary_cases"]

    model = es.SIR(Fixed(1), Fixed(2))
    np.testing.assert_equal(numbers(model, until=3.5).to_numpy(), [1, 1, np.nan, np.nan])
    assert numbers(model).tolist() == numbers(es.SI(Fixed(1))).tolist() == [1, 1, 1, 1, 0]
    assert numbers(model).dtype == np.int64
    latent = es.SEIR(Fixed(1), Fixed(5), Fixed(2), infected="I")
    np.testing.assert_equal(numbers(latent, until=3).to_numpy(), [1, np.nan])
    again = numbers(es.SIS(Fixed(1), Fixed(1.5)), until=2.2)  # the first case is ill once more
    np.testing.assert_equal(again.to_numpy(), [1, np.nan, np.nan, np.nan])


def test_too_many_runs_or_neighbours_are_refused_at_once():
    with pytest.raises(ValueError, match=r"too many runs.*limits\.RUNS"):
        es.ensemble(SIR, NET, runs=160_000_000, times=[1])
    bands = pd.Series(np.arange(20_000) % 2)
    apart = es.Groups(bands, mixing=pd.DataFrame([[0, 1], [1, 0]]))
    for town in es.Groups(20_000), apart, es.Layers(home=es.blocks(20_000, 4), town=apart):
        with pytest.raises(ValueError, match=r"too many neighbours.*limits\.NEIGHBOURS"):
            es.simulate(SIR, town, policy=lambda o: o.neighbours(o.nodes("S")))

    def at_home(outbreak):
        return {"n": len(outbreak.neighbours(outbreak.nodes(), "home"))}

    assert es.simulate(SIR, town, policy=at_home, until=0).notes == {"n": 60_000}
