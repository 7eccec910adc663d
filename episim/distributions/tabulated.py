"""Distributions held as a table of their cumulative hazard: those from SciPy, and a user's own."""

import math
import warnings
from collections.abc import Callable
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from episim.basics import checks
from episim.basics.arrays import Floats
from episim.distributions import quadrature as cell
from episim.distributions.base import IN_KERNELS, SURELY_OVER, Distribution, Values
from episim.distributions.families import Exponential

Wait: TypeAlias = Any  # a Distribution, a frozen scipy.stats distribution or, in places, a rate

_TOLERANCE = 1e-9


class Cells:
    """`ages` are the knots, `totals` the cumulative hazard at each, and `tilts` the slant of the
    hazard in the cell that each knot begins (see `quadrature`).
    """

    def __init__(self, ages: Floats, totals: Floats, tilts: Floats) -> None:
        self.ages = ages
        self.totals = totals
        self.tilts = np.append(tilts, 0.0)
        self.widths = np.diff(ages)
        self.areas = np.diff(totals)

    def locate(self, age: Values) -> tuple[Values, Values]:
        """The cell that holds an age, and how far through it the age is."""
        k = np.minimum(np.searchsorted(self.ages, age, "right"), len(self.widths)) - 1
        return k, np.minimum((age - self.ages[k]) / self.widths[k], 1.0)


class Tabulated(Distribution):
    """A hazard that is linear between knots, and zero from the last knot on."""

    # That of the wait which was tabulated. A very heavy tail adds to it beyond the last knot.
    _exact_mean: Callable[[], float] | None = None

    def __init__(self, name: str, cells: Cells) -> None:
        self._name = name
        self._cells = cells

    def __repr__(self) -> str:
        return self._name

    @property
    def mean(self) -> float:
        if self._exact_mean is not None:
            return float(np.nan_to_num(self._exact_mean(), nan=math.inf, posinf=math.inf))
        ages, totals = self._cells.ages, self._cells.totals
        if totals[-1] < SURELY_OVER:
            return math.inf
        ends = self.inverse(np.linspace(0, min(totals[-1], 40), 1000)[:-1])
        grid = np.union1d(ages[totals < 40], ends)
        nodes, weights = np.polynomial.legendre.leggauss(4)
        half = np.diff(grid) / 2
        points = (grid[:-1] + half)[:, None] + np.outer(half, nodes)
        return float(half @ self.survival(points) @ weights)

    def intensity(self, age: Values) -> Values:
        cells = self._cells
        k, x = cells.locate(age)
        return cells.areas[k] / cells.widths[k] * cell.height(cells.tilts[k], x) * (x < 1)

    def cumulative(self, age: Values) -> Values:
        cells = self._cells
        k, x = cells.locate(age)
        share = cell.share(cells.tilts[k], x) if self.has_hazard else x >= 0.5
        return cells.totals[k] + cells.areas[k] * share

    def inverse(self, total: Values) -> Values:
        cells = self._cells
        k = np.minimum(np.searchsorted(cells.totals, total, "right"), len(cells.areas)) - 1
        with np.errstate(all="ignore"):
            share = (total - cells.totals[k]) / cells.areas[k]
            x = cell.position(cells.tilts[k], share) if self.has_hazard else 0.5
        return np.where(total < cells.totals[-1], cells.ages[k] + cells.widths[k] * x, math.inf)


