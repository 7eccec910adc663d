"""When an edge transmits, through isolations and contacts, for the methods that draw such times."""

import math
from typing import Any

import numpy as np

from episim.kernels.jit import Record, inline, wide
from episim.kernels.sampling import coins, rng, waits
from episim.kernels.sampling.contacts import (
    after_contact,
    counts_contact_time,
    skip_periods,
    spell,
    spell_number,
)
from episim.kernels.sim import FACTOR, UNTIL, Sim
from episim.kernels.steps import clock_start, infection_by, is_among, weight

Link = tuple[Any, Any, Any, Any]  # an edge, its source, its target, and its layer in the whole run


@inline
def draw_transmission(sim: Sim, edge: int, source: int, target: int, limit: float) -> float:
    """For the paper's methods. A time from `limit` on need not be exact."""
    rule, span = sim.model.rules[infection_by(sim, source)], (sim.clock.time, limit)
    link, budget = (wide(edge), wide(source), wide(target), 0), rng.exponential(sim.random)
    return transmission(sim, rule, link, span, weight(sim.graph, edge, source, target), budget)


@inline
def transmission(
    sim: Sim, rule: Record, link: Link, span: tuple[float, float], factor: float, budget: float
) -> float:
    """When, within a `span` of time, the edge's hazard times `factor` will have spent `budget`."""
    _, source, target, _ = link
    since = clock_start(sim.since, sim.places, rule, source, target)
    wait = rule, since, factor, link, coins.of_edge(sim, sim.model.tables, rule, link)
    return _on_contacts(
        sim.contacts, sim.extras, sim.model.tables, sim.clock, sim.random, wait, span, budget
    )


@inline
def scale(extras: Any, layer: int) -> float:
    return 1.0 if extras is None else extras.scales[layer]


@inline
def exposure(sim: Sim, rule: Record, link: Link) -> float:
    """The factor on a rule's hazard along an edge, apart from isolations."""
    edge, source, target, layer = link
    factor = sim.model.receptive[rule.number, sim.state[target]]
    factor *= is_among(sim.extras, rule, target)
    if rule.infects:
        factor *= weight(sim.graph, edge, source, target) * scale(sim.extras, layer)
    return factor


@inline
def source_factor(
    sim: Sim, rule: Record, source: int, layer: int, now: float
) -> tuple[float, float]:
    """The part of the factor that all a source's edges in a layer share now, and until when."""
    if not rule.infects:
        return 1.0, math.inf
    run_layer = sim.model.layers[layer]
    factor, until = _isolation_of(sim.extras, sim.clock, source, run_layer, now)
    if len(sim.graph.factors):
        factor *= sim.graph.factors[source, 0]
    return factor * scale(sim.extras, run_layer), until


@inline
def target_factor(
    sim: Sim, rule: Record, target: int, weight: float, layer: int, now: float
) -> tuple[float, float]:
    """The rest of the factor on an edge of this weight, and when an isolation will change it."""
    factor = sim.model.receptive[rule.number, sim.state[target]]
    factor *= is_among(sim.extras, rule, target)
    if not (factor and rule.infects):
        return factor, math.inf
    held, until = _isolation_of(sim.extras, sim.clock, target, sim.model.layers[layer], now)
    if len(sim.graph.factors):
        held *= sim.graph.factors[target, 1]
    return factor * held * weight, until


@inline
def most_at_targets(
    sim: Sim, rule: Record, source: int, layer: int, now: float
) -> tuple[float, float]:
    """A bound on `target_factor` for a source's edges in a layer, and when it will fall."""
    most, until = rule.most, math.inf
    if rule.infects:
        if len(sim.graph.weights):
            most *= sim.graph.heaviest[layer * len(sim.state) + source]
        if now < sim.clock.boosted_until:
            most, until = most * sim.clock.boost, sim.clock.boosted_until
    return most, until


@inline
def most_isolation(clock: Record) -> float:
    """A bound on the factor that the isolations of its two ends put on an edge, from now on."""
    return clock.boost * clock.boost if clock.time < clock.boosted_until else 1.0


