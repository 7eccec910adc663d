"""One look for all figures, and one colour and name for each method."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from episim import plotting
from episim.paper.intervals import Interval
from episim.results import Ensemble, Run

GREY = "#666666"
METHODS = {
    "nrm": ("NRM", plotting.BLUE, "o"),
    "nmga-exact": ("nMGA-Exact", plotting.VERMILION, "s"),
    "nmga-approx": ("nMGA-Approx", plotting.GREEN, "^"),
    "node-centric": ("node-centric GA", plotting.ORANGE, "D"),
    "optimized": ("optimized GA", plotting.PURPLE, "v"),
}
THEORY: dict[str, Any] = {"color": plotting.BLACK, "linewidth": 1}
PAPER: dict[str, Any] = {"color": GREY, "linewidth": 1.2, "linestyle": ":"}

_RC: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "legend.title_fontsize": 8,
    "lines.markersize": 4,
    "lines.linewidth": 1.4,
    "figure.dpi": 90,
    "pdf.fonttype": 42,
}


def figure(
    rows: int = 1, columns: int = 1, height: float = 3.2, **options: Any
) -> tuple[Figure, Any]:
    """A figure as wide as a journal's page, with `height` inches for each row of panels."""
    plt.rcParams.update(_RC)
    width = 5.5 if columns == 1 else 8.5
    size = width, rows * height
    return plt.subplots(rows, columns, figsize=size, layout="constrained", **options)


def rows(panels: list[int], heights: list[float]) -> tuple[Figure, list[Any]]:
    """A figure whose rows have so many `panels`. More than three in a row share a y axis."""
    plt.rcParams.update(_RC)
    fig = plt.figure(figsize=(8.5, sum(heights)), layout="constrained")
    parts: Any = fig.subfigures(len(panels), height_ratios=heights)
    return fig, [part.subplots(1, n, sharey=n > 3) for part, n in zip(parts, panels, strict=True)]


def arrow(ax: Axes, at: tuple[float, float], towards: tuple[float, float], colour: str) -> None:
    """An arrowhead that shows which way a curve is travelled."""
    look = {"arrowstyle": "-|>", "color": colour, "mutation_scale": 22, "linewidth": 0}
    ax.annotate("", (at[0] + towards[0], at[1] + towards[1]), at, arrowprops=look)


def line(method: str, **changes: Any) -> dict[str, Any]:
    """Matplotlib's options for a method's curve."""
    return dict(zip(("label", "color", "marker"), METHODS[method], strict=True)) | changes


def shades(count: int) -> Any:
    """Colours for the values of a parameter, from dark to light."""
    return plt.get_cmap("viridis")(np.linspace(0, 0.88, count))


def by_method(ax: Axes, table: pd.DataFrame, **labels: Any) -> None:
    """A log-log plot with a curve for each column, which are named by method.

    The rows are sizes, or rounds and sizes. Bars then reach from the least round to the most.
    """
    if table.isna().all(axis=None):
        ax.set(**labels)
        ax.text(0.5, 0.5, "the epidemic ended too soon to measure", ha="center", color=GREY)
        return
    rounds = table.groupby(level=-1)
    table, least, most = rounds.mean(), rounds.min(), rounds.max()
    for method in table:
        ax.loglog(table.index, table[method], **line(method))
        ax.vlines(table.index, least[method], most[method], line(method)["color"], lw=1)
    ticks = table.index[:: 1 if len(table) < 6 else 3]
    ax.set_xticks(ticks, [f"{tick:,.10g}" for tick in ticks])
    ax.set_xticks([], minor=True)
    ax.set(**labels)
    ax.legend()


def band(ax: Axes, measured: Interval, **options: Any) -> None:
    """A curve in its 95% band."""
    (curve,) = ax.plot(measured.value, **options)
    edges = measured.value.index, measured.low, measured.high
    ax.fill_between(*edges, color=curve.get_color(), alpha=0.2, lw=0)


def mean_and_band(ax: Axes, result: Ensemble, per: float = 1, **options: Any) -> None:
    """The mean number infected, divided by `per`, in a band of one standard deviation."""
    mean, spread = result.mean()["I"] / per, result.std()["I"] / per
    (curve,) = ax.plot(mean, **options)
    low, high = mean - spread, mean + spread
    ax.fill_between(mean.index, low, high, color=curve.get_color(), alpha=0.2, lw=0)


def trajectories(
    singles: Mapping[str, list[Run]],
    results: Mapping[str, Ensemble],
    gaps: Mapping[str, Interval] | None = None,
) -> tuple[Figure, Axes]:
    """Single runs of each method above their means, and their `gaps` from NRM below those.

    Returns the figure and the panel of the means.
    """
    plt.rcParams.update(_RC)
    fig = plt.figure(figsize=(8.5, 7.6 if gaps else 5.6), layout="constrained")
    wide = ["means", "gaps"] if gaps else ["means"]
    panels: Any = [list(results), *([name] * len(results) for name in wide)]
    axes = fig.subplot_mosaic(panels, height_ratios=[2, *[3] * len(wide)])
    means = axes["means"]
    for k, (method, result) in enumerate(results.items()):
        name, colour, _ = METHODS[method]
        for run in singles[method]:
            infected = run.counts(np.linspace(0, result.times[-1], 400))["I"]
            axes[method].plot(infected, color=colour, linewidth=0.5, alpha=0.6)
        axes[method].set(title=f"{name}: {len(singles[method])} single runs", xlabel="time (days)")
        axes[method].sharey(means)
        mean, spread = result.mean()["I"], result.std()["I"]
        every = max(len(results), mean.count() // 18)
        marks = dict.fromkeys(["errorevery", "markevery"], (k * every // 3, every))
        means.errorbar(mean.index, mean, spread, elinewidth=0.7, capsize=2, **line(method, **marks))
    axes[next(iter(results))].set_ylabel("infected nodes")
    means.set(xlabel="time (days)", ylabel="infected nodes", ylim=(0, None))
    means.legend(title=f"mean of {result.runs} runs ± 1 s.d. between runs", alignment="left")
    if gaps:
        below = axes["gaps"]
        below.sharex(means)
        below.axhline(0, **line("nrm", marker=None, linewidth=1))
        for method, gap in gaps.items():
            band(below, gap, **line(method))
        below.set(xlabel="time (days)", ylabel="mean less NRM's (nodes)")
        below.legend(title="95% bands, for all days at once", alignment="left")
    return fig, means


def last_visible(ax: Axes) -> float:
    """The last x at which any curve is above a hundredth of the highest, to end the axis there."""
    curves = [
        np.asarray(line.get_xydata()) for line in ax.lines if line.get_transform() == ax.transData
    ]
    x, y = np.concatenate(curves).T
    return float(x[y >= np.nanmax(y) / 100].max()) or 1.0
