"""An ensemble is its runs, however they are spread."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import count
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest

import episim as es
from episim.simulation.many.jobs import Gauge

NET = es.erdos_renyi(50, 4, seed=1)
SEIRS = es.Compartments(
    *es.SEIR(es.Weibull(2, 2), es.Fixed(1), 0.4).rules, es.Transition("R", "S", es.Exponential(0.2))
)


def same(first, second):
    return all(
        getattr(first, name)().equals(getattr(second, name)())
        for name in ("counts", "incidence", "summary", "risk")
    )


@pytest.mark.parametrize("times", [None, [0, 1, 2.5, 30]])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"max_events": 60},
        {"engine": "python"},
        {"changes": {3: nx.path_graph(range(49, -1, -1))}},
    ],
    ids=["plain", "max_events", "python", "changes"],
)
def test_the_tallies_are_those_of_the_runs_played_singly(times, options):
    options = {"initial": {0: "I", 1: "R"}, "cases": 1, "until": 30, **options}
    result = es.ensemble(SEIRS, NET, runs=25, times=times, seed=1, **options)
    ever = np.zeros(50)
    for k, row in result.summary().iterrows():
        run = es.simulate(SEIRS, NET, seed=row["seed"], **options)
        np.testing.assert_array_equal(result.counts().loc[k], run.counts(result.times))
        infected = run.counts().groupby("time").last().eval("E + I")
        assert (row["final_size"], row["n_events"], row["stopped"]) == (
            run.final_size,
            run.n_events,
            run.stopped,
        )
        assert (row["peak"], row["peak_time"], row["first_cases"]) == (
            infected.max(),
            infected.idxmax(),
            2,
        )
        ever[list(run.transmission_tree())] += 1
    assert result.risk().tolist() == (ever / 25).tolist()
    by_time = result.counts().astype(float).groupby("time")
    known = by_time.count() == 25
    np.testing.assert_allclose(result.mean(), by_time.mean().where(known))
    np.testing.assert_allclose(result.std(), by_time.std().where(known))


def test_of_the_nodes_placed_at_the_start_only_the_infected_are_first_cases():
    model = es.SEIR(0, es.Fixed(1), es.Fixed(1))
    result = es.ensemble(model, NET, runs=3, cases={"E": 2, "I": 3, "R": 40}, seed=1)
    assert result.summary()[["first_cases", "final_size"]].to_numpy().tolist() == [[5, 5]] * 3
    assert result.early_extinction() == 1


def test_without_times_the_samples_reach_the_end_of_the_longest_run():
    result = es.ensemble(es.SIR(0.5, 0.4), NET, runs=200, seed=1)
    assert 64 <= len(result.times) <= 128
    assert result.times[-1] == result.summary()["end_time"].max()
    assert result.mean()["R"].iloc[-1] == pytest.approx(result.final_sizes().mean())
    assert es.ensemble(es.SI(0), NET, runs=2).times.tolist() == [0]


def test_early_extinction_matches_the_branching_process():
    result = es.ensemble(es.SIR(2 / 399, 1), es.blocks(400, 400), runs=4000, seed=1)
    assert result.early_extinction() == pytest.approx(0.5, abs=4 * 0.5 / 4000**0.5)  # 1 / R0
    assert f"{round(4000 * result.early_extinction()):,} died out before" in repr(result)


@pytest.mark.parametrize("method", es.methods.METHODS)
def test_the_number_of_threads_does_not_matter(method):
    options = {"runs": 70, "cases": 5, "until": 5, "method": method, "seed": 1}
    assert same(*(es.ensemble(es.SIS(0.4, 0.5), NET, workers=n, **options) for n in (1, 3)))


def test_each_ensemble_of_a_sweep_has_a_seed_that_repeats_it():
    results = es.sweep({"a": SEIRS, "b": SEIRS}, NET, runs=20, until=9, seed=1)
    assert not same(*results.values())
    assert all(
        same(r, es.ensemble(SEIRS, NET, runs=20, until=9, seed=r.seed)) for r in results.values()
    )


@pytest.fixture
def client():
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "dashboard_address": "127.0.0.1:0",
        "host": "127.0.0.1",
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        yield client


def test_a_cluster_gives_the_same_ensemble_even_if_a_worker_is_killed(client):
    network = es.erdos_renyi(20_000, 5, seed=1)
    model = es.SIR(es.Hazard(lambda t: t / 8, step=0.1, horizon=60), 0.25)
    options = {"runs": 512, "cases": 20, "times": range(50), "until": 49, "seed": 1}
    expected = es.ensemble(model, network, workers=1, **options)
    assert same(es.ensemble(model, network, client=client, **options), expected)

    def batches_done():
        return client.run(lambda dask_worker: dask_worker.state.executed_count)

    before, processes = batches_done(), client.run(os.getpid)
    victim = next(iter(processes))
    with ThreadPoolExecutor(1) as pool:
        pending = pool.submit(es.ensemble, model, network, client=client, **options)
        while batches_done()[victim] < before[victim] + 3 and not pending.done():
            wait([pending], timeout=0.01)
        assert not pending.done()
        os.kill(processes[victim], signal.SIGKILL)
        assert same(pending.result(timeout=300), expected)


def test_what_cannot_travel_to_a_cluster_is_named():
    distributed = pytest.importorskip("distributed")
    lock, model = threading.Lock(), es.SI(1)
    hazard = es.Hazard(lambda age: float(lock.locked()), step=1, horizon=2)
    studies = {
        "the policy": (model, NET, lambda outbreak: {"locked": lock.locked()}),
        "the model": (es.SI(hazard), NET, None),
        "a label of the network": (model, nx.path_graph([lock, 1]), None),
    }
    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1"}
    with distributed.Client(n_workers=0, dashboard_address="127.0.0.1:0", **options) as client:
        for name, (model, network, policy) in studies.items():
            with pytest.raises(
                TypeError, match=f"{name} cannot be pickled.*lock.*leave out client"
            ):
                es.ensemble(model, network, runs=2, policy=policy, client=client)


@pytest.mark.parametrize(
    "call",
    [
        "es.simulate(model, net, method='first-reaction', **options)",
        "es.simulate(model, net, engine='python', **options)",
        "es.ensemble(model, net, runs=4, workers=2, **options)",
        "es.ensemble(model, net, runs=4, workers=1, **options)",
    ],
)
def test_ctrl_c_stops_a_run_that_would_take_years(call):
    script = f"""
