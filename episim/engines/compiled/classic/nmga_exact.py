"""nMGA-Exact, the exact non-Markovian Gillespie algorithm.

**The idea.** Phi(wait) is the chance that no emitter fires for so long. Solve Phi(wait) = u for a
uniform u, and choose the event in proportion to the hazards at that time.

**Why it is exact.** That is the joint law of the earliest of all emitters' times, and of whose it
is. The paper's theorem shows that NRM has the same.

**The cost.** O(N) for each of the dozen or so evaluations of Phi that an event takes.
"""

import math

from episim.engines.compiled.classic import active, nmga
from episim.engines.compiled.classic.active import Active
from episim.engines.compiled.jit import inline, outline
from episim.engines.compiled.sampling import rng
from episim.engines.compiled.sim import Sim

allocate = active.allocate
start = active.start
fire = nmga.fire

TOLERANCE = 1e-12  # relative to the wait
_FIRST_BRACKET = 0.1, 1.0  # the paper's


@inline
def propose(sim: Sim, work: Active) -> float:
    work.proposal.step = nmga.DRAWING
    wait = _solve(sim, work, rng.exponential(sim.random))  # which is -log u
    work.proposal.wait = wait
    work.proposal.step = nmga.ELSEWHERE
    return sim.clock.time + wait


@outline
def _excess(sim: Sim, work: Active, wait: float, wanted: float) -> float:
    return nmga.total(sim, work, wait, nmga.INTEGRAL) - wanted


@inline
def _solve(sim: Sim, work: Active, wanted: float) -> float:
    """The wait in which all emitters together use so much hazard. First a bracket must hold it."""
    low, high = _FIRST_BRACKET
    at_low = _excess(sim, work, low, wanted)
    at_high = math.nan
    while at_low > 0:
        high = low
        at_high = at_low
        low /= 2
        at_low = _excess(sim, work, low, wanted)

    if math.isnan(at_high):
        at_high = _excess(sim, work, high, wanted)
    if at_high < 0 and _excess(sim, work, nmga.FOR_EVER, wanted) < 0:
        return math.inf  # not enough hazard is left, ever
    while at_high < 0:
        low = high
        at_low = at_high
        high *= 2
        at_high = _excess(sim, work, high, wanted)
    return _brent(sim, work, wanted, (low, at_low), (high, at_high))


@inline
def _brent(
    sim: Sim, work: Active, wanted: float, low: tuple[float, float], high: tuple[float, float]
) -> float:
    """Brent's method, in its usual letters. Each point comes with the excess there, its f.

    The root lies between b, the best guess, and c. The guess before b was a.
    """
    a, fa = low
    b, fb = high
    c, fc = low
    step = older_step = b - a
    while True:
        if abs(fc) < abs(fb):  # c is the better guess, so the two change places
            a, fa = b, fb
            b, fb = c, fc
            c, fc = a, fa
        tolerance = TOLERANCE * b + 1e-300  # above zero, even if b is not
        half = (c - b) / 2
        if abs(half) <= tolerance or fb == 0:
            return b if fb >= 0 else c  # just past the root, where some hazard is surely positive

        trial = math.nan
        if abs(older_step) >= tolerance and abs(fb) < abs(fa):
            if a == c:  # the secant
                trial = fb * (b - a) / (fa - fb)
            else:  # inverse quadratic interpolation
                trial = (a - b) * fb * fc / ((fa - fb) * (fa - fc))
                trial += (c - b) * fa * fb / ((fc - fa) * (fc - fb))
        # It must stay well inside the bracket, and shrink fast enough. Otherwise, bisect.
        if 0 < trial / half < 1.5 and abs(trial) < abs(older_step) / 2:
            older_step = step
            step = trial
        else:
            older_step = step = half

        a, fa = b, fb
        b += step if abs(step) > tolerance else math.copysign(tolerance, half)
        fb = _excess(sim, work, b, wanted)
        if (fb > 0) == (fc > 0):  # the root is now on the other side of b
            c, fc = a, fa
            older_step = step = b - a
