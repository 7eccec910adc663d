"""A graph as the formats of network programs have it: declared nodes, and links with attributes."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from episim.basics.lazy import pd
from episim.inputs import column_guessing, numeric_columns, zero_ties
from episim.inputs.declared_nodes import as_labels
from episim.inputs.edges import EdgeList
from episim.inputs.table import Table


class DeclaredEdge(NamedTuple):
    source: str
    target: str
    is_one_way: bool
    attributes: dict[str, Any]


class DeclaredGraph(NamedTuple):
    nodes: list[str]
    links: list[DeclaredEdge]
    is_directed: bool = False  # by its own word. It is so too if any link goes one way


class _Attributes(Table):
    """A row for each link."""

    def __init__(self, name: str, links: list[DeclaredEdge]) -> None:
        self._links = links
        frame = pd.DataFrame([link.attributes for link in links], range(len(links)), dtype=object)
        frame.insert(frame.shape[1], "", 1, allow_duplicates=True)  # so that no row is blank
        super().__init__(frame, name)
        self.header.pop()

    def cite(self, row: int) -> tuple[str, str]:
        link = self._links[row]
        return f"the edge {link.source}-{link.target}", str(link.attributes)

    def beginning(self) -> str:
        return ""


def edges(name: str, graph: DeclaredGraph, weight: Hashable | None) -> EdgeList:
    """Parallel links stay apart here, so that their weights add up."""
    links = graph.links
    ends = [end for link in links for end in link[:2]]
    index = {node: k for k, node in enumerate(dict.fromkeys([*graph.nodes, *ends]))}
    places = np.array([index[end] for end in ends], np.int64)

    table = _Attributes(name, links)
    weights = None if weight is None else np.empty(0)
    if weight is not None and links:
        k = column_guessing.find(table, str(weight), "weight")
        weights = numeric_columns.weights(table, k, is_needed=np.ones(len(links), bool))
    is_tie = zero_ties.present(table, taken=()) if weights is None else weights > 0
    found = EdgeList(as_labels(index), places[0::2], places[1::2], weights).only(is_tie)

    is_one_way = np.array([link.is_one_way for link in links], bool)
    if graph.is_directed or is_one_way.any():
        return found.as_arrows(~is_one_way[is_tie] & (found.sources != found.targets))
    return found
