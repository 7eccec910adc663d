"""A wait's density and its hazard, side by side."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from episim.basics.lazy import plt
from episim.plotting.canvas import literal
from episim.plotting.palette import IN_TURN

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Floats: TypeAlias = NDArray[np.float64]
Pair: TypeAlias = "tuple[Axes, Axes]"

_HIGHEST_SPIKE = 0.9  # of the axes' height
_SPIKE = "spike"  # the ID by which a spike is told from a curve


def curves(name: str, ages: Floats, density: Floats, hazard: Floats, ax: Any) -> Pair:
    pair = _pair(ax)
    look = _next_look(name, pair)
    for panel, values in zip(pair, (density, hazard), strict=True):
        panel.plot(ages, values, **look)
    return _finished(pair)


def spikes(name: str, ages: Floats, chances: Floats, hazards: Floats, ax: Any) -> Pair:
    """For a wait that ends at set ages. A density is infinite there, so a spike has no scale.

    The spikes of one wait are in proportion to their `chances`, and to those chances for a wait
    that has lasted so long, the `hazards`.
    """
    pair = _pair(ax)
    look = _next_look(name, pair)
    look.update(gid=_SPIKE, marker="^", markevery=(1, 3))
    x = np.repeat(ages, 3)
    for panel, sizes in zip(pair, (chances, hazards), strict=True):
        tops = _HIGHEST_SPIKE * sizes / sizes.max()
        y = np.column_stack([np.zeros_like(tops), tops, np.full_like(tops, np.nan)]).ravel()
        panel.plot(x, y, transform=panel.get_xaxis_transform(), **look)
        panel.update_datalim([(0, 0), (1.2 * ages.max() or 1, 0)])
    return _finished(pair)


def _pair(ax: Any) -> Pair:
    if ax is None:
        ax = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")[1]
    given = list(ax) if isinstance(ax, Sequence | np.ndarray) else []
    if len(given) != 2 or not all(hasattr(axes, "plot") for axes in given):
        raise TypeError(
            "ax must be a pair of Matplotlib axes, for the density and the hazard, such as "
            f"another wait's plot() returns; not {ax!r}"
        )
    return given[0], given[1]


def _next_look(name: str, pair: Pair) -> dict[str, Any]:
    return {"label": literal(name), "color": IN_TURN[len(pair[0].lines) % len(IN_TURN)]}


def _finished(pair: Pair) -> Pair:
    left, right = pair
    left.set(title="when it ends", ylabel="density (per unit of time)")
    right.set(title="how fast it ends, if it has not yet", ylabel="hazard (per unit of time)")
    for panel in pair:
        has_scale = any(line.get_gid() != _SPIKE for line in panel.lines)
        panel.tick_params(left=has_scale, labelleft=has_scale)
        panel.set_xlabel("time since the wait began")
        panel.update_datalim([(0, 0)])
        panel.autoscale()
        panel.set_ylim(bottom=0, auto=None)  # it stays open to the next wait
    left.legend(fontsize="small")
    return pair
