"""Pajek's networks and projects. NetworkX takes the *Edges after an empty *Arcs for arcs."""

import shlex
from collections.abc import Hashable, Iterator

import numpy as np

from episim import limits
from episim.basics import checks
from episim.inputs.convert import EdgeList, plain
from episim.inputs.values import as_labels

_LINKS = "*arcs", "*edges", "*arcslist", "*edgeslist"
_NOT_NETWORKS = "*partition", "*vector", "*permutation", "*cluster", "*hierarchy"


def parse(text: str, weight: Hashable | None) -> EdgeList:
    if weight is not None and plain(weight) != "weight":
        raise ValueError(f"weight={weight!r}, but its edges have only the attribute 'weight'")
    count, section, names = 0, "", {}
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
                    raise ValueError(
                        f"episim does not read {words[0]}; save it with *Arcs or *Edges"
                    )
            elif section:
                listed, vertex = section.endswith("list"), section == "*vertices"
                ends = [
                    int(word)
                    for word in (words[:1] if vertex else words if listed else (words[0], words[1]))
                ]
                if not all(1 <= end <= count for end in ends):
                    raise ValueError("no such vertex")
                if vertex:
                    names[ends[0]] = words[min(1, len(words) - 1)]
                    continue
                weighted = not listed and len(words) > 2 and not words[2][0].isalpha()
                value = float(words[2]) if weighted else 1.0
                links += [(ends[0] - 1, end - 1, value, "arcs" in section) for end in ends[1:]]
        except (ValueError, LookupError) as error:
            raise ValueError(f"line {number}, {line[:200]!r}: {error}") from None
    limits.check("LONE_NODES", count - max(len(names), 2 * len(links)))
    numbers = range(1, count + 1)
    labels = (
        as_labels(map(names.__getitem__, numbers))
        if len(set(names.values())) == count
        else tuple(numbers)
    )
    if directed := any(arc for *_, arc in links):
        links += [(target, source, value, True) for source, target, value, arc in links if not arc]
    sources, targets, weights, _ = np.reshape(links, (-1, 4)).T
    pairs = sources.astype(int), targets.astype(int)
    return EdgeList(labels, *pairs, None if weight is None else weights, directed)


def _first_network(text: str) -> Iterator[tuple[int, str]]:
    """The numbered lines of a project's first network, without its partitions and vectors."""
    inside, begun = True, False
    for number, line in enumerate(text.split("\n"), 1):
        word = "".join(line.lower().split()[:1])
        if word == "*network" or word in _NOT_NETWORKS:
            inside = word == "*network"
        elif inside and word and word[0] not in "%#":
            if word == "*vertices" and begun:
                message = f"only the first network is read; another begins at line {number}"
                checks.warn(f"{message}. Save that one as a file of its own.")
                return
            begun = begun or word == "*vertices"
            yield number, line
