"""UCINET's DL, in the one of its many layouts that is a list of edges."""

import re
import shlex

from episim import limits
from episim.inputs.files.declared_graph import DeclaredEdge, DeclaredGraph


def parse(text: str) -> DeclaredGraph:
    """Its edges go one way, as the rows of the matrix that they stand for."""
    header, rows = re.split(r"\bdata\s*:", text, maxsplit=1, flags=re.IGNORECASE)
    if re.search(r"\bnm\s*=?\s*([2-9]|1\d)", header, re.IGNORECASE):
        raise ValueError("it holds more than one network")
    size = re.search(r"\bn\s*=?\s*(\d+)", header, re.IGNORECASE)
    count = int(size[1]) if size else 0
    limits.check("LONE_NODES", count - 2 * rows.count("\n"))
    listed = re.search(r"\blabels\s*:(.*)", header, re.I | re.S)
    names = _words(re.sub(r"(?i)labels\s+embedded:?", "", listed[1])) if listed else []
    are_embedded = "embedded" in header.lower()
    nodes = names if names or are_embedded else list(map(str, range(1, count + 1)))

    links = []
    for number, line in enumerate(rows.split("\n"), header.count("\n") + 1):
        if not (words := _words(line)):
            continue
        ends = words[:2]
        are_known = all(end.isdecimal() and 1 <= int(end) <= len(nodes) for end in ends)
        if len(words) not in (2, 3) or not (are_embedded or are_known):
            raise ValueError(f"line {number}, {line[:200]!r}, is not an edge between its nodes")
        source, target = ends if are_embedded else (nodes[int(end) - 1] for end in ends)
        links.append(DeclaredEdge(source, target, True, {"weight": words[2] if words[2:] else 1}))

    known = len({*nodes, *(end for link in links for end in link[:2])})
    if known < count:
        raise ValueError(f"it has {count:,} nodes, but names only {known:,}. List all its labels")
    return DeclaredGraph(nodes, links, is_directed=True)


def _words(text: str) -> list[str]:
    text = text.replace(",", " ")
    return shlex.split(text) if '"' in text else text.split()
