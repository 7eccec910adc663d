"""A node's edges in a layer, as *stretches* of `Graph.targets`.

Without a mixing matrix there is one stretch, the node's row. With one, there is a stretch for each
group: its members, or nobody if the two groups do not meet. A commuter has none where it is not.
"""

from typing import Any, NamedTuple

from episim.engines.compiled import commuters
from episim.engines.compiled.jit import inline, wide
from episim.engines.compiled.sim import NO_GROUP, NO_MATRIX, Graph, Sim


class Stretch(NamedTuple):
    first: int
    last: int  # one beyond
    heaviest: float  # no edge in it weighs more


@inline
def heaviest_in_row(graph: Graph, row: int) -> float:
    return graph.heaviest[row] if len(graph.weights) else 1.0


@inline
def n_stretches(matrices: Any, sim: Sim, node: int, layer: int) -> int:
    if not commuters.is_in_layer(sim.commuters, node, layer):
        return 0
    if matrices is not None:
        matrix = matrices.of_layer[sim.model.run_layers[layer]]
        if matrix != NO_MATRIX:
            return 0 if matrices.groups[matrix, node] == NO_GROUP else matrices.weights.shape[1]
    return 1


@inline
def stretch_out(matrices: Any, sim: Sim, source: int, layer: int, k: int) -> Stretch:
    if matrices is not None:
        matrix = matrices.of_layer[sim.model.run_layers[layer]]
        if matrix != NO_MATRIX:
            weight = matrices.weights[matrix, matrices.groups[matrix, source], k]
            return _members(matrices, matrix, k, weight)
    graph = sim.graph
    row = layer * sim.n_nodes + source
    return Stretch(wide(graph.starts[row]), wide(graph.stops[row]), heaviest_in_row(graph, row))


@inline
def stretch_in(matrices: Any, sim: Sim, target: int, layer: int, k: int) -> tuple[int, int]:
    """Its places in `Graph.in_sources`, which lists a group where `Graph.targets` does."""
    if matrices is not None:
        matrix = matrices.of_layer[sim.model.run_layers[layer]]
        if matrix != NO_MATRIX:
            weight = matrices.weights[matrix, k, matrices.groups[matrix, target]]
            first, last, _ = _members(matrices, matrix, k, weight)
            return first, last
    row = layer * sim.n_nodes + target
    return wide(sim.graph.in_starts[row]), wide(sim.graph.in_stops[row])


@inline
def _members(matrices: Any, matrix: int, group: int, weight: float) -> Stretch:
    first = matrices.first_edge[matrix, group]
    last = matrices.first_edge[matrix, group + 1] if weight else first
    return Stretch(first, last, weight)


@inline
def edge_weight(matrices: Any, graph: Graph, link: Any) -> float:
    """Of a `factors.Link`."""
    if matrices is not None:
        matrix = matrices.of_layer[link.run_layer]
        if matrix != NO_MATRIX:
            from_group = matrices.groups[matrix, link.source]
            to_group = matrices.groups[matrix, link.target]
            return matrices.weights[matrix, from_group, to_group]
    return graph.weights[link.edge] if len(graph.weights) else 1.0
