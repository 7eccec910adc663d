"""The last step of the paper's refined quadrature: a trapezoid, scaled to unit width and area.

The paper gives the trapezoid the hazards at the two ends of the step, but counts the step's area
by the midpoint rule. Unless the hazard is linear the two areas differ, and the root it takes may
not exist. Here only the trapezoid's slant comes from the ends, so the root always exists.

The compiled kernels use these same functions.
"""

import math

from episim.distributions.base import Values


def tilt(left: float, right: float) -> float:
    """The slant, from -1 to 1, of a trapezoid with these sides. Flat if they give none."""
    return (right - left) / (right + left) if 0 < right + left < math.inf else 0.0


def height(tilt: Values, x: Values) -> Values:
    return 1 + tilt * (2 * x - 1)


def share(tilt: Values, x: Values) -> Values:
    """The area to the left of `x`."""
    return x * (1 - tilt + tilt * x)


def position(tilt: Values, share: Values) -> Values:
    """The x with this area to its left, in the form of the root that allows a flat top."""
    left = 1 - tilt
    return 2 * share / (left + abs(left * left + 4 * tilt * share) ** 0.5 + 1e-300)
