"""How `Groups` reads a contact matrix, and what it refuses."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from ways import engines

import episim as es

AGES = pd.Series(["child"] * 2 + ["adult"] * 4 + [None], list("abcdefg"))
CONTACTS = pd.DataFrame([[8.0, 2], [1, 6]], ["child", "adult"], ["child", "adult"])


def edges(people):
    written_out = people.adjacency.paired
    ends = zip(written_out.sources, written_out.targets, written_out.weights, strict=True)
    return {people.labels[u] + people.labels[v]: weight for u, v, weight in ends}


def with_entry(value):
    frame = CONTACTS.astype(object if isinstance(value, str) or value is None else float)
    frame.loc["child", "adult"] = value
    return frame


def test_contacts_are_shared_among_the_others_in_a_group():
    found = edges(es.Groups(AGES, mixing=CONTACTS))
    assert len(found) == 6 * 5
    assert [found[pair] for pair in ("ab", "ca", "ac", "cd")] == [8 / 1, 2 / 4, 1 / 2, 6 / 3]


def test_rows_and_columns_are_matched_by_name_and_a_group_without_members_is_ignored():
    shuffled = CONTACTS.reindex(index=["old", "adult", "child"], columns=["child", "x", "adult"])
    expected = edges(es.Groups(AGES, mixing=CONTACTS))
    assert edges(es.Groups(AGES, mixing=shuffled)) == expected
    unused = AGES.astype(pd.CategoricalDtype(["baby", "adult", "child"]))
    assert edges(es.Groups(unused, mixing=CONTACTS)) == expected


def test_bands_may_be_the_intervals_that_pandas_cuts():
    band = pd.cut(pd.Series([3, 9, 30, 40, 50, 60], list("abcdef")), [0, 18, 99])
    contacts = pd.DataFrame(CONTACTS.to_numpy(), band.cat.categories, band.cat.categories)
    assert edges(es.Groups(band, mixing=contacts)) == edges(es.Groups(AGES, mixing=CONTACTS))


def test_a_group_of_one_has_no_contacts_within_itself():
    people = es.Groups({"a": "child", "c": "adult", "d": "adult"}, mixing=CONTACTS)
    assert set(edges(people)) == {"ac", "ad", "ca", "da", "cd", "dc"}


@engines
def test_neighbours_are_those_whom_a_node_exposes(path):
    seen = {}

    def policy(outbreak):
        for label in "acg":
            seen[label] = sorted(outbreak.neighbours([label]))
        outbreak.stop()

    one_way = pd.DataFrame([[0, 0], [1, 6]], CONTACTS.index, CONTACTS.columns)
    path.simulate(es.SIR(1, 1), es.Groups(AGES, mixing=one_way), policy=policy)
    assert seen == {"a": [*"cdef"], "c": [*"def"], "g": []}


@pytest.mark.parametrize(
    ("mixing", "error", "message"),
    [
        (with_entry(np.nan), ValueError, r"loc\['child', 'adult'\] is missing"),
        (with_entry(None), ValueError, r"loc\['child', 'adult'\] is missing"),
        (with_entry(np.nan).astype("Float64"), ValueError, r"'adult'\] is missing"),
        (with_entry(-1), ValueError, r"loc\['child', 'adult'\] is -1"),
        (with_entry(np.inf), ValueError, r"loc\['child', 'adult'\] is inf"),
        (with_entry("2,5"), ValueError, r"loc\['child', 'adult'\] is '2,5'"),
        (CONTACTS.drop(index="adult"), ValueError, "no row for the group 'adult'"),
        (CONTACTS.drop(columns="child"), ValueError, "no column for the group 'child'"),
        (CONTACTS.reset_index(), ValueError, "index_col=0"),
        (pd.concat([CONTACTS, CONTACTS]), ValueError, "more than one row"),
        (CONTACTS.to_numpy(), TypeError, "must be a pandas DataFrame"),
    ],
)
def test_a_faulty_matrix_is_refused_by_name(mixing, error, message):
    with pytest.raises(error, match=message):
        es.Groups(AGES, mixing=mixing)


def test_other_slips():
    with pytest.raises(ValueError, match="not both"):
        es.Groups(AGES, frequency_dependent=True, mixing=CONTACTS)
    with pytest.raises(TypeError, match="pass that as mixing="):
        es.Groups(AGES, CONTACTS)
    with pytest.raises(TypeError, match="must map each label to its group"):
        es.Groups(100, mixing=CONTACTS)
    with pytest.raises(ValueError, match=r"It has '0' \(str, not int\)"):
        es.Groups({"a": 0, "b": 1}, mixing=pd.DataFrame(np.eye(2), columns=["0", "1"]))
    with pytest.raises(ValueError, match="takes only 0 and 1"):
        es.simulate(es.SI(es.Fixed(1)), es.Groups(AGES, mixing=CONTACTS))


def test_a_matrix_that_is_reciprocal_only_when_turned_is_a_doubt():
    with pytest.raises(es.Doubt, match=r"may be transposed.*off by 60%.*by 0%"):
        es.Groups(AGES, mixing=CONTACTS.T)


def test_the_matrix_is_copied_and_the_population_can_be_pickled():
    contacts = CONTACTS.copy()
    people = es.Groups(AGES, mixing=contacts)
    contacts.iloc[:] = 0
    assert edges(pickle.loads(pickle.dumps(people))) == edges(es.Groups(AGES, mixing=CONTACTS))


def test_no_pairs_are_listed_for_a_large_population():
    """They would be ten billion."""
    ages = pd.Series(["child"] * 33_000 + ["adult"] * 66_000)
    es.simulate(es.SIR(0.2, 1), es.Groups(ages, mixing=CONTACTS), cases=9, seed=1)  # compiles
    tracemalloc.start()
    people = es.Layers(town=es.Groups(ages, mixing=CONTACTS), homes=es.blocks(len(ages), 3))
    run = es.simulate(es.SIR(0.2, 1), people, cases=20, seed=1, policy=lambda o: o.scale(2))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert run.final_size > 50_000
    assert peak < 1000 * len(ages)
