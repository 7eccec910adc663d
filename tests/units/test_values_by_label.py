"""Masks, Series and frames that name nodes are read as they were meant, or get a warning."""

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
    with pytest.warns(UserWarning, match="frame of 2 columns, so their names"):
        assert choose(pd.DataFrame([[2, 4]])) == [0, 1]


def test_a_frame_of_one_column_gives_compartments_and_factors():
    assert by_initial(pd.DataFrame({"state": ["S", "S", "I"]})) == [2]
    model = es.SI(1, susceptibility=pd.DataFrame({"factor": [0.5, 2]}, index=[3, 1]))
    assert model.susceptibility == {3: 0.5, 1: 2}


@pytest.mark.parametrize("choose", [by_among, by_initial, by_move])
@pytest.mark.parametrize("flags", [FLAGS, FLAGS.astype(float), FLAGS.tolist()], ids=repr)
def test_a_0_or_1_for_each_node_gets_a_warning(choose, flags):
    with pytest.warns(UserWarning, match=r"for each of the 5 nodes.*astype\(bool\)"):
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
    with pytest.warns(UserWarning, match=r"astype\(bool\)"):
        by_move(flags)


@pytest.mark.parametrize("marks", [{2: 1, 3: 0}, {2: None, 3: False}], ids=repr)
def test_a_mapping_that_is_nearly_a_mask_gets_a_warning(marks):
    with pytest.warns(UserWarning, match="all its keys are taken"):
        assert by_move(marks) == [2, 3]


def test_any_other_mapping_gives_its_keys():
    assert by_move({2: "school", 3: "work"}) == by_move({2: 1, 3: 1}) == [2, 3]


def test_a_label_that_is_listed_with_two_values_gets_a_warning():
    def twice(*values):
        return pd.Series(values, index=[3, 3])

    for name in "susceptibility", "infectiousness":
        with pytest.warns(UserWarning, match=f"{name} lists 3 more than once, with 0.5 and with 2"):
            assert getattr(es.SI(1, **{name: twice(0.5, 2)}), name) == {3: 2}
        assert getattr(es.SI(1, **{name: twice(2, 2)}), name) == {3: 2}
    with pytest.warns(UserWarning, match="initial lists 3 more than once.*The last counts"):
        assert by_initial(twice("S", "I")) == [3]
    for choose in by_among, by_initial, by_move:
        with pytest.warns(UserWarning, match="lists 3 more than once.*True counts"):
            assert choose(twice(True, False)) == [3]
