"""What can happen to a node."""

from episim.models.compartments import Compartments, Infection, Rule, Transition
from episim.models.named import SEIR, SI, SIR, SIRS, SIS, CooperativeSIS, RewiringSIS

__all__ = [
    "SEIR",
    "SI",
    "SIR",
    "SIRS",
    "SIS",
    "Compartments",
    "CooperativeSIS",
    "Infection",
    "RewiringSIS",
    "Rule",
    "Transition",
]
