"""Finds the active edges at a node, and lists them in `sim.found`.

The paper's methods run one infection for each infectious compartment, of the susceptible only, and
on one layer at a time.
"""

from episim.engines.compiled.commuters import row_of, together
from episim.engines.compiled.jit import inline, wide
from episim.engines.compiled.sampling import rng
from episim.engines.compiled.sampling.factors import Link, weight
from episim.engines.compiled.sampling.transmission import transmission
from episim.engines.compiled.sim import NO_RULE, SUSCEPTIBLE, Sim
from episim.engines.compiled.steps import in_edge, is_source

EDGE, SOURCE, TARGET = range(3)  # the columns of `sim.found`


@inline
def infection_by(sim: Sim, node: int) -> int:
    """The rule by which a node infects, or NO_RULE."""
    return sim.model.first_contagion[sim.compartment[node]] if is_source(sim, node) else NO_RULE


@inline
def find_at(sim: Sim, node: int) -> int:
    """List the active edges at a node, whichever end it is. Returns their number."""
    if sim.compartment[node] == SUSCEPTIBLE:
        return find_into(sim, node)
    return find_out_of(sim, node)


@inline
def find_out_of(sim: Sim, source: int) -> int:
    if not is_source(sim, source):
        return 0
    graph = sim.graph
    row = row_of(sim.commuters, source)
    count = 0
    for edge in range(graph.starts[row], graph.stops[row]):
        # Writing every edge and counting only some avoids a branch that cannot be predicted.
        target = graph.targets[edge]
        sim.found[count, EDGE] = edge
        sim.found[count, SOURCE] = source
        sim.found[count, TARGET] = target
        count += (
            (sim.compartment[target] == SUSCEPTIBLE)
            & together(sim.commuters, source, target)
            & (weight(graph, edge, source, target) > 0)
        )
    sim.progress.effort_left -= graph.stops[row] - graph.starts[row]
    return count


@inline
def find_into(sim: Sim, target: int) -> int:
    graph = sim.graph
    row = row_of(sim.commuters, target)
    count = 0
    for incoming in range(graph.in_starts[row], graph.in_stops[row]):
        source = graph.in_sources[incoming]
        edge = in_edge(graph, incoming)
        sim.found[count, EDGE] = edge
        sim.found[count, SOURCE] = source
        sim.found[count, TARGET] = target
        count += (
            is_source(sim, source)
            & together(sim.commuters, target, source)
            & (weight(graph, edge, source, target) > 0)
        )
    sim.progress.effort_left -= graph.in_stops[row] - graph.in_starts[row]
    return count


@inline
def found(sim: Sim, k: int) -> Link:
    """The k-th of the edges that were listed last."""
    return Link(sim.found[k, EDGE], sim.found[k, SOURCE], sim.found[k, TARGET], wide(0))


@inline
def draw_infection(sim: Sim, link: Link, limit: float) -> float:
    """When an active edge transmits. A time from `limit` on need not be exact."""
    rule = sim.model.rules[infection_by(sim, link.source)]
    factor = weight(sim.graph, link.edge, link.source, link.target)
    return transmission(sim, rule, link, sim.clock.time, limit, factor, rng.exponential(sim.random))
