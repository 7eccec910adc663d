"""What the two non-Markovian Gillespie algorithms share: sums over all emitters, and the choice.

Ages are written ``now - since + wait`` in that order, so that a tiny wait is not rounded away.
"""

from typing import Any

from episim.kernels.jit import inline, summing
from episim.kernels.paper import active
from episim.kernels.paper.active import Active
from episim.kernels.sampling import rng, waits
from episim.kernels.sim import Sim

ELSEWHERE, DRAWING, CHOOSING = range(3)  # values of clock.phase
_BLOCK = 128


@summing
def _weighted_age(since: Any, factor: Any, now: float) -> tuple[float, float]:
    ages, factors = 0.0, 0.0
    for k in range(len(since)):
        ages += factor[k] * (now - since[k])
        factors += factor[k]
    return ages, factors


@inline
def _sum(
    rule: Any, tables: Any, since: Any, factor: Any, now: float, wait: float, integral: bool
) -> float:
    """The emitters' total hazard after `wait`, or with `integral` all that they meet during it."""
    if rule.kind <= waits.SQUARE:
        ages, factors = _weighted_age(since, factor, now)
        if rule.kind == waits.EXPONENTIAL:
            return rule.rate * factors * (wait if integral else 1.0)
        scaled = wait * (2 * ages + wait * factors) if integral else 2 * (ages + wait * factors)
        return rule.rate * rule.rate * scaled
    total = 0.0
    for k in range(len(since)):
        age = now - since[k]
        if integral:
            met = waits.cumulative(rule, tables, age + wait) - waits.cumulative(rule, tables, age)
            total += factor[k] * met
        else:
            total += factor[k] * waits.hazard(rule, tables, age + wait)
    return total


@inline
def rule_sum(
    sim: Sim, work: Active, rule: Any, span: tuple[int, int], wait: float, integral: bool
) -> float:
    model, (first, last) = sim.model, span
    if rule.kind == waits.EXPONENTIAL and rule.group < len(model.exits) - 1:  # no factors here
        return rule.rate * (last - first) * (wait if integral else 1.0)
    since, factor = work.since[first:last], work.factor[first:last]
    return _sum(rule, model.tables, since, factor, sim.clock.time, wait, integral)


@inline
def total(sim: Sim, work: Active, wait: float, integral: bool) -> float:
    """The sum of all hazards after `wait`, or with `integral` the paper's -log Phi(wait)."""
    result = 0.0
    for k in range(len(sim.model.rules)):
        rule = sim.model.rules[k]
        first, last = active.span(work, rule)
        result += rule_sum(sim, work, rule, (first, last), wait, integral)
        sim.clock.fuel -= (last - first) * (10 if rule.kind > waits.SQUARE else 1) >> 1
    return result


@inline
def scan(sim: Sim, work: Active, r: int, wait: float, left: float) -> tuple[int, float]:
    """The member where the running sum of a rule's hazards passes `left`, or -1 and the rest."""
    rule = sim.model.rules[r]
    k, last = active.span(work, rule)
    stride = _BLOCK  # skip whole blocks, then look inside the one that holds the event
    while k < last:
        end = min(k + stride, last)
        hazard = rule_sum(sim, work, rule, (k, end), wait, False)
        if not hazard > left:
            left, k = left - hazard, end
        elif end == k + 1:
            return work.sets.members[k], 0.0
        else:
            stride = max(stride >> 4, 1)
    return -1, left


@inline
def fire(sim: Sim, work: Active, time: float) -> None:
    """Choose the event in proportion to the hazards after the wait, and carry it out."""
    wait, sim.clock.phase = sim.clock.value, CHOOSING
    left, rule, member = rng.uniform(sim.random) * total(sim, work, wait, False), -1, -1
    while member < 0 and rule + 1 < len(sim.model.rules):
        rule += 1
        member, left = scan(sim, work, rule, wait, left)
    sim.clock.phase = ELSEWHERE
    if member < 0:  # an approximate wait has outlasted every hazard
        sim.clock.time = time
    else:
        active.execute(sim, work, time, rule, member)
