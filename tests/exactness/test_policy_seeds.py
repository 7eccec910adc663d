"""One seed gives one run: whether or not a policy looks on, and wherever it is played."""

import subprocess
import sys
import traceback

import networkx as nx
import numpy as np
import pytest
from ways import engines, paths, ways

import episim as es
from episim.engines.features import Feature

GRAPH, OTHER = (es.erdos_renyi(14, 4, seed=seed) for seed in (1, 2))
SIR, SIS, WEIBULL = es.SIR(0.9, 1), es.SIS(0.9, 1), es.Weibull(2, 1)
ENDS = [{}, {"until": 2.3}, {"until": 40}, {"max_events": 7}, {"max_events": 9, "until": 1.5}]
TRACING = es.Compartments(
    es.Infection("I", "I", WEIBULL, of={"S": 1, "Q": 0.2}),
    es.Transition("I", {"R": 0.5, "D": 0.5}, es.Gamma(2, 0.5)),
    es.Influence("D", "S", "Q", es.Maybe(0.6, es.Fixed(0.3))),
)


def look(outbreak):
    for _ in outbreak.every(0.25):
        outbreak.neighbours(outbreak.entered("I"))
        outbreak.is_in(outbreak.nodes("I"), "S")
        outbreak.rng.random(outbreak.count("S"))
    outbreak.advance(3)


def facts(run):
    state = run.final_state
    day = state.day and (state.day.half, state.day.at_school.tolist())
    ends = run.stopped, run.n_events, run.method, state.time, state.since.tolist(), day
    return run.events.to_csv(), *ends


def check_looking(way, model, network, ends=ENDS, **options):
    for seed, end in enumerate(ends):
        plain, watched = (
            facts(way.simulate(model, network, cases=3, seed=seed, policy=policy, **end, **options))
            for policy in (None, look)
        )
        assert watched == plain


@ways(exact=False)
@pytest.mark.parametrize("changes", [None, {0.5: OTHER, 1.1: es.SIR(0.4, 2), 30: SIR}])
def test_looking_changes_nothing(way, changes):
    check_looking(way, SIR, GRAPH, changes=changes)


@ways(Feature.NON_EXPONENTIAL, Feature.GENERAL_RULES)
def test_looking_changes_nothing_under_general_rules(way):
    model = es.Compartments(*TRACING.rules[:2], es.Influence("D", "S", "Q", 1))
    check_looking(way, model, es.Layers(a=GRAPH, b=es.Groups(5)))


@paths
def test_looking_changes_nothing_with_chances(path):
    check_looking(path, TRACING, GRAPH, changes={1: TRACING})


@engines
@pytest.mark.parametrize("network", [GRAPH, es.Commuting(GRAPH, OTHER, 0.5)], ids=["still", "days"])
def test_looking_changes_nothing_under_the_renewal_clock(path, network):
    check_looking(path, es.SIR(WEIBULL, 1, clock="renewal"), network)
    check_looking(path, es.SI(WEIBULL, clock="renewal"), network, [{"until": 9}])


@ways(Feature.COMMUTING)
def test_looking_changes_nothing_for_commuters(way):
    check_looking(way, SIR, es.Commuting(GRAPH, OTHER, 0.5))


@ways(Feature.CONTACTS)
def test_looking_changes_nothing_on_contacts(way):
    pairs = list(zip(*GRAPH.to_networkx().edges, strict=True))
    contacts = es.ContactSequence(np.arange(GRAPH.n_edges) % 4 / 4, *pairs).repeat(3)
    for model in es.SIR(4, 1), es.SI(1):
        check_looking(way, model, contacts)


@ways(Feature.REWIRING)
def test_looking_changes_nothing_with_rewiring(way):
    check_looking(way, es.RewiringSIS(1, 1, 1), GRAPH, ENDS[1:2] + ENDS[3:])


@ways(Feature.COOPERATION, exact=False)
def test_looking_changes_nothing_with_cooperation(way):
    check_looking(way, es.CooperativeSIS(1, 1, 0.5), GRAPH, ENDS[1:2] + ENDS[3:])


@engines
@pytest.mark.parametrize("times", [None, [0, 1, 2.5]])
def test_looking_leaves_an_ensemble_as_it_is(path, times):
    plain, watched = (
        path.ensemble(SIR, GRAPH, runs=20, times=times, until=times and 4, policy=policy)
        for policy in (None, look)
    )
    assert watched.summary().equals(plain.summary())
    assert watched.counts().equals(plain.counts())


def act(outbreak):
    for day in outbreak.every(0.5):
        if (draw := outbreak.rng.random()) < 0.3:
            outbreak.isolate(outbreak.neighbours(outbreak.entered("I")), 0.8, draw)
        elif draw < 0.5:
            outbreak.scale(2 * draw)
        elif draw < 0.7:
            outbreak.move(outbreak.nodes("S")[:1], "I")
        elif draw < 0.75:
            return {"gave up": day}
    return None