import signal, episim as es
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would ignore it
model, net = es.SIS(1, 1), es.erdos_renyi(20_000, 5, seed=1)
options = dict(prevalence=0.5, until=1e9, progress=True)
{call}
"""
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE) as process:
        try:
            process.stderr.read(1)  # the bar shows that it has begun
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=120)[1]
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("is_terminal", "seconds", "is_shown"), [(True, 0, False), (False, 9, False), (True, 9, True)]
)
def test_the_bar_waits_and_needs_somebody_to_watch(is_terminal, seconds, is_shown, capsys):
    def simulate():
        es.simulate(es.SIS(1, 1), NET, until=5, seed=1)

    simulate()  # so that nothing is compiled below
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("TQDM_DISABLE")
        patch.setattr(sys.stderr, "isatty", lambda: is_terminal)
        patch.setattr(time, "monotonic", count(0, seconds).__next__)
        simulate()
    assert ("time units" in capsys.readouterr().err) == is_shown


def test_a_first_event_after_next_to_no_time():
    result = es.ensemble(es.SIR(es.Fixed(5e-324), es.Fixed(1)), es.blocks(2, 2), runs=2)
    assert result.mean()["R"].iloc[-1] == 2


@pytest.mark.parametrize("method", ["node-queue", "rejection", "nrm"])
def test_a_run_leaves_nothing_behind_for_the_next(method):
    """Small and large outbreaks by turns, cut short, with ties whose order could be inherited."""
    network = es.erdos_renyi(6000, 5, seed=1)
    model = es.SIR(0.4, 1) if method == "rejection" else es.SIR(0.3, es.Fixed(1))
    if method == "node-queue":
        model = es.SIR(es.Maybe(0.4, es.Fixed(1)), es.Fixed(2))
    options = {"until": 11, "method": method, "initial": {5: "R", 6: "I"}, "cases": 1}
    result = es.ensemble(model, network, runs=30, workers=1, seed=1, **options)
    summary = result.summary()
    assert summary["final_size"].min() < 10 < 500 < summary["final_size"].max()
    for k, seed in summary["seed"].items():
        run = es.simulate(model, network, seed=seed, **options)
        np.testing.assert_array_equal(result.counts().loc[k], run.counts(result.times))


def test_a_policy_that_keeps_python_busy_stays_on_one_thread():
    threads = set()

    def policy(outbreak):
        threads.add(threading.get_ident())
        sum(range(200_000))

    es.ensemble(es.SIR(1, 1), NET, runs=100, policy=policy, seed=1)
    assert len(threads) == 1


@pytest.mark.parametrize(("share", "is_open"), [(0.1, False), (0.9, True)])
def test_more_threads_start_if_kernels_take_most_of_the_time(share, is_open):
    gauge, simulation = Gauge(is_open=False), SimpleNamespace()
    for now in range(3):
        simulation.seconds_in_kernel = 10 + share * now  # the first ten went on loading a kernel
        gauge.look_at(simulation, now)
    assert gauge.is_open == is_open


def test_an_error_on_one_thread_stops_a_policy_without_events_on_another():
    both_have_begun, has_stopped = threading.Barrier(2), threading.Event()

    def policy(outbreak):
        if both_have_begun.wait(timeout=120):
            raise KeyError("of the policy")
        try:
            for _ in outbreak.every(1):
                pass
        finally:
            has_stopped.set()

    with pytest.raises(KeyError, match="of the policy"):
        es.ensemble(es.SI(0), NET, runs=2, until=1e12, workers=2, policy=policy)
    assert has_stopped.wait(timeout=120)
