"""How the node queue gives edges their times, and takes them back.

When a node becomes a source it *pushes* a time along each edge; when it becomes receptive it
*pulls* one from each source next to it. A target keeps only its earliest. If a source is taken away
early, what it pushed is made void, and the target pulls again from that time on: until then its
other edges are known to stay quiet, so to pull from now would be wrong.
"""

import math
from typing import Any

import numpy as np

from episim.kernels.jit import Record, Records, inline, prefetch, wide
from episim.kernels.node_queue import calendar, renewal
from episim.kernels.node_queue.calendar import VOID, Calendar
from episim.kernels.sampling import rng, waits
from episim.kernels.sampling.contacts import most_hazard
from episim.kernels.sampling.transmission import (
    Link,
    exposure,
    most_exposure,
    most_isolation,
    transmission,
)
from episim.kernels.sim import TIMED, Sim
from episim.kernels.steps import in_edge, is_at, is_source, together

FOUND = np.dtype([("edge", "i8"), ("budget", "f8")])
_FEW = 0.1  # below this chance to fire, it pays to skip edges


@inline
def push(sim: Sim, queue: Calendar, found: Records, source: int) -> None:
    model, now = sim.model, sim.clock.time
    compartment, since = sim.state[source], sim.since[source]
    limit = min(queue.nodes[source].exit, sim.clock.horizon)
    for number in range(model.spreads[compartment], model.spreads[compartment + 1]):
        rule, ahead = model.rules[number], math.inf
        if rule.clock == waits.SINCE_INFECTION and rule.inner < waits.STEPS:
            ahead = waits.cumulative(rule, model.tables, limit - since)
            ahead -= waits.cumulative(rule, model.tables, now - since)
        for layer in range(len(model.layers)):
            if model.modes[number, layer] == TIMED and is_at(sim.places, source, layer):
                for k in range(_shortlist(sim, queue, found, rule, source, layer, ahead)):
                    target = wide(sim.graph.targets[found[k].edge])
                    link = found[k].edge, source, target, model.layers[layer]
                    span = now, min(limit, queue.nodes[target].time)
                    time = _offer(sim, queue, rule, link, span, found[k].budget)
                    if time < math.inf:
                        calendar.schedule(queue, target, time)


@inline
def _shortlist(
    sim: Sim, queue: Calendar, found: Records, rule: Record, source: int, layer: int, ahead: float
) -> int:
    """List the edges that may fire: the hazard `ahead` can spend their exponential budget.

    Laid end to end, the edges' stretches from 0 to `cap` hold a Poisson process. So where few
    fire, one draw leads past all that do not, to the next that may and to its budget.
    """
    graph, clock, row, count = sim.graph, sim.clock, layer * len(sim.state) + source, 0
    boost = most_isolation(clock)
    cap = ahead * most_exposure(sim, rule, source, layer) * boost
    edge, last = wide(graph.starts[row]), graph.stops[row]
    while edge < last:
        budget = rng.exponential(sim.random)
        if not cap > _FEW:
            if not budget < cap * (last - edge):
                break
            passed = min(int(budget / cap), last - edge - 1)
            edge, budget = edge + passed, max(budget - passed * cap, 1e-300)
        link = edge, source, wide(graph.targets[edge]), sim.model.layers[layer]
        hazard = min(ahead, most_hazard(sim.contacts, clock, rule, edge)) * boost
        prefetch(queue.nodes, link[2])
        _fetch_isolations(sim.extras, link)
        # Writing every edge and counting only some avoids a branch that cannot be predicted.
        found[count].edge, found[count].budget = edge, budget
        count += budget < hazard * exposure(sim, rule, link)
        edge += 1
    clock.fuel -= count
    return count


@inline
def _fetch_isolations(extras: Any, link: Link) -> None:
    if extras is not None:
        for node in link[1], link[2]:
            prefetch(extras.isolation, 2 * (link[3] * extras.isolation.shape[1] + node))


@inline
def pull(sim: Sim, queue: Calendar, found: Records, target: int, now: float) -> None:
    """Queue a node for the earlier of its own transition and what its edges bring from `now`."""
    model, graph, entry = sim.model, sim.graph, queue.nodes[target]
    entry.rule = entry.exit_rule
    earliest = entry.exit
    for layer in range(len(model.layers)):
        row, count = layer * len(sim.state) + target, 0
        if model.timed[layer] and is_at(sim.places, target, layer):
            for k in range(graph.in_starts[row], graph.in_stops[row]):
                prefetch(queue.nodes, graph.in_sources[k])
                found[count].edge = k
                count += is_source(sim, graph.in_sources[k])
            sim.clock.fuel -= graph.in_stops[row] - graph.in_starts[row]
        for k in range(count):
            source = wide(graph.in_sources[found[k].edge])
            link = wide(in_edge(graph, found[k].edge)), source, target, model.layers[layer]
            limit = min(queue.nodes[source].exit, sim.clock.horizon)
            compartment = sim.state[source]
            for number in range(model.spreads[compartment], model.spreads[compartment + 1]):
                if model.modes[number, layer] == TIMED:
                    span, budget = (now, min(limit, earliest)), rng.exponential(sim.random)
                    time = _offer(sim, queue, model.rules[number], link, span, budget)
                    earliest = min(earliest, time)
    calendar.schedule(queue, target, earliest)


@inline
def _offer(
    sim: Sim, queue: Calendar, rule: Record, link: Link, span: tuple[float, float], budget: float
) -> float:
    """Draw an edge's time, or never if that is past the `span`. The target notes a finite one."""
    edge, source, target, layer = link
    now, limit = span
    factor = exposure(sim, rule, link)
    if not (factor and now < limit and source != target and together(sim.places, source, target)):
        return math.inf
    if rule.clock == waits.RENEWAL:
        time = renewal.next_try(sim.extras, sim, rule, link, now)
    else:
        time = transmission(sim, rule, link, span, factor, budget)
    if not time < limit:
        return math.inf
    entry = queue.nodes[target]
    entry.rule, entry.edge, entry.source, entry.layer = rule.number, edge, source, layer
    return time


@inline
def withdraw(sim: Sim, queue: Calendar, source: int) -> None:
    model, graph = sim.model, sim.graph
    for layer in range(len(model.layers)):
        if model.timed[layer]:
            row = layer * len(sim.state) + source
            for edge in range(graph.starts[row], graph.stops[row]):
                entry = queue.nodes[graph.targets[edge]]
                if entry.source == source and entry.time < entry.exit:
                    entry.rule = VOID
