"""Measurements with 95% intervals, and the three verdicts that follow from them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats


@dataclass(frozen=True)
class Verdict:
    """`holds` is None if the claim is undecided, and then about `runs` runs would decide it."""

    holds: bool | None
    measured: str
    criterion: str
    runs: float = 0

    def __and__(self, other: Verdict) -> Verdict:
        both = self.holds, other.holds
        return Verdict(
            False if False in both else None if None in both else True,
            f"{self.measured}; {other.measured}",
            f"{self.criterion}; {other.criterion}",
            max(self.runs, other.runs),
        )


@dataclass(frozen=True)
class Interval:
    """One number or a Series, from `runs` runs. The intervals of a Series hold all at once.

    A criterion is met if the whole interval meets it, and fails if no part does. So fewer runs
    never make a verdict easier. A Series must meet it everywhere, or with `somewhere` once.

    >>> Interval(1.04, 0.98, 1.10, runs=50).near(1, 0.2, "slope")
    Verdict(holds=True, measured='slope: 1.04 (0.98 to 1.10)', criterion='within 0.2 of 1', runs=0)
    """

    value: Any
    low: Any
    high: Any
    runs: int

    def __getitem__(self, key: Any) -> Interval:
        return self.map(lambda values: values.loc[key])

    def map(self, rising: Callable[[Any], Any]) -> Interval:
        """Apply a function that keeps the order of numbers."""
        with np.errstate(all="ignore"):  # what has no value is shown as not estimated
            return Interval(rising(self.value), rising(self.low), rising(self.high), self.runs)

    def __neg__(self) -> Interval:
        return Interval(-self.value, -self.high, -self.low, self.runs)

    def __add__(self, other: Interval) -> Interval:
        """Of independent measurements."""
        return self - -other

    def __sub__(self, other: Interval) -> Interval:
        """Of independent measurements, whose margins add in quadrature."""
        with np.errstate(all="ignore"):
            value = self.value - other.value
            down = np.hypot(self.value - self.low, other.high - other.value)
            up = np.hypot(self.high - self.value, other.value - other.low)
            return Interval(value, value - down, value + up, min(self.runs, other.runs))

    def __truediv__(self, other: Interval) -> Interval:
        return (self.map(np.log) - other.map(np.log)).map(np.exp)

    def __abs__(self) -> Interval:
        low = np.maximum(np.maximum(self.low, -self.high), 0)
        return Interval(abs(self.value), low, np.maximum(-self.low, self.high), self.runs)

    def __repr__(self) -> str:
        if np.ndim(self.value):
            return ", ".join(f"{self[key]} {_where(key)}" for key in self.value.index)
        if not math.isfinite(self.value):
            return "cannot be estimated from these runs"
        if math.isclose(self.low, self.high):
            return f"{self.value:.4g}"
        if not math.isfinite(width := self.high - self.low):
            return f"{self.value:.4g} (too few runs for an interval)"
        digits = f",.{max(0, 1 - math.floor(math.log10(width)))}f"
        return f"{self.value:{digits}} ({self.low:{digits}} to {self.high:{digits}})"

    def above(self, least: float, what: str, somewhere: bool = False) -> Verdict:
        return self._judge(least, math.inf, what, f"above {least:,g}", somewhere)

    def below(self, most: float, what: str, somewhere: bool = False) -> Verdict:
        return self._judge(-math.inf, most, what, f"below {most:,g}", somewhere)

    def between(self, least: float, most: float, what: str) -> Verdict:
        return self._judge(least, most, what, f"between {least:,g} and {most:,g}")

    def near(self, target: float, margin: float, what: str) -> Verdict:
        return self._judge(
            target - margin, target + margin, what, f"within {margin:g} of {target:g}"
        )

    def _judge(
        self, least: float, most: float, what: str, criterion: str, somewhere: bool = False
    ) -> Verdict:
        if np.size(self.value) == 0:
            return Verdict(None, f"{what}: {UNKNOWN}", criterion, math.inf)
        value, low, high = np.atleast_1d(*map(np.asarray, (self.value, self.low, self.high)))
        inside, outside = (least < low) & (high < most), (high <= least) | (most <= low)
        enough, ruled_out = (np.any, np.all) if somewhere else (np.all, np.any)
        holds = True if enough(inside) else False if ruled_out(outside) else None
        with np.errstate(all="ignore"):
            depth = np.fmin(value - least, most - value)  # negative outside
            towards_low = (value - least < most - value) == (depth > 0)
            clearance = depth / np.where(towards_low, value - low, high - value)
            deciding = np.argmax(clearance) if somewhere else np.argmin(clearance)
            runs = 0 if holds is not None else self.runs / clearance[deciding] ** 2
        shown = self if len(value) <= 4 else self[[self.value.index[deciding]]]
        if np.ndim(self.value):
            criterion += f", {'at one or more' if somewhere else 'at each'} of {len(value)}"
        return Verdict(holds, f"{what}: {shown}", criterion, runs)


UNKNOWN = Interval(math.nan, math.nan, math.nan, 0)


def _where(key: Any) -> str:
    return f"for {key}" if isinstance(key, str) else f"at {key:,g}"


def around(value: Any, error: Any, runs: int) -> Interval:
    """Student's interval from a standard error. For a Series it is widened, by Bonferroni."""
    margin = error * stats.t.isf(0.025 / max(np.size(value), 1), runs - 1)
    return Interval(value, value - margin, value + margin, runs)


