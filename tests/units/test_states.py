"""States and saved files from outside: sound ones carry on, and no other reaches a kernel."""

import json
import math
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from oracles import ALPHA
from scipy import stats
from ways import engines

import episim as es

FIXTURES = Path(__file__).parents[1] / "fixtures"
RING, SIS = nx.cycle_graph(8), es.SIS(3, 0.2)


def rewired(path):
    return path.simulate(es.RewiringSIS(1, 0.2, 5), RING, cases=3, until=1).final_state


@engines
def test_a_rewired_state_says_when_it_does_not_use_the_network_given(path, tmp_path):
    state, empty = rewired(path), nx.empty_graph(8)
    es.save(state, tmp_path / "state")
    for own in state, es.load(tmp_path / "state"):
        for other in empty, nx.relabel_nodes(RING, {0: 2, 2: 0}):
            with pytest.raises(es.Doubt, match="its rewired network would be used"):
                path.simulate(SIS, other, initial=own, until=2)
        for silent in RING, own.network:
            run = path.simulate(SIS, silent, initial=own, until=9)
            edges = state.network.to_networkx().edges
            assert all(map(edges.__contains__, run.transmission_tree().edges()))
            assert set(run.final_state.network.to_networkx().edges) == set(edges) != set(RING.edges)
    run = path.simulate(SIS, empty, initial=replace(state, network=None), until=9)
    assert run.events["source"].isna().all()


@engines
def test_a_rewired_state_resumes_silently_on_its_first_network_in_another_order(path):
    turned = nx.compose(nx.empty_graph([3, 1, 7]), RING)
    run = path.simulate(SIS, turned, initial=rewired(path), until=2)
    assert path.simulate(SIS, RING, initial=run.final_state, until=3).final_state.network


@pytest.mark.parametrize(
    "damage",
    [
        {"codes": np.zeros(3, np.uint8)},
        {"codes": np.full(8, 2, np.uint8)},
        {"codes": np.full(8, -1)},
        {"codes": np.full(8, 256)},
        {"codes": np.full(8, 0.5)},
        {"codes": None},
        {"since": np.zeros(3)},
        {"since": np.full(8, 1.5)},
        {"since": np.full(8, np.nan)},
        {"time": np.nan},
        {"labels": (0,) * 8},
        {"compartments": ("S", "S")},
        {"network": es.Network(nx.path_graph(3))},
        {"network": RING},
    ],
    ids=" ".join,
)
def test_a_bad_state_is_refused(damage, tmp_path):
    state = replace(es.simulate(SIS, RING, until=1, seed=1).final_state, **damage)
    for use in (
        lambda: es.simulate(SIS, RING, initial=state, until=2),
        lambda: es.ensemble(SIS, RING, initial=state, until=2, runs=2),
        lambda: es.theory.master_equation(SIS, RING, state, [2]),
        lambda: es.save(state, tmp_path / "state"),
    ):
        with pytest.raises(ValueError, match="state"):
            use()


@pytest.mark.parametrize(
    "damage",
    [
        {"at_school": np.zeros(3)},
        {"at_school": np.full(8, 2)},
        {"arrived": np.full(8, 9.0)},
        {"arrived": np.zeros(3)},
    ],
    ids=str,
)
def test_bad_places_are_refused(damage):
    network = es.Commuting(RING, RING, 0.5)
    state = es.simulate(SIS, network, until=0.7, seed=1).final_state
    with pytest.raises(ValueError, match="the state's a"):
        es.simulate(SIS, network, initial=replace(state, day=state.day._replace(**damage)), until=2)


def damaged(array):
    """Shorter, and with its numbers out of range."""
    for name in array.dtype.names or ():
        copy = array.copy()
        copy[name] = 10**6
        yield copy
    if not array.dtype.names:
        yield from (array[:1], array.astype(float) + 10**6)


@pytest.mark.parametrize("name", ["format2_run.npz", "format2_state.npz"])
def test_a_damaged_file_gets_one_error(name, tmp_path):
    whole = dict(np.load(FIXTURES / name))
    header = json.loads(whole["episim"].tobytes())
    files = [{k: v for k, v in whole.items() if k != lost} for lost in whole]
    files += [whole | {k: bad} for k, v in whole.items() for bad in damaged(v)]
    for key, value in ("time", "late"), ("labels", [1]), ("compartments", ["S"]), ("format", None):
        text = json.dumps(header | {key: value}).encode()
        files.append(whole | {"episim": np.frombuffer(text, np.uint8)})
    for arrays in files:
        np.savez(tmp_path / "file.npz", **arrays)
        with pytest.raises(ValueError, match=r"not written by episim\.save, or is damaged"):
            es.load(tmp_path / "file.npz")


