"""How long until something happens.

base         what every wait can do
families     Exponential, Weibull, Gamma, LogNormal and Fixed, also `by_moments`
maybe        a wait that may never end
tabulated    any other wait as a table, with the `quadrature` inside its cells
hazard       a table from a user's hazard function
abrupt       waits that are too short for a float
"""

from episim.distributions.base import Distribution
from episim.distributions.families import Exponential, Fixed, Gamma, LogNormal, Weibull
from episim.distributions.hazard import Hazard
from episim.distributions.maybe import Maybe
from episim.distributions.tabulated import Tabulated, Wait, as_distribution

__all__ = [
    "Distribution",
    "Exponential",
    "Fixed",
    "Gamma",
    "Hazard",
    "LogNormal",
    "Maybe",
    "Tabulated",
    "Wait",
    "Weibull",
    "as_distribution",
]
