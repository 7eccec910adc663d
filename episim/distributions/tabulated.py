"""Distributions held as a table of their cumulative hazard: `Hazard`, and those from SciPy."""

import math
import warnings
from collections.abc import Callable
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from episim import limits
from episim.basics import checks
from episim.basics.doubts import doubt
from episim.basics.editable import Editable, refresh
from episim.distributions import quadrature as cell
from episim.distributions.base import IN_KERNELS, SURELY_OVER, Distribution, Values
from episim.distributions.families import Exponential

Wait: TypeAlias = Any  # a Distribution, a frozen scipy.stats distribution or, in places, a rate
Floats: TypeAlias = NDArray[np.float64]

_TOLERANCE = 1e-9


class Table(Distribution):
    """A hazard that is linear between knots, and zero from the last knot on.

    `ages` are the knots, `totals` the cumulative hazard at each, and `tilts` the slant of the
    hazard in the cell that each knot begins (see `quadrature`).
    """

    # That of the wait which was tabulated. A very heavy tail adds to it beyond the last knot.
    _exact_mean: Callable[[], float] | None = None

    def __init__(self, name: str, ages: Floats, totals: Floats, tilts: Floats) -> None:
        self._name = name
        self.ages, self.totals, self.tilts = ages, totals, np.append(tilts, 0.0)
        self._widths, self._areas = np.diff(ages), np.diff(totals)

    def __repr__(self) -> str:
        return self._name

    @property
    def mean(self) -> float:
        refresh(self)
        if self._exact_mean is not None:
            return float(np.nan_to_num(self._exact_mean(), nan=math.inf, posinf=math.inf))
        if self.totals[-1] < SURELY_OVER:
            return math.inf
        ends = self.inverse(np.linspace(0, min(self.totals[-1], 40), 1000)[:-1])
        grid = np.union1d(self.ages[self.totals < 40], ends)
        nodes, weights = np.polynomial.legendre.leggauss(4)
        half = np.diff(grid) / 2
        points = (grid[:-1] + half)[:, None] + np.outer(half, nodes)
        return float(half @ self.survival(points) @ weights)

    def _locate(self, age: Values) -> tuple[Values, Values]:
        """The cell that holds an age, and how far through it the age is."""
        k = np.minimum(np.searchsorted(self.ages, age, "right"), len(self._widths)) - 1
        return k, np.minimum((age - self.ages[k]) / self._widths[k], 1.0)

    def intensity(self, age: Values) -> Values:
        k, x = self._locate(age)
        return self._areas[k] / self._widths[k] * cell.height(self.tilts[k], x) * (x < 1)

    def cumulative(self, age: Values) -> Values:
        k, x = self._locate(age)
        share = cell.share(self.tilts[k], x) if self.has_hazard else x >= 0.5
        return self.totals[k] + self._areas[k] * share

    def inverse(self, total: Values) -> Values:
        k = np.minimum(np.searchsorted(self.totals, total, "right"), len(self._areas)) - 1
        with np.errstate(all="ignore"):
            share = (total - self.totals[k]) / self._areas[k]
            x = cell.position(self.tilts[k], share) if self.has_hazard else 0.5
        return np.where(total < self.totals[-1], self.ages[k] + self._widths[k] * x, math.inf)


