"""The distributions, as the kernels hold them: one `RULE` record for each rule of the model."""

import math
from typing import Any, NamedTuple

import numpy as np

from episim.distributions import quadrature
from episim.kernels.jit import Floats, Record, inline, outline
from episim.kernels.sampling import rng, special

# SQUARE is Weibull with shape 2, the paper's own, which needs no call of pow.
EXPONENTIAL, SQUARE, WEIBULL, GAMMA, LOGNORMAL, TABLE, STEPS, FIXED, MAYBE = range(9)
SINCE_INFECTION, SINCE_CONTACT, RENEWAL = range(3)

RULE = np.dtype(
    [
        ("kind", "i8"),
        ("rate", "f8"),  # 1 / scale
        ("scale", "f8"),  # or the fixed time, or exp(mu)
        ("shape", "f8"),  # or sigma
        ("log_gamma", "f8"),
        ("inner", "i8"),  # the kind of wait inside a MAYBE; otherwise the kind again
        ("chance", "f8"),  # of a MAYBE, or of a FIXED wait
        ("first_knot", "i8"),  # a table's rows in `knots`
        ("last_knot", "i8"),
        ("curves", "i8"),  # the first of its two `curves`, or -1
        ("number", "i8"),
        ("compartment", "i8"),
        ("group", "i8"),  # that; for a contagion, plus the number of compartments
        ("outcome", "i8"),  # the new compartment, or -1 if it branches
        ("among", "i8"),  # its row there, or -1
        ("infects", "i8"),
        ("clock", "i8"),
        ("most", "f8"),  # the largest factor that a target can put on its hazard
    ],
    align=True,
)
AGE, TOTAL, TILT = range(3)  # the columns of `knots`


class Tables(NamedTuple):
    knots: Floats
    curves: Floats  # see `special.look_up`


for _function in quadrature.tilt, quadrature.height, quadrature.share, quadrature.position:
    inline(_function)


@inline
def cumulative(rule: Record, tables: Any, age: float) -> float:
    x: float = age * rule.rate
    if rule.kind == EXPONENTIAL:
        return x
    return x * x if rule.kind == SQUARE else _cumulative(rule, tables, age)


@inline
def hazard(rule: Record, tables: Any, age: float) -> float:
    rate: float = rule.rate
    if rule.kind == EXPONENTIAL:
        return rate
    return 2 * rate * rate * age if rule.kind == SQUARE else _hazard(rule, tables, age)


@inline
def horizon(rule: Record, tables: Any) -> float:
    """The age from which the hazard is zero for good."""
    if tables is not None and rule.inner == TABLE:
        return tables.knots[rule.last_knot, AGE]
    return math.inf if rule.rate else 0.0


@inline
def end(rule: Record, tables: Any, since: float, now: float, budget: float) -> float:
    """When a wait that began at `since` will have met `budget` more hazard than it has now."""
    if rule.kind == EXPONENTIAL:
        return now + budget * rule.scale
    if rule.kind == SQUARE:
        x = (now - since) * rule.rate
        return max(since + rule.scale * math.sqrt(x * x + budget), now)
    return _end(rule, tables, since, now, budget)


@inline
def draw(rule: Record, tables: Any, random: Any, since: float, now: float, factor: float) -> float:
    """When a wait ends that began at `since` and has lasted until `now`; its hazard is scaled."""
    if tables is not None and rule.curves < 0 and since == now and factor == 1:
        if rule.kind == GAMMA:  # far cheaper than inversion without curves
            return now + rule.scale * rng.gamma(random, rule.shape)
        if rule.kind == LOGNORMAL:
            return now + rule.scale * math.exp(rule.shape * rng.normal(random))
    return end(rule, tables, since, now, rng.exponential(random) / factor)


@outline
def _end(rule: Record, tables: Any, since: float, now: float, budget: float) -> float:
    if rule.kind == FIXED:
        return since + rule.scale if since + rule.scale >= now else math.inf
    total = budget if now == since else budget + _cumulative(rule, tables, now - since)
    if tables is not None and rule.kind == MAYBE:
        ended = -math.expm1(-total) / rule.chance
        if ended >= 1:
            return math.inf
        total = -math.log1p(-ended)
    return max(since + _invert(rule, tables, total), now)


