"""Pajek's networks and projects. NetworkX takes the *Edges after an empty *Arcs for arcs."""

import shlex
from collections.abc import Iterator

from episim import limits
from episim.basics.doubts import doubt
from episim.inputs.files.declared_graph import DeclaredEdge, DeclaredGraph

_LINKS = "*arcs", "*edges", "*arcslist", "*edgeslist"
_NOT_NETWORKS = "*partition", "*vector", "*permutation", "*cluster", "*hierarchy"


def parse(text: str) -> DeclaredGraph:
    count, section = 0, ""
    names: dict[int, str] = {}
    links: list[tuple[int, int, float, bool]] = []
    for number, line in _first_network(text):
        try:
            words = shlex.split(line) if '"' in line else line.split()
            if words[0].startswith("*"):
                section = words[0].lower()
                if section == "*vertices":
                    count = int(words[1])
                    limits.check("NODES", count)
                elif section not in _LINKS:
                    raise ValueError(f"episim does not read {words[0]}; use *Arcs or *Edges")
            elif section == "*vertices":
                names[_vertex(words[0], count)] = words[min(1, len(words) - 1)]
            elif section:
                links += _links(words, section, count)
        except (ValueError, LookupError) as error:
            raise ValueError(f"line {number}, {line[:200]!r}: {error}") from None

    limits.check("LONE_NODES", count - max(len(names), 2 * len(links)))
    numbers = range(1, count + 1)
    are_named = len(set(names.values())) == count
    nodes = list(map(names.__getitem__ if are_named else str, numbers))
    return DeclaredGraph(
        nodes,
        [DeclaredEdge(nodes[i - 1], nodes[j - 1], arc, {"weight": w}) for i, j, w, arc in links],
    )


def _vertex(word: str, count: int) -> int:
    if not 1 <= int(word) <= count:
        raise ValueError("no such vertex")
    return int(word)


def _links(words: list[str], section: str, count: int) -> list[tuple[int, int, float, bool]]:
    source, is_arc = _vertex(words[0], count), "arcs" in section
    if section.endswith("list"):
        return [(source, _vertex(word, count), 1.0, is_arc) for word in words[1:]]
    has_weight = len(words) > 2 and not words[2][0].isalpha()  # a word there begins its style
    return [(source, _vertex(words[1], count), float(words[2]) if has_weight else 1.0, is_arc)]


def _first_network(text: str) -> Iterator[tuple[int, str]]:
    """The numbered lines of a project's first network, without its partitions and vectors."""
    is_inside, has_begun = True, False
    for number, line in enumerate(text.split("\n"), 1):
        word = "".join(line.lower().split()[:1])
        if word == "*network" or word in _NOT_NETWORKS:
            is_inside = word == "*network"
        elif is_inside and word and word[0] not in "%#":
            if word == "*vertices" and has_begun:
                doubt(
                    f"only the first network would be read, and another begins at line {number}. "
                    "Save the one that you want as a file of its own."
                )
                return
            has_begun = has_begun or word == "*vertices"
            yield number, line
