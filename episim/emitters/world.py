"""What emitters read and change: the nodes' compartments, the network and the time."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np

from episim.networks.adjacency import Adjacency, Floats
from episim.networks.labels import Labels

Links = dict[Hashable, dict[Hashable, float]]  # node -> neighbour -> weight


def links(
    labels: Labels, adjacency: Adjacency, weights: Floats | None, layer: int
) -> tuple[Links, Links]:
    """One layer's edges by their source, and by their target."""
    first, last = adjacency.starts[[layer * len(labels), (layer + 1) * len(labels)]]
    columns = adjacency.sources, adjacency.targets, np.ones(last) if weights is None else weights
    out: Links = {node: {} for node in labels}
    symmetric = weights is None and not adjacency.directed
    into: Links = out if symmetric else {node: {} for node in labels}
    for u, v, weight in zip(*(column[first:last].tolist() for column in columns), strict=True):
        out[labels[u]][labels[v]] = weight
        if not symmetric:
            into[labels[v]][labels[u]] = weight
    return out, into


class World:
    """What emitters read and change. ``world[node]`` is a node's compartment, and can be set.

    It also has the `time`, the `model`, the run's generator `rng`, and `since`, which maps each
    node to when it entered its compartment. ``emitter in world`` says whether one is pending.

    >>> import episim as es
    >>> step = next(es.steps(es.SI(1), es.blocks(3, 3), initial=[0], seed=1))
    >>> step.world.neighbours(0, "S")
    [1, 2]
    """

    def __init__(
        self,
        model: Any,
        layers: list[tuple[Links, Links]],
        compartments: dict[Hashable, str],
        since: dict[Hashable, float],
        time: float,
        rng: np.random.Generator,
    ) -> None:
        self.model, self.since, self.time, self.rng = model, since, time, rng
        self.pending: dict[Any, Any] = {}  # emitter -> its Pending wait
        self.firing: Any = None
        self.at_school: set[Hashable] = set()
        self.arrived: dict[Hashable, float] = {}
        self.rewired = False
        self.moves: list[tuple[Hashable, str, str]] = []  # not yet logged
        self._layers, self._compartments = layers, compartments

    def __getitem__(self, node: Hashable) -> str:
        return self._compartments[node]

    def __setitem__(self, node: Hashable, compartment: str) -> None:
        if compartment not in self.model.compartments:
            raise ValueError(f"{compartment!r} is not among the model's {self.model.compartments}")
        if compartment != self[node]:
            self.moves.append((node, self[node], compartment))
            self._compartments[node], self.since[node] = compartment, self.time

    def __contains__(self, emitter: Hashable) -> bool:
        return emitter in self.pending

    def nodes(self, *compartments: str) -> list[Hashable]:
        """The nodes in any of these compartments; with none named, all nodes."""
        return [x for x, c in self._compartments.items() if not compartments or c in compartments]

    def neighbours(self, node: Hashable, *compartments: str) -> list[Hashable]:
        """The nodes that `node` has an open edge to, among these compartments if any are named."""
        return self._adjacent(node, 0, compartments)

    def sources(self, node: Hashable, *compartments: str) -> list[Hashable]:
        """The same for edges to `node`. It differs from `neighbours` only on directed networks."""
        return self._adjacent(node, 1, compartments)

    def _adjacent(self, node: Hashable, side: int, compartments: tuple[str, ...]) -> list[Hashable]:
        away, current = node in self.at_school, self._compartments
        return [
            other
            for other in self._layers[away][side][node]
            if (not compartments or current[other] in compartments)
            and (other in self.at_school) == away
        ]

    def weight(self, source: Hashable, target: Hashable) -> float:
        return self._layers[source in self.at_school][0][source][target]

    def contact_since(self, source: Hashable, target: Hashable) -> float:
        """Since when both ends of an edge have been where they are, in their compartments."""
        return max(max(self.since[x], self.arrived.get(x, 0.0)) for x in (source, target))

    def rewire(self, node: Hashable, old: Hashable, new: Hashable) -> None:
        """Move the far end of an undirected edge at `node` from `old` to `new`."""
        if new == node or new in self._layers[0][0][node]:
            raise ValueError(f"an edge from {node!r} to {new!r} would not leave the graph simple")
        if not self.rewired:  # the runs of an ensemble share the first network
            out, into = ({x: dict(row) for x, row in side.items()} for side in self._layers[0])
            self._layers, self.rewired = [(out, into)], True
        for side in self._layers[0]:
            side[node][new] = side[new][node] = side[node].pop(old)
            del side[old][node]
