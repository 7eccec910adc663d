"""The statistics behind the verdicts."""

import math
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray
from scipy import optimize

from episim.paper import intervals
from episim.results import Ensemble


def slope(x: ArrayLike, y: ArrayLike) -> float:
    """Of the least-squares line through a log-log plot; NaN if there is none."""
    x, y = np.asarray(x, float), np.asarray(y, float)
    if len(x) < 2 or not (y > 0).all():
        return np.nan
    return float(np.polyfit(np.log(x), np.log(y), 1)[0])


def round_times(end: float, count: int) -> NDArray[np.float64]:
    """Up to `count` round and evenly spaced times after 0, which reach to `end` or just past it."""
    return np.array(MaxNLocator(count, steps=[1, 2, 4, 5, 10]).tick_values(0, end)[1:]).round(12)


def slopes(by_round: pd.Series) -> intervals.Interval:
    """The `slope` against size of values that are indexed by round and size."""
    return intervals.mean(by_round.unstack().apply(lambda row: slope(row.index, row), axis=1))


def recorded(file: Path, count: str) -> dict[str, intervals.Interval]:
    """One of the counts in a file of `make profile`: by method, its interval at each size.

    A count is a sum over nodes, so its relative spread falls as the root of the size. By that law a
    size with one run takes its spread from the next smaller.
    """
    found = {}
    for method, rows in pd.read_csv(file, comment="#").set_index("nodes").groupby("method"):
        values, runs = rows[count], rows["runs"]
        scale = values / np.sqrt(rows.index)
        spread = scale * (rows[f"{count}_sd"] / scale).ffill()
        degrees_of_freedom = int((runs - 1).sum())
        interval = intervals.around(values, spread / np.sqrt(runs), degrees_of_freedom + 1)
        found[method] = interval.map(lambda counts: counts.clip(1))
    return found


def _survives(result: Ensemble) -> pd.Series:
    return result.summary()["stopped"] == "max_events"


def survival(results: Mapping[float, Ensemble]) -> pd.DataFrame:
    """By rate: the `runs`, the share that `survive` to their last event, and the paper's `level`.

    The level is the mean number infected in the survivors, or zero if over 90% of runs died out.
    """
    rows = {}
    for rate, result in sorted(results.items()):
        survivors = result.summary()["still_infected"][_survives(result)]
        share = len(survivors) / result.runs
        rows[rate] = result.runs, share, survivors.mean() if share >= 0.1 else 0.0
    return pd.DataFrame(rows.values(), pd.Index(rows, name="rate"), ["runs", "survive", "level"])


class Threshold(NamedTuple):
    """A rate and its 95% interval. Outside the rates that were tried, they are infinite."""

    rate: float
    low: float
    high: float

    def __str__(self) -> str:
        if np.isinf(self.rate):
            return f"{'above' if self.rate > 0 else 'below'} the rates that were tried"
        if np.isinf(self.low) or np.isinf(self.high):
            return f"about {self.rate:.3g} (too few runs for an interval)"
        return f"{self.rate:.3f} (95% interval {self.low:.3f} to {self.high:.3f})"


def threshold(table: pd.DataFrame) -> Threshold:
    """The rate at which a tenth of the runs survive, from a table of `survival`."""
    rates, (runs, shares) = table.index.to_numpy(), table[["runs", "survive"]].to_numpy().T

    def crossing(shares: Any) -> float:
        rising = optimize.isotonic_regression(shares, weights=runs).x
        k = int(np.searchsorted(rising, 0.1))
        if k in (0, len(rates)):
            return np.inf if k else -np.inf
        return float(np.interp(0.1, rising[k - 1 : k + 1], rates[k - 1 : k + 1]))

    # Half a survivor is added, or a rate at which all runs died would count as known for sure.
    lived, died = shares * runs + 0.5, (1 - shares) * runs + 0.5
    chances = np.random.default_rng(0).beta(lived, died, (2000, len(runs)))
    low, high = np.quantile([crossing(row) for row in chances], [0.025, 0.975], method="nearest")
    return Threshold(crossing(shares), low, high)


_HALVINGS = 8  # of the range of rates, which leaves 0.4% of it
# At the threshold, one of eight runs survives about as often as not. Well above, two will show it.
_RUNS_PER_HALVING = 2, 6
_WIDTH = 5  # over the root of the nodes: the share of a threshold within which chance decides
_WELL_ABOVE = 0.2  # a share of survivors that is twice the threshold's
_THINNING = 4  # of the runs at the rates beyond that


def rates_near_threshold(
    trial: Callable[[float, int], Ensemble], highest: float, nodes: int
) -> list[float]:
    """Seven rates around a threshold, which is roughly found by bisection up to `highest`.

    ``trial(rate, runs)`` makes runs that stop at a number of events, unless they die out.
    """
    low, high = 0.0, highest
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if any(_survives(trial(middle, runs)).any() for runs in _RUNS_PER_HALVING):
            high = middle
        else:
            low = middle
    spread = np.exp(np.linspace(-1, 1, 7) * _WIDTH / np.sqrt(nodes))
    return sorted({float(f"{rate:.3g}") for rate in spread * (low + high) / 2})


def trials_upward(
    trial: Callable[[float, int], Ensemble], rates: Iterable[float], runs: int
) -> dict[float, Ensemble]:
    """By rate, so many runs; but a quarter as many once a lower rate is well above the threshold.

    Runs that survive take longest, and up there they say little about where the threshold is.
    """
    results = {}
    is_well_above = False
    for rate in sorted(rates):
        results[rate] = trial(rate, math.ceil(runs / _THINNING) if is_well_above else runs)
        is_well_above |= _survives(results[rate]).mean() > _WELL_ABOVE
    return results
