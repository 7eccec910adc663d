"""An ordinary file gives the same network as a clean one; any other gets a message."""

import datetime
import gzip
import io
import warnings
import zipfile

import networkx as nx
import openpyxl
import pytest
import scipy.io

import episim as es

EXPECTED = {("Zoë", "Nan", 1.5), ("Nan", "007", 2.0), ("007", "=1+1", 0.25)}
CLEAN = "source,target,weight\nZoë,Nan,1.5\nNan,007,2\n007,=1+1,0.25\n"


def zipped(**members):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as writer:
        for name, data in members.items():
            writer.writestr(name, data)
    return archive.getvalue()


def spreadsheet(rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cell in (cell for row in book.active for cell in row if isinstance(cell.value, str)):
        cell.data_type = "s"
    book.save(file)
    return file.getvalue()


@pytest.fixture
def file(tmp_path):
    def write(content):
        path = tmp_path / "edges.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def edges(network):
    return set(network.to_networkx().edges(data="weight"))


SHEET = spreadsheet(
    [
        ["Our study"],
        [],
        ["Source", "Target", "Weight"],
        ["Zoë", "Nan", 1.5],
        ["Nan", "007", 2],
        ["007", "=1+1", 0.25],
    ]
)
ORDINARY = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": "  " + CLEAN.replace(",", "   "),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "semicolons and decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "spaces after commas": CLEAN.replace(",", " , "),
    "quoted": "\n".join(
        ",".join(f'"{cell}"' for cell in line.split(",")) for line in CLEAN.split()
    ),
    "upper case": CLEAN.replace("source,target,weight", "SOURCE,Target,WEIGHT"),
    "a title and blank rows": "Contacts, spring term,\n,,\n\n"
    + CLEAN.replace("\nNan", "\n\n,,\nNan"),
    "comments": "# made, by, us\n% today\n" + CLEAN.replace("\nNan", "\n  # a note\nNan"),
    "the header in a comment": "# " + CLEAN,
    "extra columns": (
        ',note,weight,source,target\n0,"a\nb, c",1.5,Zoë,Nan\n1,,2,Nan,007\n2,x,.25,007,=1+1'
    ),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    },
    "gz": gzip.compress(CLEAN.encode(), mtime=0),
    "zip": zipped(**{"a/edges.csv": CLEAN, "__MACOSX/._edges.csv": "x", "README.txt": "hello"}),
    "xlsx": SHEET,
    "xlsx in zip": zipped(book=SHEET),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_edge_lists(file, name):
    assert edges(es.read_network(file(ORDINARY[name]), weight="weight")) == EXPECTED


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("1 2\n2 -3\n", (1, 2, -3)),
        ("1 2\n2 03\n", ("1", "2", "03")),
        ("1\t2\n2 3 # a note\n", (1, 2, 3)),
        ("giver,taker\n1,2\n2,3\n", (1, 2, 3)),
        ("Contact network of a school\n1 2\n2 3\n", (1, 2, 3)),
        ("Our network\nfrom to\na b\nb c\n", ("a", "b", "c")),
        ("Name 1,Name 2\nAnn Lee,Bo Ray\nBo Ray,Cy\n", ("Ann Lee", "Bo Ray", "Cy")),
        ("node1 node2\nnode2 node3\n", ("node1", "node2", "node3")),
        ("u v\nv w\n", ("u", "v", "w")),
        ("1 2 0.5\n2 3 1\n", (1, 2, 3)),
        ("Ann Bo 3\nBo Cy 1\n", ("Ann", "Bo", "Cy")),
        ("t i j\n20 1 2\n40 2 3\n", (1, 2, 3)),
        ("1 2 {}\n2 3 {'weight': 2}\n", (1, 2, 3)),
        ("1 2 {} \n2 3 {'weight': 2} \n", (1, 2, 3)),
        ('"#flu",Na\nNa,Nat\n', ("#flu", "Na", "Nat")),
        ("1,2\n2.0,3\n", (1, 2, 3)),
        ("from,to\na\xa0b,c\nd,a b\n", ("a b", "c", "d")),
        ("from,to\ne\u0301,a\nb,é\n", ("é", "a", "b")),
        ("1,1e+05\n100000,3\n", (1, 100_000, 3)),
        ("1.1,1.10\n1.10,2.0\n", ("1.1", "1.10", "2.0")),
        ("12E3,1e5\n1e5,7\n", ("12E3", "1e5", "7")),
        ("Ann,Bo,NA\nBo,Cy,2\n", ("Ann", "Bo", "Cy")),
        ("Ann,Bo,\nBo,Cy,2\n", ("Ann", "Bo", "Cy")),
        (spreadsheet([[1, 2], [2.0, 3]]), (1, 2, 3)),
    ],
    ids=lambda value: repr(value)[:30] if not isinstance(value, bytes) else "xlsx",
)
def test_the_only_reading_that_makes_sense(file, text, labels):
    network = es.read_network(file(text))
    assert (network.labels, network.n_edges, network.weighted) == (labels, 2, False)


