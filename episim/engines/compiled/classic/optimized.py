"""The optimized Gillespie algorithm.

**The idea.** Emitters of equal rate are one set. Choose a set in proportion to its rate times its
size, and then a member of it uniformly.

**Why it is exact.** Each emitter is chosen in proportion to its rate, after an exponential wait at
the sum of all rates. That needs exponential waits, and no weights.

**The cost.** O(k) for an event, whatever the size of the network.
"""

from episim.engines.compiled import sets
from episim.engines.compiled.classic import active
from episim.engines.compiled.jit import Records, inline
from episim.engines.compiled.sampling import rng
from episim.engines.compiled.sim import Sim

start = active.start


def allocate(sim: Sim) -> active.Active:
    return active.allocate(sim, ages=False)


@inline
def total_rate(rules: Records, members: sets.Sets) -> float:
    total = 0.0
    for k in range(len(rules)):
        total += rules[k].rate * members.sizes[rules[k].group]
    return total


@inline
def choose_rule(rules: Records, members: sets.Sets, point: float) -> int:
    """The rule at which the running sum of `total_rate` passes a point below that total."""
    total = 0.0
    n_passed = 0
    for k in range(len(rules)):
        total += rules[k].rate * members.sizes[rules[k].group]
        n_passed += total <= point
    return n_passed


@inline
def propose(sim: Sim, work: active.Active) -> float:
    total = total_rate(sim.model.rules, work.sets)
    work.proposal.total_rate = total
    return sim.clock.time + rng.exponential(sim.random) / total


@inline
def fire(sim: Sim, work: active.Active, time: float) -> None:
    point = rng.uniform(sim.random) * work.proposal.total_rate
    rule = choose_rule(sim.model.rules, work.sets, point)
    emitter = sets.choice(work.sets, sim.model.rules[rule].group, sim.random)
    active.execute(sim, work, time, rule, emitter)
