"""Gephi's format. NetworkX's own parser stops at namespaces, times and types that do not matter."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from episim.basics.lazy import pd
from episim.inputs import numerals
from episim.inputs.files.declared_graph import DeclaredEdge, DeclaredGraph


def parse(root: Element) -> DeclaredGraph:
    """Every node and edge that exists at any time."""
    graph = _graph(root)
    attributes = graph.findall("{*}attributes[@class='edge']/{*}attribute")
    titles = {a.get("id"): a.get("title", a.get("id", "")) for a in attributes}
    defaults = {titles[a.get("id")]: d.text for a in attributes for d in a.findall("{*}default")}
    links = []
    for edge in graph.iterfind(".//{*}edge"):
        own: dict[str, Any] = {}
        for entry in edge.iterfind(".//{*}attvalue"):
            key, value = entry.get("for", entry.get("id", "")), entry.get("value")
            if own.setdefault(titles.get(key, key), value) != value:
                own[titles.get(key, key)] = "a value that changes over time"
        ends = edge.attrib["source"], edge.attrib["target"]
        links.append(DeclaredEdge(*ends, _is_one_way(edge, graph), defaults | own | edge.attrib))
    if any("weight" in link.attributes for link in links):
        for link in links:
            link.attributes.setdefault("weight", 1)  # Gephi leaves out the weights that are 1

    # NetworkX calls a graph directed, and then marks each of its edges as undirected.
    is_mutual = graph.find(".//{*}edge[@type='mutual']") is not None
    is_directed = graph.get("defaultedgetype") == "directed" and (is_mutual or not links)
    return DeclaredGraph(
        [node.attrib["id"] for node in graph.iterfind(".//{*}node")], links, is_directed
    )


def spells(root: Element) -> tuple[pd.DataFrame, list[str]]:
    """A row for each spell of each edge, and all the nodes."""
    graph = _graph(root)
    rows = [
        (start, end, edge.attrib["source"], edge.attrib["target"], _is_one_way(edge, graph))
        for edge in graph.iterfind(".//{*}edge")
        for start, end in _spells_of(edge)
    ]
    frame = pd.DataFrame(
        rows, columns=["start", "end", "source", "target", "directed"], dtype=object
    )
    moments = {*frame["start"], *frame["end"]} - {"", None}
    if not moments:
        raise ValueError("its edges have no times. Use read_network")
    nodes = [node.attrib["id"] for node in graph.iterfind(".//{*}node")]
    if frame["end"].isna().all():  # all are timestamps, like the rows of a sensor
        return frame.drop(columns="end"), nodes

    # A spell that is open at one side reaches as far as the graph does.
    in_order = sorted(moments, key=float if all(map(numerals.is_number, moments)) else str)
    bounds = {"start": graph.get("start", in_order[0]), "end": graph.get("end", in_order[-1])}
    for side, bound in bounds.items():
        frame[side] = frame[side].mask(frame[side] == "", bound)
    return frame, nodes


def _graph(root: Element) -> Element:
    if (graph := root.find("{*}graph")) is None:
        raise ValueError("it has no <graph> element")
    return graph


def _is_one_way(edge: Element, graph: Element) -> bool:
    return edge.get("type", graph.get("defaultedgetype")) == "directed"


def _spells_of(edge: Element) -> Iterator[tuple[str, str | None]]:
    """An open side is empty, and a timestamp has None for its end."""
    if lists := edge.get("intervals"):  # such as <[0, 20]; [40, 60]>
        yield from re.findall(r"[\[(]\s*([^,\s]+)\s*,\s*([^\])\s]+)", lists)
    elif lists := edge.get("timestamps"):  # such as <[0, 20, 60]>
        yield from ((moment, None) for moment in re.findall(r"[^<>\[\],;\s]+", lists))
    else:
        for spell in [*edge.findall(".//{*}spell"), *edge.findall(".//{*}slice")] or [edge]:
            start = spell.get("start", spell.get("startopen", ""))
            end = spell.get("end", spell.get("endopen", ""))
            yield (spell.attrib["timestamp"], None) if "timestamp" in spell.attrib else (start, end)
