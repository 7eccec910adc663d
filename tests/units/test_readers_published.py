"""Files in the shapes that archives and other programs publish: read rightly, or with a message."""

import datetime
import io
import tarfile
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from scipy import sparse
from test_readers import edges, file, spreadsheet, zipped  # noqa: F401

import episim as es

INPUTS = Path(__file__).parents[1] / "fixtures" / "inputs"


@pytest.fixture
def path(file):  # noqa: F811
    """One of the inputs by its name, or a new file with this content."""
    return lambda given: (
        INPUTS / given if isinstance(given, str) and "\n" not in given else file(given)
    )


def short(value):
    return value[:30] if isinstance(value, str) else type(value).__name__


def spells(contacts):
    """Each pair's spells, the pair's labels in ascending order."""
    labels, adjacency = contacts.labels, contacts.adjacency
    pairs = zip(adjacency.sources, adjacency.targets, strict=True)
    by_edge = np.split(contacts.spells, contacts.first_spell[1:-1])
    return {
        (labels[i], labels[j]): own.tolist()
        for (i, j), own in zip(pairs, by_edge, strict=True)
        if labels[i] < labels[j]
    }


def tarred(mode, members):
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode=mode) as writer:
        for name, text in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(text)
            writer.addfile(member, io.BytesIO(text.encode()))
    return archive.getvalue()


def gexf(graph, links, more=""):
    nodes = '<nodes><node id="a" start="2024-01-01T00:00:00"/><node id="b"/><node id="c"/></nodes>'
    return f"<gexf>\n<graph {graph}>{more}{nodes}<edges>{links}</edges></graph></gexf>"


MTX = "%%MatrixMarket matrix coordinate real general\n"
AB = '<edge source="a" target="b"'


@pytest.mark.parametrize(
    ("given", "shape"),
    [
        ("matrix_header.csv", (4, 4, False)),
        ("matrix_row_and_column_names.csv", (4, 4, False)),
        ("matrix_bare.csv", (4, 4, False)),
        ("out.konect_bipartite", (6, 3, False)),
        ("out.konect_directed", (3, 2, True)),
        ("konect_download.tar.bz2", (3, 2, False)),
        ("edges_nodes_gprops.csv.zip", (4, 2, False)),
        ("level1.txt.bz2", (3, 2, False)),
        ("single_percent.mtx", (5, 3, False)),
        ("single_percent_weighted.mtx", (5, 3, True)),
        ("size_line_commented.mtx", (4, 3, False)),
        ("gexf_1_3_www_namespace.gexf", (2, 1, False)),
        ("p1_p2.csv", (3, 2, False)),
        ("t_i_j_datetime.tsv", (3, 2, False)),
        ("r_write_table.txt", (4, 3, False)),
        ("project.paj", (3, 2, False)),
        ("% directed unweighted\n1,2\n2,1\n", (2, 2, True)),
        ("% asym posweighted\n1 2 5\n2 3 7\n", (3, 2, True)),
        ("% directed by Ann Lee\n1 2\n2 3\n", (3, 2, False)),
        ("% bipartite unweighted\n1 1\n2 1\n", (3, 2, False)),
        (tarred("w:gz", {"a/ent.a": "x\n", "a/out.a": "% sym\n1 2\n"}), (2, 1, False)),
        (tarred("w", {"ties.txt": "1 2\n"}), (2, 1, False)),
        (
            zipped(
                **{"edges.csv": "Source,Target\na,b\n", "nodes.csv": "Id,Label\na,A\nb,B\nc,C\n"}
            ),
            (3, 1, False),
        ),
        (zipped(**{"club.net": "*Vertices 2\n", "club.txt": "About the club"}), (2, 0, False)),
        ("p1, p2, weight\n1, 2, 1\n2, 3, 1\n", (3, 2, False)),
        ("a,A\nA,b\n", (3, 2, False)),
        (MTX + "% 3 3 2\n1 2 1\n2 3 1\n", (3, 2, True)),
        ('"giver","taker"\n"4","a","b"\n"9","b","c"\n', (3, 2, False)),
        ("user_a,user_b,rssi\n1,2,-70\n2,3,-80\n", (3, 2, False)),
        ("source,target,same_sex\n1,2,0\n2,3,1\n3,4,0\n", (4, 3, False)),
        ("0 1 0.5\n1 2 1\n2 0 1.5\n", (3, 3, False)),
        ("a,b,weight\n0,1,2\n1,2,1\n2,0,1\n", (3, 3, False)),
        (
            "*Partition p\n*Vertices 1\n1\n*Network n\n*Vertices 3\n*Arcs\n1 2\n*Edges\n2 3\n",
            (3, 3, True),
        ),
        (
            gexf(
                'mode="dynamic" timeformat="dateTime"',
                AB + '><spells><spell start="2024-01-01T00:00:00"/></spells></edge>',
            ),
            (3, 1, False),
        ),
        (
            gexf('timerepresentation="timestamp"', AB + ' timestamps="&lt;[1, 2]&gt;"/>'),
            (3, 1, False),
        ),
        (gexf("", AB + ' type="directed"/><edge source="b" target="c"/>'), (3, 3, True)),
        (gexf('defaultedgetype="directed"', AB + ' type="mutual"/>'), (3, 2, True)),
    ],
    ids=short,
)
def test_networks(path, given, shape):
    network = es.read_network(path(given))
    assert (network.n_nodes, network.n_edges, network.directed) == shape


