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
        (STAMPS.shift(-1), {}, r"row 1 \(from 0\) has none"),
        (STAMPS.astype(str), {}, "pd.to_datetime"),
        (STAMPS, {"unit": "days"}, "become seconds, but unit is 'days'"),
        (STAMPS, {"origin": 0}, "origin must be like"),
        (STAMPS, {"origin": "03/04/2024"}, "origin must be like"),
        (STAMPS, {"origin": "2024-03-05"}, "origin must not be after"),
    ],
)
def test_date_times_that_are_refused(times, options, message):
    with pytest.raises(ValueError, match=message):
        es.ContactSequence(times, [*"ab"], [*"bc"], **options)
