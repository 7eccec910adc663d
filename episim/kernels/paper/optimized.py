"""Optimized GA: emitters of equal rate are one set, and the event is a uniform draw from a set.

An event costs O(k) for degree k, whatever the size of the network. It needs exponential waits and
no weights.
"""

from typing import Any

from episim.kernels import sets
from episim.kernels.jit import inline
from episim.kernels.paper import active
from episim.kernels.sampling import rng
from episim.kernels.sim import Sim

start = active.start


def allocate(sim: Sim) -> active.Active:
    return active.allocate(sim, ages=False)


@inline
def total_rate(rules: Any, members: sets.Sets) -> float:
    total = 0.0
    for k in range(len(rules)):
        total += rules[k].rate * members.sizes[rules[k].group]
    return total


@inline
def choose_rule(rules: Any, members: sets.Sets, target: float) -> int:
    """The rule at which the running sum of `total_rate` passes a target below that total."""
    total, passed = 0.0, 0
    for k in range(len(rules)):
        total += rules[k].rate * members.sizes[rules[k].group]
        passed += total <= target
    return passed


@inline
def propose(sim: Sim, work: active.Active) -> float:
    total = sim.clock.value = total_rate(sim.model.rules, work.sets)
    return sim.clock.time + rng.exponential(sim.random) / total


@inline
def fire(sim: Sim, work: active.Active, time: float) -> None:
    rule = choose_rule(sim.model.rules, work.sets, rng.uniform(sim.random) * sim.clock.value)
    member = sets.choice(work.sets, sim.model.rules[rule].group, sim.random)
    active.execute(sim, work, time, rule, member)
