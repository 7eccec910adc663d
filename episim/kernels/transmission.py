"""Tentative times of infection along one edge, for the methods that draw such times."""

import math
from typing import Any

from episim.kernels import waits
from episim.kernels.jit import inline, outline
from episim.kernels.sim import Schedule, Sim, clock_start, infection_by, weight


@inline
def draw_transmission(sim: Sim, edge: int, source: int, target: int, recovery: float) -> float:
    """When an active edge transmits. A time from the source's `recovery` on need not be exact."""
    rule, since = sim.model.rules[infection_by(sim, source)], clock_start(sim, source, target)
    if len(sim.schedule.first_spell):
        clock = since, sim.clock.time, recovery, weight(sim, edge), sim.model.since_contact
        time, steps = _during_contact(sim.schedule, edge, rule, sim.model.knots, sim.random, clock)
        sim.clock.fuel -= 20 * steps
        return time
    return waits.draw(rule, sim.model.knots, sim.random, since, sim.clock.time, weight(sim, edge))


@outline
def _during_contact(
    schedule: Schedule,
    edge: int,
    rule: Any,
    knots: Any,
    random: Any,
    clock: tuple[float, float, float, float, bool],
) -> tuple[float, int]:
    """Attempts come at the hazard's rate, and the first to fall inside a contact transmits."""
    since, now, recovery, factor, since_contact = clock
    begin, end = _spell(schedule, edge, now)
    steps = 1
    while begin < recovery:
        origin = max(since, begin) if since_contact else since
        attempt = waits.draw(rule, knots, random, origin, max(now, begin), factor)
        if attempt < end:
            return attempt, steps
        # Under rule 1 the next contact starts the clock again; under rule 2 the attempt stands.
        begin, end = _spell(schedule, edge, end if since_contact else attempt)
        if begin <= attempt < math.inf and not since_contact:
            return attempt, steps
        steps += 1
    return math.inf, steps


@inline
def _spell(schedule: Schedule, edge: int, time: float) -> tuple[float, float]:
    """The first spell of contact on an edge that ends after `time`."""
    first, last = schedule.first_spell[edge], schedule.first_spell[edge + 1]
    spells = schedule.spells
    earliest = int(min(max(time / schedule.period - 1, 0), schedule.repeats))
    for repeat in range(earliest, schedule.repeats):
        shift = repeat * schedule.period
        if spells[last - 1, 1] + shift > time:
            low, high = first, last - 1
            while low < high:
                middle = (low + high) >> 1
                if spells[middle, 1] + shift > time:
                    high = middle
                else:
                    low = middle + 1
            return spells[low, 0] + shift, spells[low, 1] + shift
    return math.inf, math.inf
