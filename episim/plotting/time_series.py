"""Counts against time: of a run, of an ensemble, and of several scenarios."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import cycle, product
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from episim.basics.lazy import pd
from episim.plotting.canvas import axes, literal
from episim.plotting.palette import IN_TURN, colours
from episim.results import Ensemble, Run
from episim.results.comparison import checked_compartments

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BAND = 0.1, 0.9  # the quantiles around the middle 80%
_MOST_STEPS = 5000  # in a curve

# Many try run.plot("I").
_HOW_TO_CHOOSE = (
    "To choose curves, plot a run's counts(), or pass a dict of ensembles to plot_comparison."
)


def of_run(run: Run, ax: Axes | None) -> Axes:
    return by_compartment(counts_between(run, run.start_time, run._end), ax)


def counts_between(run: Run, first: float, last: float) -> pd.DataFrame:
    """At every change, unless those are too many."""
    times = run._rows["time"]
    changes = times[(first <= times) & (times <= last)]
    if len(changes) > _MOST_STEPS:
        return run.counts(np.linspace(first, last, _MOST_STEPS))
    return run.counts(np.concatenate([[first], changes, [last]]))


def of_ensemble(result: Ensemble, ax: Axes | None) -> Axes:
    low, high = map(result.quantile, _BAND)
    ax = by_compartment(result.mean(), ax, band=(low, high))
    title = f"mean of {result.runs:,} runs, in bands of the middle 80%"
    if result._died_early().any():
        title += f"\n{result._died_out()}"
    ax.set_title(title, fontsize="small", loc="left")
    return ax


def by_compartment(
    counts: pd.DataFrame,
    ax: Axes | None = None,
    band: tuple[pd.DataFrame, pd.DataFrame] | None = None,
) -> Axes:
    """One line for each column: steps, or with a `band` around it a smooth line."""
    ax = axes(ax, advice=_HOW_TO_CHOOSE)
    lines, times, style = [], counts.index, "default" if band else "steps-post"
    for name, colour in colours(counts.columns).items():
        lines += ax.plot(times, counts[name], color=colour, drawstyle=style, label=literal(name))
        if band:
            ax.fill_between(times, band[0][name], band[1][name], color=colour, alpha=0.2, lw=0)
    ax.set(xlabel="time", ylabel="nodes")
    ax.legend(lines, map(literal, counts.columns))
    return ax


def plot_comparison(
    results: Mapping[Any, Ensemble],
    *compartments: str,
    incidence: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw each scenario's mean against time, in a band that holds the middle 80% of its runs.

    It shows the sum of these compartments, or without any the number infected. A compartment that
    only some scenarios have is empty in the others. With `incidence`, it shows how many entered
    them since the time before.

    >>> import episim as es
    >>> models = {rate: es.SEIR(rate, es.Fixed(1), recovery=1) for rate in (0.2, 0.4)}
    >>> results = es.sweep(models, es.blocks(10, size=10), runs=20, seed=1)
    >>> plot_comparison(results, "E", "I").get_ylabel()
    'nodes in E + I'
    """
    names = checked_compartments(results, compartments)
    if incidence and not names:
        raise ValueError("name the compartment whose entries to show, such as 'I'")
    totals = {scenario: _total(result, names, incidence) for scenario, result in results.items()}

    ax = axes(ax)
    lines = []
    looks = cycle(product(("-", "--", ":"), IN_TURN))
    for scenario, result in results.items():
        dashes, colour = next(looks)
        mean = result._known(totals[scenario].mean(axis=0))
        low, high = map(result._known, np.quantile(totals[scenario], _BAND, axis=0))
        label = literal(scenario)
        lines += ax.plot(result.times, mean, color=colour, linestyle=dashes, label=label)
        ax.fill_between(result.times, low, high, color=colour, alpha=0.2, lw=0)

    what = f"{'entries into' if incidence else 'nodes in'} {' + '.join(names)}"
    ax.set(xlabel="time", ylabel=literal(what) if names else "infected nodes")
    ax.legend(lines, map(literal, results), title="mean, and middle 80% of runs", alignment="left")
    return ax


def _total(result: Ensemble, names: Sequence[str], incidence: bool) -> NDArray[Any]:
    """By run and time. Without `names`, it is of the infected."""
    values = result._entries if incidence else result._samples
    is_counted = np.isin(result.compartments, names or result._infected)
    return values[..., is_counted].sum(axis=2, dtype=np.int64)
