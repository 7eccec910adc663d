"""The steps that all methods share."""

import math
from typing import Any

from episim.kernels.jit import inline
from episim.kernels.sampling import coins, rng, waits
from episim.kernels.sim import SUSCEPTIBLE, Sim


@inline
def move(sim: Sim, time: float, node: int, new: int, source: int) -> None:
    """Change a node's compartment, and log it."""
    clock = sim.clock
    row = sim.log[clock.logged]
    row.time, row.node, row.source, row.old, row.new = time, node, source, sim.state[node], new
    row.layer = (source >= 0) * (1 + sim.model.layers[0])
    sim.touched[min(clock.touched, len(sim.touched) - 1)] = node
    clock.logged += 1
    clock.touched += 1
    clock.n_events += 1
    clock.time = sim.since[node] = time
    sim.state[node] = new
    if len(sim.moves):
        sim.moves[node] += 1


@inline
def outcome(sim: Sim, rule: int) -> int:
    new: int = sim.model.rules[rule].outcome
    if new < 0:
        u, new = rng.uniform(sim.random), 0
        while sim.model.chances[rule, new] < u:
            new += 1
    return new


@inline
def row_of(places: Any, node: int) -> int:
    """The row of the adjacency that holds a node's edges where it is now."""
    return node if places is None else node + len(places.at_school) * places.at_school[node]


@inline
def is_at(places: Any, node: int, layer: int) -> bool:
    return True if places is None else places.at_school[node] == layer


@inline
def together(places: Any, node: int, other: int) -> bool:
    return True if places is None else places.at_school[node] == places.at_school[other]


@inline
def arrival(places: Any, node: int) -> float:
    return 0.0 if places is None else places.arrived[node]


@inline
def weight(graph: Any, edge: int, source: int, target: int) -> float:
    """An edge's weight, times the factors of its two ends."""
    own: float = graph.weights[edge] if len(graph.weights) else 1.0
    return own * graph.factors[source, 0] * graph.factors[target, 1] if len(graph.factors) else own


@inline
def in_edge(graph: Any, k: int) -> int:
    """The number of an incoming edge or, where that serves as well, of its mirror."""
    return graph.in_edges[k] if len(graph.in_edges) else k


@inline
def has_exits(sim: Sim, node: int) -> bool:
    return sim.model.exits[sim.state[node]] < sim.model.exits[sim.state[node] + 1]


@inline
def is_source(sim: Sim, node: int) -> bool:
    return sim.model.spreads[sim.state[node]] < sim.model.spreads[sim.state[node] + 1]


@inline
def infection_by(sim: Sim, node: int) -> int:
    """The first rule by which a node moves its neighbours, or -1."""
    return sim.model.spreads[sim.state[node]] if is_source(sim, node) else -1


@inline
def active_edges(sim: Sim, node: int) -> int:
    """List in `sim.found` the open edges at a node from an infectious to a susceptible end."""
    return edges_in(sim, node) if sim.state[node] == SUSCEPTIBLE else edges_out(sim, node)


@inline
def edges_out(sim: Sim, node: int) -> int:
    if not is_source(sim, node):
        return 0
    graph, found, row, count = sim.graph, sim.found, row_of(sim.places, node), 0
    for edge in range(graph.starts[row], graph.stops[row]):
        # Writing every edge and counting only some avoids a branch that cannot be predicted.
        target = graph.targets[edge]
        found[count, 0], found[count, 1], found[count, 2] = edge, node, target
        count += (
            (sim.state[target] == SUSCEPTIBLE)
            & together(sim.places, node, target)
            & (weight(graph, edge, node, target) > 0)
        )
    sim.clock.fuel -= graph.stops[row] - graph.starts[row]
    return count


@inline
def edges_in(sim: Sim, node: int) -> int:
    graph, found, row, count = sim.graph, sim.found, row_of(sim.places, node), 0
    for k in range(graph.in_starts[row], graph.in_stops[row]):
        source, edge = graph.in_sources[k], in_edge(graph, k)
        found[count, 0], found[count, 1], found[count, 2] = edge, source, node
        count += (
            is_source(sim, source)
            & together(sim.places, node, source)
            & (weight(graph, edge, source, node) > 0)
        )
    sim.clock.fuel -= graph.in_stops[row] - graph.in_starts[row]
    return count


@inline
def found_edge(sim: Sim, k: int) -> tuple[int, int, int]:
    return sim.found[k, 0], sim.found[k, 1], sim.found[k, 2]


@inline
def clock_start(since: Any, places: Any, rule: Any, source: int, target: int) -> float:
    """From when the wait on an active edge is counted: the paper's rule 2, or its rule 1."""
    start: float = since[source]
    if rule.clock == waits.SINCE_CONTACT:
        start = max(start, since[target], arrival(places, source), arrival(places, target))
    return start


@inline
def is_among(extras: Any, rule: Any, node: int) -> bool:
    return True if extras is None else rule.among < 0 or extras.among[rule.among, node]


@inline
def draw_exit(sim: Sim, node: int) -> tuple[float, int]:
    """When a node will leave its compartment by itself, and by which rule."""
    model, compartment, clock = sim.model, sim.state[node], sim.clock
    first, by, since = math.inf, -1, sim.since[node]
    for k in range(model.exits[compartment], model.exits[compartment + 1]):
        rule = model.rules[k]
        if is_among(sim.extras, rule, node):
            time = waits.draw(rule, model.tables, sim.random, since, clock.time, 1.0)
            coin = coins.of_transition(sim, model.tables, rule, node)
            time = coins.unless_lost(rule, model.tables, clock, coin, since, time)
            if time < first:
                first, by = time, k
    return first, by
