"""What all pictures need: axes to draw on, and users' text kept as it is."""

from __future__ import annotations

from typing import TYPE_CHECKING

from episim.basics.lazy import plt

if TYPE_CHECKING:
    from matplotlib.axes import Axes

POINTS_PER_INCH = 72


def literal(text: object) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


def axes(ax: Axes | None, inches: tuple[float, float] = (6.4, 3.8), advice: str = "") -> Axes:
    """The axes that the user gave, or those of a new figure of this size."""
    if ax is None:
        return plt.subplots(figsize=inches, layout="constrained")[1]
    if not hasattr(ax, "plot"):
        raise TypeError(f"ax must be Matplotlib axes, not {ax!r}. {advice}".strip())
    return ax


def size_in_points(ax: Axes) -> tuple[float, float]:
    """The width and the height that the axes have, before any fixed aspect narrows them."""
    box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    points_per_pixel = POINTS_PER_INCH / ax.figure.dpi
    return box.width * points_per_pixel, box.height * points_per_pixel
