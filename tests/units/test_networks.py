import datetime

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from oracles import ALPHA
from scipy import sparse, stats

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


def weighted(source, weight="weight"):
    return set(es.Network(source, weight).to_networkx().edges(data="weight"))


TIES = pd.DataFrame({"source": [*"ab"], "target": [*"bc"], "weight": [2.5, 3]})


@pytest.mark.parametrize("index", ["source", "target", ["source", "target"]])
def test_the_ends_of_an_edge_list_may_stand_in_its_index(index):
    assert weighted(TIES.set_index(index)) == {("a", "b", 2.5), ("b", "c", 3)}
    assert es.Network(TIES.set_index(index)).labels == ("a", "b", "c")


@pytest.mark.parametrize(
    "frame",
    [
        TIES.set_index("source").rename_axis(None),
        TIES.set_axis(["giver", "taker", "hours"], axis=1).set_index("giver"),
        TIES.assign(weight=[1, 2]).set_axis(["x", "y", "z"], axis=1).set_index("x"),
        pd.DataFrame({"source": [1, 2], "friend": [2, 3], "n": [5, 5]}).set_index("source"),
    ],
)
def test_an_index_that_may_hold_nodes_is_a_doubt(frame):
    with pytest.raises(es.Doubt, match="reset_index"):
        es.Network(frame)


def test_a_frame_that_is_a_right_edge_list_stays_one():
    assert weighted(pd.DataFrame([[0, 1], [1, 2]]), None) == {(0, 1, None), (1, 2, None)}
    assert weighted(pd.DataFrame([[0, 1, 5], [1, 2, 6], [2, 3, 7]]), 2) == {
        (0, 1, 5),
        (1, 2, 6),
        (2, 3, 7),
    }
    bipartite = pd.DataFrame({"person": [0, 1], "place": [7, 8]})
    for frame in bipartite.rename_axis("edge"), bipartite.set_axis(["e1", "e2"]):
        assert es.Network(frame).labels == (0, 7, 1, 8)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
@pytest.mark.parametrize("names", [[0, 1, 2], [1, 2], ["i", "j"], ["i", "j", "k"]])
def test_arrays_and_square_frames_are_adjacency_matrices(kind, names):
    graph = nx.path_graph(names, kind)
    nx.set_edge_attributes(graph, 2.5, "weight")
    frame, expected = nx.to_pandas_adjacency(graph), set(graph.edges(data="weight"))
    for same in frame, frame.iloc[:, ::-1], frame.rename(columns=str):
        assert weighted(same) == expected
    network = es.Network(frame.to_numpy() > 0)
    assert (network.n_edges, network.directed) == (len(names) - 1, graph.is_directed())


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.ones((5, 2)), "If its rows are edges"),
        (np.array([[0, np.nan], [1, 0]]), "missing entries"),
        (np.array([["a", "b"], ["b", "c"]]), "must give numbers"),
    ],
)
def test_arrays_that_are_no_adjacency_matrix(array, message):
    with pytest.raises(ValueError, match=message):
        es.Network(array)


@pytest.mark.parametrize("twin", ["2", "2.0", " 2"])
def test_a_number_and_its_text_are_a_doubt(twin):
    with pytest.raises(es.Doubt, match="look alike"):
        es.Network(pd.DataFrame({"source": [1, 2], "target": [twin, "3"]}))
    with pytest.raises(es.Doubt, match="look alike"):
        es.ContactSequence([0, 1], [1, 2], [twin, "3"])


def test_long_ids_in_columns_of_two_types_stay_apart():
    frame = pd.DataFrame({"source": np.array([2**63 + 1, 2**63 + 2], np.uint64), "target": [1, 1]})
    assert es.Network(frame).labels == (2**63 + 1, 1, 2**63 + 2)


@pytest.mark.parametrize(
    "minute", [pd.Timedelta("1min"), datetime.timedelta(minutes=1), np.timedelta64(1, "m")]
)
def test_a_length_of_time_weighs_its_seconds(minute):
    assert weighted(nx.Graph([(0, 1, {"weight": minute})])) == {(0, 1, 60)}
    assert weighted(TIES.assign(weight=minute)) == {("a", "b", 60), ("b", "c", 60)}
    assert es.ContactSequence([0], [0], [1], minute, unit="seconds").repeat(2, minute).end == 120
    with pytest.raises(ValueError, match="duration must be a number"):
        es.ContactSequence([0], [0], [1], minute)


def test_a_date_is_no_weight():
    with pytest.raises(ValueError, match="the weight is not a number"):
        weighted(TIES.assign(weight=pd.Timestamp("2024-01-01")))