ARCS = {("a", "b", 2), ("b", "c", 0.5), ("c", "a", 1)}
TIES = {("a", "b", 2), ("a", "c", 1), ("b", "c", 0.5)}


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("exponent.gml", {(0, 1, 0.00005)}),
        (
            'graph [\nnode [ id 0 label "1e5" ] node [ id 1 label "b" ] '
            "edge [ source 0 target 1 weight 2E+3 ] ]",
            {("1e5", "b", 2000)},
        ),
        ("odd_numbers.mtx", {(1, 2, 0.7), (2, 3, 0.0025)}),
        (MTX.replace("real", "integer") + "2 2 1\n1 2 0.5\n", {(1, 2, 0.5)}),
        (MTX.replace("general", "symmetric") + "2 2 2\n1 2 3\n2 1 3\n", {(1, 2, 3)}),
        ("% bip posweighted\n1 1 5\n2 1 7\n", {(1, 3, 5), (3, 2, 7)}),
        (",a,b,c\na,0,2,0\nb,0,0,.5\nc,1,0,0\n", ARCS),
        ("a,b,c\n0,2,0\n0,0,.5\n1,0,0\n", ARCS),
        ("Who grooms whom\n\nid;a;b;c\nc;1;0;-\na;-;2;\nb;0;-;0,5\n", ARCS),
        ('"a" "b" "c"\n"a" NA 2 0\n"b" 0 NA .5\n"c" 1 0 NA\n', ARCS),
        ("\ta\tb\tc\na\nb\t2\nc\t1\t.5\n", TIES),
        (spreadsheet([[None, *"abc"], ["a", None, 2, 1], ["b", None, None, 0.5], ["c"]]), TIES),
        ('"","X7","X9"\n"7",0,2\n"9",2,0\n', {(7, 9, 2)}),
        ("0,1,2\n0,2,0\n2,0,0\n0,0,0\n", {(0, 1, 2)}),
        (
            gexf(
                "",
                AB + '><attvalues><attvalue for="weight" value="3" start="1"/></attvalues></edge>',
            ),
            {("a", "b", 3)},
        ),
    ],
    ids=short,
)
def test_weights(path, given, expected):
    assert edges(es.read_network(path(given), weight="weight")) == expected


@pytest.mark.parametrize("form", [np.array, sparse.coo_array])
@pytest.mark.parametrize("symmetric", [False, True])
def test_matrix_market_as_scipy_writes_it(path, form, symmetric):
    matrix, buffer = np.random.default_rng(1).integers(0, 3, (6, 6)) * (1 - np.eye(6)), io.BytesIO()
    matrix = matrix + symmetric * matrix.T
    scipy.io.mmwrite(buffer, form(matrix))
    network = es.read_network(path(buffer.getvalue()), weight="weight")
    assert (nx.to_numpy_array(network.to_networkx()) == matrix).all()


