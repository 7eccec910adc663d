"""The Next Reaction Method: a heap that holds one tentative time for each emitter.

An event costs O(k log N) for degree k. It is the paper's choice for any non-Markovian model.
Emitter i is node i's next transition, and emitter n + e is the infection along edge e.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from episim.kernels.jit import inline
from episim.kernels.paper import heap
from episim.kernels.sampling.transmission import draw_transmission
from episim.kernels.sim import Sim
from episim.kernels.steps import (
    active_edges,
    draw_exit,
    edges_out,
    found_edge,
    has_exits,
    infection_by,
    move,
    outcome,
)
from episim.results.log import NOBODY


class Work(NamedTuple):
    queue: heap.Heap
    exit_rule: Any


def allocate(sim: Sim) -> Work:
    n = len(sim.state)
    return Work(heap.allocate(n + len(sim.graph.targets)), np.empty(n, np.int32))


@inline
def start(sim: Sim, work: Work) -> None:
    heap.clear(work.queue)
    for node in range(len(sim.state)):
        _create_exit(sim, work, node)
    for node in range(len(sim.state)):
        _create_infections(sim, work, edges_out(sim, node))


@inline
def propose(sim: Sim, work: Work) -> float:
    time, sim.clock.node = heap.first(work.queue)
    return time


@inline
def fire(sim: Sim, work: Work, time: float) -> None:
    n, emitter = len(sim.state), sim.clock.node
    if emitter < n:
        node, source, rule = emitter, NOBODY, work.exit_rule[emitter]
    else:
        node, source = sim.graph.targets[emitter - n], sim.graph.sources[emitter - n]
        rule = infection_by(sim, source)
    for k in range(active_edges(sim, node)):
        heap.put(work.queue, n + found_edge(sim, k)[0], math.inf)
    move(sim, time, node, outcome(sim, rule), source)
    _create_exit(sim, work, node)
    _create_infections(sim, work, active_edges(sim, node))


@inline
def _create_exit(sim: Sim, work: Work, node: int) -> None:
    time, work.exit_rule[node] = draw_exit(sim, node)
    heap.put(work.queue, node, time)


@inline
def _create_infections(sim: Sim, work: Work, count: int) -> None:
    for k in range(count):
        edge, source, target = found_edge(sim, k)
        recovery = heap.time_of(work.queue, source)
        time = draw_transmission(sim, edge, source, target, recovery)
        # In a tie between fixed times, a node's own transition comes first.
        target_leaves = has_exits(sim, target) and time == heap.time_of(work.queue, target)
        if time != recovery and not target_leaves:
            heap.put(work.queue, len(sim.state) + edge, time)
