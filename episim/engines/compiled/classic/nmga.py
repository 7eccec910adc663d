"""What the two non-Markovian Gillespie algorithms share: sums over all emitters, and the choice.

Ages are written ``now - since + wait`` in that order, so that a tiny wait is not rounded away.
"""

from typing import Any

from episim.engines.compiled.classic import active
from episim.engines.compiled.classic.active import NO_EMITTER, Active
from episim.engines.compiled.jit import Floats, Record, inline, summing
from episim.engines.compiled.sampling import rng, waits
from episim.engines.compiled.sim import Sim

ELSEWHERE, DRAWING, CHOOSING = range(3)  # the values of `proposal.step`
HAZARD, INTEGRAL = False, True  # what to add up: the hazard after a wait, or all of it during that
FOR_EVER = 1e100  # a wait whose square is still finite

_BLOCK = 128  # emitters that a scan passes over at once,
_NARROWING = 16  # and by how much that shrinks inside the block that holds the event
_EFFORT_OF_A_HAZARD = 10  # for one without a sum in closed form


@inline
def is_linear(rule: Record) -> bool:
    """Whether its hazard is linear in age, so that the sum of the ages will do for them all."""
    return rule.kind == waits.EXPONENTIAL or rule.kind == waits.SQUARE


@summing
def _weighted_ages(since: Floats, factor: Floats, now: float) -> tuple[float, float]:
    ages = 0.0
    factors = 0.0
    for k in range(len(since)):
        ages += factor[k] * (now - since[k])
        factors += factor[k]
    return ages, factors


@inline
def _sum(
    rule: Record,
    tables: Any,
    since: Floats,
    factor: Floats,
    now: float,
    wait: float,
    integral: bool,
) -> float:
    if is_linear(rule):
        ages, factors = _weighted_ages(since, factor, now)
        if rule.kind == waits.EXPONENTIAL:
            return rule.rate * factors * (wait if integral else 1.0)
        scaled = wait * (2 * ages + wait * factors) if integral else 2 * (ages + wait * factors)
        return rule.rate * rule.rate * scaled

    result = 0.0
    for k in range(len(since)):
        age = now - since[k]
        if integral:
            used = waits.cumulative(rule, tables, age + wait) - waits.cumulative(rule, tables, age)
            result += factor[k] * used
        else:
            result += factor[k] * waits.hazard(rule, tables, age + wait)
    return result


@inline
def rule_sum(
    sim: Sim, work: Active, rule: Record, first: int, last: int, wait: float, integral: bool
) -> float:
    """The HAZARD or the INTEGRAL of some of a rule's emitters."""
    is_transition = rule.number < sim.model.n_transitions
    if is_transition and rule.kind == waits.EXPONENTIAL:  # all alike, since they have no factors
        return rule.rate * (last - first) * (wait if integral else 1.0)
    since = work.since[first:last]
    factor = work.factor[first:last]
    return _sum(rule, sim.model.tables, since, factor, sim.clock.time, wait, integral)


@inline
def total(sim: Sim, work: Active, wait: float, integral: bool) -> float:
    """The same of all emitters. The INTEGRAL is the paper's -log Phi(wait)."""
    result = 0.0
    for number in range(len(sim.model.rules)):
        rule = sim.model.rules[number]
        first, last = active.span(work, rule)
        result += rule_sum(sim, work, rule, first, last, wait, integral)
        sim.progress.effort_left -= (last - first) * (1 if is_linear(rule) else _EFFORT_OF_A_HAZARD)
    return result


@inline
def scan(sim: Sim, work: Active, number: int, wait: float, left: float) -> tuple[int, float]:
    """Where the running sum of a rule's hazards passes `left`; or NO_EMITTER, and the rest."""
    rule = sim.model.rules[number]
    first, last = active.span(work, rule)
    stride = _BLOCK
    while first < last:
        end = min(first + stride, last)
        hazard = rule_sum(sim, work, rule, first, end, wait, HAZARD)
        if not hazard > left:
            left -= hazard
            first = end
        elif end == first + 1:
            return work.sets.members[first], 0.0
        else:
            stride = max(stride // _NARROWING, 1)
    return NO_EMITTER, left


@inline
def fire(sim: Sim, work: Active, time: float) -> None:
    """Choose the event in proportion to the hazards after the wait, and carry it out."""
    work.proposal.step = CHOOSING
    wait = work.proposal.wait
    left = rng.uniform(sim.random) * total(sim, work, wait, HAZARD)
    rule = -1
    emitter = NO_EMITTER
    while emitter == NO_EMITTER and rule + 1 < len(sim.model.rules):
        rule += 1
        emitter, left = scan(sim, work, rule, wait, left)
    work.proposal.step = ELSEWHERE

    if emitter == NO_EMITTER:  # an approximate wait has outlasted every hazard
        sim.clock.time = time
    else:
        active.execute(sim, work, time, rule, emitter)
