"""What KONECT's first two lines say of the nodes: how many there are, and on how many sides."""

import re

import numpy as np

from episim import limits
from episim.basics.lazy import pd
from episim.inputs.edges import EdgeList
from episim.inputs.table import Table

_SIZES = re.compile(r"%\s*\d+\s+(\d+)\s+(\d+)[\s,;]*")  # the rows, and the nodes of each side


def as_declared(table: Table, edges: EdgeList, is_swapped: bool) -> EdgeList:
    """`edges` are between its first two columns; if `is_swapped`, from the second to the first."""
    sizes = _SIZES.fullmatch(table.remarks[1]) if len(table.remarks) > 1 else None
    n_first, n_second = map(int, sizes.groups()) if sizes else (0, 0)
    is_bipartite = bool(table.declared & {"bip", "bipartite"})
    if set(map(type, edges.labels)) != {int} or not len(edges.sources):
        if is_bipartite and np.isin(edges.sources, edges.targets).any():
            table.refuse("it says that it is bipartite, but its sides share names. Rename one side")
        return edges

    n_nodes = n_first
    if is_bipartite:
        edges = _with_two_sides(edges, n_first, n_second, is_swapped)
        n_nodes += n_second
    numbers = np.array(edges.labels)
    if len(numbers) >= n_nodes or numbers.min() < 1 or numbers.max() > n_nodes:
        return edges
    limits.check("LONE_NODES", n_nodes - len(numbers))
    lone = np.setdiff1d(np.arange(1, n_nodes + 1), numbers)
    return edges._replace(labels=(*edges.labels, *lone.tolist()))


def _with_two_sides(edges: EdgeList, n_first: int, n_second: int, is_swapped: bool) -> EdgeList:
    """Where both sides count from 1, the second goes on from the first."""
    numbers = np.array(edges.labels)[np.column_stack([edges.sources, edges.targets])]
    first, second = numbers.T[::-1] if is_swapped else numbers.T
    counts_from_one = second.min() <= n_first and second.max() <= n_second
    if not (counts_from_one or np.isin(second, first).any()):
        return edges
    second += max(n_first, first.max())  # in place, and so in `numbers`
    places, labels = pd.factorize(numbers.ravel())
    return EdgeList(tuple(labels.tolist()), places[0::2], places[1::2])
