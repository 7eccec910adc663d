"""A file and its data frame give the same, and that is what the data says."""

import io
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from test_readers import edges, file  # noqa: F401
from test_readers_published import INPUTS, path, short, spells  # noqa: F401

import episim as es

# ruff: noqa: F811
pytestmark = pytest.mark.filterwarnings("ignore:.*(dropped|merged)")


def network_of_frame(source, **options):
    return es.Network(pd.read_csv(source, sep=None, engine="python"), **options)


def contacts_of_frame(source, **options):
    frame = pd.read_csv(source, sep=None, engine="python")
    time, left, right, *duration = (frame[name] for name in frame)
    return es.ContactSequence(time, left, right, *duration, **options)


def pairs(network):
    found = network.to_networkx().edges(data="weight", default=1)
    order = tuple if network.directed else sorted
    return {"".join(map(str, order((u, v)))): weight for u, v, weight in found}


NETWORKS = [
    (
        "line_list_unknown_infector.csv",
        {"columns": ("infector", "case_id"), "directed": True},
        7,
        {"k4am7c": 1, "m7cr9b": 1, "p2ew3f": 1},
    ),
    ("null_for_nobody.csv", {}, 5, {"12": 1, "34": 1}),
    ("float_ids.csv", {}, 4, {"12": 1, "23": 1, "34": 1}),
    ("weight_zero.csv", {}, 4, {"ab": 1, "cd": 1}),
    ("weight_zero.csv", {"weight": "weight"}, 4, {"ab": 2, "cd": 1}),
    ("one_mirror_missing.csv", {"weight": "weight"}, 5, {"ab": 2, "bc": 3, "cd": 4, "de": 1}),
    ("mixed_direction.csv", {}, 3, {"ab": 1, "bc": 1, "cb": 1}),
    ("unusual_header.csv", {"columns": ("Giver", "Taker")}, 6, {"AnnBo": 1, "CyDi": 1, "EdFay": 1}),
    ("letter_case.csv", {"nodes": ["Bo", "BO"]}, 4, {"AnnBo": 1, "BOCy": 1}),
    (
        "flows_both_ways.csv",
        {"weight": "share", "directed": False},
        3,
        {"12": 0.31, "13": 0.22, "23": 0.15},
    ),
    ("i,j,w,Type\na,b,2,Directed\nb,a,3,Directed\n", {"weight": "w"}, 2, {"ab": 2, "ba": 3}),
    (
        "i,j,w,directed\na,b,2,0\nb,a,2,0\nb,c,5,1\n",
        {"weight": "w"},
        3,
        {"ab": 2, "ba": 2, "bc": 5},
    ),
    ("i,j,w\n1,2,3\n4,,\n,,\n", {"weight": "w"}, 3, {"12": 3}),
    ("i,j\n1,2\n3,-7\n4,-7\n", {"missing": -7}, 4, {"12": 1}),
    ("i,j\n1,2\n3,x\n4,\n", {"missing": ["x", 0]}, 4, {"12": 1}),
    ("i,j\n1,2\n2,-1\n", {"missing": []}, 3, {"12": 1, "-12": 1}),
    ('i,j,note\nAnn,Bo,fine\nBo,Cy,"lunch; gym"\n', {}, 3, {"AnnBo": 1, "BoCy": 1}),
    ('i,j,note\na,b,"x\n# y"\nb,c,z\nc,d,"q"\n', {}, 4, {"ab": 1, "bc": 1, "cd": 1}),
    ("case_id,infector,age\nk1,k2,30\n", {"directed": True}, 2, {"k2k1": 1}),
    ("i,j,count,weight\na,b,0,2\nb,c,1,0\n", {}, 3, {"ab": 1}),
    ("i,j,w\na,b,2\nb,a,2\nb,c,3\nc,b,3\na,b,5\nb,a,5\n", {"weight": "w"}, 3, {"ab": 7, "bc": 3}),
    ("i,j\n1,2\n", {"nodes": [1.0, 3.0]}, 3, {"12": 1}),
    ("i,j\nAnn,Bo\nCy,unknown\n", {}, 3, {"AnnBo": 1}),
    (",a,b,c\na,,2,1\nb,,,4\nc,,,\n", {"weight": "w"}, 3, {"ab": 2, "ac": 1, "bc": 4}),
    ("a,b,c\n0,2,0\n2,0,1\n0,1,0\n", {"weight": "w"}, 3, {"ab": 2, "bc": 1}),
    *(
        (f"source,target\n1,2\n{code},3\n4,{code}\n2,5\n", {}, 5, {"12": 1, "25": 1})
        for code in ("NA", "NULL", "\\N", "N/A", "#N/A", "NaN", "nan", "None", "-", ".", " ")
    ),
]


