"""Thinning, which the node queue uses in layers whose edges are many and seldom fire.

**The idea.** Under the default clock, a source's *attempts* over all its edges are one Poisson
process. So it has one entry in the queue for them, whatever its degree. They come as if every edge
had the largest factor that any can have, the *bound*. Each picks an edge, and succeeds with the
chance of that edge's factor over the bound.

**Why it is exact.** The successes on each edge then come at just its own hazard. A target's factor,
with its isolation, is read when the attempt is made. So a change at a target needs no redraw, as
long as the bound still covers it; where a survey has lowered the bound, `notice_target` sees to
that. But an attempt must be judged by the bound under which it was drawn. So whenever a source's
bound changes, its next attempt is drawn again: also if none was coming, or only those with one
coming would be put at risk of losing it.

**The cost.** O(1) for an attempt, so a group of a million is no more work than a small one. Where
the bound is far too high, `surveys` lowers it.
"""

import math
from typing import Any

from episim.kernels.jit import Record, inline, outline, wide
from episim.kernels.node_queue import calendar, surveys
from episim.kernels.node_queue.calendar import REDRAW, Calendar
from episim.kernels.sampling import factors, rng, waits
from episim.kernels.sampling.factors import Link
from episim.kernels.sim import NO_NODE, THINNED, Sim
from episim.kernels.steps import contagions_by, is_source


@inline
def restart(addons: Any, sim: Sim, queue: Calendar, source: int, now: float) -> None:
    """Have a source draw its next attempt anew."""
    if addons is not None and addons.makes_attempts:
        calendar.redraw_at(queue, sim.n_nodes + source, now)


@inline
def _bound(
    sim: Sim, work: Any, rule: Record, source: int, layer: int, now: float
) -> tuple[float, float]:
    """The largest factor on a rule's hazard along a source's edges in a layer, and until when."""
    at_source, source_until = factors.at_source(sim, rule, source, layer, now)
    at_targets, targets_until = factors.most_at_targets(sim, rule, source, layer, now)
    if work.surveys.marks.n_rows:
        ceiling, ceiling_until = surveys.ceiling(sim, work.surveys, rule, source, layer)
        if now < ceiling_until:
            at_targets = ceiling
            targets_until = ceiling_until
    bound = at_source * at_targets if at_source and at_targets else 0.0  # either may be infinite
    return bound, min(source_until, targets_until)


@inline
def draw_next(addons: Any, sim: Sim, work: Any, slot: int, from_time: float) -> None:
    """Queue a source's entry at this `slot` for its next attempt, with its rule and its layer.

    `from_time` is that of the entry's REDRAW, which may be ahead of the clock.
    """
    if addons is None:
        return
    model = sim.model
    graph = sim.graph
    entry = work.queue.entries[slot]
    source = slot - sim.n_nodes
    earliest = math.inf
    bound_changes = math.inf
    for number in contagions_by(model, sim.compartment[source]):
        rule = model.rules[number]

        # Add up the layers' factors, and on the way choose one in proportion to its share.
        total = 0.0
        chosen = 0
        for layer in range(len(model.run_layers)):
            row = layer * sim.n_nodes + source
            degree = graph.stops[row] - graph.starts[row]
            if model.ways[number, layer] == THINNED and degree:
                bound, until = _bound(sim, work, rule, source, layer, from_time)
                bound_changes = min(bound_changes, until)
                share = bound * degree
                total += share
                if share and (share == total or rng.uniform(sim.random) * total < share):
                    chosen = layer

        if total:
            hazard_left = rng.exponential(sim.random) / total
            time = waits.end(rule, model.tables, sim.since[source], from_time, hazard_left)
            if time < earliest:
                earliest = time
                entry.rule = number
                entry.layer = chosen

    if bound_changes <= earliest:  # as when the source's isolation ends
        earliest = bound_changes
        entry.rule = REDRAW
    limit = min(work.queue.entries[source].exit_time, sim.clock.cutoff)
    calendar.schedule(work.queue, slot, earliest if earliest < limit else math.inf)


