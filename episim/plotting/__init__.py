"""The pictures, a file for each kind. They are given plain arrays and names, and know no run.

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