@pytest.mark.parametrize("read", [es.read_network, network_of_frame])
@pytest.mark.parametrize(("source", "options", "n_nodes", "expected"), NETWORKS, ids=short)
def test_networks(path, read, source, options, n_nodes, expected):
    network = read(path(source), **options)
    assert (network.n_nodes, pairs(network)) == (n_nodes, pytest.approx(expected))


@pytest.mark.parametrize("read", [es.read_contacts, contacts_of_frame])
@pytest.mark.parametrize(
    ("source", "options", "n_nodes", "expected"),
    [
        ("focal_watch.tsv", {}, 3, [[120, 165], [540, 560]]),
        ("zone.csv", {"origin": "2024-03-04"}, 3, [[31_200, 31_220], [31_220, 31_240]]),
        ("compact_dates.csv", {}, 4, [[k * 86_400, (k + 1) * 86_400] for k in range(3)]),
        ("durations_with_units.csv", {}, 4, [[0, 60], [300, 420], [1800, 3000]]),
        ("minus_one.csv", {"missing": -1}, 4, [[0, 20], [40, 60]]),
        (
            "t,i,j\n0,a,b\n400,b,c\n1000,c,d\n1020,a,b\n2000,a,NA\n",
            {},
            4,
            [[0, 20], [400, 420], [1000, 1020], [1020, 1040]],
        ),
    ],
    ids=short,
)
def test_contacts(path, read, source, options, n_nodes, expected):
    contacts = read(path(source), **options)
    found = sorted(spell for own in spells(contacts).values() for spell in own)
    assert (contacts.n_nodes, contacts.n_records, found) == (n_nodes, len(expected), expected)


NETWORK_READERS = es.read_network, network_of_frame
CONTACT_READERS = es.read_contacts, contacts_of_frame
HOURS = "t,i,j\n" + "".join(f"{3600 * k},a,b\n" for k in range(9))


