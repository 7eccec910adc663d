"""Gephi's format. NetworkX's own parser stops at namespaces, times and types that do not matter."""

from __future__ import annotations

from typing import IO, Any
from xml.etree import ElementTree

from episim.basics.lazy import nx

_TRUTHS: dict[Any, int] = {"true": 1, "false": 0}


def parse(file: IO[bytes]) -> nx.Graph:
    """Every node and edge that exists at any time."""
    root = ElementTree.parse(file).find("{*}graph")
    if root is None:
        raise ValueError("it has no <graph> element")
    attributes = root.findall("{*}attributes[@class='edge']/{*}attribute")
    titles = {a.get("id"): a.get("title", a.get("id")) for a in attributes}
    defaults = {titles[a.get("id")]: d.text for a in attributes for d in a.findall("{*}default")}
    links = []
    for edge in root.iterfind(".//{*}edge"):
        data: dict[Any, Any] = {}
        for entry in edge.iterfind(".//{*}attvalue"):
            key, value = entry.get("for", entry.get("id")), entry.get("value")
            if data.setdefault(titles.get(key, key), value) != value:
                data[titles.get(key, key)] = "a value that changes over time"
        data = defaults | data | edge.attrib
        directed = edge.get("type", root.get("defaultedgetype")) == "directed"
        data = {name: _TRUTHS.get(value, value) for name, value in data.items()}
        links.append((edge.attrib["source"], edge.attrib["target"], data, directed))

    mutual = (
        root.get("defaultedgetype") == "directed"
        and root.find(".//{*}edge[@type='mutual']") is not None
    )
    graph = nx.MultiDiGraph() if mutual or any(link[3] for link in links) else nx.MultiGraph()
    graph.add_nodes_from(node.attrib["id"] for node in root.iterfind(".//{*}node"))
    for source, target, data, directed in links:
        graph.add_edges_from([(source, target, data)])
        if graph.is_directed() and not directed:
            graph.add_edges_from([(target, source, data)])
    if any("weight" in link[2] for link in links):  # Gephi leaves out the weights that are 1
        graph.graph["edge_default"] = {"weight": 1.0}
    return graph