def test_the_sides_of_a_bipartite_file_stay_apart(path):
    graph = es.read_network(path("out.konect_bipartite")).to_networkx()
    assert sorted(map(sorted, nx.connected_components(graph))) == [[1, 5, 6], [2, 3], [4]]
    assert es.read_network(path("% bip unweighted\n1 3\n2 3\n")).labels == (1, 3, 2)


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        ("ucinet_matrix.dl", {}, "is UCINET DL"),
        ("nominations.csv", {}, "adjacency list"),
        ("id,friend1,friend2\n1,2,3\n2,3,4\n3,4,1\n4,1,2\n", {}, "adjacency list"),
        ("id1,id2,id3,id4\n0,1,0,1\n1,0,1,0\n", {}, "matrix is read if it is square"),
        (",a,b\na,0,NA\nb,1,0\n", {}, "from 'a' to 'b' is 'NA'"),
        (zipped(**{"edges.csv": "1,2\n", "more.csv": "2,3\n"}), {}, "one data file"),
        ("from to\n1 5 6\n2 6 7\n", {}, "row names"),
        ("nodedef>name\na\nedgedef>node1,node2\n", {}, "is GDF"),
        ("digraph G {\na -> b\n}\n", {}, "is Graphviz DOT"),
        (b"7z\xbc\xaf\x27\x1c\0\4\x8d\x9b\0\0", {}, "is not text.*unpack it"),
        (zipped(a="1 2\n" * 500)[:-30], {}, "nor a whole archive"),
        ("gbk.csv", {}, "Pass encoding="),
        ("Анна,Борис\n".encode("cp1251"), {}, "Pass encoding="),
        ("山田,田中\n".encode("shift_jis"), {}, "Pass encoding="),
        (tarred("w", {"a": "1 2\n" * 500})[:900], {}, "is it complete"),
        (MTX + "1 2 0.5\n2 3 1\n", {}, "size line is missing"),
        (MTX + "3 3 3\n1 2 1\n2 3 1\n", {}, "promises 3 entries"),
        (MTX + "2 3 1\n1 2 1\n", {}, "must be square"),
        (MTX + "2 2 1\n0 1 1\n", {}, "entry 1 is not between"),
        (MTX + "2 2 1\n1 2 5kg\n", {}, "5kg"),
        (MTX + "2 2 1\n1 2 1,234\n", {"weight": "w"}, "thousands"),
        (
            gexf(
                "",
                AB + '><attvalues><attvalue for="weight" value="3"/>'
                '<attvalue for="weight" value="4"/></attvalues></edge>',
            ),
            {"weight": "weight"},
            "changes over time",
        ),
        ("gbk.csv", {"encoding": "ascii"}, "line 2: a byte that is not ascii"),
        ("gbk.csv", {"encoding": "klingon"}, "no known encoding"),
        ("*Vertices 50000000\n", {}, "limits.LONE_NODES"),
        (MTX + "50000000 50000000 1\n1 2 1\n", {}, "limits.LONE_NODES"),
        (MTX + "9 9 200000000\n1 2 1\n", {}, "promises"),
        ("%%MatrixMarket matrix array real general\n15000 15000\n1\n", {}, "promises"),
        ("source,target\n1,2\n2,3" + "," * 5000 + "x\n", {}, r"line 3: .* '2,3,\.\.\.,x'"),
        ("source,target" + "," * 5000 + "x\n" + "1,2\n" * 9000, {}, "limits.EMPTY_CELLS"),
    ],
    ids=short,
)
def test_refusals(path, given, options, message):
    with pytest.raises(ValueError, match=message):
        es.read_network(path(given), **options)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("a,b,knows\nAnn,Bo,1\nAnn,Cy,0\nBo,Cy,1\n", "weight='knows'"),
        ("ucinet_edgelist.dl", "is UCINET DL"),
        ("Ann,Bo,met at work\nCy,Di\nDi,Ed\n", "for a title"),
        ("0,1,,,x\n1,2\n2,3\n", "for a title"),
        ("a,b,c\nm,m,m\n0,1,0\n1,0,1\n0,1,0\n", "nodes would count from 0"),
        ("*Network a\n*Vertices 2\n*Network b\n*Vertices 3\n", "only the first network"),
        (zipped(**{"edges.csv": "1,2\n", "nodes.csv": "id\n7\n"}), "no column of IDs"),
    ],
    ids=short,
)
def test_doubts(path, given, message):
    with pytest.raises(es.Doubt, match=message):
        es.read_network(path(given))
    with es.as_given():
        assert es.read_network(path(given)).n_nodes


def test_encodings(path):
    assert es.read_network(path("gbk.csv"), encoding="gbk").labels == ("甲方", "乙方", "丙方")
    assert es.read_network(path("# note\n٣, 0\n")).labels == ("٣", "0")
    western = "Zoë", "Conceição", "Þórður", "Määttä", "O\u2019Neil", "É", "Weiß", "Nº 5"
    text = "source,target\n" + "".join(f"x,{name}\n" for name in western)
    assert es.read_network(path(text.encode("cp1252"))).labels == ("x", *western)
    xml = '<?xml version="1.0" encoding="GBK"?><gexf><graph><node id="甲"/></graph></gexf>'
    assert es.read_network(path(xml.encode("gbk")), encoding="gbk").labels == ("甲",)
    contacts = es.read_contacts(path("0,甲,乙\n5,甲,丙\n".encode("gbk")), encoding="gbk")
    assert contacts.labels == ("甲", "乙", "丙")


