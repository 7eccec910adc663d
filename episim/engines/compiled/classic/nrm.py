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

from episim.engines.compiled.classic import active_edges, min_heap
from episim.engines.compiled.jit import Ints, inline, wide
from episim.engines.compiled.sim import Sim
from episim.engines.compiled.steps import draw_exit, draw_outcome, has_exits, move
from episim.results.log import NOBODY


class Work(NamedTuple):
    queue: min_heap.Heap
    exit_rule: Ints  # by node


def allocate(sim: Sim) -> Work:
    n_emitters = sim.n_nodes + len(sim.graph.targets)
    return Work(min_heap.allocate(n_emitters), np.empty(sim.n_nodes, np.int32))


@inline
def start(sim: Sim, work: Work) -> None:
    min_heap.clear(work.queue)
    for node in range(sim.n_nodes):
        _create_exit(sim, work, node)
    for node in range(sim.n_nodes):
        _create_infections(sim, work, active_edges.find_out_of(sim, node))


@inline
def propose(sim: Sim, work: Work) -> float:
    time, _ = min_heap.first(work.queue)
    return time


@inline
def fire(sim: Sim, work: Work, time: float) -> None:
    _, emitter = min_heap.first(work.queue)
    if emitter < sim.n_nodes:
        node = emitter
        source = NOBODY
        rule = work.exit_rule[node]
    else:
        edge = emitter - sim.n_nodes
        node = wide(sim.graph.targets[edge])
        source = wide(sim.graph.sources[edge])
        rule = active_edges.infection_by(sim, source)

    for k in range(active_edges.find_at(sim, node)):
        link = active_edges.found(sim, k)
        min_heap.put(work.queue, sim.n_nodes + link.edge, math.inf)  # removes it
    move(sim, time, node, draw_outcome(sim, rule), source)
    _create_exit(sim, work, node)
    _create_infections(sim, work, active_edges.find_at(sim, node))


@inline
def _create_exit(sim: Sim, work: Work, node: int) -> None:
    time, work.exit_rule[node] = draw_exit(sim, node)
    min_heap.put(work.queue, node, time)


@inline
def _create_infections(sim: Sim, work: Work, n_found: int) -> None:
    for k in range(n_found):
        link = active_edges.found(sim, k)
        recovery = min_heap.time_of(work.queue, link.source)
        time = active_edges.draw_infection(sim, link, recovery)
        # In a tie between fixed times, a node's own transition comes first.
        target_leaves = has_exits(sim, link.target) and time == min_heap.time_of(
            work.queue, link.target
        )
        if time != recovery and not target_leaves:
            min_heap.put(work.queue, sim.n_nodes + link.edge, time)
