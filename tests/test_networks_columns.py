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
