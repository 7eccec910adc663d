"""How long until something happens."""

from episim.distributions.base import Distribution
from episim.distributions.families import Exponential, Fixed, Gamma, LogNormal, Weibull
from episim.distributions.hazard import Hazard
from episim.distributions.maybe import Maybe
from episim.distributions.tabulated import Table, Wait, as_distribution

__all__ = [
    "Distribution",
    "Exponential",
    "Fixed",
    "Gamma",
    "Hazard",
    "LogNormal",
    "Maybe",
    "Table",
    "Wait",
    "Weibull",
    "as_distribution",
]
