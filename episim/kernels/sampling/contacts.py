"""Finding one's way among an edge's spells of contact, over all playings of a recording."""

import math
from typing import Any

import numpy as np

from episim.kernels.jit import Record, inline, outline, prefetch, wide
from episim.kernels.sampling import waits
from episim.kernels.sim import Contacts


@inline
def spell(contacts: Contacts, edge: int, time: float) -> tuple[float, float]:
    """The first spell of contact on an edge that ends after `time`."""
    repeat, k = _find(contacts, edge, time)
    shift = repeat * contacts.period if repeat < contacts.repeats else math.inf
    return contacts.spells[k, 0] + shift, contacts.spells[k, 1] + shift


@inline
def spell_number(contacts: Contacts, edge: int, time: float) -> int:
    """A whole number that tells that spell from the edge's others."""
    repeat, k = _find(contacts, edge, time)
    return repeat * len(contacts.spells) + k


@inline
def _find(contacts: Contacts, edge: int, time: float) -> tuple[int, Any]:
    """That spell's playing, which is `repeats` if there is none, and its place in `spells`."""
    k, last = wide(contacts.first_spell[edge]), contacts.first_spell[edge + 1]
    spells, repeat, count = contacts.spells, 0, last - contacts.first_spell[edge]
    if contacts.repeats > 1:
        repeat = int(
            min(max((time - contacts.totals[edge, 1]) / contacts.period, 0), contacts.repeats)
        )
    while repeat < contacts.repeats and contacts.totals[edge, 1] + repeat * contacts.period <= time:
        repeat += 1
    while count > 1 and repeat < contacts.repeats:  # no branch in here can be mispredicted
        half = count >> 1
        prefetch(spells, 2 * k + half)
        prefetch(spells, 2 * (k + half) + half)
        k += half * (spells[k + half - 1, 1] + repeat * contacts.period <= time)
        count -= half
    return repeat, k


@inline
def counts_contact_time(clock: Record, rule: Record) -> bool:
    """Whether an edge's budget is spent only during its contacts, and at one rate."""
    return rule.kind == waits.EXPONENTIAL and clock.time >= clock.isolated_until


@inline
def most_hazard(contacts: Any, clock: Record, rule: Record, edge: int) -> float:
    """A bound on what an edge's contacts can ever spend of its budget, before any factor."""
    if contacts is None:
        return math.inf
    if rule.clock == waits.RENEWAL or not counts_contact_time(clock, rule):
        return math.inf
    first, last = contacts.first_spell[edge], contacts.first_spell[edge + 1]
    for quarter in range(1, 4):  # where the search for the next spell will look first
        prefetch(contacts.spells, 2 * (first + ((last - first) * quarter >> 2)) - 1)
    left = clock.time < contacts.totals[edge, 1] + (contacts.repeats - 1) * contacts.period
    return rule.rate * contacts.totals[edge, 0] * contacts.repeats * left


@inline
def after_contact(contacts: Contacts, edge: int, span: tuple[float, float], length: float) -> float:
    """When an edge will have been in contact for that much longer, if that is within the `span`."""
    now, limit = span
    total, spells, met = contacts.totals[edge, 0], contacts.spells, contacts.met
    repeat, k = _find(contacts, edge, now)
    shift, last = repeat * contacts.period, contacts.first_spell[edge + 1] - 1
    length -= spells[k, 1] - max(now - shift, spells[k, 0])
    for _ in range(4):  # the next few spells are in the cache already, and often settle it
        if repeat >= contacts.repeats or spells[k, 0] + shift >= limit:
            return math.inf
        if length < 0:
            return max(shift + max(spells[k, 1] + length, spells[k, 0]), now)
        if k < last:
            k, length = k + 1, length - (spells[k + 1, 1] - spells[k + 1, 0])
    length += met[k]
    if length >= total:
        further = np.floor(length / total)
        repeat, length = repeat + int(min(further, contacts.repeats)), length - further * total
        k = contacts.first_spell[edge]
    if repeat >= contacts.repeats:
        return math.inf
    count = contacts.first_spell[edge + 1] - k
    while count > 1:
        half = count >> 1
        k, count = k + half * (met[k + half - 1] <= length), count - half
    return max(repeat * contacts.period + max(spells[k, 1] - (met[k] - length), spells[k, 0]), now)


@outline
def skip_periods(
    contacts: Contacts,
    tables: Any,
    rule: Record,
    edge: int,
    factor: float,
    now: float,
    budget: float,
) -> tuple[float, float]:
    """Where each contact starts the clock again, every playing of a recording is alike."""
    met = 0.0
    if contacts.repeats < 3:
        return now, budget
    for k in range(contacts.first_spell[edge], contacts.first_spell[edge + 1]):
        length = contacts.spells[k, 1] - contacts.spells[k, 0]
        if rule.kind == waits.FIXED and rule.scale < length:
            return now, budget
        met += factor * waits.cumulative(rule, tables, length)
    periods = np.floor(budget / met)
    if periods < 1:
        return now, budget
    if periods >= contacts.repeats:
        return math.inf, budget
    # To the end of the same contact, in the very arithmetic of `spell`.
    length = now - spell(contacts, edge, np.nextafter(now, -math.inf))[0]
    later = spell(contacts, edge, now - length / 2 + periods * contacts.period)[1]
    return later, max(budget - periods * met, 1e-300)
