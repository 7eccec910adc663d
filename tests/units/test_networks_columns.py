"""Populations from columns of data, with the gaps, codes and types that real ones have."""

import datetime

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import episim as es


def stand_in(module, name, *methods):
    """An object of a library that need not be installed."""
    return type(name, (), {"__module__": module, **dict.fromkeys(methods, print)})()


@pytest.mark.parametrize(
    "take",
    [
        es.Network,
        es.Groups,
        es.read_network,
        lambda given: es.Layers(home=given),
        lambda given: es.Commuting(given, given, 1),
        lambda given: es.simulate(es.SI(1), given),
        lambda given: es.simulate(es.SI(1), es.Groups(2), changes={1: given}),
    ],
)
@pytest.mark.parametrize(
    ("given", "message"),
    [
        (stand_in("polars.dataframe.frame", "DataFrame"), r"polars.DataFrame.*to_pandas\(\)"),
        (stand_in("polars.lazyframe.frame", "LazyFrame", "collect"), r"collect\(\).to_pandas"),
        (stand_in("elsewhere", "Table", "to_pandas"), r"to_pandas\(\)"),
        (stand_in("igraph", "Graph"), r"igraph.Graph.*to_networkx\(\)"),
    ],
)
def test_the_objects_of_other_libraries_are_told_how_to_convert(take, given, message):
    with pytest.raises(TypeError, match=message):
        take(given)


STAMPS = pd.Series(pd.to_datetime(["2024-03-04 09:00:20", "2024-03-04 09:00:00"]), [7, 3])


@pytest.mark.parametrize(
    "times",
    [
        STAMPS,
        STAMPS.dt.tz_localize("Europe/Paris"),
        STAMPS.to_numpy().astype("datetime64[s]"),
        STAMPS.to_numpy().astype("datetime64[ns]"),
        pd.DatetimeIndex(STAMPS),
        [stamp.to_pydatetime() for stamp in STAMPS],
        STAMPS.astype(str),
    ],
)
def test_date_times_become_seconds(times):
    contacts = es.ContactSequence(times, [*"ab"], [*"bc"])
    assert (contacts.unit, contacts.duration, contacts.end) == ("seconds", 20, 40)
    for midnight in "2024-03-04", datetime.date(2024, 3, 4), np.datetime64("2024-03-04"):
        contacts = es.ContactSequence(
            times, [*"ab"], [*"bc"], pd.Timedelta("1min"), origin=midnight
        )
        assert contacts.end == 9 * 3600 + 20 + 60


def test_dates_timedeltas_and_a_change_to_summer_time():
    def end(times, **options):
        return es.ContactSequence(times, [*"ab"], [*"bc"], 1, **options).end

    assert end([datetime.date(2024, 2, 28), datetime.date(2024, 3, 1)]) == 2 * 86_400 + 1
    assert end(pd.to_timedelta(["1min", "3min"]), origin=pd.Timedelta("30s")) == 151
    night = pd.to_datetime(["2024-03-31 01:30", "2024-03-31 03:30"]).tz_localize("Europe/Paris")
    assert end(night) == 3600 + 1


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (STAMPS.shift(-1), {}, r"row 1 \(from 0\): the time is missing"),
        (STAMPS, {"unit": "days"}, "become seconds, but unit is 'days'"),
        (STAMPS, {"origin": 0}, "origin must be like"),
        (STAMPS, {"origin": "03/04/2024"}, "origin must be like"),
        (STAMPS, {"origin": "2024-03-05"}, "origin must not be after"),
    ],
)
def test_date_times_that_are_refused(times, options, message):
    with pytest.raises(ValueError, match=message):
        es.ContactSequence(times, [*"ab"], [*"bc"], **options)


def masked_floats(*values):
    """As in a column from Arrow, a NaN in here is not what pandas counts as missing."""
    return pd.Series(pd.arrays.FloatingArray(np.array(values), np.zeros(len(values), bool)))


def pairs(network):
    return set(network.to_networkx().edges)


@pytest.mark.parametrize("kind", ["Float64", "category"])
def test_a_nan_in_a_masked_column_is_no_group(kind):
    groups = es.Groups(masked_floats(np.nan, 1, np.nan, 1, 2).astype(kind))
    assert repr(groups) == "<Groups: 5 nodes, 2 groups of up to 2>"
    assert groups.adjacency.degrees.tolist() == [0, 2, 0, 2, 1]


def test_a_nan_in_a_masked_column_is_no_node():
    ends = {"source": masked_floats(1.0, 2, 3), "target": masked_floats(np.nan, 4, np.nan)}
    with pytest.warns(UserWarning, match="dropped 2 rows"):
        network = es.Network(pd.DataFrame({**ends, "hours": [5, 6, 7]}), "hours")
    assert network.labels == (1, 2, 4, 3)
    assert list(network.to_networkx().edges(data="weight")) == [(2, 4, 6)]
    with pytest.warns(UserWarning, match="dropped 2 rows"):
        contacts = es.ContactSequence([0, 1, 2], *ends.values(), [5, 6, 7])
    assert (contacts.labels, contacts.end) == ((1, 2, 4, 3), 7)
    assert pairs(contacts.aggregate()) == {(2, 4)}


