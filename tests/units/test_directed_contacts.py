"""A directed contact carries infection only from its source to its target."""

from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from oracles import (
    ALPHA,
    evolve,
    law_of_counts,
    markov,
    observed,
    p_same,
    p_value,
    sis_hazards,
    thinned_sis,
    weibull_hazard,
)
from test_readers import edges, file  # noqa: F401
from ways import TIMED, by_copy, compartments, ways

import episim as es
from episim.engines.features import Feature

MOVEMENTS = Path(__file__).parents[1] / "fixtures" / "inputs" / "out.movements_asym"

# Start, source and target. Nodes 0 and 1 meet both ways, but at other times: a kernel that took an
# arc for its mirror would open it at the wrong ones. The other arcs have no mirror at all.
RECORDS = [(0, 0, 1), (0, 2, 0), (0.5, 1, 2), (0.5, 3, 2), (1, 1, 0), (1, 2, 3), (1, 0, 2)]
LENGTH, PERIOD = 0.5, 1.5


def ensemble(way, model, time):
    once = es.ContactSequence(*zip(*RECORDS, strict=True), LENGTH, directed=True)
    options = {"initial": [0], "times": [time], "runs": 20_000, "seed": 1}
    return es.ensemble(model, once.repeat(2), **options, **way.options)


@cache
def markovian_law():
    """Of SIS at the end of both playings, by the master equation of one stretch after another."""
    law = {tuple("ISSS"): 1.0}
    for now in [0, 0.5, 1] * 2:
        arcs = [(source, target) for start, source, target in RECORDS if start == now]
        law = evolve(law, markov(arcs, [("I", "I", 3)], [("I", "S", 0.7)]), LENGTH)
    return law


@ways(Feature.CONTACTS)
def test_markovian_sis(way):
    result = ensemble(way, es.SIS(3, 0.7), 3)
    assert p_value(observed(result, 3), law_of_counts(markovian_law(), "SI")) > ALPHA


@cache
def thinned(clock):
    def infection(age, now, *arc):
        (start,) = (start for start, *own in RECORDS if tuple(own) == arc)
        open_for = now % PERIOD - start
        if clock == "since_contact":
            age = np.minimum(age, open_for)
        return ((open_for >= 0) & (open_for < LENGTH)) * weibull_hazard(2, 0.6)(age)

    arcs = [(source, target) for _, source, target in RECORDS]
    hazards = sis_hazards(arcs, infection, weibull_hazard(2, 1.2), clock)
    return thinned_sis("ISSS", 2.9, hazards, 25, runs=20_000, seed=2)


@ways(Feature.CONTACTS)
@pytest.mark.parametrize("clock", ["since_infection", "since_contact"])
def test_sis_with_ages(way, clock):
    model = es.SIS(es.Weibull(2, 0.6), es.Weibull(2, 1.2), clock=clock)
    result = ensemble(way, model, 2.9)
    assert p_same(observed(result, 2.9), thinned(clock)) > ALPHA


def copies(count, nodes):
    """Disjoint copies of the records, so that one run holds many trials."""
    starts, sources, targets = (np.tile(column, count) for column in zip(*RECORDS, strict=True))
    first = 4 * np.arange(count).repeat(len(RECORDS))
    ends = first + sources, first + targets
    return es.ContactSequence(starts, *ends, LENGTH, nodes=nodes, directed=True).repeat(2)


@pytest.mark.parametrize("clock", ["since_infection", "renewal"])
@pytest.mark.parametrize("how", ["change", "resume"])
def test_going_on_with_the_nodes_in_another_order(how, clock):
    """With exponential waits all clocks have one law."""
    count, model = 5000, es.SIS(3, 0.7, clock=clock)
    contacts = copies(count, range(4 * count))
    shuffled = copies(count, np.random.default_rng(1).permutation(4 * count))
    first = np.arange(count) * 4
    if how == "change":
        run = TIMED.simulate(model, contacts, initial=first, changes={0.7: shuffled}, until=3)
    else:
        state = TIMED.simulate(model, contacts, initial=first, until=0.7).final_state
        run = TIMED.simulate(model, shuffled, initial=state, until=3, seed=2)
    assert p_value(by_copy(compartments(run), 4), markovian_law()) > ALPHA


