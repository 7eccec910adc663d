"""From a file to a `Table`; or to edges, if it is a matrix or a graph. Its content tells which.

unpack ──► workbook or text ──► formats     GraphML, GEXF, GML, Pajek, Matrix Market
                            └─► delimited   its `layout`, `heading` and `body`
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from episim.inputs import edge_table, mirrors, people, records
from episim.inputs.edges import EdgeList
from episim.inputs.files import formats, written_matrix
from episim.inputs.files.delimited import FileTable
from episim.inputs.files.unpack import Content
from episim.inputs.wishes import Wishes


def edges(content: Content, weight: Hashable | None, wishes: Wishes) -> EdgeList:
    content = formats.without_dl_header(content, wishes)
    if kind := formats.format_of(content):
        wishes.refuse_columns(content.name)
        found = formats.edges(kind, content, weight, wishes.directed)
    elif wishes.columns is None and (matrix := written_matrix.edges(content, weight)):
        found = matrix
    else:
        return edge_table.edges(FileTable(content, wishes.names(weight)), weight, wishes)
    return people.of_graph(mirrors.turned(found, wishes.directed), wishes, as_text=True)


def contacts(content: Content, duration: Any, origin: Any, wishes: Wishes) -> records.Records:
    if kind := formats.format_of(content):
        wishes.refuse_columns(content.name)
        table = formats.spells(kind, content)
    else:
        table = FileTable(content, wishes.names(duration))
    return records.read(table, duration, origin, None, wishes)