# The run in format2_run.npz, which a policy stopped at 2.5.
TOWN = es.Layers(home=es.Groups({"a": 1, "b": 1, 7: None}), work=nx.Graph([("b", 7), (7, (1, 2))]))
TRYING = es.SIR(es.Fixed(1), es.Fixed(9), clock="renewal", susceptibility={(1, 2): 0})


@engines
def test_a_run_of_format_2_still_opens_and_carries_on(path):
    run = es.load(FIXTURES / "format2_run.npz")
    assert run.events.to_numpy().tolist() == [
        [1, "b", "S", "I", "a", "home"],
        [2, 7, "S", "I", "b", "work"],
    ]
    assert (run.notes, run.stopped, run.final_size) == ({"ill": 3, "at": 2.5}, "policy", 3)

    def cure(outbreak):
        outbreak.move(["b"], "S")
        outbreak.isolate([7], 9)

    events = path.simulate(TRYING, TOWN, initial=run.final_state, until=3, policy=cure).events
    assert events.to_numpy().tolist()[1:] == [[3, "b", "S", "I", "a", "home"]]


def test_a_rewired_state_of_format_2_still_opens_and_knows_its_first_network():
    state = es.load(FIXTURES / "format2_state.npz")
    assert (state.time, state.counts()) == (1, {"S": 7, "I": 1})
    assert state.network.degrees.tolist() == [0, 2, 2, 2, 3, 3, 2, 2]
    assert es.simulate(SIS, RING, initial=state, until=2, seed=1).final_size == 1
    with pytest.raises(es.Doubt, match="its rewired network would be used"):
        es.simulate(SIS, nx.relabel_nodes(RING, {0: 2, 2: 0}), initial=state, until=2)


@engines
@pytest.mark.parametrize("carried", [True, False], ids=["from a run", "without a salt"])
def test_rounding_in_a_states_time_moves_the_resumed_run_by_rounding_only(path, carried):
    def draw(outbreak):
        return {"drawn": outbreak.rng.random()}

    state = path.simulate(SIS, RING, cases=4, max_events=5).final_state
    state = state if carried else replace(state, _salt=None)
    nudged = replace(state, time=math.nextafter(state.time, math.inf))
    first, second = (
        path.simulate(SIS, RING, initial=own, max_events=50, policy=draw) for own in (state, nudged)
    )
    assert first.n_events == 50
    assert first.notes == second.notes
    pd.testing.assert_frame_equal(first.events, second.events, rtol=1e-12, atol=0)


def as_it_is(state, _):
    return state


def through_a_file(state, folder):
    es.save(state, folder / "state")
    return es.load(folder / "state")


def by_hand(state, _):
    return es.State(state.time, state.labels, state.compartments, state.codes, state.since)


# All that can happen is that one node goes back and forth, at the rate 1 either way.
ALONE = es.blocks(1, 1)
BLINKING = es.Compartments(*es.SIS(0, 1).rules, es.Transition("S", "I", es.Exponential(1)))


@engines
@pytest.mark.parametrize("carry", [as_it_is, through_a_file, by_hand])
def test_daily_resumes_under_one_seed_draw_afresh(path, carry, tmp_path):
    """Each day has no event with the chance 1 / e. A run of such days must not go on for ever."""
    state, days, quiet = path.simulate(BLINKING, ALONE, until=0).final_state, 150, 0
    for day in range(1, days + 1):
        run = path.simulate(BLINKING, ALONE, initial=carry(state, tmp_path), until=day)
        state = run.final_state
        quiet += run.n_events == 0
    assert stats.binomtest(quiet, days, math.exp(-1)).pvalue > ALPHA


def test_the_states_of_different_seeds_resume_independently_under_one_seed():
    waits = []
    for seed in range(200):
        state = es.simulate(BLINKING, ALONE, max_events=1, seed=seed).final_state
        resumed = es.simulate(BLINKING, ALONE, initial=state, max_events=1, seed=0)
        waits.append(resumed.final_state.time - state.time)
    assert stats.kstest(waits, stats.expon.cdf).pvalue > ALPHA