RENEWING = es.SIS(WEIBULL, 1, clock="renewal")
PADDED = nx.compose(GRAPH.to_networkx(), nx.empty_graph(300))
SCENES = {
    "hands over to another method": (es.SIR(0.5, 1), GRAPH, {}),
    "few nodes touched": (SIS, PADDED, {"initial": [0, 1]}),
    "changes": (SIS, GRAPH, {"changes": {0.7: OTHER, 1.5: es.SIS(WEIBULL, 2)}}),
    "layers": (TRACING, es.Layers(a=GRAPH, b=es.Groups(200, frequency_dependent=True)), {}),
    "commuting": (SIR, es.Commuting(GRAPH, OTHER, 0.5), {}),
    "renewal": (RENEWING, GRAPH, {"changes": {1.2: RENEWING}}),
}


@engines
@pytest.mark.parametrize("scene", SCENES)
def test_a_run_replays_from_its_seed_and_threads_change_nothing(path, scene):
    model, network, options = SCENES[scene]
    if path.engine == "python" and scene == "layers":
        network = es.Layers(a=GRAPH, b=es.Groups(9, frequency_dependent=True))
    options = options | {"policy": act, "engine": path.engine}
    one, two = (
        es.ensemble(
            model, network, runs=16, times=[1, 3], until=3, seed=1, workers=workers, **options
        )
        for workers in (1, 2)
    )
    assert one.summary().equals(two.summary())
    assert one.counts().equals(two.counts())
    for k, row in one.summary().iterrows():
        run = es.simulate(model, network, until=3, seed=row["seed"], **options)
        assert (run.n_events, run.final_size) == (row["n_events"], row["final_size"])
        assert run.counts([1, 3]).equals(one.counts().loc[k])
        np.testing.assert_equal(run.notes.get("gave up", np.nan), row["gave up"])


def test_a_sweep_takes_a_policy():
    results = es.sweep({1: SIR, 2: SIS}, GRAPH, runs=8, times=[3], seed=1, policy=act)
    alone = es.ensemble(SIS, GRAPH, runs=8, times=[3], seed=results[2].seed, policy=act)
    assert alone.summary().equals(results[2].summary())


def fail_sometimes(outbreak):
    if outbreak.rng.random() < 0.1:
        raise LookupError("mine")


@pytest.mark.parametrize("workers", [1, 2])
def test_an_error_comes_with_its_traceback_and_a_seed_that_repeats_it(workers):
    with pytest.raises(LookupError, match="mine") as caught:
        es.ensemble(SIR, GRAPH, runs=100, seed=1, workers=workers, policy=fail_sometimes)
    assert traceback.extract_tb(caught.tb)[-1].name == "fail_sometimes"
    (note,) = caught.value.__notes__
    seed = int(note.partition("seed=")[2].rstrip("."))
    with pytest.raises(LookupError, match=f"seed={seed}"):
        es.simulate(SIR, GRAPH, seed=seed, policy=fail_sometimes)


SCRIPT = """
import traceback
import distributed, episim as es

def lockdown(outbreak):
    for day in outbreak.every(1):
        if outbreak.count("I") > 5 * outbreak.rng.random():
            outbreak.scale(0.2, layer="work")
            outbreak.isolate(outbreak.entered("I"), 2)
            return {"locked down on": day}

def broken(outbreak):
    raise LookupError("mine")

if __name__ == "__main__":
    model = es.Compartments(
        es.Infection("I", "I", es.Maybe(0.5, es.Weibull(2, 1)), among=range(250)),
        es.Transition("I", "R", es.Gamma(2, 1)),
    )
    town = es.Layers(home=es.blocks(300, 3), work=es.Groups(300, frequency_dependent=True))
    options = {"runs": 40, "times": range(9), "until": 8, "seed": 1}
    expected = es.ensemble(model, town, workers=1, policy=lockdown, **options)
    local = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(threads_per_worker=2, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        result = es.ensemble(model, town, client=client, policy=lockdown, **options)
        print(result.summary().equals(expected.summary()))
        print(result.counts().equals(expected.counts()))
        print(result.summary()["locked down on"].nunique() > 1)
        try:
            es.ensemble(model, town, client=client, policy=broken, **options)
        except LookupError as error:
            print(traceback.extract_tb(error.__traceback__)[-1].name, "seed=" in error.__notes__[0])
"""


def test_a_policy_from_a_notebook_runs_on_a_client_that_is_not_the_default():
    pytest.importorskip("distributed")
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=False
    )
    assert done.stdout.split() == ["True", "True", "True", "broken", "True"], done.stderr
