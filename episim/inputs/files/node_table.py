"""The table of nodes that an archive holds beside its edges. It adds the people without any."""

import numpy as np

from episim.basics.doubts import doubt
from episim.inputs import column_names, declared_nodes
from episim.inputs.edges import EdgeList
from episim.inputs.files import separators
from episim.inputs.files.unpack import Content
from episim.inputs.wishes import Wishes

_IDS = "index", "id", "newid", "name", "label"


def added(edges: EdgeList, content: Content, wishes: Wishes) -> EdgeList:
    """From the first column of IDs that has all the people of the edges."""
    if not content.nodes.strip():
        return edges
    lines = content.nodes.strip().split("\n")
    delimiter = separators.find_delimiter(lines[:1])
    header, *rows = (separators.split(line, delimiter) for line in lines)
    linked = {str(edges.labels[k]) for k in np.union1d(edges.sources, edges.targets).tolist()}
    for k, name in enumerate(header):
        labels = [row[k] for row in rows if len(row) > k and row[k]]
        if column_names.plain(name) in _IDS and linked <= set(labels):
            return declared_nodes.with_everyone(edges, [*wishes.nodes, *labels], as_text=True)
    if not wishes.nodes:
        doubt(
            f"{content.name}: its table of nodes has no column of IDs that fits the edges, so "
            "people without an edge would be left out. Name everyone in nodes=."
        )
    return edges