RING = "".join(f"{a}x,{b}x\n" for a, b in zip("abcdefghijkl", "bcdefghijkla", strict=True))
REFUSED = {
    r"columns=\(1, 2\) if they are 't i j'(.|\n)*\n    20 1 2": ("20 1 2\n40 2 3\n", {}),
    "whether the first row is a header": ("giver,taker\n" + RING, {}),
    "line 4: it has fewer than 2 fields: '7'": ("1 2\n\n# x\n7\n2 3\n", {}),
    "line 1: it has fewer than 2 fields": ("7\n1 2\n2 3\n", {}),
    "line 3: it has more than 2 fields": ("1 2\n2 3\n3 4 5\n4 5\n", {}),
    "line 302: it has more than 2 fields": ("a,b\n" + "1,2\n" * 300 + "1,2,3,4,5,6,7,8,9\n", {}),
    r"line 3: .* \(2 rows are like": ("a,b\n1,2\n2,3,4\n" + "1,2\n" * 300 + "1,2,3,4\n", {}),
    "line 6: the weight is not": ('i,j,w,note\n1,2,3,"x\ny"\n\n2,3,4,\n3,4,z\n', {"weight": "w"}),
    "line 3: a quotation mark is never closed": ('1,2\n2,3\n"3,4\n4,5\n', {}),
    "line 3: it repeats the header": ("source,target\na,b\nsource,target\nb,c\n", {}),
    "line 3: the weight is not a number": (CLEAN.replace(",2\n", ",many\n"), {"weight": 2}),
    "line 3: the weight is negative": (CLEAN.replace(",2\n", ",-2\n"), {"weight": 2}),
    "decimals or thousands": ("1\t2\t1,234\n2\t3\t5\n", {"weight": 2}),
    "names 'hours', but its header is": (CLEAN, {"weight": "hours"}),
    "the columns are 0 to 2": (CLEAN, {"columns": (0, 3)}),
    "names one column twice": (CLEAN, {"columns": (0, "source")}),
    "only one column": ("1\n2\n", {}),
    "has no rows": ("# nothing\n\n", {}),
    "a header and no rows": ("source,target\n", {}),
    "is it complete": (gzip.compress(CLEAN.encode(), mtime=0)[:-9], {}),
    "must hold one data file": (zipped(a=CLEAN, b=CLEAN), {}),
    "look alike": ("source,target\nZoë,Ann\n".encode() + b"Bo,Zo\xeb\n", {}),
    "is not text": (bytes(range(256)), {}),
    "cannot be read as GraphML": ("<graphml><graph>", {}),
    "neither GraphML nor GEXF": ("<!DOCTYPE html>\n<p>Not found</p>", {}),
    "line 3, '1 9'": ("*Vertices 2\n*Edges\n1 9\n", {}),
    "too many nodes": (
        "%%MatrixMarket matrix coordinate real general\n999999999 999999999 0\n",
        {},
    ),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(file, message):
    content, options = REFUSED[message]
    with pytest.raises(ValueError, match=message):
        es.read_network(file(content), **options)


def test_columns_settle_what_is_ambiguous(file):
    path = file("giver,taker\n" + RING)
    assert [es.read_network(path, columns).n_edges for columns in (("giver", "TAKER"), (0, 1))] == [
        12,
        13,
    ]
    assert edges(es.read_network(file("1 2 5\n2 3 7\n"), weight=2)) == {(1, 2, 5), (2, 3, 7)}


@pytest.mark.parametrize(
    "text",
    [
        "x,2\n2.0,3\n",
        "p01,p02\nP02,p03\n",
        "Al,Bo\nBO,Cy\n",
        "2045,7\n7,2.045\n",
    ],
)
def test_labels_that_look_alike_are_a_doubt(file, text):
    with pytest.raises(es.Doubt, match="look alike"):
        es.read_network(file(text))


def test_a_row_that_looks_like_a_comment_is_not_dropped_in_silence(file):
    with pytest.raises(es.Doubt, match=r"line 2: .* comment: '#flu,news'"):
        es.read_network(file("news,sport\n#flu,news\n"))


@pytest.mark.parametrize("packed", [gzip.compress, lambda data: zipped(a=data)])
def test_the_limit_on_unpacked_size(file, monkeypatch, packed):
    monkeypatch.setattr(es.limits, "UNPACKED_BYTES", 10_000)
    with pytest.raises(ValueError, match="too many bytes in the unpacked file"):
        es.read_network(file(packed(b"1 2\n" * 5000)))


def test_direction_and_repeats(file):
    mirrored = file("1 2 5\n2 1 5\n")
    assert edges(es.read_network(mirrored, weight=2)) == {(1, 2, 5)}
    assert edges(es.read_network(mirrored, weight=2, directed=True)) == {(1, 2, 5), (2, 1, 5)}
    with pytest.warns(UserWarning, match="merged 2 repeated"):
        assert edges(es.read_network(file("1 2 5\n2 1 4\n1 2 5\n"), weight=2)) == {(1, 2, 14)}
    assert es.read_network(file("Source,Target,Type\n1,2,Directed\n")).directed


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gexf, nx.write_gml, nx.write_pajek])
def test_graph_formats(file, write, kind):
    graph, buffer = kind(), io.BytesIO()
    graph.add_weighted_edges_from(sorted(EXPECTED, reverse=True))
    graph.add_node("all alone")
    write(graph, buffer)
    text = buffer.getvalue().decode()
    for content in text, gzip.compress(text.encode()), text.replace("\n", "\r\n").encode("utf-16"):
        network = es.read_network(file(content), weight="Weight")
        assert (edges(network), network.n_nodes, network.directed) == (
            EXPECTED,
            5,
            graph.is_directed(),
        )
    assert es.read_network(file(text), directed=True).n_edges == (3 if graph.is_directed() else 6)
    assert not es.read_network(file(text), directed=False).directed