def tabulate(
    name: str, cumulative: Callable[[Values], Values], inverse: Callable[[Values], Values]
) -> Tabulated:
    """Fit a table to a cumulative hazard, halving cells until each is within the tolerance."""
    start, end = float(inverse(0.0)), float(inverse(math.inf))
    wanted = np.geomspace(1e-12, 700, 1000)
    ages = inverse(wanted)
    ages = ages[abs(cumulative(ages) / wanted - 1) < 0.01]  # as far out as the two can be trusted
    # Where the support ends the hazard is infinite: the last billionth of it becomes one cell.
    last = end - 1e-9 * (end - start) if math.isfinite(end) else min(ages.max(), 1e280)
    ages = np.unique(np.minimum([0, start, *ages, last], last))
    ages = ages[np.isfinite(cumulative(ages))]

    for _ in range(40):
        totals = np.maximum.accumulate(cumulative(ages))
        widths, areas = np.diff(ages), np.diff(totals)
        inner = {x: cumulative(ages[:-1] + x * widths) - totals[:-1] for x in (0.25, 0.5, 0.75)}
        tilts = np.clip(np.nan_to_num(2 - 4 * inner[0.5] / areas), -1, 1)
        error = np.max([abs(areas * cell.share(tilts, x) - inner[x]) for x in inner], axis=0)
        # Many survival functions are computed as 1 - cdf, which is only noise in the far tail.
        allowed = _TOLERANCE * (1 + totals[1:]) + 1e-14 * np.exp(np.minimum(totals[1:], 700))
        finer = np.union1d(ages, (ages[:-1] + widths / 2)[error > allowed])
        if len(finer) == len(ages) or len(finer) > 200_000:
            break
        ages, coarse = finer, ages
    else:
        ages = coarse
    worst = np.max(error * np.exp(-totals[:-1]))
    if not worst < 1e-6:
        raise ValueError(f"{name} is too irregular to tabulate: its survival is off by {worst:.1g}")

    if math.isfinite(end):
        far, total = end, 1e15
    else:  # the hazard of the last part holds from here on
        k = np.searchsorted(totals, 0.99 * totals[-1]) - 1
        far = ages[-1] * 1e15
        total = (totals[-1] - totals[k]) / (ages[-1] - ages[k]) * far
    ages, totals = np.append(ages, far), np.append(totals, totals[-1] + total)
    return Tabulated(name, Cells(ages, totals, np.append(tilts, 0)))


def _from_scipy(name: str, frozen: Any) -> Tabulated:
    arguments = [*map(str, frozen.args), *(f"{k}={v}" for k, v in frozen.kwds.items())]
    label = f"{frozen.dist.name}({', '.join(arguments)})"
    if not hasattr(frozen, "pdf"):
        raise TypeError(f"{name} must be a continuous distribution, and {label} is discrete")
    start, end = frozen.support()
    if np.ndim(start) or math.isnan(start):
        raise ValueError(f"{name}: SciPy does not take {label} as one valid distribution")
    if start < 0 and frozen.cdf(0) > 1e-12:  # a truncation at zero may round to just below it
        raise ValueError(f"{name}: {label} can be negative, and a wait cannot; truncate it at zero")

    def inverse(total: Values) -> Values:
        ages = np.where(total < 1, frozen.ppf(-np.expm1(-total)), frozen.isf(np.exp(-total)))
        return np.clip(ages, max(start, 0), end)

    table = tabulate(label, lambda age: frozen.logsf(0) - frozen.logsf(age), inverse)
    table._exact_mean = frozen.mean
    return table


def as_distribution(name: str, wait: Wait, *, rate_allowed: bool = False) -> Distribution:
    """Turn what a user gave for the argument `name` into a distribution that both engines know."""
    if type(wait) in IN_KERNELS or isinstance(wait, Tabulated):
        return wait
    if isinstance(wait, Real):
        if rate_allowed:
            return Exponential(checks.non_negative(f"{name} rate", wait))
        raise TypeError(
            f"{name}={wait} could be a rate or a duration. Say which: Exponential(rate={wait}), "
            f"Exponential(mean={wait}), or Fixed({wait})."
        )
    # Far in a tail, quantiles may fail to converge. They only suggest where to put knots.
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        if isinstance(wait, Distribution):
            return tabulate(repr(wait), wait.cumulative, wait.inverse)
        if hasattr(wait, "dist") and hasattr(wait, "logsf"):
            return _from_scipy(name, wait)
    raise TypeError(
        f"{name} must be {'a rate, ' * rate_allowed}a distribution such as Weibull(2, 5), or a "
        f"frozen one from scipy.stats such as gamma(2, scale=3); not {wait!r}"
    )
