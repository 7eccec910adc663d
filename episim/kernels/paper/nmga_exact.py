"""nMGA-Exact: solve Phi(wait) = u with Brent's method, then choose the event by its hazard.

An event costs O(N) for each of the dozen or so evaluations of Phi. It is equivalent to NRM.
"""

import math

from episim.kernels.jit import inline, outline
from episim.kernels.paper import active, nmga
from episim.kernels.paper.active import Active
from episim.kernels.sampling import rng
from episim.kernels.sim import Sim

allocate, start, fire = active.allocate, active.start, nmga.fire

TOLERANCE = 1e-12  # relative to the wait


@inline
def propose(sim: Sim, work: Active) -> float:
    sim.clock.phase = nmga.DRAWING
    wait = sim.clock.value = _solve(sim, work, rng.exponential(sim.random))
    sim.clock.phase = nmga.ELSEWHERE
    return sim.clock.time + wait


@outline
def _excess(sim: Sim, work: Active, wait: float, target: float) -> float:
    return nmga.total(sim, work, wait, True) - target


@inline
def _solve(sim: Sim, work: Active, target: float) -> float:
    """Widen the paper's bracket, [0.1, 1], until it holds the root."""
    low, high = 0.1, 1.0
    at_low, at_high = _excess(sim, work, low, target), math.nan
    while at_low > 0:
        low, high, at_high = low / 2, low, at_low
        at_low = _excess(sim, work, low, target)
    if math.isnan(at_high):
        at_high = _excess(sim, work, high, target)
    if at_high < 0 and _excess(sim, work, 1e100, target) < 0:
        return math.inf  # not enough hazard is left, ever
    while at_high < 0:
        low, high, at_low = high, 2 * high, at_high
        at_high = _excess(sim, work, high, target)
    return _brent(sim, work, target, (low, at_low), (high, at_high))


@inline
def _brent(
    sim: Sim, work: Active, target: float, low: tuple[float, float], high: tuple[float, float]
) -> float:
    """The root lies between b, the best guess, and c. The guess before b was a."""
    (a, fa), (b, fb), (c, fc) = low, high, low
    step = older_step = b - a
    while True:
        if abs(fc) < abs(fb):
            a, fa, b, fb, c, fc = b, fb, c, fc, b, fb
        tolerance, half = TOLERANCE * b + 1e-300, (c - b) / 2
        if abs(half) <= tolerance or fb == 0:
            return b if fb >= 0 else c  # just past the root, where some hazard is surely positive
        trial = math.nan
        if abs(older_step) >= tolerance and abs(fb) < abs(fa):
            if a == c:  # the secant
                trial = fb * (b - a) / (fa - fb)
            else:  # inverse quadratic interpolation
                trial = (a - b) * fb * fc / ((fa - fb) * (fa - fc))
                trial += (c - b) * fa * fb / ((fc - fa) * (fc - fb))
        if 0 < trial / half < 1.5 and abs(trial) < abs(older_step) / 2:
            older_step, step = step, trial
        else:
            older_step = step = half
        a, fa = b, fb
        b += step if abs(step) > tolerance else math.copysign(tolerance, half)
        fb = _excess(sim, work, b, target)
        if (fb > 0) == (fc > 0):
            c, fc = a, fa
            older_step = step = b - a
