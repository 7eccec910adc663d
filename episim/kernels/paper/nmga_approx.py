"""nMGA-Approx: draw the wait as if every hazard stayed as it is now.

An event costs O(N). It is not exact unless all waits are exponential; the bias shrinks as more
emitters bring events closer together. The event is chosen by the hazards at the new time.
"""

import math

from episim.kernels.jit import inline
from episim.kernels.paper import active, nmga
from episim.kernels.sampling import rng
from episim.kernels.sim import Sim

allocate, start, fire = active.allocate, active.start, nmga.fire


@inline
def propose(sim: Sim, work: active.Active) -> float:
    sim.clock.phase = nmga.DRAWING
    wait = sim.clock.value = staircase_wait(sim, work, nmga.total(sim, work, 0.0, False))
    sim.clock.phase = nmga.ELSEWHERE
    return sim.clock.time + wait


@inline
def staircase_wait(sim: Sim, work: active.Active, rate: float) -> float:
    """An exponential wait; NaN if the rate is zero only for the moment."""
    if rate == 0 and nmga.total(sim, work, 1e100, True) > 0:
        return math.nan
    return rng.exponential(sim.random) / rate
