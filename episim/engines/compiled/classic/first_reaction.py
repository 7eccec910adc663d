"""The First Reaction Method.

**The idea.** After every event, draw a new time for every emitter, and fire the earliest.

**Why it is exact.** Each is drawn given its age, which is all that the past says about it.

**The cost.** O(N) random numbers for an event. It never wins, but little in it could be wrong.
"""

import math

from episim.engines.compiled.classic import active, active_edges
from episim.engines.compiled.jit import inline, wide
from episim.engines.compiled.sampling import waits
from episim.engines.compiled.sampling.factors import Link
from episim.engines.compiled.sim import Sim

allocate = active.allocate
start = active.start

_EFFORT_OF_A_DRAW = 5


@inline
def propose(sim: Sim, work: active.Active) -> float:
    model = sim.model
    graph = sim.graph
    earliest = math.inf
    for number in range(len(model.rules)):  # transitions come first, and so win ties
        rule = model.rules[number]
        first, last = active.span(work, rule)
        for k in range(first, last):
            emitter = work.sets.members[k]
            if emitter < sim.n_nodes:
                time = waits.draw(
                    rule, model.tables, sim.random, work.since[k], sim.clock.time, 1.0
                )
            else:
                edge = emitter - sim.n_nodes
                link = Link(edge, wide(graph.sources[edge]), wide(graph.targets[edge]), wide(0))
                time = active_edges.draw_infection(sim, link, earliest)
            if time < earliest:
                earliest = time
                work.proposal.rule = number
                work.proposal.emitter = emitter
        sim.progress.effort_left -= _EFFORT_OF_A_DRAW * (last - first)
    return earliest


@inline
def fire(sim: Sim, work: active.Active, time: float) -> None:
    active.execute(sim, work, time, work.proposal.rule, work.proposal.emitter)
