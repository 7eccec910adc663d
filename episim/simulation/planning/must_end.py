"""The check that a run ends: one without `until` is refused if it might go on for ever."""

from episim.distributions import Exponential
from episim.engines.features import Feature
from episim.engines.protocol import NO_LIMIT, Regime
from episim.models.course import has_cycle


def check(last: Regime, max_events: int) -> None:
    """Of a user's emitters nobody can tell, so those pass."""
    model, features = last.model, last.features
    name = "this model" if model.name == "Compartments" else model.name

    # Switches and failed rewirings are not events, so max_events would not stop these two.
    if features >= {Feature.COMMUTING, Feature.NO_RECOVERY}:
        raise ValueError(
            f"{name} with commuting may never end, as some never recover. Give until=."
        )
    if features >= {Feature.REWIRING, Feature.NO_RECOVERY} and model.rewiring != Exponential(0):
        raise ValueError(f"{name} without recovery may never end. Give until=.")

    # Once the contacts are over, only transitions can go round.
    goes_round = has_cycle(model.transitions) if Feature.CONTACTS in features else model.is_cyclic
    if goes_round and max_events == NO_LIMIT:
        raise ValueError(f"{name} may never end. Give until= (a time) or max_events=.")
