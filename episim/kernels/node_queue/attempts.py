"""Attempts, which the node queue makes in layers whose edges are many and seldom fire.

Under the default clock, a source's attempts over all its edges are one Poisson process. So it has
one entry in the queue, whatever its degree. The attempts come as if every edge had the largest
factor that any can have, the *bound*. Each picks an edge, and succeeds with the chance of that
edge's factor over the bound: this is exact thinning. No change at the target costs anything, so a
group of a million is no more work than a small one.

An attempt must be judged by the bound under which it was drawn. So whenever a source's bound
changes, its next attempt is drawn again: also if none was coming, or only those with one coming
would be put at risk of losing it. Where the bound is far too high, `surveys` lowers it.
"""

import math
from typing import Any

from episim.kernels.jit import Record, inline, outline, wide
from episim.kernels.node_queue import calendar, surveys
from episim.kernels.node_queue.calendar import VOID, Calendar
from episim.kernels.sampling import rng, waits
from episim.kernels.sampling.transmission import (
    Link,
    exposure,
    isolation,
    most_at_targets,
    source_factor,
)
from episim.kernels.sim import TRIED, Sim
from episim.kernels.steps import is_source


@inline
def begin(extras: Any, sim: Sim, queue: Calendar, source: int, now: float) -> None:
    """Have a source draw its next attempt anew."""
    if extras is not None and extras.makes_attempts:
        calendar.void(queue, len(sim.state) + source, now)


@inline
def _bound(
    sim: Sim, work: Any, rule: Record, source: int, layer: int, now: float
) -> tuple[float, float]:
    """The largest factor on a rule's hazard along a source's edges in a layer, and until when."""
    own, own_until = source_factor(sim, rule, source, layer, now)
    most, most_until = most_at_targets(sim, rule, source, layer, now)
    if work.surveys.marks.rows:
        found, found_until = surveys.ceiling(sim, work.surveys, rule, source, layer)
        if now < found_until:
            most, most_until = found, found_until
    bound = own * most if own and most else 0.0  # either may have overflowed
    return bound, min(own_until, most_until)


@inline
def plan(extras: Any, sim: Sim, work: Any, slot: int, now: float) -> None:
    """Draw a source's next attempt, with its rule and its layer."""
    if extras is None:
        return
    model, graph, entry = sim.model, sim.graph, work.queue.nodes[slot]
    source = slot - len(sim.state)
    compartment = sim.state[source]
    first = review = math.inf  # the next attempt, and the next change in any bound
    for number in range(model.spreads[compartment], model.spreads[compartment + 1]):
        rule, total, chosen = model.rules[number], 0.0, 0
        for layer in range(len(model.layers)):
            row = layer * len(sim.state) + source
            degree = graph.stops[row] - graph.starts[row]
            if model.modes[number, layer] == TRIED and degree:
                bound, until = _bound(sim, work, rule, source, layer, now)
                review = min(review, until)
                rate = bound * degree
                total += rate
                if rate and (rate == total or rng.uniform(sim.random) * total < rate):
                    chosen = layer
        if total:
            budget = rng.exponential(sim.random) / total
            time = waits.end(rule, model.tables, sim.since[source], now, budget)
            if time < first:
                first, entry.rule, entry.layer = time, number, chosen
    if review <= first:
        first, entry.rule = review, VOID
    limit = min(work.queue.nodes[source].exit, sim.clock.horizon)
    calendar.schedule(work.queue, slot, first if first < limit else math.inf)


@inline
def make(extras: Any, sim: Sim, work: Any, rule: Record, slot: int, now: float) -> Link:
    """The edge on which the attempt that is due succeeds; with target -1 if it fails."""
    if extras is None:
        return 0, 0, -1, 0
    graph, marks = sim.graph, work.surveys.marks
    source, layer = slot - len(sim.state), wide(work.queue.nodes[slot].layer)
    row = layer * len(sim.state) + source
    edge = graph.starts[row] + rng.below(sim.random, graph.stops[row] - graph.starts[row])
    target = wide(graph.targets[edge])
    link = edge, source, target, sim.model.layers[layer]
    factor = exposure(sim, rule, link) * isolation(extras, sim.clock, rule, link, now)[0]
    bound = _bound(sim, work, rule, source, layer, now)[0]
    if target != source and rng.uniform(sim.random) * bound <= factor:
        marks.failures = 0
        return link
    marks.failures += 1
    if marks.failures > surveys.PATIENCE:
        _lower_bound(sim, work, rule, source, layer, now)
    return 0, 0, -1, 0


@outline
def _lower_bound(sim: Sim, work: Any, rule: Record, source: int, layer: int, now: float) -> None:
    """Charge a failed attempt to its row, and survey the row once that is worth the cost."""
    if surveys.is_full(work.surveys):
        _forget_surveys(sim, work, now)
    place = surveys.place_for(sim, work.surveys, source, layer)
    if surveys.charge(sim, work.surveys, place, rule, source, now):
        _begin_row(sim, work.queue, work.surveys.rows[place].row, now)


@inline
def wake(extras: Any, sim: Sim, work: Any, node: int) -> None:
    """A node has moved, or its isolation has changed. If it is receptive, surveys may not hold."""
    if extras is not None and work.surveys.marks.rows:
        for number in range(sim.model.spreads[0], len(sim.model.rules)):
            if sim.model.receptive[number, sim.state[node]]:
                _review_surveys(sim, work, node, sim.clock.time)
                return


@outline
def _review_surveys(sim: Sim, work: Any, target: int, now: float) -> None:
    """Look at the rows that lead to a target; or forget them all, if those are fewer."""
    graph = sim.graph
    for layer in range(len(sim.model.layers)):
        own_row = layer * len(sim.state) + target
        first, last = wide(graph.in_starts[own_row]), wide(graph.in_stops[own_row])
        if first < last and surveys.is_group(sim, wide(graph.in_sources[first]), layer):
            last = first + 1  # its members share one row
        if last - first > work.surveys.marks.rows:
            _forget_surveys(sim, work, now)
            return
        for k in range(first, last):
            row = surveys.outgrown(sim, work.surveys, wide(graph.in_sources[k]), layer, target, now)
            if row >= 0:
                _begin_row(sim, work.queue, row, now)


@outline
def _forget_surveys(sim: Sim, work: Any, now: float) -> None:
    for place in range(work.surveys.marks.rows):
        if work.surveys.rows[place].surveyed:
            _begin_row(sim, work.queue, work.surveys.rows[place].row, now)
    surveys.clear(work.surveys)


@outline
def _begin_row(sim: Sim, queue: Calendar, row: int, now: float) -> None:
    """Have the sources that use a row draw again: its own node, or all members of its group."""
    graph = sim.graph
    layer, owner = divmod(row, len(sim.state))
    begin(sim.extras, sim, queue, owner, now)
    if surveys.is_group(sim, owner, layer):
        for edge in range(graph.starts[row], graph.stops[row]):
            member = wide(graph.targets[edge])
            if is_source(sim, member):
                begin(sim.extras, sim, queue, member, now)