def mean(samples: pd.Series | pd.DataFrame) -> Interval:
    """Each row is an independent run, and one with a missing value is left out."""
    samples = samples.dropna()
    return around(samples.mean(), samples.sem(), len(samples))


def ratio(samples: pd.Series | pd.DataFrame) -> Interval:
    """The geometric `mean`, as suits ratios."""
    return mean(np.log(samples.where(samples > 0))).map(np.exp)


def share(count: int, runs: int) -> Interval:
    """Clopper and Pearson's interval, which is not empty even if the count is zero."""
    if runs == 0:
        return UNKNOWN
    low, high = stats.binomtest(count, runs).proportion_ci()
    return Interval(count / runs, low, high, runs)


def exactly(value: Any) -> Interval:
    """A number without noise."""
    return Interval(value, value, value, 1)


def exponent(x: pd.Series, y: pd.Series) -> Interval:
    """The p in y ~ x**p, by least squares on the logarithms. Each pair is an independent run.

    The error is the jackknife's, which does not assume that y scatters alike at every x.
    """
    x, y, runs = np.log(x.to_numpy(float)), np.log(y.to_numpy(float)), len(x)
    without_each = [np.polyfit(np.delete(x, k), np.delete(y, k), 1)[0] for k in range(runs)]
    return around(np.polyfit(x, y, 1)[0], np.sqrt((runs - 1) * np.var(without_each)), runs)


def guided_mean(samples: pd.Series | pd.DataFrame, guide: pd.Series) -> Interval:
    """A sharper `mean`, from something cheap that was measured on these runs and on many more.

    This is the regression estimator of two-phase sampling. The samples are fitted by a polynomial
    in the guide's rank, and the fit is averaged over all the runs, so only what it leaves
    unexplained is averaged over the few. A missing guide marks a run that died out. Those are a
    class of their own, which counts as zero if none is among the samples.
    """
    if len(samples) < 2:
        return mean(samples)
    degree, died = min(8, len(samples) // 20), guide.isna().to_numpy()
    rank = 2 * guide.rank().fillna(0) / (guide.count() + 1) - 1
    stretched = np.arcsin(rank) * 2 / np.pi  # the earliest and latest runs differ the most
    terms = np.polynomial.legendre.legvander(stretched, degree)
    terms = np.column_stack([terms * ~died[:, None], died])
    sampled_terms = terms[guide.index.get_indexer(samples.index)]
    inverse = np.linalg.pinv(sampled_terms)
    weights = inverse @ samples.to_numpy(float)
    fit, rest = terms @ weights, samples - sampled_terms @ weights
    # How far the estimate would move without each sample, since their spreads are unequal.
    pull = (
        terms.mean(axis=0) @ inverse / np.maximum(1 - (sampled_terms * inverse.T).sum(axis=1), 1e-6)
    )
    variance = fit.var(axis=0) / len(guide) + (rest.mul(pull, axis=0) ** 2).sum()
    return around(fit.mean(axis=0) + rest.mean(), np.sqrt(variance), len(samples))
