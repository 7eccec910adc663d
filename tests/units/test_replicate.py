"""`replicate` gives the table of a plain loop, however its calls are spread."""

import importlib
import os
import random
import subprocess
import sys
import threading
import traceback
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import episim as es

EVERY_WAY = pytest.mark.parametrize("way", ["in turn", "processes", "cluster"], indirect=True)
AFAR = pytest.mark.parametrize("way", ["processes", "cluster"], indirect=True)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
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
    assert list(table) == ["k", "run", "seed", "a", "index", "b", "c"]
    assert table[["k", "a"]].to_numpy().tolist() == [[0, 1], [2, 2], [2, 3], [3, 4], [4, 5]]
    assert table["a"].dtype == np.int64
    assert es.replicate(lambda rng: returned[1], runs=2).empty


@pytest.mark.parametrize(
    ("indexes", "kept"),
    [
        ([["mild"], ["fierce"]], {"index": ["mild", "fierce"]}),
        ([[0, 1], [0, 7]], {"index": [0, 1, 0, 7]}),
        ([pd.RangeIndex(3, 5)], {"index": [3, 4]}),
        ([pd.MultiIndex.from_tuples([("a", 5)], names=["x", None])], {"x": ["a"], "level_1": [5]}),
        ([pd.RangeIndex(2), [0]], {}),
    ],
)
def test_an_index_is_kept_unless_it_only_numbers_the_rows(indexes, kept):
    over = {"k": range(len(indexes))}
    table = es.replicate(lambda rng, k: pd.DataFrame({"a": 1}, indexes[k]), runs=1, over=over)
    assert table.drop(columns=["k", "run", "seed", "a"]).to_dict("list") == kept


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


@AFAR
def test_workers_get_the_limits_and_as_given_and_send_back_their_warnings(way, monkeypatch):
    def study(rng):
        warnings.warn("mind the gap", stacklevel=1)
        es.simulate(es.SIR(1, 1), es.blocks(2, 2), initial={0: "R"}, engine="python")
        return {"limit": es.limits.NODES, "process": os.getpid()}

    monkeypatch.setattr(es.limits, "NODES", 123)
    with es.as_given(), pytest.warns(UserWarning, match="mind the gap") as caught:
        table = es.replicate(study, runs=4, **way)
    assert (set(table["limit"]), len(caught)) == ({123}, 1)
    assert os.getpid() not in set(table["process"])
    with pytest.warns(UserWarning, match="mind the gap"), pytest.raises(es.Doubt):
        es.replicate(study, runs=4, **way)


def test_by_default_all_stays_here_and_minus_one_takes_every_core():
    def processes(**options):
        return set(es.replicate(lambda rng: {"id": os.getpid()}, runs=9, **options)["id"])

    assert processes() == {os.getpid()}
    assert (os.getpid() in processes(workers=-1)) == (joblib.cpu_count() == 1)
    assert es.replicate(draw, runs=1).attrs == {"version": es.__version__}


CONFIG = """
import functools
import my_lab
RATE = 0.05
class Rates:
    low = 0.05
def rate():
    return RATE
@functools.cache
def cached():
    return RATE
def relative():
    from . import config
    return config.RATE
"""


@pytest.fixture
def config(tmp_path, monkeypatch):
    (tmp_path / "my_lab").mkdir()
    (tmp_path / "my_lab/__init__.py").touch()
    (tmp_path / "my_lab/config.py").write_text(CONFIG)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("my_lab.config")
    del sys.modules["my_lab"], sys.modules["my_lab.config"]


@EVERY_WAY
def test_a_study_sees_the_users_modules_as_they_are_at_the_call(way, config):
    rate, cached, relative, rates = config.rate, config.cached, config.relative, config.Rates

    def importing(rng):
        from my_lab.config import RATE

        return {"seen": RATE}

    studies = [
        lambda rng: {"seen": config.RATE},
        lambda rng: {"seen": rate()},
        lambda rng: {"seen": cached.cache_clear() or cached()},
        lambda rng: {"seen": relative()},
        lambda rng: {"seen": rates.low},
        importing,
    ]
    for value in 0.3, 0.4:
        config.RATE = rates.low = value
        for study in studies:
            assert set(es.replicate(study, runs=3, **way)["seen"]) == {value}