@pytest.mark.parametrize(
    ("readers", "source", "options", "message"),
    [
        (CONTACT_READERS, "minus_one.csv", {}, r"-1 may stand for nobody.*3 rows.*missing=-1"),
        (CONTACT_READERS, "hourly_but_one.csv", {}, "duration="),
        (CONTACT_READERS, HOURS + "1800,x,y\n", {}, "would last 1800.*duration="),
        (CONTACT_READERS, "t,i,j\n0,a,b\n7,a,b\n130,a,b\n171,a,b\n400,a,b\n", {}, "duration="),
        (CONTACT_READERS, "past_midnight.csv", {}, "midnight"),
        (CONTACT_READERS, "epoch_milliseconds.csv", {}, "the unit of 'time'"),
        (
            CONTACT_READERS,
            "t,i,j,duration_s\n2024-03-04,a,b,0\n2024-03-06,b,c,86400\n",
            {},
            "no time",
        ),
        (NETWORK_READERS, "letter_case.csv", {}, "'Bo' and 'BO'"),
        (NETWORK_READERS, "flows_both_ways.csv", {"weight": "share"}, "directed=True.*=False"),
        (NETWORK_READERS, "i,j\n1,2\n3,-7\n4,-7\n", {}, "missing=-7"),
        (NETWORK_READERS, "i,j\n1,-1\n3,-2\n4,5\n", {"missing": -1}, r"missing=\[-2, -1\]"),
        (NETWORK_READERS, "i,j\n1,2\n3,-1\n6,-7\n7,-8\n8,-9\n", {}, "missing=-1"),
        (NETWORK_READERS, "i,j\n1,2\n2,unk\n3,unk\n4,5\n", {}, "missing='unk'"),
        (NETWORK_READERS, "i,j\nAnn,Bo\nBo,Cy\nDi;Ed\nCy,Di\n", {}, "may be a note"),
        (NETWORK_READERS, "i,j\nAnn,Bo\nBo Cy\nCy,Di\n", {}, "may be a note"),
        (NETWORK_READERS, "i,j\nAnn,Bo\nBo,Cy\n```\n", {}, "may be a note"),
        (NETWORK_READERS, "i,j\n1,\n2,\n3,\n", {}, "nobody at all"),
        (NETWORK_READERS, "i,j,w\na,b,5\nb,a,0\n", {"weight": "w"}, "directed=True"),
        (NETWORK_READERS, "name,e1,e2\nAnn,1,0\nBo,1,1\nCy,0,1\n", {}, "only 0 and 1"),
        (NETWORK_READERS, ",a,b,Total\na,0,1,1\nb,1,0,1\nTotal,1,1,0\n", {}, "'Total'"),
        (NETWORK_READERS, ",a,b\na,0,-1\nb,1,0\n", {}, "-1 would be an edge"),
        (CONTACT_READERS, "t,i,j\n0958,a,b\n0959,a,b\n1000,b,c\n", {}, "times of day"),
        (CONTACT_READERS, "t,i,j\n12:58,a,b\n12:59,a,b\n1:00,b,c\n", {}, "noon"),
        (CONTACT_READERS, "date,i,j\n240131,a,b\n240201,b,c\n", {}, "look like dates"),
        (CONTACT_READERS, "date,i,j,duration_s\n45364,a,b,60\n", {}, "count of days"),
        (CONTACT_READERS, "t,i,j,duration_min\n0,a,b,2\n", {}, "unit of the times"),
        (CONTACT_READERS, "t,i,j\n2024-03-04 09:00+01:00,a,b\n2024-03-04 09:01,a,b\n", {}, "zone"),
        ([es.read_contacts], "day,t,i,j\n1,100,a,b\n1,120,b,c\n2,20,c,d\n", {}, "'day'"),
        ([es.read_network], "i,j\n1,NULL\n3,-1\n", {}, r"missing=\[-1, 'NULL'\]"),
        (NETWORK_READERS, "i,j\nAnn,Bo\nCy,Unknown\n", {}, "missing='Unknown'"),
        (NETWORK_READERS, "i,j\n1,2\n2,#REF!\n", {}, "a spreadsheet's error"),
        (NETWORK_READERS, "i,j,w\n1,2,3\n2,3,4\nall,,7\n", {}, "may be a note"),
        (NETWORK_READERS, "i,j\nAnn,Bo\nBo,Cy\nSource: our survey,\n", {}, "may be a note"),
        (NETWORK_READERS, "i,j\nAnn,Bo\n,Cy\n,Di\nEd,Bo\n,Cy\n", {}, "as above"),
        (NETWORK_READERS, "who,met,place\n1,x,home\n2,1,work\n3,y,bus\n4,z,home\n", {}, "columns="),
        ([es.read_network], "namibia.csv", {}, r"NA usually.*missing=\[\]"),
        ([es.read_network], "hash_labels.csv", {}, r"line 3: .*'#12,#13' \(2 rows"),
        ([es.read_network], "unusual_header.csv", {}, r"first row.*columns=\('Giver', 'Taker'\)"),
        ([es.read_network], "node1,node2\nnode3,node4\n", {}, "first row"),
        ([network_of_frame], "11,12\n12,13\n", {}, "header=None"),
        ([es.read_contacts], "day_and_time.csv", {}, "the column 'day'"),
        ([es.read_contacts], "some_same_day.csv", {}, r"line 2: .*2 rows.*duration="),
    ],
    ids=short,
)
def test_doubts(path, readers, source, options, message):
    for read in readers:
        with pytest.raises(es.Doubt, match=message):
            read(path(source), **options)
        with es.as_given():
            assert read(path(source), **options).n_nodes


def test_what_only_a_file_can_say(path):
    assert es.read_network(path("namibia.csv"), missing=[]).n_nodes == 5
    assert es.read_network(path("namibia.csv"), nodes=["NA"]).n_edges == 4
    assert es.read_network(path("out.lone_nodes")).labels == tuple(range(1, 11))
    assert network_of_frame(path("unusual_header.csv")).n_edges == 3
    assert spells(es.read_contacts(path("units_in_names.csv"))) == {
        ("a", "b"): [[0, 60]],
        ("b", "c"): [[60, 120]],
    }


def test_a_refusal_names_the_real_cause(path):
    with pytest.raises(ValueError, match=r"is not text.*library.*data frame") as caught:
        es.read_network(path("edges.rds"))
    assert "encoding" not in str(caught.value)
    with pytest.raises(ValueError, match=r"(?s)line 3.*2 rows.*may also be groups"):
        es.read_network(path("gatherings.txt"))

    bands, matrix = pd.Series([*"abc"]), path("mixing_no_header.csv")
    for options in {}, {"index_col": 0}:
        with pytest.raises(ValueError, match="header=None"):
            es.Groups(bands, mixing=pd.read_csv(matrix, **options))
    with pytest.raises(ValueError, match="set_axis"):
        es.Groups(bands, mixing=pd.read_csv(matrix, header=None))


def test_long_ids_beside_a_gap_keep_their_digits(path):
    long = [2**60 + 1, 2**60 + 2]
    source = path(f"i,j\n{long[0]},{long[1]}\n{long[1]},\n")
    assert [*es.read_network(source).labels] == long
    assert [*es.Network(pd.read_csv(source, dtype="Int64")).labels] == long
    assert [*es.ContactSequence([0, 1], long, [long[1], None]).labels] == long
    with pytest.raises(es.Doubt, match="too long"):
        network_of_frame(source)


