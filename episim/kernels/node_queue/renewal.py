"""The renewal clock: each edge of a source tries again and again, whatever its other end does.

Nothing else bears on when an edge tries. So its tries are drawn only when somebody asks for them.
"""

import math
from typing import Any

import numpy as np

from episim.kernels.jit import Record, inline, outline
from episim.kernels.sampling import rng, waits
from episim.kernels.sampling.contacts import spell
from episim.kernels.sampling.transmission import Link, exposure, isolation
from episim.kernels.sim import Graph, Sim

LAST, NEXT = range(2)  # the columns of `tries`


@inline
def begin(extras: Any, sim: Sim, source: int) -> None:
    """A node has entered its compartment, or the run begins with it there."""
    if extras is not None and len(extras.tries):
        model, graph, compartment = sim.model, sim.graph, sim.state[source]
        for slot in range(model.spreads[compartment + 1] - model.spreads[compartment]):
            for row in range(source, len(graph.stops), len(sim.state)):
                for edge in range(graph.starts[row], graph.stops[row]):
                    last = sim.since[source]
                    if len(extras.recorded):
                        last = max(last, extras.recorded[slot, edge])
                    extras.tries[slot, edge, LAST], extras.tries[slot, edge, NEXT] = last, math.nan


@inline
def next_try(extras: Any, sim: Sim, rule: Record, link: Link, now: float) -> float:
    """The first try from `now` on, or never if none can succeed."""
    if extras is None:
        return math.inf
    held, until = isolation(extras, sim.clock, rule, link, now)
    if held == 0 and until == math.inf:
        return math.inf
    tries = extras.tries[rule.number - sim.model.spreads[rule.compartment], link[0]]
    if now == sim.clock.acted and sim.since[link[1]] < now:
        now = np.nextafter(now, math.inf)
    known = max(tries[LAST], sim.clock.settled)  # until when it is known not to have tried again
    weight = _weight(sim.graph, rule, link[0])
    time = catch_up(rule, sim.model.tables, sim.random, tries, (known, now), weight)
    return time if _next_contact(sim.contacts, link[0], time) < math.inf else math.inf


@outline
def catch_up(
    rule: Record, tables: Any, random: Any, tries: Any, span: tuple[float, float], weight: float
) -> float:
    known, now = span
    while not tries[NEXT] >= now:
        if not math.isnan(tries[NEXT]):
            known = tries[LAST] = tries[NEXT]
        tries[NEXT] = waits.draw(rule, tables, random, tries[LAST], known, weight)
        if rule.kind == waits.FIXED and rule.chance < 1:
            had_its_turn = tries[NEXT] == known  # just before a change, or a resume
            if had_its_turn or rng.uniform(random) > rule.chance:
                tries[NEXT] = math.inf
    return tries[NEXT]


@inline
def succeeds(extras: Any, sim: Sim, rule: Record, link: Link, now: float) -> bool:
    """Spend the try that is due. Every factor but the edge's weight is a chance."""
    if extras is None:
        return True
    if rule.clock != waits.RENEWAL:
        return True
    tries = extras.tries[rule.number - sim.model.spreads[rule.compartment], link[0]]
    tries[LAST], tries[NEXT], sim.clock.time = now, math.nan, now
    chance = exposure(sim, rule, link) / _weight(sim.graph, rule, link[0])
    chance *= isolation(extras, sim.clock, rule, link, now)[0]
    return _next_contact(sim.contacts, link[0], now) <= now and rng.uniform(sim.random) < chance


@inline
def _weight(graph: Graph, rule: Record, edge: int) -> float:
    return graph.weights[edge] if rule.infects and len(graph.weights) else 1.0


@inline
def _next_contact(contacts: Any, edge: int, time: float) -> float:
    return time if contacts is None else spell(contacts, edge, time)[0]
