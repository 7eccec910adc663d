"""`replicate` gives the table of a plain loop, however its calls are spread."""

import importlib
import os
import subprocess
import sys
import threading
import traceback
import warnings

import numpy as np
import pandas as pd
import pytest

import episim as es
from episim.replication import spreading

EVERY_WAY = pytest.mark.parametrize("way", ["in turn", "processes", "cluster"], indirect=True)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def way(request):
    if request.param == "cluster":
        return {"client": request.getfixturevalue("client")}
    return {"workers": 1 if request.param == "in turn" else 2}


def draw(rng, **_):
    return {"x": rng.random()}


@EVERY_WAY
def test_the_table_is_that_of_a_loop_over_its_seeds(way):
    def study(rng, rate, degree):
        network = es.erdos_renyi(200, degree, seed=rng)
        return {"size": es.simulate(es.SIR(rate, 1), network, cases=5, seed=rng).final_size}

    over = {"rate": [0.2, 0.6], "degree": range(3, 6)}
    table = es.replicate(study, runs=7, over=over, seed=1, **way)
    seeds = iter(es.replicate(draw, runs=7, over=over, seed=1, workers=1)["seed"])
    expected = [
        {"rate": rate, "degree": degree, "run": run, "seed": (seed := next(seeds))}
        | study(np.random.default_rng(seed), rate, degree)
        for rate in over["rate"]
        for degree in over["degree"]
        for run in range(7)
    ]
    pd.testing.assert_frame_equal(table, pd.DataFrame(expected))


def test_seeds():
    def seeds(runs=50, seed=1, **options):
        table = es.replicate(draw, runs=runs, over={"a": [1, 2, 3]}, seed=seed, **options)
        return table.pivot(index="run", columns="a", values="seed")

    assert seeds().stack().is_unique
    assert 2**52 < seeds().max(axis=None) < 2**53
    assert seeds(runs=60).head(50).equals(seeds())
    assert not np.isin(seeds(seed=2), seeds()).any()
    assert not np.isin(seeds(seed=None), seeds(seed=None)).any()
    assert seeds(paired=True).nunique(axis=1).tolist() == [1] * 50
    assert seeds(paired=True)[1].is_unique


def test_each_column_of_a_frame_keeps_its_type():
    over = pd.DataFrame(
        {"n": [10, 2**60 + 1], "rate": [0.5, 1], "on": [True, False]}, index=["x", "x"]
    ).assign(kind=pd.Categorical(["b", "a"]))
    seen = []
    table = es.replicate(lambda rng, **setting: seen.append(setting) or {}, runs=2, over=over)
    assert seen[-1] == {"n": 2**60 + 1, "rate": 1, "on": False, "kind": "a"}
    assert list(map(type, seen[-1].values())) == [int, float, bool, str]
    assert list(table) == [*over, "run", "seed"]
    pd.testing.assert_frame_equal(table[list(over)], over.iloc[[0, 0, 1, 1]].reset_index(drop=True))


@EVERY_WAY
def test_values_reach_the_study_as_they_were_given(way):
    """Dask would take a tuple that begins with a function for a task of its own."""
    values = [None, 1, (len, "ab"), es.SIR(1, 1), np.zeros(200_000)]

    def study(rng, value):
        return {"kind": type(value).__name__, "writeable": np.asarray(value).flags.writeable}

    table = es.replicate(study, runs=1, over={"value": values}, **way)
    assert table["kind"].tolist() == [type(value).__name__ for value in values]
    assert table["writeable"].all()
    assert table["value"][3] is values[3]


def test_a_frame_s_named_index_levels_become_columns():
    def study(rng, rate):
        run = es.simulate(es.SI(rate), es.Groups(4), initial=[0], seed=rng)
        return run.counts([0, 99], by=dict(enumerate("aabb")))

    table = es.replicate(study, runs=2, over={"rate": [0, 9]}, seed=1)
    assert list(table) == ["rate", "run", "seed", "time", "group", "S", "I"]
    assert table["run"].tolist() == [0, 0, 0, 0, 1, 1, 1, 1] * 2
    assert table["I"].tolist() == [1, 0, 1, 0] * 2 + [1, 0, 2, 2] * 2
    assert table.index.equals(pd.RangeIndex(16))


def test_runs_may_return_different_things():
    returned = [
        {"a": 1},
        pd.DataFrame({"a": []}),
        pd.DataFrame({"a": [2, 3], "b": 0.5}, [7, 8]),
        pd.Series({"a": 4}),
        pd.DataFrame([[5]], pd.Index([9], name="c"), pd.CategoricalIndex(["a"])),
    ]
    table = es.replicate(lambda rng, k: returned[k], runs=1, over={"k": range(5)})
    assert list(table) == ["k", "run", "seed", "a", "b", "c"]
    assert table[["k", "a"]].to_numpy().tolist() == [[0, 1], [2, 2], [2, 3], [3, 4], [4, 5]]
    assert table["a"].dtype == np.int64
    assert es.replicate(lambda rng: returned[1], runs=2).empty
    with pytest.warns(UserWarning, match="has no name, so its labels are left out"):
        es.replicate(lambda rng: pd.DataFrame({"a": [1]}, ["mild"]), runs=1)


