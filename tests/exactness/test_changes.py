"""A change leaves the past alone: until the first, a seeded run is the run without any."""

import networkx as nx
import pandas as pd
import pytest
import scenes
from ways import paths, ways

import episim as es

DAY = 2.5  # of the first change
GRAPH, OTHER = (es.erdos_renyi(40, 4, seed=seed) for seed in (1, 2))
SIS, MILDER = es.SIS(0.5, 0.6), es.SIS(0.2, 0.6)
SHAPED = es.SIR(es.Weibull(2, 2), es.Gamma(4, 1))
WITH_MORE = es.Compartments(
    *SHAPED.rules,
    es.Transition("S", "V", es.Exponential(0.1)),
    es.Influence("I", "S", "Q", es.Maybe(0.5, es.Fixed(1))),
)
CHANGES = {
    "the same model": {DAY: SHAPED},
    "other waits, and back": {DAY: es.SIR(0.1, 0.2), 4: SHAPED},
    "more compartments": {DAY: WITH_MORE},
    "another network": {DAY: OTHER},
    "layers": {DAY: es.Layers(home=es.Groups(pd.Series(range(40)) // 4), work=OTHER)},
    "after the end": {50: WITH_MORE},
}


def past(run, day=DAY):
    """Up to and including that day, as its events come before the change."""
    events = run.events[run.events["time"] <= day]
    return events[["time", "node", "old", "new", "source"]].astype(str).to_numpy().tolist()


def daily_lockdown(outbreak):
    for _ in outbreak.every(1):
        outbreak.scale(0.5 if outbreak.count("I") > 6 else 1)
        outbreak.isolate(outbreak.entered("I")[:1], 2)


def lockdown_across_the_change(outbreak):
    outbreak.advance(1)
    outbreak.scale(0.7)
    outbreak.advance(5)


@ways(exact=False)
def test_with_every_method(way):
    for seed in range(5):
        options = {"cases": 5, "until": 4, "seed": seed}
        plain = way.simulate(SIS, GRAPH, **options)
        changed = way.simulate(SIS, GRAPH, changes={DAY: MILDER, 3: SIS}, **options)
        assert past(changed) == past(plain) != []


@paths
@pytest.mark.parametrize("changes", CHANGES)
@pytest.mark.parametrize("policy", [None, daily_lockdown, lockdown_across_the_change])
def test_whatever_the_change_brings(path, changes, policy):
    for seed in range(5):
        options = {"cases": 8, "until": 8, "seed": seed, "policy": policy}
        plain = path.simulate(SHAPED, GRAPH, **options)
        changed = path.simulate(SHAPED, GRAPH, changes=CHANGES[changes], **options)
        assert past(changed) == past(plain) != []


@paths
def test_in_every_run_of_an_ensemble(path):
    options = {"cases": 8, "runs": 30, "times": [1, 2, DAY, 8]}
    plain = path.ensemble(SHAPED, GRAPH, **options).counts()["I"]
    changed = path.ensemble(SHAPED, GRAPH, changes={DAY: WITH_MORE}, **options).counts()["I"]
    early = plain.index.get_level_values("time") <= DAY
    assert changed[early].equals(plain[early])
    assert not changed.equals(plain)


def test_a_run_that_ends_before_the_change_is_the_same():
    for seed in range(20):
        plain = es.simulate(SHAPED, nx.path_graph(5), seed=seed)
        changed = es.simulate(SHAPED, nx.path_graph(5), changes={100: SHAPED}, seed=seed)
        assert past(changed, 100) == past(plain, 100)


def test_in_random_scenes_of_real_sizes():
    drawn = (scenes.draw(seed) for seed in range(120))
    n_compared = 0
    for scene in (scene for scene in drawn if len(scene.rules) > 1):
        day = list(scene.rules)[1]
        try:
            changed, _ = scenes.play(scene)
        except ValueError as error:
            if "could go round its compartments in no time" in str(error):
                continue
            raise
        plain, _ = scenes.play(scene._replace(rules={0.0: scene.rules[0.0]}))
        just_before = day - 1e-9  # a policy that acts on that day does so after the change
        assert past(changed, just_before) == past(plain, just_before), scene.seed
        n_compared += len(past(plain, just_before))
    assert n_compared > 10_000
