"""The emitters that exist now, in one dense set for each rule's `group`.

The methods without a queue share this. With C compartments and n nodes:

    set c        the nodes in compartment c, if any transition leaves it
    set C + c    the active edges out of the nodes in c; edge e is held as n + e

Between events the sets hold exactly those, and the arrays beside them are in the same order.
"""

from typing import Any, NamedTuple

import numpy as np

from episim.engines.compiled import sets
from episim.engines.compiled.classic import active_edges
from episim.engines.compiled.jit import Floats, Ints, Record, inline, record_of, wide
from episim.engines.compiled.sampling.factors import weight
from episim.engines.compiled.sampling.transmission import clock_start
from episim.engines.compiled.sim import Sim
from episim.engines.compiled.steps import draw_outcome, has_exits, move
from episim.results.log import NOBODY

NO_EMITTER = -1

# What `propose` leaves for `fire`. Each method uses only some of these.
_PROPOSAL = np.dtype(
    [
        ("emitter", "i8"),  # First Reaction: the winner,
        ("rule", "i8"),  # and its rule
        ("total_rate", "f8"),  # the optimized GA
        ("wait", "f8"),  # nMGA: the time to the event,
        ("step", "i8"),  # and which of its steps it is in, for `paper.timing` to sample
    ]
)


class Active(NamedTuple):
    sets: sets.Sets
    since: Floats  # beside each member: when its wait began; empty if the method needs no ages
    factor: Floats  # the factor on its hazard
    node: Ints  # and the node that it acts on
    proposal: Record


def allocate(sim: Sim, ages: bool = True) -> Active:
    n_edges = len(sim.graph.targets)
    can_leave = np.diff(sim.model.first_transition) > 0
    can_infect = np.diff(sim.model.first_contagion) > 0
    capacities = np.append(sim.n_nodes * can_leave, n_edges * can_infect)
    size = capacities.sum() if ages else 0
    return Active(
        sets=sets.allocate(sim.n_nodes + n_edges, capacities),
        since=np.empty(size),
        factor=np.empty(size),
        node=np.empty(size, np.uint32),
        proposal=record_of(_PROPOSAL),
    )


@inline
def start(sim: Sim, active: Active) -> None:
    sets.clear(active.sets)
    for node in range(sim.n_nodes):
        _create(sim, active, node, active_edges.find_out_of(sim, node))


@inline
def span(active: Active, rule: Record) -> tuple[int, int]:
    """From where up to where the members are that a rule applies to."""
    first = active.sets.first[rule.group]
    return first, first + active.sets.sizes[rule.group]


@inline
def execute(sim: Sim, active: Active, time: float, rule: int, emitter: int) -> None:
    """The paper's three steps: remove the emitters at the node, change it, and create new ones."""
    node = wide(emitter)
    source = NOBODY
    if emitter >= sim.n_nodes:
        edge = emitter - sim.n_nodes
        node = wide(sim.graph.targets[edge])
        source = sim.graph.sources[edge]
    _remove(sim, active, node)
    move(sim, time, node, draw_outcome(sim, rule), source)
    _create(sim, active, node, active_edges.find_at(sim, node))


@inline
def _edges_group(sim: Sim, source: int) -> int:
    n_compartments = len(sim.model.first_transition) - 1
    return n_compartments + sim.compartment[source]


@inline
def _create(sim: Sim, active: Active, node: int, n_found: int) -> None:
    """A node's own emitter, and one for each of the edges that were just found."""
    keeps_ages = len(active.since) > 0
    if has_exits(sim, node):
        place = sets.add(active.sets, wide(sim.compartment[node]), node)
        if keeps_ages:
            active.since[place] = sim.since[node]
            active.factor[place] = 1.0
            active.node[place] = node
    for k in range(n_found):
        link = active_edges.found(sim, k)
        place = sets.add(active.sets, _edges_group(sim, link.source), sim.n_nodes + link.edge)
        if keeps_ages:
            rule = sim.model.rules[active_edges.infection_by(sim, link.source)]
            active.since[place] = clock_start(sim, rule, link.source, link.target)
            active.factor[place] = weight(sim.graph, link.edge, link.source, link.target)
            active.node[place] = link.target


@inline
def _remove(sim: Sim, active: Active, node: int) -> None:
    if has_exits(sim, node):
        _discard(active, wide(sim.compartment[node]), node)
    for k in range(active_edges.find_at(sim, node)):
        link = active_edges.found(sim, k)
        _discard(active, _edges_group(sim, link.source), sim.n_nodes + link.edge)


@inline
def _discard(active: Active, group: Any, emitter: int) -> None:
    hole, last = sets.remove(active.sets, group, emitter)
    if len(active.since):
        active.since[hole] = active.since[last]
        active.factor[hole] = active.factor[last]
        active.node[hole] = active.node[last]
