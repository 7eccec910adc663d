"""Optimized GA for SIS with rewiring: three kinds of emitter, each with one rate.

A rewiring costs O(1), and an infection or recovery O(k) for degree k. An active edge is held as
its stub at the infectious end.
"""

from typing import NamedTuple

import numpy as np

from episim.kernels import sets
from episim.kernels.jit import inline
from episim.kernels.paper import movable_edges
from episim.kernels.paper.movable_edges import NEXT, NODE, NONE
from episim.kernels.sampling import rng
from episim.kernels.sim import INFECTION, INFECTIOUS, NEW_RUN, RECOVERY, SUSCEPTIBLE, Indices, Sim
from episim.kernels.steps import move
from episim.networks.adjacency import Adjacency
from episim.results.log import NOBODY


class Work(NamedTuple):
    graph: movable_edges.Adaptive
    nodes: sets.Sets  # by compartment
    active: sets.Sets  # one set


def indices(_: object) -> Indices:
    return Indices(sources=False, incoming=False)


def allocate(sim: Sim) -> Work:
    n, stubs = len(sim.state), len(sim.graph.targets)
    graph = movable_edges.allocate(n, stubs // 2)
    return Work(graph, sets.allocate(n, [n, n]), sets.allocate(stubs, [stubs]))


def rewired(work: Work) -> Adjacency:
    ends = np.ascontiguousarray(work.graph.stubs[:, NODE])
    return Adjacency.build(len(work.graph.head), ends[0::2], ends[1::2], None, directed=False)


@inline
def start(sim: Sim, work: Work) -> None:
    if sim.clock.stale & NEW_RUN:
        movable_edges.fill(work.graph, sim.graph.starts, sim.graph.targets)
    sets.clear(work.nodes)
    sets.clear(work.active)
    for node in range(len(sim.state)):
        sets.add(work.nodes, sim.state[node], node)
    stubs = work.graph.stubs
    for stub in range(len(stubs)):
        if sim.state[stubs[stub, NODE]] > sim.state[stubs[stub ^ 1, NODE]]:
            sets.add(work.active, 0, stub)


@inline
def _sums(sim: Sim, work: Work) -> tuple[float, float, float]:
    """The running sums of the rates of recovery, infection and rewiring."""
    recovery = sim.model.rules[RECOVERY].rate * work.nodes.sizes[INFECTIOUS]
    infection = recovery + sim.model.rules[INFECTION].rate * work.active.sizes[0]
    return recovery, infection, infection + sim.model.rewiring * work.active.sizes[0]


@inline
def propose(sim: Sim, work: Work) -> float:
    return sim.clock.time + rng.exponential(sim.random) / _sums(sim, work)[2]


@inline
def fire(sim: Sim, work: Work, time: float) -> None:
    recovery, infection, total = _sums(sim, work)
    target = rng.uniform(sim.random) * total
    if target < recovery:
        _flip(sim, work, time, sets.choice(work.nodes, INFECTIOUS, sim.random), NOBODY)
        return
    stub = sets.choice(work.active, 0, sim.random)
    source, node = work.graph.stubs[stub, NODE], work.graph.stubs[stub ^ 1, NODE]
    if target < infection:
        _flip(sim, work, time, node, source)
        return
    sim.clock.time = time
    movable_edges.expect_move(work.graph, stub)
    partner = _new_partner(sim, work, node)
    if partner != NONE:
        sets.remove(work.active, 0, stub)
        movable_edges.move_stub(work.graph, stub, partner)
        sim.clock.n_events += 1


@inline
def _flip(sim: Sim, work: Work, time: float, node: int, source: int) -> None:
    """Infect or cure a node. Each of its edges becomes active, or stops being so."""
    old, stubs = sim.state[node], work.graph.stubs
    sets.remove(work.nodes, old, node)
    sets.add(work.nodes, 1 - old, node)
    stub = work.graph.head[node]
    while stub != NONE:
        other = sim.state[stubs[stub ^ 1, NODE]]
        infectious_end = stub ^ other
        if other == old:
            sets.add(work.active, 0, infectious_end)
        else:
            sets.remove(work.active, 0, infectious_end)
        stub = stubs[stub, NEXT]
        sim.clock.fuel -= 1
    move(sim, time, node, 1 - old, source)


@inline
def _new_partner(sim: Sim, work: Work, node: int) -> int:
    """A uniform choice among the susceptible nodes that `node` could link to."""
    for _ in range(20):
        other = sets.choice(work.nodes, SUSCEPTIBLE, sim.random)
        if other != node and not movable_edges.linked(work.graph, node, other):
            return other
    partner, eligible = NONE, 0  # few or none are left, so look at them all
    for k in range(work.nodes.sizes[SUSCEPTIBLE]):
        other = work.nodes.members[k]
        if other != node and not movable_edges.linked(work.graph, node, other):
            eligible += 1
            if rng.below(sim.random, eligible) == 0:
                partner = other
    sim.clock.fuel -= work.nodes.sizes[SUSCEPTIBLE]
    return partner
