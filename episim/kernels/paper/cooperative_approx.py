"""nMGA-Approx for cooperative infection. An event costs O(N): every hazard is worked out anew."""

from typing import Any, NamedTuple

import numpy as np

from episim.kernels.jit import inline, summing
from episim.kernels.paper import active, nmga
from episim.kernels.paper.cooperative import power
from episim.kernels.paper.nmga_approx import staircase_wait
from episim.kernels.paper.node_centric import scan
from episim.kernels.sampling import rng, waits
from episim.kernels.sim import INFECTION, RECOVERY, Sim
from episim.kernels.steps import clock_start, edges_in, found_edge, weight


class Work(NamedTuple):
    emitters: active.Active  # recoveries, and the active edges that the nodes' hazards are made of
    hazards: Any  # of infection, by node


def allocate(sim: Sim) -> Work:
    return Work(active.allocate(sim), np.empty(len(sim.state)))


@inline
def start(sim: Sim, work: Work) -> None:
    active.start(sim, work.emitters)


@summing
def _combine(hazards: Any, sigma: float) -> float:
    total = 0.0
    for node in range(len(hazards)):
        hazards[node] = power(hazards[node], sigma)
        total += hazards[node]
    return total


@inline
def _totals(sim: Sim, work: Work, wait: float) -> tuple[float, float]:
    """The total hazards of recovery and of infection after `wait`."""
    model, emitters, hazards, now = sim.model, work.emitters, work.hazards, sim.clock.time
    rule, exponent = model.rules[INFECTION], 1 / model.sigma
    first, last = active.span(emitters, rule)
    since, factor = emitters.since[first:last], emitters.factor[first:last]
    target = emitters.node[first:last]
    for node in range(len(hazards)):
        hazards[node] = 0.0
    for k in range(len(since)):
        hazard = factor[k] * waits.hazard(rule, model.tables, now - since[k] + wait)
        hazards[target[k]] += power(hazard, exponent)
    sim.clock.fuel -= len(hazards) + len(since)
    rule = model.rules[RECOVERY]
    recovery = nmga.rule_sum(sim, emitters, rule, active.span(emitters, rule), wait, False)
    return recovery, _combine(hazards, model.sigma)


@inline
def propose(sim: Sim, work: Work) -> float:
    recovery, infection = _totals(sim, work, 0.0)
    wait = sim.clock.value = staircase_wait(sim, work.emitters, recovery + infection)
    return sim.clock.time + wait


@inline
def fire(sim: Sim, work: Work, time: float) -> None:
    wait = sim.clock.value
    recovery, infection = _totals(sim, work, wait)
    left, rule, member = rng.uniform(sim.random) * (recovery + infection), RECOVERY, -1
    if left < recovery:
        member = nmga.scan(sim, work.emitters, RECOVERY, wait, left)[0]
    else:
        node = scan(work.hazards, left - recovery)
        rule, member = INFECTION, _edge_into(sim, node, time) if node >= 0 else -1
    if member < 0:
        sim.clock.time = time
    else:
        active.execute(sim, work.emitters, time, rule, member)


@inline
def _edge_into(sim: Sim, node: int, time: float) -> int:
    """The emitter of an active edge, drawn by its own hazard."""
    rule, member, seen = sim.model.rules[INFECTION], -1, 0.0
    for k in range(edges_in(sim, node)):
        edge, source, _ = found_edge(sim, k)
        age = time - clock_start(sim.since, sim.places, rule, source, node)
        hazard = weight(sim.graph, edge, source, node) * waits.hazard(rule, sim.model.tables, age)
        seen += hazard
        if rng.uniform(sim.random) * seen < hazard:
            member = len(sim.state) + edge
    return member