@pytest.mark.parametrize("gappy", [masked_floats(1, np.nan, 3), np.ma.masked_equal([1, 9, 3], 9)])
def test_a_gap_that_only_a_mask_or_a_masked_column_holds(gappy):
    with pytest.raises(ValueError, match=r"row 1 \(from 0\): the weight is missing"):
        es.Network(pd.DataFrame({"source": [1, 2, 3], "target": [2, 3, 4], "w": gappy}), "w")
    with pytest.raises(es.Doubt, match=r"row 1 \(from 0\): the time is missing"):
        es.ContactSequence(gappy, [*"abc"], [*"bcd"], 1)
    with pytest.warns(UserWarning, match="dropped row 1"):
        contacts = es.ContactSequence([0, 1, 2], [*"abc"], [*"bcd"], gappy)
    assert (pairs(contacts.aggregate()), contacts.end) == ({("a", "b"), ("c", "d")}, 5)


def test_a_column_whose_name_gives_another_unit_may_have_been_converted():
    minutes = pd.Series([1, 2], name="duration_min")
    with pytest.raises(es.Doubt, match="named 'duration_min'"):
        es.ContactSequence(STAMPS, [*"ab"], [*"bc"], minutes)
    assert es.ContactSequence(STAMPS, [*"ab"], [*"bc"], 60 * minutes.to_numpy()).end == 120


def members(sizes):
    return pd.Series([name for name, size in sizes.items() for _ in range(size)])


SCHOOLS = {"Hill": 50, "Lake": 50, "Park": 50}


@pytest.mark.parametrize(
    ("others", "code", "size"),
    [
        *((SCHOOLS, code, 20) for code in ("X", "", " ", "NA", "n/a", "None", "-", "\\N", "0")),
        *(({1: 50, 2: 50, 3: 50}, code, 1000) for code in (0, 0.0, 99)),
        *(({1: 50, 2: 50, 3: 50}, code, 20) for code in (-1, -1.0, -7, -99, 9999)),
        ({1: 50, **dict.fromkeys(range(-20, -10), 1)}, -1, 20),
        ({450_001: 50, 450_007: 50}, 0, 20),
        ({"A": 50, "B": 50}, "X", 1000),
    ],
)
def test_a_code_for_no_group(others, code, size):
    column = members({**others, code: size})
    with pytest.raises(es.Doubt, match=f"no group.* its {size:,} members") as said:
        es.Groups(column)
    way_out = str(said.value).partition("as in ")[2].partition(", or None")[0]
    assert es.Groups(eval(way_out)).adjacency.widest == 50


@pytest.mark.parametrize(
    "sizes",
    [
        {**SCHOOLS, "Central": 1000},
        {**SCHOOLS, "X": 1},
        {1: 50, 2: 50, 7: 1000},
        dict.fromkeys(range(120), 4),
        {k: 1000 // (k + 1) for k in range(20)},
        {0: 1000},
        {0: 1000, 1: 10},
        {0: 5, 1: 1, 2: 1},
        {0: 600, 50: 220, 65: 180},
        {"X": 30, "Y": 30},
        {"NA": 60, "EU": 70, "AS": 400},
        {"no": 900, "yes": 100},
        {(0, 0): 100, (0, 1): 5, (1, 1): 5},
    ],
)
def test_ordinary_groups_are_no_doubt(sizes):
    assert es.Groups(members(sizes)).adjacency.widest == max(sizes.values())


def ring(labels):
    return nx.cycle_graph(list(labels))


@pytest.mark.parametrize(
    "ids", [range(1, 61), range(10, 70), range(55, 115), range(900, 960), [*"abcdef"]], ids=repr
)
def test_row_numbers_in_one_layer_and_ids_in_another(ids):
    people = pd.DataFrame({"person": ids, "household": np.arange(len(ids)) // 3})
    by_row = es.Groups(people["household"])
    for others in {}, {"street": by_row}:
        with pytest.raises(es.Doubt, match=r"shares (only )?\d+ of its \d+ nodes.*index_col"):
            es.Layers(home=by_row, friends=ring(ids), **others)
    everyone = es.Groups(dict.fromkeys([*by_row.labels, *ids]))
    es.Layers(home=by_row, friends=ring(ids), everyone=everyone)
    by_id = es.Groups(people.set_index("person")["household"])
    assert es.Layers(home=by_id, friends=ring(ids)).n_nodes == len(ids)


@pytest.mark.parametrize(
    "others",
    [
        [ring(range(20, 32))],
        [ring(range(200))],
        [ring(range(20)), ring(range(30, 60))],
        [ring([5, 6, 60])],
        [ring([*range(1, 20), "visitor"])],
        [nx.empty_graph(["hermit"])],
    ],
)
def test_layers_of_some_or_more_people_are_no_doubt(others):
    es.Layers(town=es.Groups(60), **{f"layer {k}": layer for k, layer in enumerate(others)})
