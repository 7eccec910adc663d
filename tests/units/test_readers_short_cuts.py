"""A column that pandas has parsed as numbers must read just as its text would have."""

import warnings

import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

import episim as es

USUAL = {
    "node": st.integers(0, 30).map(str),
    "signed": st.integers(-2, 6).map(str),
    "flag": st.sampled_from("01"),
    "day": st.integers(20240128, 20240203).map(str),
    "decimal": st.floats(0, 100).map(repr),
    "thousand": st.sampled_from(["1.200", "3.500", "45.000"]),
    "name": st.sampled_from(["Ann", "Bo", "Cy", "NULL"]),
}
ODD = st.sampled_from(
    [
        *["007", "00", "+7", "-0", "-07", "-0.0", "7.0", "7.", ".5", "1e3", "1E-2", "1e999", "1e"],
        *[" 7", "7 ", " 07", '"7"', '"07"', '" 07"', '"7\n"', '"7', "\v07", "1 2", "1_0", "1,5"],
        *["", "NA", "nan", "inf", "-inf", "True", "0x1f", "٣", "#7", "-99", "0:01:30", "1d2"],
        *[str(2**53 + 1), str(2**63), str(2**64), str(-(2**63) - 1)],
    ]
)
NAMES = ["source", "target", "time", "end", "duration", "weight", "knows", "7"]
# episim strips this space from a cell, but to pandas it makes the cell's whole column text.
PADDING = "\N{EM SPACE}"


def padded(cell):
    return cell if cell.isalpha() else PADDING + cell


@st.composite
def tables(draw):
    """The usual numbers begin with `PADDING`."""
    kinds = draw(
        st.lists(st.sampled_from(["node", "node", "node", *USUAL]), min_size=2, max_size=4)
    )
    cells = [USUAL[kind].map(padded) for kind in kinds]
    rows = draw(st.lists(st.tuples(*cells).map(list), min_size=1, max_size=25))
    for _ in range(draw(st.sampled_from([0, 0, 1, 1, 2]))):
        draw(st.sampled_from(rows))[draw(st.integers(0, len(kinds) - 1))] = draw(ODD)
    if draw(st.booleans()):
        rows.insert(0, draw(st.permutations(NAMES))[: len(kinds)])
    lines = list(map(draw(st.sampled_from([",", ";", "\t", " ", ", "])).join, rows))
    if stray := draw(st.sampled_from(["", "", "", " ", "# note", "% bip", "#a,3", "1,2,3,4,5"])):
        lines.insert(draw(st.integers(0, len(lines))), stray)
    return "\n".join(lines) + draw(st.sampled_from(["", "\n", "\n\n"]))


def outcome(read, path, options):
    """All that a user can see of a reading."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            network = read(path, **options)
        except ValueError as error:
            found = str(error).replace(PADDING, "").replace(ascii(PADDING)[1:-1], "")
        else:
            edges = network.adjacency
            arrays = edges.starts, edges.targets, edges.weights, getattr(network, "spells", None)
            found = repr(network), repr(network.labels), [np.array(a).tolist() for a in arrays]
    return found, [str(warning.message) for warning in caught]


READINGS = [
    (es.read_network, {}),
    (es.read_network, {"columns": (0, 1)}),
    (es.read_network, {"columns": (0, 1), "weight": 2, "nodes": [-1, 40]}),
    (es.read_contacts, {}),
    (es.read_contacts, {"columns": (0, 1, 2)}),
    (es.read_contacts, {"columns": (2, 0, 1, 3)}),
]


@settings(max_examples=400, derandomize=True, deadline=None)
@given(tables(), st.sampled_from(READINGS))
@example(f"{PADDING}0,{PADDING}1,-0.0,7\n1,2,{PADDING}1,7", READINGS[1])
@example(f"0;1;{PADDING}1.200\n1;2;{PADDING}3.500", READINGS[2])
def test_numbers_read_as_their_texts_would(tmp_path_factory, text, reading):
    path = tmp_path_factory.getbasetemp() / "table.csv"
    read, options = reading
    assume(read is es.read_network or str(2**53 + 1) not in text)  # as text, such a time is rounded
    path.write_text(text, encoding="utf-8")
    as_text = outcome(read, path, options)
    for encoding in "utf-8", "utf-8-sig":  # pandas is given only the first by its path
        path.write_text(text.replace(PADDING, ""), encoding=encoding)
        quickly = outcome(read, path, options)
        # That doubt compares columns as they are spelt, and 1.200 is 1.2 once it is a number.
        assume("more labels in common" not in f"{quickly[0]}{as_text[0]}")
        are_doubted = all("es.as_given()" in str(found) for found, _ in (quickly, as_text))
        assert quickly == as_text or are_doubted  # of two doubts, either may come first


@pytest.mark.parametrize("odd", ["007", "+7", "-0", "7.5", "Ann", str(2**64)])
def test_one_odd_label_far_down_makes_all_text(tmp_path, odd):
    """It lies beyond the first of pandas' chunks, and of our own blocks."""
    path = tmp_path / "long.csv"
    path.write_text("i,j\n" + "".join(f"{k},{k + 1}\n" for k in range(140_000)) + f"{odd},5\n")
    labels = es.read_network(path).labels
    assert (len(labels), str(labels[-1])) == (140_002, odd)


def test_weights_are_right_to_the_last_bit(tmp_path):
    rng = np.random.default_rng(1)
    weights = (rng.random(5000) * 10.0 ** rng.integers(-30, 10, 5000)).tolist()
    path = tmp_path / "star.csv"
    path.write_text("i,j,w\n" + "".join(f"0,{k},{w!r}\n" for k, w in enumerate(weights, 1)))
    assert es.read_network(path, weight="w").adjacency.weights[:5000].tolist() == weights


def test_a_masked_duration_drops_its_row_of_a_file(tmp_path):
    path = tmp_path / "contacts.csv"
    path.write_text("t,i,j\n0,1,2\n20,2,3\n40,1,3\n")
    with pytest.warns(UserWarning, match="dropped line 3"):
        contacts = es.read_contacts(path, duration=np.ma.array([20, 9999, 20], mask=[0, 1, 0]))
    assert contacts.end == 60


def test_pairs_whose_numbers_are_too_long_to_sort_with_their_rows():
    """Among so many people a pair takes 43 bits, and its row 21 more."""
    rows = np.arange(1_100_000)
    lasting = rows % 7 + 1
    contacts = es.ContactSequence(rows % 5, 2 * rows, 2 * rows + 1, lasting, directed=True)
    met = contacts.aggregate().adjacency
    assert np.array_equal(met.targets, 2 * rows + 1)
    assert np.array_equal(met.weights, lasting)
