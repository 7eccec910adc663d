"""nMGA-Approx for cooperative infection. An event costs O(N): every hazard is worked out anew."""

from typing import Any

import numpy as np

from episim.kernels import groups, nmga, rng, waits
from episim.kernels.cooperative import power
from episim.kernels.jit import inline
from episim.kernels.nmga_approx import staircase_wait
from episim.kernels.sim import INFECTION, RECOVERY, Sim
from episim.kernels.structs import Struct


class Work(Struct):
    emitters: groups.Groups  # recoveries, and the active edges that the nodes' hazards are made of
    hazards: Any  # of infection, by node


def allocate(sim: Sim) -> Work:
    return Work(groups.allocate(sim), np.empty(len(sim.state)))


@inline
def start(sim: Sim, work: Work) -> None:
    groups.start(sim, work.emitters)


@inline
def _hazard(sim: Sim, emitters: groups.Groups, rule: Any, k: int, wait: float) -> float:
    age = sim.clock.time - emitters.since[k] + wait
    return emitters.factor[k] * waits.hazard(rule, sim.model.knots, age)


@inline
def _target(sim: Sim, emitters: groups.Groups, k: int) -> int:
    return sim.graph.targets[emitters.sets.members[k] - len(sim.state)]


@inline
def _totals(sim: Sim, work: Work, wait: float) -> tuple[float, float]:
    """The total hazards of recovery and of infection after `wait`."""
    model, emitters = sim.model, work.emitters
    rule = model.rules[INFECTION]
    first, last = groups.span(emitters, rule)
    for node in range(len(sim.state)):
        work.hazards[node] = 0.0
    for k in range(first, last):
        work.hazards[_target(sim, emitters, k)] += power(
            _hazard(sim, emitters, rule, k, wait), 1 / model.sigma
        )
    infection = 0.0
    for node in range(len(sim.state)):
        work.hazards[node] = power(work.hazards[node], model.sigma)
        infection += work.hazards[node]
    sim.clock.fuel -= len(sim.state) + last - first
    first, last = groups.span(emitters, model.rules[RECOVERY])
    recovery = nmga.rule_sum(
        model, emitters, model.rules[RECOVERY], first, last, sim.clock.time, wait, False
    )
    return recovery, infection


@inline
def propose(sim: Sim, work: Work) -> tuple[float, float]:
    recovery, infection = _totals(sim, work, 0.0)
    wait = staircase_wait(sim, work.emitters, recovery + infection)
    return sim.clock.time + wait, wait


@inline
def fire(sim: Sim, work: Work, time: float, wait: float) -> None:
    recovery, infection = _totals(sim, work, wait)
    left, rule, node = rng.uniform(sim.random) * (recovery + infection), RECOVERY, -1
    if left >= recovery:
        left, rule = left - recovery, INFECTION
        while left >= 0 and node + 1 < len(sim.state):
            node += 1
            left -= work.hazards[node]
    # Among the recoveries, or among the edges into that node, draw one by its own hazard.
    chosen, seen = -1, 0.0
    first, last = groups.span(work.emitters, sim.model.rules[rule])
    for k in range(first, last):
        if rule == RECOVERY or _target(sim, work.emitters, k) == node:
            hazard = _hazard(sim, work.emitters, sim.model.rules[rule], k, wait)
            seen += hazard
            if rule == RECOVERY and seen > left:
                chosen = k
                break
            if rule == INFECTION and rng.uniform(sim.random) * seen < hazard:
                chosen = k
    if chosen < 0:
        sim.clock.time = time
    else:
        groups.execute(sim, work.emitters, time, rule, work.emitters.sets.members[chosen])
