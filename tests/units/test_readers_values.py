"""The values in a file's cells: numbers from any country, lengths, and marks for "no tie"."""

import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from test_readers import edges, file, spreadsheet, zipped  # noqa: F401
from test_readers_published import INPUTS, path, short, spells  # noqa: F401

import episim as es

# ruff: noqa: F811


@pytest.mark.parametrize(
    ("small", "large"),
    [
        *(("1,5", f"1{gap}200,25") for gap in " \u00a0\u2009\u202f"),
        ("1.5", "1'200.25"),
        ("1.5", "1\u2019200.25"),
        ("1,5", "1.200,25"),
        ("1.5", "1,200.25"),
    ],
)
@pytest.mark.parametrize(
    "form",
    [
        "giver;taker;weight\n1;2;{0}\n2;3;{1}\n",
        'source,target,weight\n1,2,"{0}"\n2,3,"{1}"\n',
        "1\t2\t{0}\n2\t3\t{1}\n",
        ";1;2;3\n1;0;{0};0\n2;{0};0;{1}\n3;0;{1};0\n",
    ],
    ids=short,
)
def test_thousands_in_weights(path, form, small, large):
    weight = 2 if form[0] == "1" else "weight"
    network = es.read_network(path(form.format(small, large)), weight=weight)
    assert edges(network) == {(1, 2, 1.5), (2, 3, 1200.25)}


def test_thousands_as_a_french_spreadsheet_writes_them(path):
    network = es.read_network(path("thousands_space.csv"), weight="weight")
    assert edges(network) == {("Ann", "Bo", 1.5), ("Bo", "Cy", 1200)}
    contacts = es.read_contacts(path("time;i;j;duration\n1 000;a;b;1 200\n1 000 020;b;c;5\n"))
    assert spells(contacts) == {("a", "b"): [[0, 1200]], ("b", "c"): [[999_020, 999_025]]}


def test_one_cell_settles_what_a_mark_means_in_its_column(path):
    network = es.read_network(path("1;2;1.200\n2;3;1.200.000\n"), weight=2)
    assert edges(network) == {(1, 2, 1200), (2, 3, 1_200_000)}
    assert es.read_network(path("1 200;b\nb;1'300\n")).labels == ("1 200", "b", "1'300")


@pytest.mark.parametrize("cells", [("1 20", "1"), ("1.200.000", "1.5"), ("1,200.5", "1,5")])
def test_marks_that_fit_no_reading_are_refused(path, cells):
    with pytest.raises(ValueError, match="line 2: the weight"):
        es.read_network(path("i;j;w\n1;2;{}\n2;3;{}\n".format(*cells)), weight="w")


@pytest.mark.parametrize(
    "text",
    ["i;j;w\n1;2;1.200\n", ',a,b\na,0,"1,200"\nb,950,0\n', ";a;b\na;0;1.200\nb;2,5;0\n"],
)
def test_a_mark_that_may_be_for_thousands_is_a_doubt(path, text):
    with pytest.raises(es.Doubt, match="If it marks thousands"):
        es.read_network(path(text), weight="w")


def test_a_column_of_zeros_and_ones(path):
    with pytest.warns(UserWarning, match=r"dropped 4 rows.*'tie' is 0"):
        assert es.read_network(path("all_pairs_zero_ties.csv")).n_edges == 1
    with pytest.raises(es.Doubt, match=r'may mean "no tie".*9 rows.*weight=2'):
        es.read_network(path("pairs_zero_one.txt"), (0, 1))
    network = es.read_network(path("pairs_zero_one.txt"), (0, 1), weight=2)
    assert (edges(network), network.n_nodes) == ({(11, 12, 1), (12, 14, 1), (13, 15, 1)}, 6)


@pytest.mark.parametrize(
    ("header", "marks", "weight"),
    [
        ("", ("1.0", "0.0", "0.0"), 2),
        ("", ("1", "0", "0"), 2),
        ("", ("TRUE", "FALSE", "FALSE"), 2),
        ("V1,V2,V3\n", ("1", "0", "0"), "V3"),
        ("source,target,friends\n", ("yes", "no", "no"), "friends"),
    ],
)
def test_other_marks_for_no_tie(path, header, marks, weight):
    given = path(header + "11,12,{}\n12,13,{}\n13,14,{}\n".format(*marks))
    with pytest.raises(es.Doubt, match=f"no tie.*weight={weight!r}"):
        es.read_network(given, (0, 1))
    assert edges(es.read_network(given, (0, 1), weight)) == {(11, 12, 1)}


@pytest.mark.parametrize(
    "text", ["0 a b\n0 b c\n1 c d\n", "a b 0\nb c 20\nc d 40\n", "a b 1\nb c 1\nc d 1\n"]
)
def test_times_and_plain_ones_are_no_such_marks(path, text):
    assert es.read_network(path(text)).n_edges == 3


