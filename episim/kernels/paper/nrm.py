"""The Next Reaction Method: a heap that holds one tentative time for each emitter.

**The idea.** Draw an emitter's time once, when it is created, and fire the earliest. Emitter i is
node i's next transition, and emitter n + e is the infection along edge e.

**Why it is exact.** Emitters are independent. So a time that was drawn stays a fair draw for as
long as its emitter exists, given that it has not come yet.

**The cost.** O(k log N) for an event. It is the paper's choice for any non-Markovian model.
"""

import math
from typing import NamedTuple

import numpy as np

from episim.kernels.jit import Ints, inline, wide
from episim.kernels.paper import edges, heap
from episim.kernels.sim import Sim
from episim.kernels.steps import draw_exit, draw_outcome, has_exits, move
from episim.results.log import NOBODY


class Work(NamedTuple):
    queue: heap.Heap
    exit_rule: Ints  # by node


def allocate(sim: Sim) -> Work:
    n_emitters = sim.n_nodes + len(sim.graph.targets)
    return Work(heap.allocate(n_emitters), np.empty(sim.n_nodes, np.int32))


@inline
def start(sim: Sim, work: Work) -> None:
    heap.clear(work.queue)
    for node in range(sim.n_nodes):
        _create_exit(sim, work, node)
    for node in range(sim.n_nodes):
        _create_infections(sim, work, edges.find_out_of(sim, node))


@inline
def propose(sim: Sim, work: Work) -> float:
    time, _ = heap.first(work.queue)
    return time


@inline
def fire(sim: Sim, work: Work, time: float) -> None:
    _, emitter = heap.first(work.queue)
    if emitter < sim.n_nodes:
        node = emitter
        source = NOBODY
        rule = work.exit_rule[node]
    else:
        edge = emitter - sim.n_nodes
        node = wide(sim.graph.targets[edge])
        source = wide(sim.graph.sources[edge])
        rule = edges.infection_by(sim, source)

    for k in range(edges.find_at(sim, node)):
        heap.put(work.queue, sim.n_nodes + edges.found(sim, k).edge, math.inf)  # removes it
    move(sim, time, node, draw_outcome(sim, rule), source)
    _create_exit(sim, work, node)
    _create_infections(sim, work, edges.find_at(sim, node))


@inline
def _create_exit(sim: Sim, work: Work, node: int) -> None:
    time, work.exit_rule[node] = draw_exit(sim, node)
    heap.put(work.queue, node, time)


@inline
def _create_infections(sim: Sim, work: Work, n_found: int) -> None:
    for k in range(n_found):
        link = edges.found(sim, k)
        recovery = heap.time_of(work.queue, link.source)
        time = edges.draw_infection(sim, link, recovery)
        # In a tie between fixed times, a node's own transition comes first.
        target_leaves = has_exits(sim, link.target) and time == heap.time_of(
            work.queue, link.target
        )
        if time != recovery and not target_leaves:
            heap.put(work.queue, sim.n_nodes + link.edge, time)
