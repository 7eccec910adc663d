"""What a simulation returns."""

from episim.results.comparison import compare
from episim.results.ensemble import Ensemble
from episim.results.run import Run
from episim.results.save_and_load import load, save
from episim.results.state import State

__all__ = ["Ensemble", "Run", "State", "compare", "load", "save"]
