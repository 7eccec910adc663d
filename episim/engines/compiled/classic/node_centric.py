"""The node-centric Gillespie algorithm.

**The idea.** Keep each susceptible node's total rate of infection. To find whom an infection hits,
scan those rates; then choose its source among that node's edges.

**Why it is exact.** Each edge is chosen in proportion to its rate, in two steps, after an
exponential wait at the sum of all rates. That needs exponential waits.

**The cost.** An infection costs a scan of all nodes, and a recovery O(k). Memory follows the nodes.
"""

from typing import NamedTuple

import numpy as np

from episim.engines.compiled import sets
from episim.engines.compiled.classic import active_edges
from episim.engines.compiled.classic.optimized import choose_rule, total_rate
from episim.engines.compiled.commuters import row_of, together
from episim.engines.compiled.jit import Floats, Record, inline, record_of, summing, wide
from episim.engines.compiled.sampling import rng
from episim.engines.compiled.sampling.factors import Link, weight
from episim.engines.compiled.sim import NO_NODE, NO_RULE, SUSCEPTIBLE, Indices, Sim
from episim.engines.compiled.steps import draw_outcome, has_exits, in_edge, move
from episim.results.log import NOBODY

_BLOCK = 128  # rates that a scan adds up at once, with vector instructions
_RATES_PER_READ = 8

# A running sum carries the rounding errors of its largest value. Once it has shrunk this far
# below that, it is added up afresh, so it never goes negative or leaves a phantom event.
_SHRUNK = 1e-5

_TOTALS = np.dtype([("infection", "f8"), ("peak_of_infection", "f8"), ("transitions", "f8")])


class Work(NamedTuple):
    nodes: sets.Sets  # by a rule's `group`; the sets of edges stay empty
    rates: Floats  # of infection, by node
    peaks: Floats  # the largest that each has been since it was added up afresh
    totals: Record


def indices(_: object) -> Indices:
    return Indices(sources=False, in_edges=False)


def allocate(sim: Sim) -> Work:
    can_leave = np.diff(sim.model.first_transition) > 0
    capacities = np.append(sim.n_nodes * can_leave, np.zeros(len(can_leave), int))
    return Work(
        nodes=sets.allocate(sim.n_nodes, capacities),
        rates=np.empty(sim.n_nodes),
        peaks=np.empty(sim.n_nodes),
        totals=record_of(_TOTALS),
    )


@inline
def start(sim: Sim, work: Work) -> None:
    sets.clear(work.nodes)
    work.totals.infection = work.totals.peak_of_infection = 0.0
    for node in range(sim.n_nodes):
        work.rates[node] = work.peaks[node] = 0.0
    for node in range(sim.n_nodes):
        _enter(sim, work, node)


@inline
def propose(sim: Sim, work: Work) -> float:
    totals = work.totals
    if totals.infection < _SHRUNK * totals.peak_of_infection:
        totals.infection = totals.peak_of_infection = add_up(work.rates)
    totals.transitions = total_rate(sim.model.rules, work.nodes)
    return sim.clock.time + rng.exponential(sim.random) / (totals.transitions + totals.infection)


@inline
def fire(sim: Sim, work: Work, time: float) -> None:
    transitions = work.totals.transitions
    point = rng.uniform(sim.random) * (transitions + work.totals.infection)
    if point < transitions:
        rule = choose_rule(sim.model.rules, work.nodes, point)
        node = wide(sets.choice(work.nodes, sim.model.rules[rule].group, sim.random))
        source = NOBODY
    else:
        node = scan(work.rates, point - transitions)
        sim.progress.effort_left -= node // _RATES_PER_READ
        if node == NO_NODE:  # the running total was a rounding error above the true one
            sim.clock.time = time
            return
        source = _choose_source(sim, work, node)
        rule = active_edges.infection_by(sim, source)

    if has_exits(sim, node):
        sets.remove(work.nodes, sim.compartment[node], node)
    _add_to_neighbours(sim, work, node, -1.0)
    move(sim, time, node, draw_outcome(sim, rule), source)
    _recount(sim, work, node, NOBODY)
    _enter(sim, work, node)


@summing
def add_up(values: Floats) -> float:
    total = 0.0
    for k in range(len(values)):
        total += values[k]
    return total


@inline
def scan(rates: Floats, left: float) -> int:
    """Where the running sum of `rates` passes `left`, or NO_NODE. Whole blocks are skipped."""
    for first in range(0, len(rates), _BLOCK):
        block = rates[first : first + _BLOCK]
        total = add_up(block)
        if left < total:
            for k in range(len(block)):
                left -= block[k]
                if left < 0:
                    return first + k
            return NO_NODE
        left -= total
    return NO_NODE


@inline
def _rate_of(sim: Sim, link: Link) -> float:
    rule = sim.model.rules[active_edges.infection_by(sim, link.source)]
    return rule.rate * weight(sim.graph, link.edge, link.source, link.target)


@inline
def _choose_source(sim: Sim, work: Work, node: int) -> int:
    """In proportion to their rates. If rounding leaves something over, it is the last."""
    left = rng.uniform(sim.random) * work.rates[node]
    source = NOBODY
    for k in range(active_edges.find_into(sim, node)):
        link = active_edges.found(sim, k)
        rate = _rate_of(sim, link)
        if left >= 0 and rate > 0:
            left -= rate
            source = link.source
    return source


@inline
def _set_rate(work: Work, node: int, rate: float) -> None:
    totals = work.totals
    totals.infection += rate - work.rates[node]
    totals.peak_of_infection = max(totals.infection, totals.peak_of_infection)
    work.rates[node] = rate
    work.peaks[node] = max(rate, work.peaks[node])


@inline
def _enter(sim: Sim, work: Work, node: int) -> None:
    if has_exits(sim, node):
        sets.add(work.nodes, sim.compartment[node], node)
    _add_to_neighbours(sim, work, node, 1.0)


@inline
def _add_to_neighbours(sim: Sim, work: Work, node: int, sign: float) -> None:
    """Add an infectious node's share to the rates of its neighbours, or take it away."""
    for k in range(active_edges.find_out_of(sim, node)):
        link = active_edges.found(sim, k)
        _set_rate(work, link.target, work.rates[link.target] + sign * _rate_of(sim, link))
        if work.rates[link.target] < _SHRUNK * work.peaks[link.target]:
            _recount(sim, work, link.target, node)


@inline
def _recount(sim: Sim, work: Work, node: int, without: int) -> None:
    """Add up a node's rate afresh, leaving out one neighbour. Its caller is using `sim.found`."""
    graph = sim.graph
    row = row_of(sim.commuters, node)
    rate = 0.0
    if sim.compartment[node] == SUSCEPTIBLE:
        for incoming in range(graph.in_starts[row], graph.in_stops[row]):
            source = graph.in_sources[incoming]
            rule = active_edges.infection_by(sim, source)
            if rule != NO_RULE and source != without and together(sim.commuters, node, source):
                edge = in_edge(graph, incoming)
                rate += sim.model.rules[rule].rate * weight(graph, edge, source, node)
    work.peaks[node] = 0.0
    _set_rate(work, node, rate)
