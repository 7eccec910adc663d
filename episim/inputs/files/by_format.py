"""From what a file holds to its edges or contacts, as a graph, a matrix or a table."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from episim.inputs import contact_table, declared_nodes, edge_table
from episim.inputs.edges import EdgeList
from episim.inputs.files import formats, node_table, written_matrix
from episim.inputs.files.delimited import FileTable
from episim.inputs.files.unpack import Content
from episim.inputs.wishes import Wishes


def edges(content: Content, weight: Hashable | None, wishes: Wishes) -> EdgeList:
    if kind := formats.format_of(content):
        wishes.refuse_columns(content.name)
        graph = formats.edges(kind, content, weight, wishes.directed)
        found = declared_nodes.of_graph(graph, wishes, as_text=True)
    elif wishes.columns is None and (matrix := written_matrix.edges(content, weight)):
        found = declared_nodes.of_graph(matrix, wishes, as_text=True)
    else:
        found = edge_table.edges(FileTable(content, wishes.names(weight)), weight, wishes)
    return node_table.added(found, content, wishes)


def contacts(content: Content, duration: Any, origin: Any, wishes: Wishes) -> contact_table.Records:
    if kind := formats.format_of(content):
        wishes.refuse_columns(content.name)
        table = formats.spells(kind, content)
    else:
        table = FileTable(content, wishes.names(duration))
    found = contact_table.read(table, duration, origin, None, wishes)
    return found._replace(pairs=node_table.added(found.pairs, content, wishes))
