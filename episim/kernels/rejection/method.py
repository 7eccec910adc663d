"""Rejection sampling: let an infectious node try any of its edges, and ignore wasted attempts.

An attempt costs O(1), and no neighbours are visited when a node changes. It needs exponential
waits and no weights, and wins where an edge seldom fires more than once before recovery.

While few nodes are busy, attempts are drawn among those, grouped by compartment and by degree
within a factor of two so that hubs do not slow the rest. While many are, `uniformization` draws
them from the whole network. Either way is exact, so the choice may follow the state.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from episim.kernels import sets
from episim.kernels.jit import inline, record_of
from episim.kernels.rejection import uniformization
from episim.kernels.rejection.uniformization import Event, exit_rule
from episim.kernels.sampling import rng
from episim.kernels.sim import SUSCEPTIBLE, Indices, Sim
from episim.kernels.steps import move, outcome, row_of, together
from episim.results.log import NOBODY

# Draw blindly once this share of blind attempts would meet a busy node, until it has halved.
_BUSY = 0.08

_MODE = np.dtype([("blind", "i8"), ("busy", "f8")])


class Work(NamedTuple):
    nodes: sets.Sets
    band: Any  # for each row of the adjacency
    first_group: Any  # for each compartment, or -1 if nothing happens in it
    compartment: Any  # for each group
    rate: Any  # of attempts, for a member of each group
    running: Any  # the groups' total rates, summed
    blind: uniformization.Blind
    share: Any  # what a node in each compartment adds to the busy share
    mode: Any


def indices(_: object) -> Indices:
    return Indices(sources=False, incoming=False, ends=True)


def allocate(sim: Sim) -> Work:
    n, degrees = len(sim.state), np.diff(sim.graph.starts)
    widest = 4 << np.arange(int(max(degrees.max() - 1, 0) // 4).bit_length() + 1)
    band = np.searchsorted(widest, np.arange(degrees.max() + 1)).astype(np.uint8)[degrees]
    widest = np.minimum(widest, degrees.max())
    whole = uniformization.allocate(sim)
    busy = np.flatnonzero(whole.leaving + whole.infecting)
    first_group = np.full(len(whole.leaving), -1)
    first_group[busy] = np.arange(len(busy)) * len(widest)
    compartment = np.repeat(busy, len(widest))
    rate = whole.leaving[compartment] + whole.infecting[compartment] * np.tile(widest, len(busy))
    nodes = sets.allocate(n, np.tile(np.bincount(band), len(busy)))
    share = (whole.leaving + whole.infecting * degrees.mean()) / (whole.total or 1)
    share *= degrees.any() and sim.places is None  # commuting closes most edges
    running, mode = np.empty(len(rate)), record_of(_MODE)
    return Work(nodes, band, first_group, compartment, rate, running, whole, share, mode)


@inline
def start(sim: Sim, work: Work) -> None:
    work.mode.busy = 0.0
    sets.clear(work.nodes)
    # Later in a run, `touched` may list a node twice.
    few = sim.clock.n_events == 0 and sim.clock.touched < len(sim.touched)
    for k in range(sim.clock.touched if few else len(sim.state)):
        node = sim.touched[k] if few else k
        work.mode.busy += work.share[sim.state[node]]
        _enter(sim, work, node)
    work.mode.blind = False
    uniformization.clear(work.blind)


@inline
def propose(sim: Sim, work: Work) -> float:
    mode, clock = work.mode, sim.clock
    if mode.blind and mode.busy < _BUSY / 2:
        start(sim, work)
    mode.blind |= mode.busy > _BUSY
    time, event = (
        uniformization.propose(sim, work.blind) if mode.blind else _among_the_busy(sim, work)
    )
    clock.node, clock.source, clock.rule = event
    return time


@inline
def fire(sim: Sim, work: Work, time: float) -> None:
    node, source, rule = sim.clock.node, sim.clock.source, sim.clock.rule
    if node < 0:
        sim.clock.time = time
        return
    old, new = sim.state[node], outcome(sim, rule)
    work.mode.busy += work.share[new] - work.share[old]
    if not work.mode.blind and work.first_group[old] >= 0:
        sets.remove(work.nodes, _group(sim, work, node), node)
    move(sim, time, node, new, source)
    if not work.mode.blind:
        _enter(sim, work, node)


@inline
def _group(sim: Sim, work: Work, node: int) -> int:
    return work.first_group[sim.state[node]] + work.band[row_of(sim.places, node)]


@inline
def _enter(sim: Sim, work: Work, node: int) -> None:
    if work.first_group[sim.state[node]] >= 0:
        sets.add(work.nodes, _group(sim, work, node), node)


@inline
def _among_the_busy(sim: Sim, work: Work) -> tuple[float, Event]:
    model, graph, total = sim.model, sim.graph, 0.0
    for group in range(len(work.rate)):
        total += work.rate[group] * work.nodes.sizes[group]
        work.running[group] = total
    node, source, rule, product = -1, NOBODY, -1, 1.0
    if total == 0:
        return math.inf, (node, source, rule)
    while node < 0 and product > uniformization.TINY:
        product *= rng.uniform(sim.random)  # one logarithm serves for all the attempts' waits
        target, group = rng.uniform(sim.random) * total, 0
        for k in range(len(work.rate)):
            group += work.running[k] <= target
        actor, compartment = sets.choice(work.nodes, group, sim.random), work.compartment[group]
        left = rng.uniform(sim.random) * work.rate[group]
        if left < work.blind.leaving[compartment]:
            node, rule = actor, exit_rule(sim, compartment, left)
        else:
            rule, row = model.spreads[compartment], row_of(sim.places, actor)
            left -= work.blind.leaving[compartment]
            edge = graph.starts[row] + int(left * model.rules[rule].scale)
            if edge < graph.stops[row]:
                other = graph.targets[edge]
                if sim.state[other] == SUSCEPTIBLE and together(sim.places, actor, other):
                    node, source = other, actor
        sim.clock.fuel -= 2
    return sim.clock.time - math.log(product) / total, (node, source, rule)