@EVERY_WAY
@pytest.mark.parametrize("can_be_unpickled", [True, False])
def test_an_error_comes_back_with_its_traceback_setting_and_seed(way, can_be_unpickled):
    class Odd(Exception):
        def __init__(self, first, second):
            super().__init__(first + second)

    def deep_inside():
        raise ZeroDivisionError("no luck") if can_be_unpickled else Odd("no ", "luck")

    def study(rng, rate):
        return deep_inside() if rate == 0.25 else {}

    options = {"runs": 1, "over": {"rate": [1, 0.25, 2]}, "seed": 1}
    seed = es.replicate(draw, **options)["seed"][1]
    with pytest.raises(ZeroDivisionError if can_be_unpickled else (Odd, RuntimeError)) as caught:
        es.replicate(study, **options, **way)
    shown = "".join(traceback.format_exception(caught.value))
    assert "in deep_inside" in shown
    assert "no luck" in shown
    assert f"rate=0.25, run 0, seed {seed}" in shown


def test_processes_get_the_limits_and_send_back_their_warnings(monkeypatch):
    def study(rng):
        warnings.warn("mind the gap", stacklevel=1)
        return {"limit": es.limits.NODES, "process": os.getpid()}

    monkeypatch.setattr(es.limits, "NODES", 123)
    with pytest.warns(UserWarning, match="mind the gap"):
        table = es.replicate(study, runs=4, workers=2)
    assert set(table["limit"]) == {123}
    assert os.getpid() not in set(table["process"])


def test_processes_do_not_run_a_module_as_it_was_before_an_edit(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    for answer in 1, 22:
        (tmp_path / "my_study.py").write_text(f"def study(rng): return dict(answer={answer})")
        module = importlib.reload(importlib.import_module("my_study"))
        assert set(es.replicate(module.study, runs=4, workers=2)["answer"]) == {answer}
    del sys.modules["my_study"]


def test_by_default_only_a_long_job_is_handed_over_to_processes(monkeypatch):
    """The clock is made up, so that nothing here hangs on the machine's speed."""
    lock, now = threading.Lock(), [0.0]
    monkeypatch.setattr(spreading, "count_cores", lambda: 2)
    monkeypatch.setattr(spreading, "perf_counter", lambda: now[0])

    def study(rng, seconds):
        now[0] += seconds
        return {"process": os.getpid(), "x": rng.random()}

    def n_here(seconds, study=study):
        options = {"runs": 1, "over": {"seconds": seconds}, "seed": 1}
        table = es.replicate(study, **options)
        assert table["x"].equals(es.replicate(draw, **options)["x"])
        return (table["process"] == os.getpid()).sum()

    assert n_here([0.01] * 100) == 100
    assert n_here([3] + [0.01] * 99) == 100  # the first has had to load a kernel
    assert n_here([0.25] * 100) == 3
    assert n_here([60] * 4) == 1
    with pytest.warns(UserWarning, match="the study cannot be pickled.*take turns"):
        assert n_here([1] * 20, lambda rng, seconds: lock and study(rng, seconds)) == 20


@pytest.mark.parametrize("way", ["processes", "cluster"], indirect=True)
def test_what_cannot_travel_is_named(way):
    lock = threading.Lock()
    with pytest.raises(TypeError, match=r"the study cannot be pickled.*lock"):
        es.replicate(lambda rng: {"locked": lock.locked()}, runs=3, **way)
    with pytest.raises(TypeError, match=r"a value in over cannot be pickled.*lock"):
        es.replicate(lambda rng, value: {}, runs=3, over={"value": [lock]}, **way)


def test_a_script_needs_no_guard_and_its_own_functions_travel(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import episim as es\n"
        "offset = 5\n"
        "def study(rng): return {'x': offset}\n"
        "print(es.replicate(study, runs=4, workers=2)['x'].sum())"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("20\n", "")


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"study": {"x": 1}}, TypeError, "must be a function"),
        ({"study": lambda rng: 3}, TypeError, "must return a mapping.*not 3"),
        ({"study": lambda rng: None}, TypeError, "must return a mapping.*not None"),
        ({"study": lambda rng: {"seed": 1}}, ValueError, "two columns 'seed'"),
        ({"study": lambda rng: pd.DataFrame([[1, 2]], columns=[*"aa"])}, ValueError, "two col"),
        ({"study": lambda rng: pd.DataFrame([1]).rename_axis("run")}, ValueError, "two col"),
        ({"over": {"x": [1]}}, ValueError, "two columns 'x'"),
        ({"over": {"run": [1]}}, ValueError, "two columns 'run'"),
        ({"over": pd.DataFrame([[1, 2]], columns=[*"aa"])}, ValueError, "two columns 'a'"),
        ({"over": pd.DataFrame([[1, 2]])}, TypeError, "0 is no such name"),
        ({"over": pd.DataFrame({"a": []})}, ValueError, "no setting"),
        ({"over": {"a": []}}, ValueError, "no setting"),
        ({"over": {"a": "low"}}, TypeError, r"\['low'\]"),
        ({"over": {"a": 0.5}}, TypeError, r"\[0.5\]"),
        ({"over": {"a": {"x", "y"}}}, TypeError, "is a set"),
        ({"over": [1, 2]}, TypeError, "must map names to lists"),
        ({"over": dict.fromkeys("abcd", range(1000))}, ValueError, "too many runs"),
        ({"runs": 10**12}, ValueError, "too many runs"),
        ({"runs": 0}, ValueError, "at least 1"),
        ({"workers": -1}, ValueError, "at least 1"),
        ({"workers": 2, "client": object()}, ValueError, "not both"),
        ({"paired": "yes"}, TypeError, "True or False"),
    ],
)
def test_slips(options, error, message):
    with pytest.raises(error, match=message):
        es.replicate(**{"study": draw, "runs": 2} | options)
