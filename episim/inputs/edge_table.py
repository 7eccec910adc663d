"""From a table with a row for each edge to those edges."""

from collections.abc import Hashable

from episim.basics.arrays import Truths
from episim.inputs import (
    column_guessing,
    direction,
    mirrored_edges,
    numeric_columns,
    people,
    zero_ties,
)
from episim.inputs.edges import EdgeList
from episim.inputs.table import Table
from episim.inputs.wishes import Wishes


def edges(table: Table, weight: Hashable | None, wishes: Wishes) -> EdgeList:
    weighing = None if weight is None else column_guessing.find(table, weight, "weight")
    if wishes.columns is None:
        ends = column_guessing.ends(table, weighing)
    else:
        ends = column_guessing.find_all(table, wishes.columns)
    if weighing in ends:
        table.refuse(f"weight={weight!r} is one of the two columns of nodes")

    pairs, has_pair = people.pairs(table, ends, wishes)
    if weighing is None:
        zero_ties.check_unused(table, ends, len(pairs.labels))
        is_edge = has_pair & zero_ties.present(table, ends)
        return _directed_or_not(table, pairs.only(is_edge[has_pair]), is_edge, wishes.directed)

    # A weight of 0 is no edge. But first it may show that the two directions differ.
    weights = numeric_columns.weights(table, weighing, is_needed=has_pair)[has_pair]
    found = _directed_or_not(table, pairs._replace(weights=weights), has_pair, wishes.directed)
    assert found.weights is not None
    return found.only(found.weights > 0)


def _directed_or_not(table: Table, found: EdgeList, rows: Truths, said: bool | None) -> EdgeList:
    """`found` are the edges in these `rows`."""
    if (is_one_way := direction.of_rows(table, said, rows)) is not None:
        return _in_their_directions(found, is_one_way[rows], is_directed=bool(is_one_way.any()))
    mirrors = mirrored_edges.Mirrors(found)
    # SNAP calls a file directed even if it only lists each undirected edge both ways.
    if direction.is_remarked(table) and not mirrors.are_complete:
        return found._replace(directed=True)
    return mirrors.each_once(may_be_directed=not table.declared)


def _in_their_directions(edges: EdgeList, is_one_way: Truths, is_directed: bool) -> EdgeList:
    if is_directed and is_one_way.all():
        return edges._replace(directed=True)
    mutual = mirrored_edges.Mirrors(edges.only(~is_one_way)).each_once(may_be_directed=False)
    if not is_directed:
        return mutual
    one_way = edges.only(is_one_way)._replace(directed=True)
    return one_way.followed_by(mirrored_edges.turned(mutual, directed=True))