@pytest.mark.parametrize("kind", [np.uint8, np.int8])
def test_small_integers_in_a_matrix_do_not_overflow(kind):
    ones, zeros = np.ones(256, kind), np.zeros(256, int)
    for matrix in (
        sparse.coo_array((ones, (zeros, zeros + 1)), (2, 2)),
        sparse.csr_array((ones, zeros + 1, [0, 256, 256]), (2, 2)),
    ):
        assert weighted(matrix) == {(0, 1, 256)}


@pytest.mark.parametrize(
    ("times", "end"),
    [
        (np.array([-30_000, 30_000], np.int16), 60_001),
        (np.array([255, 0], np.uint8), 256),
        (np.array([2**62 + 1, 2**62 + 3]), 3),
        (np.array([2**23, 2**23 + 2], np.float32), 3),
    ],
)
def test_times_do_not_overflow(times, end):
    contacts = es.ContactSequence(times, [0, 0], [1, 1], duration=np.int8(1))
    assert (contacts.end, len(contacts.spells)) == (end, 4)


@pytest.mark.parametrize("duration", [None, 20])
def test_times_that_are_too_coarse_are_a_doubt(duration):
    times = np.float32(1.7e9 + 20 * np.arange(100))
    with pytest.raises(es.Doubt, match="float32 are only good to 128"):
        es.ContactSequence(times, [0] * 100, [1] * 100, duration)
    assert es.ContactSequence(np.float32([0.1, 0.2, 0.3]), [0] * 3, [1] * 3).duration == 0.1


def test_each_contact_has_its_own_duration():
    contacts = es.ContactSequence([0, 1, 50, 100, 200], [0] * 5, [1] * 5, [100, 1, 30, 5, 2])
    assert contacts.spells[:2].tolist() == [[0, 105], [200, 202]]
    assert "of duration 1 to 100," in repr(contacts)
    for wait, size in (104, 2), (106, 1):
        model = es.SI(es.Fixed(wait), clock="since_contact")
        assert es.simulate(model, contacts, initial=[0]).final_size == size
    with pytest.warns(UserWarning, match="dropped row 1 .* lasts no time"):
        assert es.ContactSequence([0, 1], [0, 1], [1, 2], [5, 0]).aggregate().n_edges == 1
    for bad in [1], [-1, np.nan], [0, 0]:
        with pytest.raises(ValueError, match="duration"):
            es.ContactSequence([0, 1], [0, 1], [1, 2], bad)


def test_an_origin_and_people_without_contacts():
    contacts = es.ContactSequence([110, 120], [*"ab"], [*"bc"], nodes=[*"zc"], origin=100)
    assert (contacts.labels, contacts.end, contacts.repeat(2).end) == (("z", "c", "a", "b"), 30, 60)
    run = es.simulate(es.SI(1e9), contacts, initial=["a"], seed=1)
    assert run.events["time"].tolist() == pytest.approx([10, 20])


def test_repeats_neither_overflow_nor_blur_in_silence():
    contacts = es.ContactSequence([0, 20], [0, 1], [1, 2])
    assert contacts.repeat(10**12, period=86_400).end == pytest.approx(8.64e16)
    with pytest.raises(es.Doubt, match="too coarse"):
        contacts.repeat(10**18)
    for times, period in (2**63, None), (10**400, None), (10**9, 1e300):
        with pytest.raises(ValueError, match="too many repeats"):
            contacts.repeat(times, period)


RING = nx.cycle_graph(4)
EDITS = [
    (es.Network(RING), "labels", tuple("abcd")),
    (es.Network(RING), "weight", "hours"),
    (es.Groups(4), "frequency_dependent", True),
    (es.Layers(home=RING), "names", ("work",)),
    (es.Layers(home=RING), "work", RING),
    (es.Commuting(RING, RING, 0.5), "school", nx.path_graph(4)),
    (es.Commuting(RING, RING, 0.5), "attendance", 5),
    (es.Commuting(RING, RING, 0.5), "period", -1),
    (es.ContactSequence([0, 1], [0, 1], [1, 2]), "duration", 60),
    (es.ContactSequence([0, 1], [0, 1], [1, 2]).repeat(3), "period", 60),
]


@pytest.mark.parametrize(("network", "name", "value"), EDITS, ids=[edit[1] for edit in EDITS])
def test_an_edit_that_no_run_could_take_is_refused(network, name, value):
    before = repr(network)
    with pytest.raises((AttributeError, ValueError), match=name):
        setattr(network, name, value)
    assert repr(network) == before


def test_a_subclass_of_a_network_may_have_attributes_of_its_own():
    class Town(es.Groups):
        pass

    town = Town(3)
    town.name = "Eyam"
    assert es.simulate(es.SI(1), town).final_size == 3
    with pytest.raises(AttributeError, match="cannot be set"):
        town.labels = "abc"