def test_matrix_market_and_pajek_number_nodes_from_one(file):
    buffer = io.BytesIO()
    scipy.io.mmwrite(buffer, nx.to_scipy_sparse_array(nx.Graph([(0, 1, {"weight": 2.5}), (1, 2)])))
    for content in buffer.getvalue(), "*Vertices 3\n*Arcs\n*Edges\n1 2 2.5\n2 3\n":
        network = es.read_network(file(content), weight="weight")
        assert (edges(network), network.directed) == ({(1, 2, 2.5), (2, 3, 1)}, False)


NOON = datetime.datetime(2024, 3, 13, 12)
MOMENTS = [
    (NOON + datetime.timedelta(seconds=s), *pair)
    for s, pair in ((0, "ab"), (60, "ab"), (180, "bc"))
]


@pytest.mark.parametrize(
    ("content", "unit"),
    [
        ("t i j\n1000 a b\n1060 a b\n1180 b c\n", None),
        ("a,b,1000\nb,c,1180\nb,a,1060\n", None),
        ("".join(f"{t} {i} {j}\n" for t, i, j in MOMENTS), "seconds"),
        ("".join(f"{i};{j};{t:%d.%m.%Y %H:%M}\n" for t, i, j in MOMENTS), "seconds"),
        ("".join(f"{t:%H:%M},{i},{j}\n" for t, i, j in MOMENTS), "seconds"),
        (
            "2024-03-13T12:00:00Z,a,b\n2024-03-13T13:01:00+01:00,a,b\n2024-03-13T12:03:00Z,b,c\n",
            "seconds",
        ),
        (spreadsheet([("Time", "From", "To"), *MOMENTS]), "seconds"),
    ],
    ids=range(7),
)
def test_contacts(file, content, unit):
    contacts = es.read_contacts(file(content))
    assert (contacts.duration, contacts.end, contacts.unit) == (60, 240, unit)
    assert edges(contacts.aggregate()) == {("a", "b", 120), ("b", "c", 60)}
    assert f"duration 60{' seconds' if unit else ','}" in repr(contacts)


@pytest.mark.parametrize(
    ("content", "columns", "message"),
    [
        ("20 1 2\n40 2 3\n", None, r"columns=\(0, 1, 2\) if the rows are 't i j'"),
        ("01/02/2024,a,b\n02/03/2024,b,c\n", None, "day or month"),
        ("time,i,j\n2024-01-01,a,b\nsoon,b,c\n", None, "line 3: the time is not written like"),
        ("date,time,i,j\n2024-01-01,09:00,a,b\n2024-01-02,08:00,b,c\n", (1, 2, 3), "two columns"),
        ("5,a,b\n5,b,c\n", None, "pass duration="),
        ("source,target,weight\n1,2,3\n2,3,4\n", (0, 1, 2), "which holds nodes"),
    ],
)
def test_contacts_that_are_refused(file, content, columns, message):
    with pytest.raises(ValueError, match=message):
        es.read_contacts(file(content), columns)


def test_an_edge_list_that_is_read_as_contacts_is_a_doubt(file):
    with pytest.raises(es.Doubt, match="looks like it holds nodes"):
        es.read_contacts(file("".join(f"{k} {k + 1} 1\n" for k in range(2, 40))), (0, 1, 2))


@pytest.mark.parametrize(
    ("name", "nodes", "pairs", "rows"),
    [
        ("workplace_InVS15_tij.dat.gz", 217, 4274, 78_249),
        ("workplace_InVS_tij.dat.zip", 92, 755, 9827),
        ("hospital_lyon_contacts.dat.gz", 75, 1139, 32_424),
        ("HighSchool2013_proximity_net.csv.gz", 327, 5818, 188_508),
        ("sp_school_day1.gexf.gz", 236, 5899, None),
        ("Network_438.graphml", 117, 1027, None),
        ("CA-GrQc.txt", 5242, 14_484, None),
        ("asoiaf-book1-edges.csv", 187, 684, None),
    ],
)
def test_real_files(real_networks, name, nodes, pairs, rows):
    with warnings.catch_warnings(action="ignore"):
        network = es.read_network(real_networks / name, (1, 2) if rows else None)
    assert (network.n_nodes, network.n_edges) == (nodes, pairs)
    if rows:
        contacts = es.read_contacts(real_networks / name, (0, 1, 2))
        assert (contacts.n_nodes, contacts.n_records, contacts.duration) == (nodes, rows, 20)
        assert contacts.aggregate().n_edges == pairs