@pytest.mark.parametrize("nodes", [[9, 3], ["9", "3"], np.array([9, 3]), pd.Series([9, 3, 3])])
@pytest.mark.parametrize("text", ["t i j\n0 1 2\n5 2 3\n", "*Vertices 3\n*Edges\n1 2\n2 3\n"])
def test_nodes_adds_people_without_edges(path, text, nodes):
    network = es.read_network(path(text), nodes=nodes)
    assert (network.labels, network.degrees.tolist()) == ((9, 3, 1, 2), [0, 1, 1, 2])


def test_nodes_that_cannot_be_meant(path):
    with pytest.raises(TypeError, match="list of labels"):
        es.read_network(path("1 2\n"), nodes="people.csv")
    with pytest.raises(es.Doubt, match="nodes has 7 and the data 007"):
        es.read_network(path("007 2\n"), nodes=[7])


@pytest.mark.parametrize("padding", [",", ", ", ',""'])
def test_trailing_delimiters_are_not_cells(path, padding):
    text = "".join(f"{k},{k + 1}{padding * 5000}\n" for k in range(1000))
    assert es.read_network(path(text)).n_edges == 1000


def test_a_stray_cell_far_away(path):
    book = openpyxl.Workbook()
    book.active.append([1, 2])
    book.active.append([2, 3])
    for cell, message in {"XFD1048576": "stray cells", "CV900000": "EMPTY_CELLS"}.items():
        book.active[cell] = "x"
        book.save(buffer := io.BytesIO())
        with pytest.raises(ValueError, match=message):
            es.read_network(path(buffer.getvalue()))
        book.active[cell] = None


