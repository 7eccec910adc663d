"""File formats that describe a graph rather than a table."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from xml.etree import ElementTree

from episim.basics.doubts import Doubt, doubt
from episim.basics.lazy import nx
from episim.inputs import mirrored_edges
from episim.inputs.column_names import plain
from episim.inputs.edges import EdgeList
from episim.inputs.files import declared_graph, gexf, graphml, matrix_market, pajek, ucinet
from episim.inputs.files.declared_graph import DeclaredEdge, DeclaredGraph
from episim.inputs.files.unpack import Content
from episim.inputs.table import Table

_NETWORKX, _UCINET = "a NetworkX edge list", "UCINET DL"
_SIGNS = {
    "Matrix Market": r"\A\s*%+ ?MatrixMarket",
    _UCINET: r"\A\s*dl[\s,].*?\b(edgelist1|el1)\b.*?\bdata\s*:",
    "GraphML": r"\A(?=\s*<).*<graphml\b",
    "GEXF": r"\A(?=\s*<).*<gexf\b",
    "Pajek": r"^[ \t]*\*vertices\s+\d",
    "GML": r"\A(?!\s*(strict\s+)?(di)?graph[^\[\n]*\{).*?^[ \t]*graph\s*\[",  # but not in DOT
    _NETWORKX: r"\A(#[^\n]*\n)*\S+ \S+ \{('[^\n]*)?\}[ \t]*$",
}
_UNREAD = {
    "UCINET DL, but not as edgelist1": r"\A\s*dl(?=[\s,]).*\bdata\s*:",
    "GDF": r"\A\s*nodedef>",
    "Graphviz DOT": r'\A\s*(strict\s+)?(di)?graph(\s+("[^"]*"|\w+))?\s*\{(?![\'}])',
    "Netdraw VNA": r"\A\s*\*(node|tie) data",
    "Tulip TLP": r'\A\s*\(tlp "',
}
_FLAGS = re.IGNORECASE | re.MULTILINE | re.DOTALL
_HEAD = 20_000  # letters, among which a format shows


def format_of(content: Content) -> str | None:
    """None for a table, or a matrix that is written as one."""
    head = content.text[:_HEAD]
    for name, sign in _SIGNS.items():
        if re.search(sign, head, _FLAGS):
            return name
    for name, sign in _UNREAD.items():
        if re.match(sign, head, _FLAGS):
            raise ValueError(
                f"{content.name} is {name}, which episim does not read. Export it as GraphML, "
                "Pajek or an edge list; Gephi can."
            )
    if re.match(r"\s*(<\?xml|<!doctype|<html|\{\s*\")", head, _FLAGS):
        raise ValueError(f"{content.name} is XML, HTML or JSON, but neither GraphML nor GEXF")
    return None


def edges(kind: str, content: Content, weight: Hashable | None, directed: bool | None) -> EdgeList:
    with _reading(kind, content):
        if kind == "Matrix Market":
            return matrix_market.edges(content.text, weight)
        parsed = _PARSERS[kind](content.text)
    found = declared_graph.edges(content.name, parsed, weight)
    if directed or kind not in (_NETWORKX, _UCINET):  # only these two do not say which they are
        return found
    mirrors = mirrored_edges.Mirrors(found._replace(directed=False))
    if kind == _UCINET and directed is None and not mirrors.are_complete:
        doubt(
            f"{content.name} is UCINET DL, whose edges go one way; but many such files mean both. "
            "Pass directed=True or directed=False."
        )
    return mirrors.each_once(may_be_directed=directed is None)


def has_weights(kind: str | None, content: Content) -> bool:
    """Whether its edges have an attribute of that name. A matrix has its entries."""
    if kind not in _PARSERS:
        return True
    with _reading(kind, content):
        links = _PARSERS[kind](content.text).links
    return any(plain(name) == "weight" for link in links for name in link.attributes)


def spells(kind: str, content: Content) -> Table:
    """The contacts in a dynamic GEXF file."""
    if kind != "GEXF":
        raise ValueError(f"{content.name} is a graph file, not one of contacts. Use read_network.")
    with _reading("contacts", content):
        frame, nodes = gexf.spells(_xml(content.text))
    table = Table(frame, f"the spells of {content.name}")
    table.is_file, table.listed = True, nodes
    return table


@contextmanager
def _reading(kind: str, content: Content) -> Iterator[None]:
    try:
        yield
    except Doubt:
        raise
    except (nx.NetworkXException, SyntaxError, ValueError, LookupError, TypeError) as error:
        raise ValueError(f"{content.name} cannot be read as {kind}: {error}") from None


def _xml(text: str) -> ElementTree.Element:
    """The text is decoded already, so the encoding that it declares no longer holds."""
    return ElementTree.fromstring(re.sub(r"\A\s*<\?xml.*?\?>", "", text, flags=re.DOTALL))


def _of_networkx(graph: nx.Graph) -> DeclaredGraph:
    """Nodes take their `label`, if each has one of its own."""
    names = {node: str(label) for node, label in graph.nodes(data="label") if label is not None}
    if len(set(names.values())) < len(graph):
        names = {node: str(node) for node in graph}
    is_directed = graph.is_directed()
    links = [
        DeclaredEdge(names[u], names[v], is_directed, data) for u, v, data in graph.edges(data=True)
    ]
    return DeclaredGraph(list(names.values()), links, is_directed)


def _gml(text: str) -> DeclaredGraph:
    # NetworkX refuses a repeated edge unless the file calls itself a multigraph.
    if not re.search(r"\bmultigraph\s+1", text):
        text = re.sub(r"\bmultigraph\s+0", "", text)
        text = re.sub(r"graph\s*\[", "graph [ multigraph 1 ", text, count=1)
    # It also ends a number at the e of 5e-05, which is how igraph writes it.
    text = re.sub(
        r'"[^"]*"|(?<![\w.])(\d+)(?=[eE][+-]?\d)', lambda m: f"{m[1]}." if m[1] else m[0], text
    )
    return _of_networkx(nx.parse_gml(text, label=None))


def _networkx_edges(text: str) -> DeclaredGraph:
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if not re.fullmatch(r"\s*|#.*|\S+ \S+ \{.*\}\s*", line):  # NetworkX would skip it
            raise ValueError(f"line {number}, {line[:200]!r}, is not like 'u v {{...}}'")
    rows = [line for line in lines if line[:1] != "#"]
    return _of_networkx(nx.parse_edgelist(rows, comments=None, create_using=nx.MultiDiGraph))


_PARSERS: dict[str, Callable[[str], DeclaredGraph]] = {
    "GraphML": lambda text: graphml.parse(_xml(text)),
    "GEXF": lambda text: gexf.parse(_xml(text)),
    "Pajek": pajek.parse,
    _UCINET: ucinet.parse,
    "GML": _gml,
    _NETWORKX: _networkx_edges,
}
