"""Edges between numbered nodes, in any order, and perhaps with loops and repeats."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from episim.basics.arrays import Floats, Ints, Truths


class EdgeList(NamedTuple):
    labels: Sequence[Hashable]
    sources: Ints  # places among the labels
    targets: Ints
    weights: Floats | None = None
    directed: bool = False

    def only(self, rows: Any) -> EdgeList:
        """The edges in these rows, among all the same nodes."""
        if rows.dtype == bool and rows.all():
            return self
        weights = None if self.weights is None else self.weights[rows]
        return EdgeList(self.labels, self.sources[rows], self.targets[rows], weights, self.directed)

    def rows_with(self, is_marked: Truths) -> Truths:
        """Those that have one of these nodes at either end."""
        return is_marked[self.sources] | is_marked[self.targets]

    def with_nodes(self, nodes: Iterable[Hashable]) -> EdgeList:
        """These come first, whether or not they have edges."""
        if not (first := list(nodes)):
            return self
        index = {label: k for k, label in enumerate(dict.fromkeys([*first, *self.labels]))}
        places = np.array([index[label] for label in self.labels], np.int64)
        return EdgeList(tuple(index), places[self.sources], places[self.targets], *self[3:])

    def without_nodes(self, is_gone: Truths) -> tuple[EdgeList, Truths]:
        """The edges that are left without these nodes, and which rows those are."""
        kept = ~self.rows_with(is_gone)
        rest = self.only(kept)
        places = np.cumsum(~is_gone) - 1
        labels = tuple(compress(self.labels, (~is_gone).tolist()))
        return EdgeList(labels, places[rest.sources], places[rest.targets], *rest[3:]), kept

    def followed_by(self, more: EdgeList) -> EdgeList:
        """Those are edges among the same nodes."""
        sources = np.append(self.sources, more.sources)
        targets = np.append(self.targets, more.targets)
        weights = None
        if self.weights is not None and more.weights is not None:
            weights = np.append(self.weights, more.weights)
        return EdgeList(self.labels, sources, targets, weights, self.directed)

    def as_arrows(self, is_mutual: Truths) -> EdgeList:
        """Directed, with the way back of each mutual edge added at the end."""
        mutual = self.only(is_mutual)
        back = mutual._replace(sources=mutual.targets, targets=mutual.sources)
        return self._replace(directed=True).followed_by(back)
