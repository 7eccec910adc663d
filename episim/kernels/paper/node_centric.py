"""Node-centric GA: keep each susceptible node's total rate of infection, and scan those rates.

An infection costs O(N) and a recovery O(k), in O(N) memory. It needs exponential waits.
"""

from typing import Any, NamedTuple

import numpy as np

from episim.kernels import sets
from episim.kernels.jit import inline, summing
from episim.kernels.paper.optimized import choose_rule, total_rate
from episim.kernels.sampling import rng
from episim.kernels.sim import SUSCEPTIBLE, Indices, Sim
from episim.kernels.steps import (
    edges_in,
    edges_out,
    found_edge,
    has_exits,
    in_edge,
    infection_by,
    move,
    outcome,
    row_of,
    together,
    weight,
)
from episim.results.log import NOBODY

_BLOCK = 128

# A running sum carries the rounding errors of its largest value. Once it has shrunk this far
# below that, it is added up afresh, so it never goes negative or leaves a phantom event.
_SHRUNK = 1e-5


class Work(NamedTuple):
    nodes: sets.Sets  # by compartment; the sets of edges stay empty
    rates: Any
    peaks: Any
    total: Any  # the sum of the rates, and its peak


def indices(_: object) -> Indices:
    return Indices(sources=False, in_edges=False)


def allocate(sim: Sim) -> Work:
    n, leaves = len(sim.state), np.diff(sim.model.exits) > 0
    nodes = sets.allocate(n, np.append(n * leaves, 0 * leaves))
    return Work(nodes, np.empty(n), np.empty(n), np.empty(2))


@inline
def start(sim: Sim, work: Work) -> None:
    sets.clear(work.nodes)
    work.total[0] = work.total[1] = 0.0
    for node in range(len(sim.state)):
        work.rates[node] = work.peaks[node] = 0.0
    for node in range(len(sim.state)):
        _enter(sim, work, node)


@inline
def propose(sim: Sim, work: Work) -> float:
    if work.total[0] < _SHRUNK * work.total[1]:
        work.total[0] = work.total[1] = _sum(work.rates)
    transitions = sim.clock.value = total_rate(sim.model.rules, work.nodes)
    return sim.clock.time + rng.exponential(sim.random) / (transitions + work.total[0])


@inline
def fire(sim: Sim, work: Work, time: float) -> None:
    transitions = sim.clock.value
    target = rng.uniform(sim.random) * (transitions + work.total[0])
    if target < transitions:
        rule = choose_rule(sim.model.rules, work.nodes, target)
        node, source = sets.choice(work.nodes, sim.model.rules[rule].group, sim.random), NOBODY
    else:
        node = scan(work.rates, target - transitions)
        sim.clock.fuel -= node >> 3
        if node < 0:  # the running total was a rounding error above the true one
            sim.clock.time = time
            return
        source = _choose_source(sim, work, node)
        rule = infection_by(sim, source)

    if has_exits(sim, node):
        sets.remove(work.nodes, sim.state[node], node)
    _spread(sim, work, node, -1.0)
    move(sim, time, node, outcome(sim, rule), source)
    _recount(sim, work, node, NOBODY)
    _enter(sim, work, node)


@summing
def _sum(values: Any) -> float:
    total = 0.0
    for k in range(len(values)):
        total += values[k]
    return total


@inline
def scan(rates: Any, left: float) -> int:
    """Where the running sum of `rates` passes `left`, or -1. Whole blocks are skipped."""
    for first in range(0, len(rates), _BLOCK):
        block = rates[first : first + _BLOCK]
        total = _sum(block)
        if left < total:
            for k in range(len(block)):
                left -= block[k]
                if left < 0:
                    return first + k
            return -1
        left -= total
    return -1


@inline
def _edge_rate(sim: Sim, k: int) -> float:
    edge, source, target = found_edge(sim, k)
    return sim.model.rules[infection_by(sim, source)].rate * weight(sim.graph, edge, source, target)


@inline
def _choose_source(sim: Sim, work: Work, node: int) -> int:
    left, source = rng.uniform(sim.random) * work.rates[node], NOBODY
    for k in range(edges_in(sim, node)):
        if left >= 0 and _edge_rate(sim, k) > 0:
            left, source = left - _edge_rate(sim, k), found_edge(sim, k)[1]
    return source


@inline
def _set_rate(work: Work, node: int, rate: float) -> None:
    work.total[0] += rate - work.rates[node]
    work.total[1] = max(work.total[0], work.total[1])
    work.rates[node], work.peaks[node] = rate, max(rate, work.peaks[node])


@inline
def _enter(sim: Sim, work: Work, node: int) -> None:
    if has_exits(sim, node):
        sets.add(work.nodes, sim.state[node], node)
    _spread(sim, work, node, 1.0)


@inline
def _spread(sim: Sim, work: Work, node: int, sign: float) -> None:
    """Add an infectious node's share to the rates of its neighbours, or take it away."""
    for k in range(edges_out(sim, node)):
        target = found_edge(sim, k)[2]
        _set_rate(work, target, work.rates[target] + sign * _edge_rate(sim, k))
        if work.rates[target] < _SHRUNK * work.peaks[target]:
            _recount(sim, work, target, node)


@inline
def _recount(sim: Sim, work: Work, node: int, without: int) -> None:
    """Add up a node's rate afresh, leaving out one neighbour."""
    graph, row, rate = sim.graph, row_of(sim.places, node), 0.0
    if sim.state[node] == SUSCEPTIBLE:
        for k in range(graph.in_starts[row], graph.in_stops[row]):
            source = graph.in_sources[k]
            rule = infection_by(sim, source)
            if rule >= 0 and source != without and together(sim.places, node, source):
                rate += sim.model.rules[rule].rate * weight(graph, in_edge(graph, k), source, node)
    work.peaks[node] = 0.0
    _set_rate(work, node, rate)
