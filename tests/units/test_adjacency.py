"""The rows that the engines read, and the averages that choose a kernel's way."""

import numpy as np
import pytest

from episim.networks.adjacency import Adjacency


def ring(n, degree, weight=None):
    """With a lone node after the ring, whose empty row must not count."""
    sources = np.repeat(np.arange(n), degree // 2)
    targets = (sources + np.tile(np.arange(1, degree // 2 + 1), n)) % n
    weights = None if weight is None else np.full(len(sources), weight)
    return Adjacency.build(n + 1, sources, targets, weights, directed=False)


def test_rows_are_sorted_and_repeats_add_up():
    """This fails with SciPy 1.13.0 if it is left to SciPy."""
    sources, targets = np.array([0, 0, 1]), np.array([2, 1, 0])
    edges = Adjacency.build(3, sources, targets, np.array([1.0, 2.0, 4.0]), directed=False)
    assert edges.starts.tolist() == [0, 2, 3, 4]
    assert edges.targets.tolist() == [1, 2, 0, 0]
    assert edges.weights.tolist() == [6, 1, 6, 1]


@pytest.mark.parametrize("weight", [None, 0.1, 0.25, 1e308])
def test_a_regular_graph_has_exactly_its_degree_and_its_weight(weight):
    assert {ring(n, 16, weight).typical for n in range(17, 100)} == {(16, weight or 1)}


@pytest.mark.parametrize("size", [128, 2000])
def test_equal_groups_have_exactly_their_size_and_their_weight(size):
    memberships = [np.arange(size * groups) // size for groups in range(1, 20)]
    found = {Adjacency.of_groups(own, frequency_dependent=True).typical for own in memberships}
    assert found == {(size, 1 / (size - 1))}


def test_the_sums_of_a_huge_group_do_not_overflow():
    size = 2**21 + 1  # its cube is past 2**63
    assert Adjacency.of_groups(np.zeros(size, int), False).typical == (size, 1)


def test_each_row_counts_once_for_each_of_its_edges():
    hub, leaves = np.zeros(3, int), np.array([1, 2, 3])
    star = Adjacency.build(5, hub, leaves, np.array([1.0, 2.0, 6.0]), directed=False)
    degree, weight = star.typical
    assert degree == (3 * 3 + 1 + 1 + 1) / 6
    assert weight == pytest.approx((3 * 6 + 1 + 2 + 6) / 6)


def test_a_network_without_edges_has_degree_zero():
    assert ring(3, 0, weight=2.0).typical[0] == 0