@pytest.mark.parametrize(
    ("given", "options", "expected"),
    [
        ("out.konect_temporal", {}, [[0, 20], [60, 80], [20, 40]]),
        ("t_i_j_datetime.tsv", {}, [[0, 20], [20, 40]]),
        ("intervals_duration_s.csv", {}, [[0, 100], [1, 2], [50, 80]]),
        ("intervals_onset_terminus.csv", {}, [[0, 100], [1, 2], [50, 80]]),
        ("intervals_start_finish.csv", {}, [[0, 100], [1, 2], [50, 80]]),
        ("intervals_start_finish.csv", {"duration": 5}, [[0, 5], [1, 6], [50, 55]]),
        ("intervals_start_finish.csv", {"origin": -10}, [[10, 110], [11, 12], [60, 90]]),
        ("afternoon_first.csv", {"duration": 1}, [[0, 1], [72_000, 72_001]]),
        ("time,i,j\n12:00 AM,a,b\n12:00 pm,b,c\n", {"duration": 1}, [[0, 1], [43_200, 43_201]]),
        ("1 2 10 15\n2 3 12 13\n", {"columns": (2, 0, 1, 3)}, [[0, 5], [2, 3]]),
        ("t,i,j,span\n0,a,b,5\n2,b,c,1\n", {"duration": "span"}, [[0, 5], [2, 3]]),
        ("time,i,j,Duration (min)\n09:00,a,b,2\n09:01,b,c,1\n", {}, [[0, 120], [60, 120]]),
        ("time,i,j,duration\n09:00,a,b,0:01:30\n", {}, [[0, 90]]),
        ("i,j,start_time,end_time\na,b,2024-01-31 23:59,2024-02-01 00:01\n", {}, [[0, 120]]),
        ("t,i,j\n2024-01-02,a,b\n", {"duration": 1, "origin": "2024-01-01"}, [[86_400, 86_401]]),
        (
            "t,i,j\n2024-01-02,a,b\n",
            {"duration": 1, "origin": datetime.datetime(2024, 1, 1, 23)},
            [[3600, 3601]],
        ),
        ("t,i,j\n09:00,a,b\n", {"duration": 1, "origin": datetime.time(8)}, [[3600, 3601]]),
        ("date,i,j\n20240101,a,b\n20240103,b,c\n", {"duration": 1}, [[0, 1], [172_800, 172_801]]),
        ("t,i,j\n202401312359,a,b\n202402010000,b,c\n", {}, [[0, 60], [60, 120]]),
        ("start,end,i,j\n20240131,20240201,a,b\n", {"origin": 20240130}, [[86_400, 172_800]]),
        ("t,i,j,duration\n09:00,a,b,2 min\n09:01,b,c,1.5h\n", {}, [[0, 120], [60, 5460]]),
        ("time_ms,i,j,duration_s\n1709542800000,a,b,2\n", {}, [[0, 2000]]),
        ("day,time,i,j\n1,100,a,b\n2,86500,b,c\n", {"duration": 1}, [[0, 1], [86_400, 86_401]]),
    ],
    ids=short,
)
def test_contacts(path, given, options, expected):
    found = spells(es.read_contacts(path(given), **options))
    assert [spell for pair in sorted(found) for spell in found[pair]] == expected


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("time,i,j\n0959,a,b\n1000,b,c\n", "0959 look like times of day"),
        ("time,i,j,end\n23:50,a,b,00:10\n23:51,b,c,23:59\n", "line 2: .* past midnight"),
        ("time,i,j,date\n09:00,a,b,2024-03-04\n10:00,b,c,2024-03-05\n", "two columns"),
        ("time,i,j,week\n5,a,b,1\n6,b,c,1\n5,c,d,2\n", "'week' is not used"),
        ("time,i,j,duration\n45364.375,a,b,600\n45364.5,b,c,90\n", "count of days"),
        ("past_midnight.csv", "past midnight"),
        ("bluetooth_sentinels.csv", "-1 may stand for nobody"),
        ("time,i,j,duration\n09:00,a,b,2\n", "'duration' would be taken to be in seconds"),
        ("time,i,j,length\n0,a,b,9\n1,b,c,2\n", "pass duration='length'"),
        ("time,i,j,duration_min\n0,a,b,2\n", "in the unit of the times"),
        ("time,i,j,duration\n0,a,b,brief\n1,b,c,long\n", "'duration' is not used"),
    ],
    ids=short,
)
def test_contacts_that_are_a_doubt(path, given, message):
    with pytest.raises(es.Doubt, match=message):
        es.read_contacts(path(given), (0, 1, 2))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("t,i,j,duration\n0,a,b,5\n7,b,c,1O\n", {}, "line 3: the duration is not a number"),
        ("t,i,j,duration\n09:00,c,d,45\n09:05,a,b,0:01:00\n", {}, "line 2: .* has no unit"),
        ("t,i,j,duration\n0,a,b,5\n7,b,c,inf\n", {}, "line 3: the duration is not a number"),
        ("t,i,j\n0,a,NA\n5,b,\n", {}, "no row has two people"),
        ("t,i,j,duration\n0,a,b,0\n7,b,c,0\n", {}, "every duration is 0.*Pass duration="),
        ("t,i,j,duration\n0,a,b,0\n7,b,c,-1\n", {}, "no duration is above 0.*Pass duration="),
        ("start,end,i,j\n0,5,a,b\nNA,6,b,c\n", {}, "line 3: the time is missing"),
        ("t,i,j\n5,a,b\n7,b,c\n", {"origin": 6}, "origin must not be after"),
        ("t,i,j\n2024-01-02,a,b\n", {"origin": 5}, "origin must be like '2024"),
        ("t,i,j\n02/03/2024,a,b\n", {"origin": "2024-01-01"}, "day or month"),
        ("t,i,j\n99/99/2024,a,b\n", {}, "not written like '2024-12-31"),
        ("start,end,i\n0,5,a\n1,6,b\n", {}, "cannot tell which columns"),
        ("% sym dynamic\n1 2 +1 5\n1 2 -1 9\n", {}, "add and remove edges"),
    ],
    ids=short,
)
@pytest.mark.filterwarnings("ignore:.*an end is nobody")
def test_contacts_that_are_refused(path, text, options, message):
    with pytest.raises(ValueError, match=message):
        es.read_contacts(path(text), **options)


def test_nodes_vouches_for_odd_labels(path):
    contacts = es.read_contacts(path("bluetooth_sentinels.csv"), nodes=[-1, -2, 99])
    assert contacts.labels == (-1, -2, 99, 10, 11, 12, 13)


def test_the_real_files_give_no_needless_warning(real_networks):
    with warnings.catch_warnings(record=True, action="always") as said:
        for name in "Network_438.graphml", "asoiaf-book1-edges.csv", "sp_school_day1.gexf.gz":
            es.read_network(real_networks / name)
        for name in "primaryschool.csv.gz", "hospital_lyon_contacts.dat.gz":
            es.read_contacts(real_networks / name, (0, 1, 2))
    assert [str(warning.message) for warning in said] == []
