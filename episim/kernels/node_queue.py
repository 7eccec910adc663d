"""A queue of nodes, each under the time of its earliest pending event."""

from typing import Any

import numpy as np

from episim.engine import NOBODY
from episim.kernels import heap
from episim.kernels.jit import inline
from episim.kernels.sim import (
    Sim,
    active_edges,
    draw_exit,
    edges_out,
    found_edge,
    infection_by,
    move,
    outcome,
)
from episim.kernels.structs import Struct
from episim.kernels.transmission import draw_transmission


class Work(Struct):
    queue: heap.Heap
    rule: Any
    source: Any


def allocate(sim: Sim) -> Work:
    n = len(sim.state)
    return Work(heap.allocate(n), np.empty(n, np.int32), np.empty(n, np.int32))


@inline
def start(sim: Sim, work: Work) -> None:
    heap.clear(work.queue)
    for node in range(len(sim.state)):
        _queue_exit(sim, work, node)
    for node in range(len(sim.state)):
        _queue_infections(sim, work, edges_out(sim, node))


@inline
def propose(sim: Sim, work: Work) -> tuple[float, int]:
    return heap.first(work.queue)


@inline
def fire(sim: Sim, work: Work, time: float, node: int) -> None:
    move(sim, time, node, outcome(sim, work.rule[node]), work.source[node])
    _queue_exit(sim, work, node)
    _queue_infections(sim, work, active_edges(sim, node))


@inline
def _queue_exit(sim: Sim, work: Work, node: int) -> None:
    time, work.rule[node] = draw_exit(sim, node)
    work.source[node] = NOBODY
    heap.put(work.queue, node, time)


@inline
def _queue_infections(sim: Sim, work: Work, count: int) -> None:
    for k in range(count):
        edge, source, target = found_edge(sim, k)
        recovery = heap.time_of(work.queue, source)
        time = draw_transmission(sim, edge, source, target, recovery)
        if time < recovery and time < heap.time_of(work.queue, target):
            heap.put(work.queue, target, time)
            work.rule[target], work.source[target] = infection_by(sim, source), source
