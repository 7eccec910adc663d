"""Counts against time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from episim.basics.lazy import pd
from episim.plotting.canvas import axes, literal
from episim.plotting.palette import IN_TURN, colours

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BAND = 0.1, 0.9  # the quantiles around the middle 80%

# Many try run.plot("I").
_HOW_TO_CHOOSE = (
    "To choose curves, plot a run's counts(), or pass a dict of ensembles to plot_comparison."
)


def by_compartment(
    counts: pd.DataFrame,
    ax: Axes | None = None,
    band: tuple[pd.DataFrame, pd.DataFrame] | None = None,
    title: str | None = None,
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
    if title:
        ax.set_title(title, fontsize="small", loc="left")
    return ax


def by_scenario(bands: Mapping[Any, Sequence[NDArray[Any]]], what: str, ax: Axes | None) -> Axes:
    """A line in a band for each scenario, from its times, means, and lower and upper edges."""
    ax = axes(ax)
    lines = []
    looks = cycle((dashes, colour) for dashes in ("-", "--", ":") for colour in IN_TURN)
    for (name, (times, mean, low, high)), (dashes, colour) in zip(
        bands.items(), looks, strict=False
    ):
        lines += ax.plot(times, mean, color=colour, linestyle=dashes, label=literal(name))
        ax.fill_between(times, low, high, color=colour, alpha=0.2, lw=0)
    ax.set(xlabel="time", ylabel=literal(what))
    ax.legend(lines, map(literal, bands), title="mean, and middle 80% of runs", alignment="left")
    return ax
