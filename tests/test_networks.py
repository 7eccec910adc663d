import networkx as nx
import numpy as np
import pytest
from oracles import ALPHA
from scipy import stats

import episim as es


def test_every_pair_is_equally_likely_in_a_random_graph():
    total = sum(
        nx.to_numpy_array(es.erdos_renyi(6, 1.5, seed).to_networkx()) for seed in range(2000)
    )
    assert total.trace() == 0
    scores = (total[np.triu_indices(6, 1)] - 600) / np.sqrt(2000 * 0.3 * 0.7)
    assert stats.chi2(15).sf(scores @ scores) > ALPHA


def test_a_large_random_graph_has_poisson_degrees():
    network = es.erdos_renyi(300_000, 5, seed=1)  # more than one batch of gaps
    counts = np.bincount(np.minimum(network.degrees, 14))
    expected = np.append(stats.poisson(5).pmf(range(14)), stats.poisson(5).sf(13))
    # Each edge adds to two degrees, which doubles the variance along one direction.
    assert stats.chi2(14).sf(stats.chisquare(counts, 300_000 * expected).statistic / 2) > ALPHA


def test_extreme_random_graphs():
    assert [
        es.erdos_renyi(n, k, seed=1).n_edges for n, k in ((1, 0), (9, 0), (9, 8), (9, 1e-300))
    ] == [0, 0, 36, 0]


@pytest.mark.parametrize("shuffle", [False, True])
def test_blocks(shuffle):
    graph = es.blocks(23, 5, shuffle, seed=1).to_networkx()
    cliques = sorted(map(sorted, nx.find_cliques(graph)))
    assert sorted(map(len, cliques)) == [3, 5, 5, 5, 5]
    assert (cliques[0] == [0, 1, 2, 3, 4]) != shuffle


def test_repeated_edges_count_once_and_their_weights_add():
    graph = nx.MultiGraph([(0, 1, {"w": 1}), (1, 0, {"w": 2}), (1, 1, {"w": 5})])
    with pytest.warns(UserWarning, match="dropped 1 self-loops and merged 1 repeated edges"):
        assert list(es.Network(graph, "w").to_networkx().edges(data="weight")) == [(0, 1, 3)]


def test_a_contact_sequence_merges_overlaps_and_repeats():
    contacts = es.ContactSequence([10, 12, 12, 20, 30], [*"aabab"], [*"bbabc"], duration=4)
    assert (contacts.end, contacts.labels) == (24, ("a", "b", "c"))
    assert list(contacts.aggregate().to_networkx().edges(data="weight")) == [
        ("a", "b", 10),
        ("b", "c", 4),
    ]
    assert contacts.repeat(3, period=100).end == 224
    assert contacts.repeat(3).aggregate().to_networkx().size("weight") == 42
    with pytest.raises(ValueError, match="period must be at least"):
        contacts.repeat(2, period=10)


def test_a_contact_includes_its_start_and_not_its_end():
    contacts = es.ContactSequence([0, 2], ["a", "a"], ["b", "c"], duration=2)
    assert es.simulate(es.SI(es.Fixed(2)), contacts, initial=["a"]).events["node"].tolist() == ["c"]
    assert (
        es.simulate(es.SIS(1e6, es.Fixed(9)), contacts, initial=["a"], seed=1).stopped == "extinct"
    )


def test_rounding_in_the_times_does_not_break_a_contact():
    contacts = es.ContactSequence(1.7e9 + np.arange(100) / 10, [0] * 100, [1] * 100)
    run = es.simulate(es.SI(es.Fixed(3), clock="since_contact"), contacts, initial=[0])
    assert (contacts.duration, run.final_size) == (0.1, 2)


def test_an_exhausted_run_stands_at_the_end_of_its_contacts():
    contacts = es.ContactSequence([0, 1, 2], [0] * 3, [1] * 3)
    assert es.simulate(es.SI(1e-9), contacts, initial=[0], seed=1).final_state.time == 3
