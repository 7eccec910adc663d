"""What can happen to a node."""

from episim.models import course
from episim.models.compartments import Compartments
from episim.models.named import SEIR, SI, SIR, SIRS, SIS, CooperativeSIS, RewiringSIS
from episim.models.rules import Contagion, Infection, Influence, Rule, Transition

__all__ = [
    "SEIR",
    "SI",
    "SIR",
    "SIRS",
    "SIS",
    "Compartments",
    "Contagion",
    "CooperativeSIS",
    "Infection",
    "Influence",
    "RewiringSIS",
    "Rule",
    "Transition",
    "course",
]
