"""The First Reaction Method: after every event, draw a new time for every emitter.

An event costs O(N) random numbers. It never wins, but there is little in it that could be wrong.
"""

import math

from episim.kernels.jit import inline
from episim.kernels.paper import active
from episim.kernels.sampling import waits
from episim.kernels.sampling.transmission import draw_transmission
from episim.kernels.sim import Sim

allocate, start = active.allocate, active.start


@inline
def propose(sim: Sim, work: active.Active) -> float:
    model, graph, earliest = sim.model, sim.graph, math.inf
    for rule in range(len(model.rules)):  # transitions come first, and so win ties
        first, last = active.span(work, model.rules[rule])
        for k in range(first, last):
            edge = work.sets.members[k] - len(sim.state)
            if edge < 0:
                since, now = work.since[k], sim.clock.time
                time = waits.draw(model.rules[rule], model.tables, sim.random, since, now, 1.0)
            else:
                source, target = graph.sources[edge], graph.targets[edge]
                time = draw_transmission(sim, edge, source, target, earliest)
            if time < earliest:
                earliest, sim.clock.rule, sim.clock.node = time, rule, work.sets.members[k]
        sim.clock.fuel -= 5 * (last - first)
    return earliest


@inline
def fire(sim: Sim, work: active.Active, time: float) -> None:
    active.execute(sim, work, time, sim.clock.rule, sim.clock.node)