@inline
def make(addons: Any, sim: Sim, work: Any, rule: Record, slot: int, now: float) -> Link:
    """The edge on which the attempt that is due succeeds. Its target is NO_NODE if it fails."""
    failed = Link(wide(0), wide(0), wide(NO_NODE), wide(0))
    if addons is None:
        return failed
    graph = sim.graph
    marks = work.surveys.marks
    source = slot - sim.n_nodes
    layer = wide(work.queue.entries[slot].layer)
    row = layer * sim.n_nodes + source
    edge = graph.starts[row] + rng.below(sim.random, graph.stops[row] - graph.starts[row])
    link = Link(edge, source, wide(graph.targets[edge]), sim.model.run_layers[layer])

    isolation, _ = factors.isolation(addons, rule, link, now)
    factor = factors.exposure(sim, rule, link) * isolation
    bound, _ = _bound(sim, work, rule, source, layer, now)
    if link.target != source and rng.uniform(sim.random) * bound <= factor:
        marks.n_failures = 0
        return link

    marks.n_failures += 1
    if marks.n_failures > surveys.PATIENCE:
        _lower_bound(sim, work, rule, source, layer, now)
    return failed


@outline
def _lower_bound(sim: Sim, work: Any, rule: Record, source: int, layer: int, now: float) -> None:
    """Charge a failed attempt to its row, and survey the row once that is worth the cost."""
    if surveys.is_full(work.surveys):
        _forget_surveys(sim, work, now)
    place = surveys.place_for(sim, work.surveys, source, layer)
    if surveys.charge(sim, work.surveys, place, rule, source, now):
        _restart_row(sim, work.queue, work.surveys.rows[place].row, now)


@inline
def notice_target(addons: Any, sim: Sim, work: Any, node: int) -> None:
    """A node has moved, or its isolation has changed. If it is receptive, surveys may not hold."""
    if addons is not None and work.surveys.marks.n_rows:
        for number in range(sim.model.n_transitions, len(sim.model.rules)):
            if sim.model.receptivity[number, sim.compartment[node]]:
                _review_surveys(sim, work, node, sim.clock.time)
                return


@outline
def _review_surveys(sim: Sim, work: Any, target: int, now: float) -> None:
    """Look at the rows that lead to a target; or forget all surveys, if those are fewer."""
    graph = sim.graph
    for layer in range(len(sim.model.run_layers)):
        targets_row = layer * sim.n_nodes + target
        first = wide(graph.in_starts[targets_row])
        last = wide(graph.in_stops[targets_row])
        if first < last and surveys.is_group(sim, wide(graph.in_sources[first]), layer):
            last = first + 1  # its members share one row
        if last - first > work.surveys.marks.n_rows:
            _forget_surveys(sim, work, now)
            return
        for incoming in range(first, last):
            source = wide(graph.in_sources[incoming])
            row = surveys.drop_if_outgrown(sim, work.surveys, source, layer, target, now)
            if row != surveys.NONE:
                _restart_row(sim, work.queue, row, now)


@outline
def _forget_surveys(sim: Sim, work: Any, now: float) -> None:
    for place in range(work.surveys.marks.n_rows):
        if work.surveys.rows[place].is_surveyed:
            _restart_row(sim, work.queue, work.surveys.rows[place].row, now)
    surveys.clear(work.surveys)


@outline
def _restart_row(sim: Sim, queue: Calendar, row: int, now: float) -> None:
    """Have the sources that use a row draw again: its own node, or all members of its group."""
    graph = sim.graph
    layer, owner = divmod(row, sim.n_nodes)
    restart(sim.addons, sim, queue, owner, now)
    if surveys.is_group(sim, owner, layer):
        for edge in range(graph.starts[row], graph.stops[row]):
            member = wide(graph.targets[edge])
            if is_source(sim, member):
                restart(sim.addons, sim, queue, member, now)
