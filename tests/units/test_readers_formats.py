"""Workbooks, packers and graph formats: which part of a file is read, and what its marks mean."""

import datetime
import io

import openpyxl
import pandas as pd
import pytest
from test_readers import edges, file, zipped  # noqa: F401
from test_readers_published import AB, gexf, path, short, spells  # noqa: F401
from xopen import xopen

import episim as es

# ruff: noqa: F811
CHAIN = [["source", "target"], ["a", "b"], ["b", "c"]]


def workbook(merged=None, **sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        if merged:
            sheet.merge_cells(merged)
    book.save(buffer)
    return buffer.getvalue()


def test_which_sheet(path):
    assert es.read_network(path("hidden_sheet.xlsx")).labels == ("a", "b", "c")
    assert es.read_network(path(workbook(About=[["Our study"]], Data=CHAIN))).n_edges == 2
    with pytest.warns(UserWarning, match="only 'Edges' is read"):
        assert es.read_network(path(workbook(People=[[1, 2]], Edges=CHAIN))).n_edges == 2

    two = path(workbook(May=CHAIN[:2], June=CHAIN))
    with pytest.raises(es.Doubt, match=r"\['May', 'June'\].*sheet="):
        es.read_network(two)
    assert [es.read_network(two, sheet=one).n_edges for one in (0, 1, "june")] == [1, 2, 2]
    for sheet in "July", 2, -1:
        with pytest.raises(ValueError, match="Its sheets are"):
            es.read_network(two, sheet=sheet)
    with pytest.raises(ValueError, match="is no workbook"):
        es.read_contacts(path("zone.csv"), sheet=0)


@pytest.mark.parametrize(("cell", "shown"), [("=A2", "#UNSAVED!"), ("#REF!", "#REF!")])
def test_a_cell_without_a_value_is_a_doubt_only_where_it_is_used(path, cell, shown):
    with pytest.raises(es.Doubt, match=f"line 4: a node is a spreadsheet's error: '{shown}"):
        es.read_network(path(workbook(Data=[*CHAIN, [cell, "c"]])))
    rows = [["time", "i", "j", "duration"], [0, "a", "b", 5], [9, "b", "c", cell]]
    with pytest.raises(es.Doubt, match="line 3: the duration is a spreadsheet's error"):
        es.read_contacts(path(workbook(Data=rows)))
    assert es.read_network(path(workbook(Data=rows))).n_edges == 2


def test_a_merged_cell_holds_for_each_of_its_rows(path):
    network = es.read_network(path(workbook("A3:A4", Data=[*CHAIN, [None, "d"]])))
    assert edges(network) == {("a", "b", None), ("b", "c", None), ("b", "d", None)}


def test_midnight_and_long_durations_in_a_workbook(path):
    day, hour = datetime.datetime(2024, 3, 4), datetime.timedelta(hours=1)
    rows = [
        ["time", "i", "j", "duration"],
        [day, "a", "b", 30 * hour],
        [day + hour, "b", "c", hour],
    ]
    assert spells(es.read_contacts(path(workbook(Data=rows)))) == {
        ("a", "b"): [[0, 108_000]],
        ("b", "c"): [[3600, 7200]],
    }


def test_open_document_and_every_packer(tmp_path):
    frame = pd.DataFrame(CHAIN[1:], columns=CHAIN[0])
    frame.to_excel(tmp_path / "edges.ods", index=False)
    for packer in "gz", "bz2", "xz", "zst":
        with xopen(tmp_path / f"edges.{packer}", "w", threads=0) as packed:
            frame.to_csv(packed, index=False)
    assert [es.read_network(one).labels for one in tmp_path.iterdir()] == [("a", "b", "c")] * 5


def graphml(default, *links):
    key = '<key id="d" for="edge" attr.name="weight"><default>1</default></key>'
    nodes = '<node id="a"/><node id="b"/><node id="NA"/>'
    return (
        f'<graphml>\n{key}<graph edgedefault="{default}">{nodes}{"".join(links)}</graph></graphml>'
    )


def weighing(weight):
    return f'{AB} id="e"><data key="d">{weight}</data></edge>'


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (graphml("undirected", AB + ' directed="1"/>'), {("a", "b", 1)}),
        (graphml("directed", AB + ' directed="0"/>'), {("a", "b", 1), ("b", "a", 1)}),
        (graphml("directed", weighing(2), weighing(3), weighing(0)), {("a", "b", 5)}),
    ],
    ids=range(3),
)
@pytest.mark.filterwarnings("ignore:merged")
def test_graphml(path, text, expected):
    network = es.read_network(path(text), weight="weight")
    assert (edges(network), network.directed, network.n_nodes) == (expected, True, 3)


