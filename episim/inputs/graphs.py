"""File formats that describe a graph rather than a table."""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Hashable

import numpy as np

from episim.basics import checks
from episim.basics.lazy import nx
from episim.inputs import convert, gexf, matrices, pajek
from episim.inputs.convert import EdgeList
from episim.inputs.unpack import Content
from episim.inputs.values import as_labels

_SIGNS = {
    "Matrix Market": r"\A\s*%+ ?MatrixMarket",
    "GraphML": r"\A(?=\s*<).*<graphml\b",
    "GEXF": r"\A(?=\s*<).*<gexf\b",
    "Pajek": r"^[ \t]*\*vertices\s+\d",
    "GML": r"^[ \t]*graph\s*\[",
    "a NetworkX edge list": r"\A(#[^\n]*\n)*\S+ \S+ \{[^\n]*\}[ \t]*$",
}
_UNREAD = {
    "UCINET DL": r"\A\s*dl(?=[\s,]).*\bdata\s*:",
    "GDF": r"\A\s*nodedef>",
    "Graphviz DOT": r'\A\s*(strict\s+)?(di)?graph(\s+("[^"]*"|\w+))?\s*\{(?![\'}])',
    "Netdraw VNA": r"\A\s*\*(node|tie) data",
    "Tulip TLP": r'\A\s*\(tlp "',
}
_FLAGS = re.IGNORECASE | re.MULTILINE | re.DOTALL


def without_dl_header(content: Content) -> Content:
    """One of UCINET's many layouts is an ordinary edge list below its header."""
    header = re.match(
        r"\s*dl[\s,].*?\b(edgelist1|el1)\b.*?\bdata\s*:", content.text[:20_000], _FLAGS
    )
    if not header:
        return content
    checks.warn(
        f"{content.name} is UCINET DL. Its edges are read, but not the number of nodes or the "
        "labels in its header: pass nodes= and directed=, or export it as Pajek."
    )
    return content._replace(text="\n" * header[0].count("\n") + content.text[header.end() :])


def format_of(content: Content) -> str | None:
    head = content.text[:20_000]
    for name, sign in _UNREAD.items():
        if re.match(sign, head, _FLAGS):
            raise ValueError(
                f"{content.name} is {name}, which episim does not read. Export it as GraphML, "
                "Pajek or an edge list; Gephi can."
            )
    found = [name for name, sign in _SIGNS.items() if re.search(sign, head, _FLAGS)]
    if not found and re.match(r"\s*(<\?xml|<!doctype|<html|\{\s*\")", head, _FLAGS):
        raise ValueError(f"{content.name} is XML, HTML or JSON, but neither GraphML nor GEXF")
    return next(iter(found), None)


def read(content: Content, weight: Hashable | None, directed: bool | None) -> EdgeList | None:
    """The edges in a graph file, or None if it is not one."""
    if (kind := format_of(content)) is None:
        return None
    try:
        parsed = _PARSERS[kind](content.text, weight)
    except (nx.NetworkXException, SyntaxError, ValueError, LookupError, TypeError) as error:
        raise ValueError(f"{content.name} cannot be read as {kind}: {error}") from None
    if isinstance(parsed, EdgeList):
        edges = parsed
    else:
        edges = convert.from_graph(parsed, _attribute(parsed, weight))
        edges = edges._replace(labels=as_labels(map(str, edges.labels)))
    if kind == "a NetworkX edge list":  # the one format here that does not say
        directed = bool(directed)
    return turned(edges, directed)


def turned(edges: EdgeList, directed: bool | None) -> EdgeList:
    """Overrule the direction that a file gives."""
    if directed and not edges.directed:
        labels, sources, targets, weights, _ = edges
        both = np.append(sources, targets), np.append(targets, sources)
        return EdgeList(labels, *both, None if weights is None else np.tile(weights, 2), True)
    if directed is False and edges.directed:
        return convert.without_mirrors(edges._replace(directed=False))
    return edges


def _attribute(graph: nx.Graph, weight: Hashable | None) -> Hashable | None:
    """The edge attribute that `weight` means, in any letter case; the file's default fills gaps."""
    if weight is None:
        return None
    names = dict.fromkeys(name for *_, data in graph.edges(data=True) for name in data)
    if weight not in names:
        alike = (name for name in names if convert.plain(name) == convert.plain(weight))
        weight = next(alike, weight)
    defaults = graph.graph.get("edge_default", {})
    if weight in defaults:
        for *_, data in graph.edges(data=True):
            data.setdefault(weight, defaults[weight])
    return weight


def _xml(text: str) -> io.BytesIO:
    """The text is decoded already, so the encoding that it declares no longer holds."""
    return io.BytesIO(re.sub(r"\A\s*<\?xml.*?\?>", "", text, flags=re.DOTALL).encode())


def _graphml(text: str) -> nx.Graph:
    if len(re.findall(r"<graph\b", text)) > 1:
        raise ValueError("it holds more than one graph")
    return nx.read_graphml(_xml(text))


def _by_name(graph: nx.Graph) -> nx.Graph:
    """Nodes take their `label`, if each has one of its own."""
    names = nx.get_node_attributes(graph, "label")
    distinct = len(set(map(str, names.values()))) == len(graph)
    return nx.relabel_nodes(graph, names) if distinct else graph


def _gml(text: str) -> nx.Graph:
    # NetworkX refuses a repeated edge unless the file calls itself a multigraph.
    if not re.search(r"\bmultigraph\s+1", text):
        text = re.sub(r"\bmultigraph\s+0", "", text)
        text = re.sub(r"graph\s*\[", "graph [ multigraph 1 ", text, count=1)
    # It also ends a number at the e of 5e-05, which is how igraph writes it.
    text = re.sub(
        r'"[^"]*"|(?<![\w.])(\d+)(?=[eE][+-]?\d)', lambda m: f"{m[1]}." if m[1] else m[0], text
    )
    return _by_name(nx.parse_gml(text, label=None))


def _networkx_edges(text: str) -> nx.Graph:
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if not re.fullmatch(r"\s*|#.*|\S+ \S+ \{.*\}\s*", line):  # NetworkX would skip it
            raise ValueError(f"line {number}, {line[:200]!r}, is not like 'u v {{...}}'")
    rows = [line for line in lines if line[:1] != "#"]
    return nx.parse_edgelist(rows, comments=None, create_using=nx.MultiDiGraph)


_PARSERS: dict[str, Callable[[str, Hashable | None], nx.Graph | EdgeList]] = {
    "Matrix Market": matrices.market,
    "GraphML": lambda text, _: _graphml(text),
    "GEXF": lambda text, _: gexf.parse(_xml(text)),
    "Pajek": pajek.parse,
    "GML": lambda text, _: _gml(text),
    "a NetworkX edge list": lambda text, _: _networkx_edges(text),
}