def test_neighbours_are_the_targets_met_so_far():
    seen = {}

    def policy(outbreak):
        for time in outbreak.every(1):
            seen[time] = [outbreak.neighbours([node]).tolist() for node in "abc"]

    contacts = es.ContactSequence([0, 0, 1.5], [*"acb"], [*"bba"], 1, directed=True)
    es.simulate(es.SI(1e-9), contacts, initial=["a"], policy=policy, seed=1)
    assert seen[1] == [["b"], [], ["b"]]
    assert seen[2] == [["b"], ["a"], ["b"]]


def test_aggregate_and_repeat_keep_the_direction():
    contacts = es.ContactSequence([0, 1, 2, 9], [*"abab"], [*"babc"], 3, directed=True).repeat(2)
    assert contacts.directed
    assert "3 directed pairs" in repr(contacts)
    assert edges(contacts.aggregate()) == {("a", "b", 10), ("b", "a", 6), ("b", "c", 6)}


@pytest.mark.parametrize(("directed", "reached"), [(None, [2, 4]), (False, [2, 3, 4])])
def test_a_register_of_movements(directed, reached):
    contacts = es.read_contacts(MOVEMENTS, directed=directed)
    run = es.simulate(es.SI(1e9), contacts, initial=[1], seed=1)
    assert Counter(run.events["node"]) == Counter(reached)


PLAIN = "time,source,target\n0,a,b\n1,b,c\n"


def with_column(name, first, second):
    return f"time,source,target,{name}\n0,a,b,{first}\n1,b,c,{second}\n"


@pytest.mark.parametrize("read", [es.read_contacts, es.read_network])
@pytest.mark.parametrize(
    ("text", "directed"),
    [
        (PLAIN, False),
        ("% directed\n" + PLAIN, True),
        ("% sym unweighted\n" + PLAIN, False),
        ("# directed\n" + PLAIN, True),
        ("# Cattle\n% asym positive\n" + PLAIN, True),
        ("# Directed graph (each pair is saved once): votes.txt\n# Nodes: 3\n" + PLAIN, True),
        ("# Undirected graph: friends.txt\n" + PLAIN, False),
        ("# directed: true\n" + PLAIN, True),
        ("# directed: false\n" + PLAIN, False),
        ("# Directed by Ann Lee\n" + PLAIN, False),
        (with_column("Type", "Directed", "Directed"), True),
        (with_column("Type", "Undirected", "Undirected"), False),
        (with_column("Type", 1, 1), False),
        (with_column("directed", "TRUE", "TRUE"), True),
        (with_column("is_directed", 0, 0), False),
    ],
)
def test_the_ways_in_which_a_file_says_it(file, read, text, directed):  # noqa: F811
    assert read(file(text)).directed == directed
    assert read(file(text), directed=not directed).directed != directed


def test_a_comment_does_not_make_a_list_of_mutual_edges_directed(file):  # noqa: F811
    network = es.read_network(file("# Directed graph: coauthors\n1 2\n2 1\n2 3\n3 2\n"))
    assert (network.directed, network.n_edges) == (False, 2)


@pytest.mark.parametrize("other", ["Undirected", "Mutual"])
def test_in_a_mix_of_directions_each_row_keeps_its_own(file, other):  # noqa: F811
    contacts = es.read_contacts(file(with_column("Type", "Directed", other)))
    assert edges(contacts.aggregate()) == {("a", "b", 1), ("b", "c", 1), ("c", "b", 1)}
    with pytest.raises(ValueError, match="line 3: 'Type' says neither"):
        es.read_contacts(file(with_column("Type", "Directed", "kin")))


def test_directed_is_a_truth_value():
    with pytest.raises(TypeError, match="directed must be"):
        es.ContactSequence([0, 1], [0, 1], [1, 2], directed="no")
    with pytest.raises(TypeError, match="directed must be"):
        es.read_contacts(MOVEMENTS, directed="no")