class Hazard(Table, Editable):
    """A wait known only by its hazard, `function(t)`, which is taken as zero past `horizon`.

    The hazard is integrated by the midpoint rule, in steps of `step`. The "refined" quadrature
    finds the end of the wait inside the last step, with an error of order ``step ** 2`` and none
    for a linear hazard. The "naive" one takes the middle of that step: an error of order `step`.
    A wait that outlasts the horizon never ends. There may be up to ten million steps.

    >>> wait = Hazard(lambda t: 2 * t, step=0.1, horizon=10)
    >>> round(wait.mean, 4)
    0.8862
    """

    _EDITABLE = "function", "step", "horizon", "quadrature"

    def __init__(
        self,
        function: Callable[[float], float],
        step: float,
        horizon: float,
        *,
        quadrature: str = "refined",
    ) -> None:
        self.function = function
        self.step = step
        self.horizon = horizon
        self.quadrature = quadrature
        self._check_as_new()

    def _derive(self, edited: set[str]) -> None:
        if not callable(self.function):
            raise TypeError(f"function must be a function of time, not {self.function!r}")
        self.step = checks.positive("step", self.step)
        self.horizon = checks.positive("horizon", self.horizon)
        checks.one_of("quadrature", self.quadrature, ("refined", "naive"))
        most = limits.SAMPLES // 50  # a step takes about the memory of 50 values to tabulate
        if self.horizon / self.step > most + 0.5:
            raise ValueError(
                f"too many stored values: horizon / step is {self.horizon / self.step:,.0f} steps, "
                f"and the limit is {most:,}. Use a longer step or a nearer horizon; or, if you "
                "have the memory, raise episim.limits.SAMPLES, of which it is a fiftieth."
            )

        steps = max(1, math.ceil(self.horizon / self.step - 1e-9))
        ages = np.append(np.arange(steps) * self.step, self.horizon)
        middles = (ages[:-1] + ages[1:]) / 2
        inside, ends = self.hazard(middles), self.hazard(ages)
        # A hazard may be infinite or undefined at a knot, as many are at zero.
        for times, values, bad in (
            (middles, inside, ~np.isfinite(inside) | (inside < 0)),
            (ages, ends, ends < 0),
        ):
            if bad.any():
                raise ValueError(
                    f"a hazard must be finite and zero or more, but function({times[bad][0]:g}) "
                    f"is {values[bad][0]:g}"
                )
        totals = np.append(0.0, np.cumsum(inside * np.diff(ages)))
        tilts = np.array(list(map(cell.tilt, ends[:-1].tolist(), ends[1:].tolist())))
        function = getattr(self.function, "__name__", "function")
        name = f"Hazard({function}, step={self.step:g}, horizon={self.horizon:g})"
        super().__init__(name, ages, totals, tilts)

    @property
    def has_hazard(self) -> bool:
        return self.quadrature == "refined"

    @property
    def _is_cut_off(self) -> bool:
        """Whether waits outlast the horizon that its last hazard would soon have ended."""
        last_hazard = self._areas[-1] / self._widths[-1]
        would_end = -math.expm1(-last_hazard * self.horizon)
        return bool(would_end * math.exp(-self.totals[-1]) > math.exp(-SURELY_OVER))

    def _check_not_cut_off(self, what: str) -> None:
        if self._is_cut_off:
            doubt(
                f"{what} is {self}, whose hazard is cut off at its horizon: a share of "
                f"{math.exp(-self.totals[-1]):.2g} would wait for ever. Give it a later horizon; "
                "or, if some never leave, let the function fall to 0 before it."
            )

    def hazard(self, t: ArrayLike) -> Values:
        ages = np.asarray(t, float)
        with np.errstate(divide="ignore", invalid="ignore"):
            values = [self.function(age) if 0 <= age <= self.horizon else 0 for age in ages.flat]
        return np.array(values, float).reshape(ages.shape)[()]


def tabulate(
    name: str, cumulative: Callable[[Values], Values], inverse: Callable[[Values], Values]
) -> Table:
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
    else:  # the hazard of the last stretch holds from here on
        k = np.searchsorted(totals, 0.99 * totals[-1]) - 1
        far = ages[-1] * 1e15
        total = (totals[-1] - totals[k]) / (ages[-1] - ages[k]) * far
    ages, totals = np.append(ages, far), np.append(totals, totals[-1] + total)
    return Table(name, ages, totals, np.append(tilts, 0))


def _from_scipy(name: str, frozen: Any) -> Table:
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
    if type(wait) in IN_KERNELS or isinstance(wait, Table):
        refresh(wait)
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
