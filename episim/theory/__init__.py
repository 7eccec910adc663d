"""Answers that need no simulation."""

from episim.theory.master import master_equation
from episim.theory.pairs import PairApproximation
from episim.theory.percolation import final_size, reproduction_number, transmissibility

__all__ = [
    "PairApproximation",
    "final_size",
    "master_equation",
    "reproduction_number",
    "transmissibility",
]
