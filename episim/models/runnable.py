"""From a model that may have been edited to one that both engines can take at its word."""

from typing import Any

from episim.basics.editable import refresh
from episim.models.compartments import Compartments
from episim.models.named import SIR, SIS, CooperativeSIS, RewiringSIS, has_plain_rules


def runnable(model: Any) -> Any:
    """The model itself, with its edits taken up; or a stand-in, where they have gone further."""
    refresh(model)
    # The two variants of SIS have refused any edit that would need a stand-in.
    if not isinstance(model, Compartments) or isinstance(model, RewiringSIS | CooperativeSIS):
        return model
    if not _is_misnamed(model):
        return model
    stand_in = Compartments.__new__(Compartments)
    vars(stand_in).update(vars(model))
    stand_in._set_infected(model.infected)
    stand_in._check_as_new()
    return stand_in


def _is_misnamed(model: Compartments) -> bool:
    """The Python engine runs an SIS or an SIR by the paper's tables, without reading its rules."""
    if isinstance(model, SIS):
        return not has_plain_rules(model, recovered="S")
    return isinstance(model, SIR) and not has_plain_rules(model, recovered="R")
