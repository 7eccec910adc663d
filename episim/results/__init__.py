"""What a simulation returns."""

from episim.results.comparison import compare
from episim.results.ensemble import Ensemble
from episim.results.run import Run
from episim.results.state import State
from episim.results.storage import load, save

__all__ = ["Ensemble", "Run", "State", "compare", "load", "save"]
