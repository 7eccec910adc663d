"""nMGA-Approx for cooperative infection.

**The idea** is that of `nmga_approx`, with one hazard of infection for each susceptible node, which
its active edges' hazards combine into. **It is not exact,** for the same reason.

**The cost.** O(N) for an event: every hazard is worked out anew.
"""

from typing import NamedTuple

import numpy as np

from episim.kernels.jit import Floats, inline, summing
from episim.kernels.paper import active, edges, nmga, node_centric
from episim.kernels.paper.active import NO_EMITTER
from episim.kernels.paper.cooperative import power
from episim.kernels.paper.nmga_approx import staircase_wait
from episim.kernels.sampling import rng, waits
from episim.kernels.sampling.factors import weight
from episim.kernels.sampling.transmission import clock_start
from episim.kernels.sim import INFECTION, NO_NODE, RECOVERY, Sim


class Work(NamedTuple):
    emitters: active.Active  # recoveries, and the active edges that the nodes' hazards are made of
    hazards: Floats  # of infection, by node


def allocate(sim: Sim) -> Work:
    return Work(active.allocate(sim), np.empty(sim.n_nodes))


@inline
def start(sim: Sim, work: Work) -> None:
    active.start(sim, work.emitters)


@inline
def propose(sim: Sim, work: Work) -> float:
    recovery, infection = _totals(sim, work, 0.0)
    wait = staircase_wait(sim, work.emitters, recovery + infection)
    work.emitters.proposal.wait = wait
    return sim.clock.time + wait


@inline
def fire(sim: Sim, work: Work, time: float) -> None:
    wait = work.emitters.proposal.wait
    recovery, infection = _totals(sim, work, wait)
    point = rng.uniform(sim.random) * (recovery + infection)
    if point < recovery:
        rule = RECOVERY
        emitter, _ = nmga.scan(sim, work.emitters, RECOVERY, wait, point)
    else:
        rule = INFECTION
        node = node_centric.scan(work.hazards, point - recovery)
        emitter = NO_EMITTER if node == NO_NODE else _edge_into(sim, node, time)

    if emitter == NO_EMITTER:  # the wait has outlasted every hazard
        sim.clock.time = time
    else:
        active.execute(sim, work.emitters, time, rule, emitter)


@inline
def _totals(sim: Sim, work: Work, wait: float) -> tuple[float, float]:
    """The total hazards of recovery and of infection after `wait`. This also fills `hazards`."""
    model = sim.model
    emitters = work.emitters
    hazards = work.hazards
    now = sim.clock.time

    infection = model.rules[INFECTION]
    first, last = active.span(emitters, infection)
    since = emitters.since[first:last]
    factor = emitters.factor[first:last]
    target = emitters.node[first:last]
    exponent = 1 / model.sigma
    for node in range(len(hazards)):
        hazards[node] = 0.0
    for k in range(len(since)):
        hazard = factor[k] * waits.hazard(infection, model.tables, now - since[k] + wait)
        hazards[target[k]] += power(hazard, exponent)
    sim.progress.effort_left -= len(hazards) + len(since)

    recovery = model.rules[RECOVERY]
    first, last = active.span(emitters, recovery)
    of_recovery = nmga.rule_sum(sim, emitters, recovery, first, last, wait, nmga.HAZARD)
    return of_recovery, _raise_and_sum(hazards, model.sigma)


@summing
def _raise_and_sum(hazards: Floats, sigma: float) -> float:
    total = 0.0
    for node in range(len(hazards)):
        hazards[node] = power(hazards[node], sigma)
        total += hazards[node]
    return total


@inline
def _edge_into(sim: Sim, node: int, time: float) -> int:
    """The emitter of an active edge, drawn by its own hazard, in one pass."""
    rule = sim.model.rules[INFECTION]
    emitter = NO_EMITTER
    so_far = 0.0
    for k in range(edges.find_into(sim, node)):
        link = edges.found(sim, k)
        age = time - clock_start(sim, rule, link.source, node)
        factor = weight(sim.graph, link.edge, link.source, node)
        hazard = factor * waits.hazard(rule, sim.model.tables, age)
        so_far += hazard
        if rng.uniform(sim.random) * so_far < hazard:
            emitter = sim.n_nodes + link.edge
    return emitter