def test_spells_as_sociopatterns_publishes_them(path):
    contacts = es.read_contacts(path("spells.gexf"))
    assert spells(contacts) == {(1, 2): [[0, 20], [100, 160]], (2, 3): [[40, 60]]}


BC = '<edge source="b" target="c"'


@pytest.mark.parametrize(
    ("links", "first", "second"),
    [
        (f'{AB} start="10" end="20"/>{BC} start="15" end="100"/>', [[0, 10]], [[5, 90]]),
        (f'{AB} start="9" end="100"/>{BC}/>', [[0, 91]], [[0, 91]]),
        (f'{AB} end="20"/>{BC} start="5"/>', [[0, 15]], [[0, 15]]),
        (
            f'{AB} intervals="&lt;[0, 2]; [4, 5]>"/>{BC} intervals="[1,2]"/>',
            [[0, 2], [4, 5]],
            [[1, 2]],
        ),
        (f'{AB} timestamps="&lt;[0, 20]>"/>{BC} timestamp="60"/>', [[0, 40]], [[60, 80]]),
    ],
    ids=range(5),
)
def test_other_times_in_gexf(path, links, first, second):
    contacts = es.read_contacts(path(gexf('mode="dynamic"', links)))
    assert spells(contacts) == {("a", "b"): first, ("b", "c"): second}
    with pytest.raises(ValueError, match=r"no times\. Use read_network"):
        es.read_contacts(path(gexf("", AB + "/>")))


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("labels:\na,b,c,d\n", "1 2 5\n2 3\n"),
        ("labels:\na b c d\nlabels embedded\n", "a b 5\nb c\n"),
    ],
)
def test_ucinet(path, header, rows):
    given = path(f"dl n=4 format=edgelist1\n{header}data:\n{rows}")
    network = es.read_network(given, weight="weight", directed=False)
    assert (edges(network), network.labels) == ({("a", "b", 5), ("b", "c", 1)}, tuple("abcd"))
    assert es.read_network(path("ucinet_edgelist.dl"), directed=True).labels == (1, 2, 3, 4, 5)


@pytest.mark.filterwarnings("ignore:.*an end is nobody")
def test_an_archives_table_of_nodes_goes_with_any_edges(path):
    nodes = {"nodes.csv": "id\n1\n2\n3\n"}
    contacts = path(zipped(**nodes, **{"edges.csv": "t,p,q\n50,1,2\n70,2,NA\n"}))
    assert es.read_contacts(contacts, ("t", "p", "q")).labels == (1, 2, 3)
    graph = path(zipped(**nodes, **{"edges.net": "*Vertices 2\n*Edges\n1 2\n"}))
    assert es.read_network(graph).labels == (1, 2, 3)


def test_a_header_that_begins_with_a_number_sign(path):
    rows = [["#", "Giver", "Taker", "Hours"], [1, "a", "b", 5], [2, "b", "c", 1]]
    network = es.read_network(path(workbook(Data=rows)), weight="Hours")
    assert edges(network) == {("a", "b", 5), ("b", "c", 1)}


def test_a_point_is_doubtful_only_in_a_cell_of_text(path):
    def weighed(cell):
        return es.read_network(path(workbook(Data=[["i", "j", "w"], [1, 2, cell]])), weight="w")

    assert edges(weighed(1.234)) == {(1, 2, 1.234)}
    with pytest.raises(es.Doubt, match="decimals or thousands"):
        weighed("1.234")