def test_the_same_wishes_go_for_a_graph_or_a_matrix():
    for source in np.eye(3, k=1), es.Network(np.eye(3, k=1)):
        network = es.Network(source, directed=False, nodes=[9], missing=0)
        assert (network.labels, pairs(network)) == ((9, 1, 2), {"12": 1})
        with pytest.raises(ValueError, match="not a table"):
            es.Network(source, columns=(0, 1))


def test_unused_columns_may_hold_anything():
    frame = pd.DataFrame({"source": [*"ab"], "target": [*"bc"], "tags": [["x"], {"y": 0}]})
    assert es.Network(frame).n_edges == 2


@pytest.mark.parametrize("twin", ["Ann ", "ANN"])
def test_layers_that_spell_someone_in_two_ways(twin):
    friends = pd.DataFrame({"source": ["Ann"], "target": ["Bo"]})
    with pytest.raises(es.Doubt, match="look alike"):
        es.Layers(friends=friends, home=es.Groups({twin: 1, "Bo": 1}))
    assert es.Layers(friends=friends, home=es.Groups({twin: 1, "Ann": 1, "Bo": 1})).n_nodes == 3


@pytest.mark.parametrize("text", [str, np.str_])
def test_layers_that_have_someone_as_a_number_and_as_text(text):
    with pytest.raises(es.Doubt, match="look alike"):
        es.Layers(friends=nx.path_graph(3), work=nx.Graph([(text("2"), 1)]))


NOBODY = ["", "NA", "NULL", "N/A"]
PEOPLE = [
    ["1", "2", "3", "40", "500"],
    ["Ann", "Bo", "Cy", "Di Lee", "Éva"],
    ["1", "2.0", "3", "-1"],
]
TIMES = [
    ["0", "20", "40", "60", "100"],
    ["0.5", "1.0", "1.5", "2.5"],
    ["20240130", "20240131", "20240201"],
    ["09:00", "09:01", "09:02", "23:59"],
    [f"2024-03-31T0{hour}:00:00+01:00" for hour in range(5)],
]
NUMBERS = ["1", "1", "2", "2.5", "0", "", "-1"]


@st.composite
def tables(draw, first, optional):
    people = st.sampled_from(draw(st.sampled_from(PEOPLE)) * 3 + NOBODY)
    columns = {name: st.sampled_from(draw(st.sampled_from(TIMES))) for name in first}
    columns |= {"source": people, "target": people}
    columns |= {name: st.sampled_from(cells) for name, cells in optional if draw(st.booleans())}
    rows = draw(st.lists(st.tuples(*columns.values()), min_size=1, max_size=8))
    delimiter = draw(st.sampled_from(",;\t"))
    return delimiter, "".join(delimiter.join(row) + "\n" for row in [columns, *rows])


def outcome(make):
    """A refusal by its kind, since a file cites lines and a frame rows."""
    try:
        with warnings.catch_warnings(action="ignore"):
            network = make()
    except (ValueError, TypeError) as error:
        return type(error)
    own = network.adjacency
    arrays = own.starts, own.targets, own.weights, getattr(network, "spells", None)
    return repr(network), repr(network.labels), [np.array(a).tolist() for a in arrays]


def saved(folder, delimiter, text):
    (folder.getbasetemp() / "table.csv").write_text(text, encoding="utf-8")
    frame = pd.read_csv(io.StringIO(text), sep=delimiter)
    return folder.getbasetemp() / "table.csv", frame


@settings(max_examples=400, derandomize=True, deadline=None)
@given(
    tables([], [("weight", NUMBERS), ("Type", ["Directed", "Undirected"])]),
    st.fixed_dictionaries({}, optional={"directed": st.booleans(), "weight": st.just("weight")}),
)
def test_any_edge_list_and_its_frame(tmp_path_factory, table, options):
    source, frame = saved(tmp_path_factory, *table)
    expected = outcome(lambda: es.read_network(source, **options))
    assert outcome(lambda: es.Network(frame, **options)) == expected


@settings(max_examples=400, derandomize=True, deadline=None)
@given(tables(["time"], [("duration_s", NUMBERS)]), st.sampled_from([None, "2024-01-01", -5]))
def test_any_contacts_and_their_frame(tmp_path_factory, table, origin):
    source, frame = saved(tmp_path_factory, *table)
    expected = outcome(lambda: es.read_contacts(source, origin=origin))
    columns = [frame[name] for name in frame]
    assert outcome(lambda: es.ContactSequence(*columns, origin=origin)) == expected