@EVERY_WAY
def test_a_study_may_assign_to_its_module_and_return_its_classes(way, config):
    def study(rng, rate):
        config.RATE = rate
        return {"seen": config.rate(), "thing": config.Rates()}

    table = es.replicate(study, runs=1, over={"rate": [1, 2, 3]}, **way)
    assert table["seen"].tolist() == [1, 2, 3]
    assert set(map(type, table["thing"])) == {config.Rates}


def test_a_module_may_hold_compiled_functions(config):
    exec("import numba\n@numba.njit\ndef compiled():\n    return RATE", vars(config))
    config.RATE = 0.3
    table = es.replicate(lambda rng: {"seen": config.compiled()}, runs=2, workers=2)
    assert set(table["seen"]) == {0.3}


def test_a_module_that_a_worker_reads_from_its_file_is_refused(config):
    with pytest.raises(ValueError, match="imported your module 'my_lab' from its file"):
        es.replicate(lambda rng: vars(importlib.import_module("my_lab.config")), runs=2, workers=2)


def test_so_does_an_ensembles_policy_on_a_cluster(client, config):
    config.RATE, outer = 0.3, np.random.default_rng(1)
    options = {"runs": 4, "client": client, "engine": "python"}
    result = es.ensemble(
        es.SI(1), es.blocks(2, 2), policy=lambda _: {"x": config.rate()}, **options
    )
    assert set(result.summary()["x"]) == {0.3}
    with pytest.raises(ValueError, match="generator from outside"):
        es.ensemble(es.SI(1), es.blocks(2, 2), policy=lambda _: {"x": outer.random()}, **options)


@AFAR
def test_a_draw_from_an_outer_generator_is_refused_but_one_may_be_there(way):
    modern, legacy, plain = np.random.default_rng(1), np.random.RandomState(1), random.Random(1)
    frozen = stats.uniform()
    for draw in (
        modern.random,
        legacy.rand,
        plain.random,
        frozen.rvs,
        iter(range(999)).__next__,
        lambda: modern.spawn(1)[0].random(),
    ):
        study = lambda rng, draw=draw: {"x": draw()}  # noqa: E731
        assert es.replicate(study, runs=80)["x"].nunique() == 80
        with pytest.raises(ValueError, match="generator from outside") as caught:
            es.replicate(study, runs=80, **way)
        assert caught.value.finished.empty
    table = es.replicate(lambda rng: {"x": frozen.rvs(random_state=rng)}, runs=80, **way)
    assert table["x"].nunique() == 80


@EVERY_WAY
def test_an_error_keeps_the_rows_so_far(way):
    options = {"runs": 1, "over": {"k": range(200)}, "seed": 1}
    whole = es.replicate(draw, **options)
    with pytest.raises(ZeroDivisionError) as caught:
        es.replicate(lambda rng, k: draw(rng) if k < 199 else 1 / 0, **options, **way)
    finished = caught.value.finished
    pd.testing.assert_frame_equal(finished, whole.iloc[finished["k"]].reset_index(drop=True))
    assert 198 in finished["k"].tolist() or "client" in way
    assert len(finished) == 199 or way != {"workers": 1}


def test_so_do_ctrl_c_and_a_dead_worker():
    def interrupted(rng, k):
        if k == 150:
            raise KeyboardInterrupt
        return draw(rng)

    options = {"runs": 1, "over": {"k": range(200)}}
    with pytest.raises(KeyboardInterrupt) as caught:
        es.replicate(interrupted, **options)
    assert caught.value.finished["k"].tolist() == list(range(150))
    with pytest.raises(RuntimeError, match="terminated") as caught:
        es.replicate(lambda rng, k: os._exit(1) if k == 199 else draw(rng), workers=2, **options)
    assert 100 < len(caught.value.finished) < 200


def test_processes_do_not_run_a_module_as_it_was_before_an_edit(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    for answer in 1, 22:
        (tmp_path / "my_study.py").write_text(f"def study(rng): return dict(answer={answer})")
        module = importlib.reload(importlib.import_module("my_study"))
        assert set(es.replicate(module.study, runs=4, workers=2)["answer"]) == {answer}
    del sys.modules["my_study"]


@AFAR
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
        ({"workers": -2}, ValueError, "at least 1"),
        ({"workers": 2, "client": object()}, ValueError, "not both"),
        ({"paired": "yes"}, TypeError, "True or False"),
    ],
)
def test_slips(options, error, message):
    with pytest.raises(error, match=message):
        es.replicate(**{"study": draw, "runs": 2} | options)
