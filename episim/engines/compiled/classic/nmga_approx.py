"""nMGA-Approx, the approximate non-Markovian Gillespie algorithm.

**The idea.** Draw the wait for the next event as if every hazard stayed as it is now. Then choose
the event by the hazards at the new time.

**It is not exact,** unless all waits are exponential. The bias shrinks as more emitters bring the
events closer together.

**The cost.** O(N) for an event.
"""

import math

from episim.engines.compiled.classic import active, nmga
from episim.engines.compiled.jit import inline
from episim.engines.compiled.sampling import rng
from episim.engines.compiled.sim import Sim

allocate = active.allocate
start = active.start
fire = nmga.fire


@inline
def propose(sim: Sim, work: active.Active) -> float:
    work.proposal.step = nmga.DRAWING
    wait = staircase_wait(sim, work, nmga.total(sim, work, 0.0, nmga.HAZARD))
    work.proposal.wait = wait
    work.proposal.step = nmga.ELSEWHERE
    return sim.clock.time + wait


@inline
def staircase_wait(sim: Sim, work: active.Active, rate: float) -> float:
    """An exponential wait; NaN if the rate is zero only for the moment."""
    if rate == 0 and nmga.total(sim, work, nmga.FOR_EVER, nmga.INTEGRAL) > 0:
        return math.nan
    return rng.exponential(sim.random) / rate