@inline
def most_exposure(sim: Sim, rule: Record, source: int, layer: int) -> float:
    """A bound on `exposure` along any edge out of a node in a layer."""
    graph, most = sim.graph, rule.most
    if rule.infects:
        most *= scale(sim.extras, sim.model.layers[layer])
        if len(graph.weights):
            most *= graph.heaviest[layer * len(sim.state) + source]
        if len(graph.factors):
            most *= graph.factors[source, 0]
    return most


@inline
def isolation(
    extras: Any, clock: Record, rule: Record, link: Link, now: float
) -> tuple[float, float]:
    """The factor that isolations put on an edge now, and until when."""
    if extras is None or not rule.infects:
        return 1.0, math.inf
    _, source, target, layer = link
    at_source, source_until = _isolation_of(extras, clock, source, layer, now)
    at_target, target_until = _isolation_of(extras, clock, target, layer, now)
    return at_source * at_target, min(source_until, target_until)


@inline
def _isolation_of(
    extras: Any, clock: Record, node: int, layer: int, now: float
) -> tuple[float, float]:
    if extras is not None and now < clock.isolated_until:
        until = extras.isolation[layer, node, UNTIL]
        if now < until:
            return extras.isolation[layer, node, FACTOR], until
    return 1.0, math.inf


@inline
def _end(extras: Any, tables: Any, clock: Record, wait: Any, now: float, budget: float) -> float:
    """The budget is spent stretch by stretch, as each of the two ends leaves isolation."""
    rule, since, factor, link, coin = wait
    if extras is None:
        time = waits.end(rule, tables, since, now, budget / factor)
    else:
        if rule.kind == waits.FIXED and since < now == clock.acted:
            now = np.nextafter(now, math.inf)
        while True:
            held, until = isolation(extras, clock, rule, link, now)
            time = math.inf
            if held:
                time = waits.end(rule, tables, since, now, budget / (factor * held))
            if time < until or until == math.inf:
                break
            if held:
                met = waits.cumulative(rule, tables, until - since)
                met -= waits.cumulative(rule, tables, now - since)
                budget = max(budget - factor * held * met, 1e-300)
            now = until
    return coins.unless_lost(rule, tables, clock, coin, since, time)


@inline
def _on_contacts(
    contacts: Any,
    extras: Any,
    tables: Any,
    clock: Record,
    random: Any,
    wait: Any,
    span: tuple[float, float],
    budget: float,
) -> float:
    """Attempts come at the hazard's rate, and the first inside a contact transmits."""
    rule, since, factor, link, coin = wait
    now, limit = span
    if contacts is None:
        return _end(extras, tables, clock, wait, now, budget)
    edge, by_contact = link[0], rule.clock == waits.SINCE_CONTACT
    if counts_contact_time(clock, rule):
        return after_contact(contacts, edge, span, budget * rule.scale / factor)
    begin, end = spell(contacts, edge, now)
    passed = 0
    while begin < limit:
        origin, start = max(since, begin) if by_contact else since, max(now, begin)
        own_coin = coin
        if by_contact and coins.is_tossed(rule, tables):  # each contact begins a wait of its own
            own_coin = rng.hashed(coin, spell_number(contacts, edge, start))
        attempt = _end(extras, tables, clock, (rule, origin, factor, link, own_coin), start, budget)
        if attempt < end:
            return attempt
        if not by_contact:  # the attempt stands, and may fall in a later contact
            begin, end = spell(contacts, edge, attempt)
            if begin <= attempt < math.inf:
                return attempt
            budget = rng.exponential(random)
            continue
        held, until = isolation(extras, clock, rule, link, start)
        if held == 0 and until == math.inf:
            break
        if until < math.inf:
            budget, passed = rng.exponential(random), 0
        else:
            met = waits.cumulative(rule, tables, end - origin)
            met -= waits.cumulative(rule, tables, start - origin)
            budget, passed = max(budget - factor * held * met, 1e-300), passed + 1
            if passed == 1:
                end, budget = skip_periods(contacts, tables, rule, edge, factor * held, end, budget)
        begin, end = spell(contacts, edge, end)
    return math.inf
