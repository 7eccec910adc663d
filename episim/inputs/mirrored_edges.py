"""Undirected edges that are listed in both directions.

    a b 2 and b a 2    are one edge of weight 2, if the list is written that way throughout
    a b 2 and b a 5    are two meetings in a log, which add up; or flows, which have a direction

A log also repeats rows in the same direction, about as often. That tells it from the other two.
"""

import numpy as np

from episim.basics.arrays import Ints
from episim.basics.doubts import doubt
from episim.inputs.edges import EdgeList

# So many pairs in both directions, or such a share of all, are more than a stray few.
_MANY, _NOTABLE_SHARE = 20, 0.1
_BEYOND_CHANCE = 3  # times as many as the repeats in one direction


class Mirrors:
    """How many pairs stand in both directions, and what follows from that."""

    def __init__(self, edges: EdgeList) -> None:
        self._edges = edges
        keys = _keys(edges)[edges.sources != edges.targets]
        keys.sort()
        differences = keys[1:] ^ keys[:-1]
        self._n_repeats = int(np.count_nonzero(differences == 0))  # of a row, the same way round
        self._n_both = int(np.count_nonzero(differences == 1))  # pairs that stand both ways
        self._n_pairs = len(keys) - self._n_repeats - self._n_both

    @property
    def are_complete(self) -> bool:
        """Whether each edge stands once in each direction."""
        return self._n_both == self._n_pairs > 0 and not self._n_repeats

    def each_once(self, may_be_directed: bool) -> EdgeList:
        """The edges less the rows that only mirror another. `may_be_directed` if nobody says no."""
        edges = self._edges
        if self._n_repeats and self._n_both == self._n_pairs and _is_its_own_mirror(edges):
            return edges.only(edges.sources <= edges.targets)
        is_notable = self._n_both >= min(_MANY, _NOTABLE_SHARE * self._n_pairs)
        if not is_notable or self._n_both <= _BEYOND_CHANCE * self._n_repeats:
            return edges

        there, back = _both_ways(edges)
        weights = edges.weights
        if weights is not None:
            are_equal = np.isclose(weights[there], weights[back], rtol=1e-9, atol=0)
            if not (are_equal.all() and 2 * self._n_both >= self._n_pairs):
                if may_be_directed:
                    _doubt(edges, there, back, int(are_equal.argmin()))
                return edges
        is_kept = np.ones(len(edges.sources), bool)
        is_kept[back] = False
        return edges.only(is_kept)


def _is_its_own_mirror(edges: EdgeList) -> bool:
    """Whether each row has a mirror of its own, with its weight, even those that are repeated."""
    if (weights := edges.weights) is None:
        return False  # then the repeats merge anyway
    keys = _keys(edges)
    halves = edges.sources < edges.targets, edges.sources > edges.targets
    there, back = (np.flatnonzero(half)[np.lexsort((weights[half], keys[half]))] for half in halves)
    are_same_pairs = np.array_equal(keys[there] + 1, keys[back])
    return are_same_pairs and np.array_equal(weights[there], weights[back])


def _keys(edges: EdgeList) -> Ints:
    """Twice a number for the pair, and one more for its way back."""
    sources, targets = edges.sources, edges.targets
    low, high = np.minimum(sources, targets).astype(np.int64), np.maximum(sources, targets)
    return 2 * (low * len(edges.labels) + high) + (sources > targets)


def _both_ways(edges: EdgeList) -> tuple[Ints, Ints]:
    """For each pair that stands in both directions, a row of each."""
    keys = _keys(edges)
    rows = np.argsort(keys)
    (at,) = np.nonzero(keys[rows[1:]] ^ keys[rows[:-1]] == 1)
    return rows[at], rows[at + 1]


def _doubt(edges: EdgeList, there: Ints, back: Ints, example: int) -> None:
    assert edges.weights is not None
    row = there[example]
    source, target = edges.labels[edges.sources[row]], edges.labels[edges.targets[row]]
    doubt(
        f"{source!r} to {target!r} has the weight {edges.weights[row]:g}, and the way back "
        f"{edges.weights[back[example]]:g}. Pairs that are listed both ways: {len(there):,}. "
        "Pass directed=True to keep the two apart, or directed=False to add them."
    )


def turned(edges: EdgeList, directed: bool | None) -> EdgeList:
    """Overrule the direction that a graph or a matrix has."""
    if directed and not edges.directed:
        return edges.as_arrows(edges.sources != edges.targets)
    if directed is False and edges.directed:
        return Mirrors(edges._replace(directed=False)).each_once(may_be_directed=False)
    return edges
