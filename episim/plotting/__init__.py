"""The pictures. They import what they draw, and a method such as `Run.plot` finds its own by name.

    time_series   the counts of a run, of an ensemble, or of several scenarios
    tree          who infected whom
    network       an outbreak on its network, placed by `network_layout`
    animation     the same in motion
    diagram       a model, placed by `diagram_layout`
    densities     a wait
    palette       the colours, and `canvas` the axes, of them all

Matplotlib is imported only when something is drawn.
"""

from episim.plotting.canvas import literal
from episim.plotting.palette import (
    BLACK,
    BLUE,
    GREEN,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    YELLOW,
    colours,
)

__all__ = [
    "BLACK",
    "BLUE",
    "GREEN",
    "ORANGE",
    "PURPLE",
    "SKY",
    "VERMILION",
    "YELLOW",
    "colours",
    "literal",
]