@outline
def _cumulative(rule: Record, tables: Any, age: float) -> float:
    if rule.kind == FIXED or age == 0:
        return 0.0
    if tables is None:
        return (age * rule.rate) ** rule.shape
    total = special.look_up(tables.curves, rule.curves, age * rule.rate)
    if math.isnan(total):
        total = _evaluate(rule, tables, age)[0]
    return -math.log1p(rule.chance * math.expm1(-total)) if rule.kind == MAYBE else total


@outline
def _hazard(rule: Record, tables: Any, age: float) -> float:
    total, slope = _evaluate(rule, tables, age)
    if tables is not None and rule.kind == MAYBE:
        waiting = rule.chance * math.exp(-total)
        return slope * waiting / (1 - rule.chance + waiting) if waiting else 0.0
    return slope


@outline
def _evaluate(rule: Record, tables: Any, age: float) -> tuple[float, float]:
    """The cumulative hazard and the hazard of the inner wait."""
    x = age * rule.rate
    if tables is None or rule.inner == WEIBULL:
        power = x ** (rule.shape - 1)
        return power * x if 0 < x < math.inf else x, rule.shape * rule.rate * power
    if rule.inner == GAMMA:
        total, slope = special.gamma(rule.shape, rule.log_gamma, x)
        return total, slope * rule.rate
    if rule.inner == LOGNORMAL:
        if not 0 < x < math.inf:
            return x, 0.0
        total, slope = special.normal(math.log(x) / rule.shape)
        return total, slope / (rule.shape * age)
    knots = tables.knots
    k = _knot_before(rule, knots, AGE, age)
    if k == rule.last_knot:
        return knots[k, TOTAL], 0.0
    width, area = knots[k + 1, AGE] - knots[k, AGE], knots[k + 1, TOTAL] - knots[k, TOTAL]
    x = (age - knots[k, AGE]) / width
    share = quadrature.share(knots[k, TILT], x) if rule.inner == TABLE else 1.0 * (x >= 0.5)
    return knots[k, TOTAL] + area * share, area / width * quadrature.height(knots[k, TILT], x)


@inline
def _invert(rule: Record, tables: Any, total: float) -> float:
    if tables is None or rule.inner == WEIBULL:
        return rule.scale * total ** (1 / rule.shape)
    if rule.inner == GAMMA or rule.inner == LOGNORMAL:
        x = special.look_up(tables.curves, rule.curves + (rule.curves >= 0), total)
        return _newton(rule, tables, total) if math.isnan(x) else x * rule.scale
    knots = tables.knots
    k = _knot_before(rule, knots, TOTAL, total)
    if k == rule.last_knot:
        return math.inf
    share = (total - knots[k, TOTAL]) / (knots[k + 1, TOTAL] - knots[k, TOTAL])
    x = quadrature.position(knots[k, TILT], share) if rule.inner == TABLE else 0.5
    return knots[k, AGE] + x * (knots[k + 1, AGE] - knots[k, AGE])


@inline
def _newton(rule: Record, tables: Any, total: float) -> float:
    """Newton's method for log H against log age, a curve that bends only one way.

    On the way to a tiny total it can overshoot to where H underflows. There it bisects instead.
    """
    if not 0 < total < math.inf:
        return total
    age: float = rule.scale * rule.shape if rule.inner == GAMMA else rule.scale
    low, high = 1e-300, 1e300  # the root is taken to lie between these ages
    for _ in range(200):
        reached, slope = _evaluate(rule, tables, age)
        if reached < total:
            low = age
        else:
            high = age
        step = (math.log(total) - math.log(reached)) * reached / (slope * age)
        age *= math.exp(step)
        if abs(step) < 1e-8:  # the next step would be below rounding
            break
        if not low < age < high:
            age = math.sqrt(low) * math.sqrt(high)
    return age


@inline
def _knot_before(rule: Record, knots: Floats, column: int, value: float) -> int:
    low, high = rule.first_knot, rule.last_knot + 1
    while high - low > 1:
        middle = (low + high) >> 1
        if knots[middle, column] <= value:
            low = middle
        else:
            high = middle
    return low
