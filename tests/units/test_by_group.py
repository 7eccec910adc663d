"""Counts and incidence by group, against pandas on the log."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import episim as es

NET = nx.relabel_nodes(nx.gnm_random_graph(200, 600, seed=1), "p{}".format)
RUN = es.simulate(es.SIRS(0.5, 1, es.Exponential(0.3)), NET, cases=10, until=8, seed=1)
AGE = pd.Series(np.random.default_rng(1).choice(["old", "young", "adult", None], 200), list(NET))
SOME = AGE.sample(150, random_state=1)  # in another order than the network's, and not all of it


@pytest.mark.parametrize("by", [SOME, SOME.to_dict(), SOME.to_frame()], ids=type)
def test_counts_are_those_of_the_nodes_in_each_group(by):
    times = [5, 0, RUN.events["time"][40], 8, 5]
    counts = RUN.counts(times, by=by)
    assert counts.index.names == ["time", "group"]
    assert counts.index.tolist() == [(t, g) for t in times for g in ("adult", "old", "young")]
    for (time, group), row in counts.iterrows():
        states = RUN.state_at(time)[SOME.index[group == SOME]]
        assert row.to_dict() == {name: (states == name).sum() for name in "SIR"}


def test_incidence_is_that_of_the_events_in_each_group():
    events = RUN.events.assign(
        group=lambda e: e["node"].map(SOME), day=lambda e: np.ceil(e["time"])
    )
    expected = events.query("day <= 6").groupby(["day", "group", "new"], observed=False).size()
    found = RUN.incidence(range(1, 7), by=SOME)
    assert found.stack().to_dict() == expected.to_dict()


def test_without_times_the_groups_add_up_to_the_whole_after_each_change():
    counts = RUN.counts(by=AGE.fillna("unknown"))
    assert counts.groupby("time").sum().equals(RUN.counts())


def test_outside_the_run_they_are_unknown():
    for table in RUN.counts([-1, 4, 9], by=AGE), RUN.incidence([-1, 4, 9], by=AGE):
        assert table["I"].isna().tolist() == [True] * 3 + [False] * 3 + [True] * 3
    assert RUN.counts([], by=AGE).empty


@pytest.mark.parametrize(
    ("groups", "order"),
    [
        (pd.Categorical(["old", "young"], ["young", "adult", "old"]), ["young", "old"]),
        ([10, 9], [9, 10]),
        (["x", 1], ["x", 1]),
        ([("b", 1), ("a", 2)], [("a", 2), ("b", 1)]),
        ([True, False], [False, True]),
    ],
)
def test_the_order_of_the_groups(groups, order):
    counts = RUN.counts([0], by=pd.Series(groups, ["p0", "p1"]))
    assert counts.index.get_level_values("group").tolist() == order
    assert counts.sum(axis=1).tolist() == [1, 1]


@pytest.mark.parametrize(
    ("by", "error", "message"),
    [
        ({"p0": 1, "q1": 2}, ValueError, "by: the network has no node 'q1'"),
        (AGE.reset_index(drop=True), ValueError, "no node 0"),
        (AGE.tolist(), TypeError, "by must map each label to its group"),
        (pd.concat([AGE, AGE]), ValueError, "by lists 'p0' twice"),
        ({"p0": None}, ValueError, "no node into any group"),
    ],
)
def test_slips(by, error, message):
    with pytest.raises(error, match=message):
        RUN.counts([1], by=by)


def test_a_table_that_would_be_too_large_is_refused(monkeypatch):
    monkeypatch.setattr(es.limits, "SAMPLES", 10_000)
    with pytest.raises(ValueError, match="too many stored values"):
        RUN.counts(by={label: label for label in NET})
