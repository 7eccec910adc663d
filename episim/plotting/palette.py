"""Colours that colour-blind readers can tell apart."""

from collections.abc import Iterable
from itertools import cycle

# The palette of Okabe and Ito.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, YELLOW, BLACK = "#CC79A7", "#56B4E9", "#F0E442", "#000000"
IN_TURN = BLACK, VERMILION, BLUE, GREEN, ORANGE, PURPLE, SKY  # for what is no compartment

_USUAL = {"S": BLUE, "E": ORANGE, "I": VERMILION, "R": GREEN}
# Olive, wine, grey and indigo are Paul Tol's. The blues come last, as they could be taken for S.
_OTHERS = PURPLE, BLACK, "#999933", "#882255", "#888888", YELLOW, SKY, "#332288"


def colours(compartments: Iterable[str]) -> dict[str, str]:
    """A colour for each compartment. S, E, I and R always have the same; others go by order."""
    names = list(compartments)
    # In a model without an I, the first after S is most likely an infected one.
    others = cycle(_OTHERS if "I" in names else (VERMILION, *_OTHERS))
    return {name: _USUAL.get(name) or next(others) for name in names}
