"""The guide to one's own file needs only its path, and its epidemic no unit of weights."""

import json

import networkx as nx
import numpy as np
import pytest

import episim as es
from episim import paper
from episim.paper import own_file
from episim.paper.runner import execute


def run(folder, **values):
    """What it prints and shows as text, cell by cell; and how many pictures it draws."""
    values = {"runs": 30} | values | {"path": str(values["path"])}
    execute.execute(paper.NOTEBOOKS / "your_network.ipynb", values, folder / "ran.ipynb")
    cells = json.loads((folder / "ran.ipynb").read_text("utf-8"))["cells"]
    shown = [out.get("data", {}) for cell in cells for out in cell.get("outputs", ())]
    assert sum("image/png" in one for one in shown) == 4
    return ["".join(one["text/plain"]) for one in shown if "text/html" in one]


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("hospital_lyon_contacts.dat.gz", [0, 1, 2]),
        ("HighSchool2013_proximity_net.csv.gz", [0, 1, 2]),
        ("asoiaf-book1-edges.csv", None),
    ],
)
def test_on_real_files(real_networks, tmp_path, name, columns):
    assert "closure" in run(tmp_path, path=real_networks / name, columns=columns)[-1]


def test_minutes_and_hours_give_the_same_epidemic(tmp_path):
    edges = nx.to_pandas_edgelist(nx.karate_club_graph())
    tables = []
    for minutes in 1, 60:
        edges.assign(weight=edges["weight"] * minutes).to_csv(tmp_path / "e.csv", index=False)
        shown = run(tmp_path, path=tmp_path / "e.csv", runs=2000)
        assert "78 weighted edges" in shown[0]
        tables.append([float(row.split()[1]) for row in shown[-1].splitlines()[1:3]])
    (first, error), (second, other_error) = tables
    assert first > 3
    assert abs(first - second) <= 4 * np.hypot(error, other_error)


@pytest.mark.parametrize(
    ("text", "columns", "weight", "expected"),
    [
        ("source,target\na,b\n", None, None, (es.Network, None, 1)),
        ("source,target,count,weight\na,b,0,2\n", None, None, (es.Network, "weight", 1)),
        ("From,To,Minutes\na,b,5\n", None, None, (es.Network, "Minutes", 1)),
        ("source,target,weight\n1,2,5\n", [0, 1], None, (es.Network, "weight", 1)),
        ("source,target,weight\n1,2,5\n", None, False, (es.Network, None, 1)),
        ("1 2 5\n2 3 1\n", [0, 1], 2, (es.Network, 2, 1)),
        (",a,b\na,0,2\nb,2,0\n", None, None, (es.Network, "weight", 1)),
        (
            "graph [\nnode [ id 0 ] node [ id 1 ] edge [ source 0 target 1 ] ]",
            None,
            None,
            (es.Network, None, 1),
        ),
        ("t,i,j\n0,1,2\n20,2,3\n", None, None, (es.ContactSequence, None, 86_400)),
        ("i,j,time_min\n1,2,0\n2,3,5\n", None, None, (es.ContactSequence, None, 1440)),
        ("a,b,2024-03-04\nb,c,2024-03-05\n", None, None, (es.ContactSequence, None, 86_400)),
    ],
)
def test_what_a_file_is_taken_for(tmp_path, text, columns, weight, expected):
    (tmp_path / "file").write_text(text)
    found = own_file.read(tmp_path / "file", columns, weight)
    assert (type(found.network), found.weight, found.day) == expected


@pytest.mark.parametrize("columns", [None, [0, 1]])
def test_without_a_header_it_says_what_to_set(tmp_path, columns):
    (tmp_path / "file").write_text("a b 5\nb c 1\n")
    with pytest.raises(ValueError, match="weight = 2"):
        own_file.read(tmp_path / "file", columns, None)
