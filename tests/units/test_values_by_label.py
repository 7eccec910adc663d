"""Masks, Series and frames that name nodes are read as they were meant, or are refused."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import episim as es

APART = es.blocks(5, 1)
FLAGS = np.array([0, 0, 1, 0, 1])
MASK = pd.Series(FLAGS).astype(bool)


def by_among(nodes):
    rules = es.Infection("I", "I", 0), es.Transition("S", "I", es.Fixed(1), among=nodes)
    return ill(es.simulate(es.Compartments(*rules), APART, cases=0))


def by_initial(nodes):
    return ill(es.simulate(es.SI(0), APART, initial=nodes))


def by_move(nodes):
    return ill(es.simulate(es.SI(0), APART, cases=0, policy=lambda o: o.move(nodes, "I")))


def by_isolate(nodes):
    """Those whom a case that meets everyone does not infect."""
    everyone = nx.star_graph(["case", *range(5)])
    options = {"initial": ["case"], "policy": lambda o: o.isolate(nodes, 9)}
    run = es.simulate(es.SI(es.Fixed(1)), everyone, **options)
    return sorted(set(range(5)) - set(ill(run)))


def ill(run):
    return run.final_state.to_frame().query("compartment == 'I'").index.tolist()


@pytest.mark.parametrize("choose", [by_among, by_initial, by_move, by_isolate])
@pytest.mark.parametrize(
    "mask",
    [MASK, MASK[::-1], MASK.astype("boolean"), MASK.to_dict(), MASK.to_frame()],
    ids=["Series", "reversed", "nullable", "dict", "frame"],
)
def test_a_mask_by_label_chooses_those_that_are_true(choose, mask):
    assert choose(mask) == [2, 4]


@pytest.mark.parametrize("choose", [by_among, by_move, by_isolate])
def test_a_frame_of_one_column_is_that_column(choose):
    assert choose(pd.DataFrame([2, 4])) == [2, 4]
    with pytest.raises(TypeError, match="frame of 2 columns"):
        choose(pd.DataFrame([[2, 4]]))


def test_a_frame_of_one_column_gives_compartments_and_factors():
    assert by_initial(pd.DataFrame({"state": ["S", "S", "I"]})) == [2]
    model = es.SI(1, susceptibility=pd.DataFrame({"factor": [0.5, 2]}, index=[3, 1]))
    assert model.susceptibility == {3: 0.5, 1: 2}


@pytest.mark.parametrize("choose", [by_among, by_initial, by_move])
@pytest.mark.parametrize("flags", [FLAGS, FLAGS.astype(float), FLAGS.tolist()], ids=repr)
def test_a_0_or_1_for_each_node_is_a_doubt(choose, flags):
    with pytest.raises(es.Doubt, match=r"for each of the 5 nodes.*astype\(bool\)"):
        choose(flags)
    with es.as_given():
        assert choose(flags) == [0, 1]
    assert choose(pd.Series(flags, index=APART.labels).astype(bool)) == [2, 4]


def test_the_labels_0_and_1_get_none():
    assert by_initial(np.array([0, 1, 1])) == by_move([1, 0]) == [0, 1]
    assert es.simulate(es.SI(0), es.blocks(2, 1), initial=[0, 1]).final_size == 2


@pytest.mark.parametrize("flags", [pd.Series(FLAGS), pd.DataFrame(FLAGS)], ids=["Series", "frame"])
def test_a_column_of_0_and_1_is_never_taken_in_silence(flags):
    for choose in by_among, by_initial:
        with pytest.raises((TypeError, ValueError), match=r"astype\(bool\)"):
            choose(flags)
    with pytest.raises(es.Doubt, match=r"astype\(bool\)"):
        by_move(flags)


@pytest.mark.parametrize("marks", [{2: 1, 3: 0}, {2: None, 3: False}], ids=repr)
def test_a_mapping_that_is_nearly_a_mask_is_a_doubt(marks):
    with pytest.raises(es.Doubt, match="all its keys would be taken"):
        by_move(marks)
    with es.as_given():
        assert by_move(marks) == [2, 3]


def test_any_other_mapping_gives_its_keys():
    assert by_move({2: "school", 3: "work"}) == by_move({2: 1, 3: 1}) == [2, 3]


def test_a_label_that_is_listed_with_two_values_is_a_doubt():
    def twice(*values):
        return pd.Series(values, index=[3, 3])

    for name in "susceptibility", "infectiousness":
        with pytest.raises(es.Doubt, match=f"{name} lists 3 more than once, with 0.5 and with 2"):
            es.SI(1, **{name: twice(0.5, 2)})
        assert getattr(es.SI(1, **{name: twice(2, 2)}), name) == {3: 2}
    with pytest.raises(es.Doubt, match=r"initial lists 3 more than once.*the last would count"):
        by_initial(twice("S", "I"))
    for choose in by_among, by_initial, by_move:
        with pytest.raises(es.Doubt, match=r"lists 3 more than once.*True would count"):
            choose(twice(True, False))


# A Series is held as arrays, until somebody asks for the list or the dict.

LABELS = {
    "numbered": range(40),
    "integers": range(80, 0, -2),
    "texts": [f"p{k}" for k in range(40)],
}


@pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
@pytest.mark.parametrize("rows", [slice(None), slice(None, None, -1), slice(5, 30)])
def test_a_series_gives_the_run_that_its_dict_gives(labels, rows):
    town = es.Groups(pd.Series(0, list(labels)))
    factors = pd.Series(np.linspace(0, 2, 40), labels).iloc[rows]

    def events(convert):
        rules = (
            es.Infection("I", "I", 0.2, among=convert(factors < 1.5)),
            es.Transition("I", "R", es.Fixed(3)),
        )
        given = {"susceptibility": convert(factors), "infectiousness": convert(2 - factors)}
        return es.simulate(es.Compartments(*rules, **given), town, cases=3, seed=1).events

    assert len(events(pd.Series.to_dict)) > 20
    pd.testing.assert_frame_equal(events(pd.Series.copy), events(pd.Series.to_dict))


def test_what_came_as_a_series_is_a_list_or_a_dict_that_can_be_edited():
    factors = pd.Series([1, 1, 0, 1])
    mask = pd.Series([True, False, True, False])
    model = es.Compartments(es.Infection("I", "I", 1, among=mask), susceptibility=factors)
    factors[:], mask[:] = 5, True  # the model has taken copies

    def infected(policy=None):
        run = es.simulate(model, es.blocks(4, 4), initial=[0], until=1000, seed=1, policy=policy)
        return sorted(run.events["node"])

    def reads_both(outbreak):  # which is no edit, and so is not refused
        outbreak.advance(1)
        assert model.susceptibility == {0: 1.0, 1: 1.0, 2: 0.0, 3: 1.0}
        assert model.rules[0].among == [0, 2]

    assert infected(reads_both) == []
    model.susceptibility[2] = 1
    model.rules[0].among.append(3)
    assert infected() == [2, 3]


@pytest.mark.parametrize(
    "labels",
    [(7, 3, 0, 12, 5), (7, 3, 10**12, 12, 5), (7, 3, -1, 12, 5), (7, 3, "0", 12, 5)],
    ids=["small", "far apart", "negative", "with text"],
)
def test_an_array_of_numbers_names_the_nodes_with_those_labels(labels):
    network = es.Network(nx.empty_graph(labels))

    def moved(nodes):
        run = es.simulate(es.SI(0), network, cases=0, policy=lambda o: o.move(nodes, "I"))
        return set(run.final_state.to_frame().query("compartment == 'I'").index)

    assert moved(np.array([12, 3, 12])) == {3, 12}
    assert moved(np.array([5], np.uint8)) == {5}
    assert moved(np.array([], int)) == set()
    for unknown in np.array([3, 4]), np.array([13]), np.array([-2]), np.array([2**64 - 1], "u8"):
        with pytest.raises(ValueError, match=f"no node {unknown[-1]}"):
            moved(unknown)