def test_missed_calls(path):
    with pytest.warns(UserWarning, match="dropped") as said:
        contacts = es.read_contacts(path("calls_missed.csv"))
    assert "dropped line 3, where the duration is negative" in str(said[0].message)
    assert spells(contacts) == {(1, 2): [[0, 45]], (3, 4): [[390, 510]], (4, 5): [[990, 1020]]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *(
            (f"t,i,j,duration\n0,c,d,{cell}\n5,a,b,60\n", "missing")
            for cell in ("", "NA", "\\N", "-")
        ),
        ("t,i,j,duration\n09:00,c,d,-1\n09:05,a,b,0:01:00\n", "negative"),
        ("t,i,j,duration\n09:00,c,d,\n09:05,a,b,0:01:00\n", "missing"),
        ("start,end,i,j\n7,6,c,d\n5,65,a,b\n", "ends before it begins"),
        ("start,end,i,j\n7,NULL,c,d\n5,65,a,b\n", "end is missing"),
        ("t,end,i,j\n13/01/2024 09:00,,c,d\n13/01/2024 09:00,13/01/2024 09:01,a,b\n", "missing"),
    ],
    ids=short,
)
def test_a_contact_without_a_length_is_dropped_and_its_people_stay(path, text, cause):
    with pytest.warns(UserWarning, match=f"dropped line 2, .*{cause}.*duration="):
        contacts = es.read_contacts(path(text))
    assert (spells(contacts), contacts.n_nodes) == ({("a", "b"): [[0, 60]]}, 4)
    assert es.read_contacts(path(text), duration=1).aggregate().n_edges == 2


def test_movements_that_end_on_the_day_they_begin(path):
    movements = path("movements_same_day.csv")
    with pytest.raises(ValueError, match=r"every start equals its end.*duration=86400 for a day\."):
        es.read_contacts(movements)
    with pytest.raises(ValueError, match="leave the end out of columns="):
        es.read_contacts(movements, ("start", "from", "to", "end"))
    for columns in None, ("start", "from", "to"):
        found = spells(es.read_contacts(movements, columns, duration=86400))
        days = {pair: np.divide(own, 86_400).tolist() for pair, own in found.items()}
        assert days == {("A", "B"): [[0, 1]], ("B", "C"): [[3, 4]], ("B", "D"): [[8, 9]]}


def test_dates_that_a_spreadsheet_has_turned_into_days(path):
    text = "time,i,j,duration_s\n45364.375,a,b,21600\n45365.5,b,c,43200\n"
    with pytest.raises(es.Doubt, match=r"count of days.*time_days"):
        es.read_contacts(path(text))
    contacts = es.read_contacts(path(text.replace("time", "time_days")))
    assert spells(contacts) == {("a", "b"): [[0, 0.25]], ("b", "c"): [[1.125, 1.625]]}


def test_strict_open_xml(path):
    assert edges(es.read_network(path("strict_open_xml.xlsx"))) == {
        ("ab1", "cd2", None),
        ("cd2", "ef3", None),
    }


def with_sheet(rows):
    """The strict workbook with other cells. Those that begin with a digit or PT are times."""

    def cell(text):
        if re.match(r"\d|PT", text):
            return f'<c t="d"><v>{text}</v></c>'
        return f'<c t="inlineStr"><is><t>{text}</t></is></c>'

    archive = zipfile.ZipFile(INPUTS / "strict_open_xml.xlsx")
    members = {name: archive.read(name).decode() for name in archive.namelist()}
    cells = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)
    sheet = "xl/worksheets/sheet1.xml"
    members[sheet] = re.sub("(?<=<sheetData>).*(?=</sheetData>)", cells, members[sheet])
    return zipped(**members)


@pytest.mark.parametrize("day", ["", "2024-03-04T"])
def test_times_and_text_in_strict_open_xml(path, day):
    address = "http://purl.oclc.org/ooxml/spreadsheetml/main"
    rows = [
        ("time", "i", "j", "duration"),
        (f"{day}08:59:59.99999979", "a", "b", "PT0H1M29.9999998S"),
        (f"{day}09:01:00.00000021", "b", address, "PT0H0M5S"),
    ]
    contacts = es.read_contacts(path(with_sheet(rows)))
    assert spells(contacts) == {("a", "b"): [[0, 90]], ("b", address): [[60, 65]]}


def test_a_matrix_of_mixing_between_groups(path):
    ages = path("age_matrix.csv")
    frame = pd.read_csv(ages, index_col=0)
    for read, given in (es.read_network, ages), (es.Network, frame), (es.Network, frame.to_numpy()):
        with pytest.raises(es.Doubt, match=r"mixing between groups.*stochastic_block_model"):
            read(given)
    with pytest.raises(ValueError, match="mixing between groups"):
        es.read_network(path(frame.to_csv(index=False)))


@pytest.mark.parametrize("matrix", [np.ones((4, 4)), 0.2 + 0.8 * np.eye(4), 5 * np.eye(4)])
def test_other_matrices_with_a_diagonal_are_not_taken_for_one(matrix):
    with pytest.warns(UserWarning, match="self-loops") as said:
        es.Network(matrix)
    assert len(said) == 1
