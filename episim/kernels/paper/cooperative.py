"""NRM for cooperative infection: one emitter for each node, Inf(y) or Rec(y).

An event costs O(k^2 + k log N) for degree k, since every susceptible neighbour draws again. With a
step, a time comes from the refined quadrature. Without, it is exact: each edge makes attempts on
its own, at `bound` times its hazard, and an attempt is kept in proportion to the combined hazard.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from episim.distributions import quadrature
from episim.kernels.jit import inline, outline
from episim.kernels.paper import heap, nrm
from episim.kernels.sampling import rng, waits
from episim.kernels.sim import INFECTION, INFECTIOUS, SUSCEPTIBLE, Sim
from episim.kernels.steps import clock_start, draw_exit, edges_in, found_edge, move, weight
from episim.results.log import NOBODY

propose = nrm.propose

_MOST_STEPS = 1000  # of one quadrature; then the node is queued to go on from there


class Work(NamedTuple):
    queue: heap.Heap
    unfinished: Any  # whether a node's time is only where its quadrature stopped
    since: Any  # for each active edge into the node at hand
    factor: Any


def allocate(sim: Sim) -> Work:
    n, widest = len(sim.state), len(sim.found)
    return Work(heap.allocate(n), np.zeros(n, bool), np.empty(widest), np.empty(widest))


@inline
def power(x: float, exponent: float) -> float:
    """The paper's sigma is one half, which needs no call of pow."""
    return x * x if exponent == 2 else math.sqrt(x) if exponent == 0.5 else x**exponent


@inline
def start(sim: Sim, work: Work) -> None:
    heap.clear(work.queue)
    for compartment in (INFECTIOUS, SUSCEPTIBLE):
        for node in range(len(sim.state)):
            if sim.state[node] == compartment:
                _renew(sim, work, node)


@inline
def fire(sim: Sim, work: Work, time: float) -> None:
    sim.clock.time, node, source = time, sim.clock.node, NOBODY
    if sim.state[node] == SUSCEPTIBLE:
        source = _infector(sim, work, node)
        if source == NOBODY:
            _renew(sim, work, node)
            return
    move(sim, time, node, 1 - sim.state[node], source)
    _renew(sim, work, node)
    for edge in range(sim.graph.starts[node], sim.graph.stops[node]):
        if sim.state[sim.graph.targets[edge]] == SUSCEPTIBLE:
            _renew(sim, work, sim.graph.targets[edge])


@inline
def _gather(sim: Sim, work: Work, node: int) -> int:
    count = edges_in(sim, node)
    for k in range(count):
        edge, source, _ = found_edge(sim, k)
        work.since[k] = clock_start(sim.since, sim.places, sim.model.rules[INFECTION], source, node)
        work.factor[k] = weight(sim.graph, edge, source, node)
    return count


@inline
def _hazard(sim: Sim, work: Work, k: int, time: float) -> float:
    rule = sim.model.rules[INFECTION]
    return work.factor[k] * waits.hazard(rule, sim.model.tables, time - work.since[k])


@inline
def _combined(sim: Sim, work: Work, count: int, time: float) -> float:
    total = 0.0
    for k in range(count):
        total += power(_hazard(sim, work, k, time), 1 / sim.model.sigma)
    sim.clock.fuel -= count
    return power(total, sim.model.sigma)


@inline
def _bound(sim: Sim, count: int) -> float:
    """The combined hazard is at most this many times the plain sum, by Hölder's inequality."""
    return float(count) ** (sim.model.sigma - 1) if sim.model.sigma > 1 else 1.0


@outline
def _renew(sim: Sim, work: Work, node: int) -> None:
    time, work.unfinished[node] = math.inf, False
    count = _gather(sim, work, node) if sim.state[node] == SUSCEPTIBLE else 0
    if count == 0:
        time = draw_exit(sim, node)[0]
    elif sim.model.step:
        time, work.unfinished[node] = _integrate(sim, work, count)
    else:
        rule, now = sim.model.rules[INFECTION], sim.clock.time
        for k in range(count):
            factor = work.factor[k] * _bound(sim, count)
            attempt = waits.draw(rule, sim.model.tables, sim.random, work.since[k], now, factor)
            time = min(time, attempt)
    heap.put(work.queue, node, time)


@inline
def _integrate(sim: Sim, work: Work, count: int) -> tuple[float, bool]:
    """The refined quadrature. It stops at a neighbour's recovery, when the node draws again."""
    rule, recovery, last_hazard = sim.model.rules[INFECTION], math.inf, 0.0
    for k in range(count):
        recovery = min(recovery, heap.time_of(work.queue, found_edge(sim, k)[1]))
        last_hazard = max(last_hazard, work.since[k] + waits.horizon(rule, sim.model.tables))
    step, left = sim.model.step, rng.exponential(sim.random)
    for k in range(_MOST_STEPS):
        low = sim.clock.time + k * step
        if low >= min(recovery, last_hazard):
            return math.inf, False
        area = step * _combined(sim, work, count, low + step / 2)
        if area > left:
            sides = _combined(sim, work, count, low), _combined(sim, work, count, low + step)
            return low + step * quadrature.position(quadrature.tilt(*sides), left / area), False
        left -= area
    return sim.clock.time + _MOST_STEPS * step, True


@inline
def _infector(sim: Sim, work: Work, node: int) -> int:
    """NOBODY if this attempt is not kept. Otherwise a neighbour, drawn by its own hazard."""
    if work.unfinished[node]:
        return NOBODY
    count, now, plain = _gather(sim, work, node), sim.clock.time, 0.0
    for k in range(count):
        plain += _hazard(sim, work, k, now)
    if not sim.model.step:
        kept = _combined(sim, work, count, now) / (_bound(sim, count) * plain)
        if rng.uniform(sim.random) > kept:
            return NOBODY
    left, source = rng.uniform(sim.random) * plain, NOBODY
    for k in range(count):
        if left >= 0:
            left, source = left - _hazard(sim, work, k, now), found_edge(sim, k)[1]
    return source
