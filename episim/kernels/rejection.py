"""Rejection sampling: let an infectious node try any of its edges, and ignore wasted attempts.

An attempt costs O(1), and no neighbours are visited when a node changes. It needs exponential
waits and no weights, and wins where an edge seldom fires more than once before recovery. Nodes
are grouped by compartment and by degree within a factor of two, so hubs do not slow the rest
(Cota and Ferreira, 2017; St-Onge et al., 2019).
"""

import math
from typing import Any

import numpy as np

from episim.engine import NOBODY
from episim.kernels import rng, sets
from episim.kernels.jit import inline
from episim.kernels.sim import SUSCEPTIBLE, Sim, move, outcome, row_of, together
from episim.kernels.structs import Struct


class Work(Struct):
    nodes: sets.Sets
    band: Any  # for each row of the adjacency
    first_group: Any  # for each compartment, or -1 if nothing happens in it
    compartment: Any  # for each group
    leaving: Any
    rate: Any
    running: Any


def allocate(sim: Sim) -> Work:
    model = sim.model
    degrees = np.diff(sim.graph.starts)
    band = np.frexp(np.maximum(degrees - 1, 0) >> 2)[1].astype(np.uint8)
    widest = np.minimum(4 << np.arange(band.max() + 1), degrees.max())
    rates = np.append(model.rules["rate"], 0)
    leaving = np.array(
        [rates[a:b].sum() for a, b in zip(model.exits, model.exits[1:], strict=False)]
    )
    busy = np.flatnonzero(leaving + rates[model.infection])
    first_group = np.full(len(leaving), -1)
    first_group[busy] = np.arange(len(busy)) * len(widest)
    compartment = np.repeat(busy, len(widest))
    rate = leaving[compartment] + rates[model.infection][compartment] * np.tile(widest, len(busy))
    nodes = sets.allocate(len(sim.state), np.tile(np.bincount(band), len(busy)))
    return Work(
        nodes, band, first_group, compartment, leaving[compartment], rate, np.empty(len(rate))
    )


@inline
def start(sim: Sim, work: Work) -> None:
    sets.clear(work.nodes)
    for node in range(len(sim.state)):
        if work.first_group[sim.state[node]] >= 0:
            sets.add(work.nodes, _group(sim, work, node), node)


@inline
def _group(sim: Sim, work: Work, node: int) -> int:
    return work.first_group[sim.state[node]] + work.band[row_of(sim, node)]


@inline
def propose(sim: Sim, work: Work) -> tuple[float, tuple[int, int, int]]:
    model, graph, total = sim.model, sim.graph, 0.0
    for group in range(len(work.rate)):
        total += work.rate[group] * work.nodes.sizes[group]
        work.running[group] = total
    node, source, rule, product = -1, NOBODY, -1, 1.0
    if total == 0:
        return math.inf, (node, source, rule)
    while node < 0 and product > 1e-200:
        product *= rng.uniform(sim.random)
        target, group = rng.uniform(sim.random) * total, 0
        for k in range(len(work.rate)):
            group += work.running[k] <= target
        actor, compartment = sets.choice(work.nodes, group, sim.random), work.compartment[group]
        left = rng.uniform(sim.random) * work.rate[group]
        if left < work.leaving[group]:
            node, rule = actor, model.exits[compartment]
            while rule + 1 < model.exits[compartment + 1] and left >= model.rules[rule].rate:
                left, rule = left - model.rules[rule].rate, rule + 1
        else:
            rule, row = model.infection[compartment], row_of(sim, actor)
            edge = graph.starts[row] + int((left - work.leaving[group]) * model.rules[rule].scale)
            if edge < graph.starts[row + 1]:
                other = graph.targets[edge]
                if sim.state[other] == SUSCEPTIBLE and together(sim, actor, other):
                    node, source = other, actor
        sim.clock.fuel -= 2
    return sim.clock.time - math.log(product) / total, (node, source, rule)


@inline
def fire(sim: Sim, work: Work, time: float, event: tuple[int, int, int]) -> None:
    node, source, rule = event
    if node < 0:
        sim.clock.time = time
        return
    if work.first_group[sim.state[node]] >= 0:
        sets.remove(work.nodes, _group(sim, work, node), node)
    move(sim, time, node, outcome(sim, rule), source)
    if work.first_group[sim.state[node]] >= 0:
        sets.add(work.nodes, _group(sim, work, node), node)
