"""One look for all figures, and one colour and name for each method."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from episim import plotting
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


def line(method: str, **changes: Any) -> dict[str, Any]:
    """Matplotlib's options for a method's curve."""
    return dict(zip(("label", "color", "marker"), METHODS[method], strict=True)) | changes


def shades(count: int) -> Any:
    """Colours for the values of a parameter, from dark to light."""
    return plt.get_cmap("viridis")(np.linspace(0, 0.88, count))


def by_method(ax: Axes, table: pd.DataFrame, **labels: Any) -> None:
    """A log-log plot with a curve for each column, which are named by method."""
    for method in table:
        ax.loglog(table.index, table[method], **line(method))
    ticks = table.index[:: 1 if len(table) < 6 else 3]
    ax.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    ax.set_xticks([], minor=True)
    ax.set(**labels)
    ax.legend()


def mean_and_band(ax: Axes, result: Ensemble, per: float = 1, **options: Any) -> None:
    """The mean number infected, divided by `per`, in a band of one standard deviation."""
    mean, spread = result.mean()["I"] / per, result.std()["I"] / per
    (curve,) = ax.plot(mean, **options)
    low, high = mean - spread, mean + spread
    ax.fill_between(mean.index, low, high, color=curve.get_color(), alpha=0.2, lw=0)


def trajectories(
    singles: Mapping[str, list[Run]], results: Mapping[str, Ensemble]
) -> tuple[Figure, Axes]:
    """Single runs of each method above their means. Returns the figure and the lower panel."""
    plt.rcParams.update(_RC)
    fig = plt.figure(figsize=(8.5, 5.6), layout="constrained")
    panels: Any = [list(results), ["means"] * len(results)]
    axes = fig.subplot_mosaic(panels, sharey=True, height_ratios=[2, 3])
    means = axes["means"]
    for k, (method, result) in enumerate(results.items()):
        name, colour, _ = METHODS[method]
        for run in singles[method]:
            infected = run.counts(np.linspace(0, result.times[-1], 400))["I"]
            axes[method].plot(infected, color=colour, linewidth=0.5, alpha=0.6)
        axes[method].set(title=f"{name}: {len(singles[method])} single runs", xlabel="time (days)")
        mean, spread = result.mean()["I"], result.std()["I"]
        every = max(len(results), mean.count() // 18)
        marks = dict.fromkeys(["errorevery", "markevery"], (k * every // 3, every))
        means.errorbar(mean.index, mean, spread, elinewidth=0.7, capsize=2, **line(method, **marks))
    axes[next(iter(results))].set_ylabel("infected nodes")
    means.set(xlabel="time (days)", ylabel="infected nodes", ylim=(0, None))
    means.legend(title=f"mean of {result.runs} runs ± 1 s.d. between runs", alignment="left")
    return fig, means
