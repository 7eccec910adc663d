"""The active emitters, in one dense set for each kind. The methods without a queue share this.

Set c holds the nodes in compartment c, if it has transitions. Set C + c holds the active edges
out of such nodes, where C is the number of compartments; edge e is stored as n + e.
"""

from typing import Any, NamedTuple

import numpy as np

from episim.kernels import sets
from episim.kernels.jit import inline
from episim.kernels.sim import Sim
from episim.kernels.steps import (
    active_edges,
    clock_start,
    edges_out,
    found_edge,
    has_exits,
    infection_by,
    move,
    outcome,
    weight,
)
from episim.results.log import NOBODY


class Active(NamedTuple):
    sets: sets.Sets
    since: Any  # beside each member: when its wait began; empty if the method needs no ages
    factor: Any  # the factor on its hazard
    node: Any  # and the node that it acts on


def allocate(sim: Sim, ages: bool = True) -> Active:
    n, edges = len(sim.state), len(sim.graph.targets)
    capacities = np.append(
        n * (np.diff(sim.model.exits) > 0), edges * (np.diff(sim.model.spreads) > 0)
    )
    size = capacities.sum() if ages else 0
    beside = np.empty(size), np.empty(size), np.empty(size, np.uint32)
    return Active(sets.allocate(n + edges, capacities), *beside)


@inline
def start(sim: Sim, active: Active) -> None:
    sets.clear(active.sets)
    for node in range(len(sim.state)):
        _create(sim, active, node, edges_out(sim, node))


@inline
def span(active: Active, rule: Any) -> tuple[int, int]:
    """The indices of the members that a rule applies to."""
    first = active.sets.first[rule.group]
    return first, first + active.sets.sizes[rule.group]


@inline
def execute(sim: Sim, active: Active, time: float, rule: int, member: int) -> None:
    node, source = member, NOBODY
    if member >= len(sim.state):
        edge = member - len(sim.state)
        node, source = sim.graph.targets[edge], sim.graph.sources[edge]
    _remove(sim, active, node)
    move(sim, time, node, outcome(sim, rule), source)
    _create(sim, active, node, active_edges(sim, node))


@inline
def _create(sim: Sim, active: Active, node: int, n_found: int) -> None:
    if has_exits(sim, node):
        k = sets.add(active.sets, sim.state[node], node)
        if len(active.since):
            active.since[k], active.factor[k], active.node[k] = sim.since[node], 1.0, node
    for found in range(n_found):
        edge, source, target = found_edge(sim, found)
        group = len(sim.model.exits) - 1 + sim.state[source]
        k = sets.add(active.sets, group, len(sim.state) + edge)
        if len(active.since):
            rule = sim.model.rules[infection_by(sim, source)]
            active.since[k] = clock_start(sim.since, sim.places, rule, source, target)
            active.factor[k], active.node[k] = weight(sim.graph, edge, source, target), target


@inline
def _remove(sim: Sim, active: Active, node: int) -> None:
    if has_exits(sim, node):
        _discard(active, np.int64(sim.state[node]), node)
    for found in range(active_edges(sim, node)):
        edge, source, _ = found_edge(sim, found)
        _discard(active, len(sim.model.exits) - 1 + sim.state[source], len(sim.state) + edge)


@inline
def _discard(active: Active, group: Any, member: int) -> None:
    hole, last = sets.remove(active.sets, group, member)
    if len(active.since):
        active.since[hole], active.factor[hole] = active.since[last], active.factor[last]
        active.node[hole] = active.node[last]
