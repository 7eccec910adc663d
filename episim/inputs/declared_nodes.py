"""People who are declared, rather than found in the rows: by the user, a graph or a matrix."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable

import numpy as np

from episim.basics.doubts import doubt
from episim.inputs import lookalike_labels, mirrored_edges
from episim.inputs.edges import EdgeList
from episim.inputs.wishes import Wishes

INTEGER = re.compile(r"0|-?[1-9][0-9]{0,99}")


def as_labels(texts: Iterable[str]) -> tuple[Hashable, ...]:
    """Integers if every one is written as a plain integer, and otherwise text."""
    texts = tuple(texts)
    return tuple(map(int, texts)) if all(map(INTEGER.fullmatch, texts)) else texts


def with_everyone(edges: EdgeList, nodes: list[Hashable], as_text: bool) -> EdgeList:
    """Add people who may have no edge. With a file's labels they are matched `as_text`."""
    if not nodes:
        return edges
    texts, given = tuple(map(str, edges.labels)), list(map(str, nodes))
    unusually_spelt = (one for one in given if one != lookalike_labels.composed(one))
    if as_text and set(texts).isdisjoint(unusually_spelt):
        given = lookalike_labels.spelt_alike(given, keeps_the_first=False)
    padded = {text.lstrip("0"): text for text in set(texts).difference(given) if text[:1] == "0"}
    if twin := next((text for text in given if text in padded and text not in texts), None):
        doubt(
            f"nodes has {twin} and the data {padded[twin]}, which would be two nodes. Pass the "
            "labels as text, with their zeros."
        )
    if not as_text:
        return edges.with_nodes(nodes)
    edges = edges._replace(labels=texts).with_nodes(given)
    return edges._replace(labels=as_labels(map(str, edges.labels)))


def of_graph(edges: EdgeList, wishes: Wishes, as_text: bool) -> EdgeList:
    """A graph or a matrix declares its nodes. So each is somebody, unless the user says not."""
    edges = mirrored_edges.turned(edges, wishes.directed)
    if wishes.missing:
        is_nobody = np.array([str(label) in wishes.missing for label in edges.labels], bool)
        edges, _ = edges.without_nodes(is_nobody)
    return with_everyone(edges, wishes.nodes, as_text)
