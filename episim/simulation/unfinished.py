"""How many cases an ensemble's `times` have cut off, in a model that would have ended by itself."""

import numpy as np
from numpy.typing import NDArray

from episim.engine import Regime
from episim.features import Feature
from episim.models import course
from episim.results.curves import Curves
from episim.simulation import recovery
from episim.simulation.plan import Plan


def count(
    plan: Plan, curves: Curves, final_sizes: NDArray[np.int64], was_cut: NDArray[np.bool_]
) -> int:
    """The cases that are not over, in the runs that `was_cut` marks. 0 if there is no end."""
    if not was_cut.any():
        return 0
    # Changes after the last of `times` would have come too, had the runs gone on.
    ahead = [plan.regimes[-1], *(change.regime for change in plan.later)]
    if Feature.OWN_EMITTERS in ahead[-1].features:
        ends = _is_seen_to_end(plan, curves)
    else:
        ends = _ends_by_itself(plan, ahead[-1])
    if not ends:
        return 0
    is_not_over = plan.truths(name for regime in ahead for name in _not_over(regime))
    # Others than cases may be in those compartments too, such as the vaccinated in R.
    by_run = np.minimum(curves.finals() @ is_not_over.astype(np.int64), final_sizes)
    return int(by_run[was_cut].sum())


def _of_cases(regime: Regime) -> set[str]:
    """The compartments to which a node can come once it has been infected."""
    model = regime.model
    caught = {new for rule in model.infections for new in rule.outcomes}
    return course.reached({*caught, *model.infectious}, course.arrows_of(model.rules))


def _not_over(regime: Regime) -> set[str]:
    """Those in which a case has a transition ahead."""
    if Feature.OWN_EMITTERS in regime.features:
        return set(regime.model.infected)
    with_exit = {old for old, _ in course.arrows_of(regime.model.transitions)}
    return with_exit & (_of_cases(regime) | regime.model._spreading)


def _ends_by_itself(plan: Plan, regime: Regime) -> bool:
    """It has no reinfection, no imports, and no cases that may never recover."""
    model = regime.model
    arrows = course.arrows_of(model.rules)
    into_illness = {
        (old, new) for old, new in arrows if old not in model._spreading and new in model._spreading
    }
    reinfects = any(old in course.reached([new], arrows) for old, new in into_illness)
    imports = bool(into_illness & course.arrows_of(model.transitions))
    return not (reinfects or imports) and recovery.is_sure(regime, plan.places)


def _is_seen_to_end(plan: Plan, curves: Curves) -> bool:
    """A user's emitters have no rules to read. So: some recovered, and none turned susceptible."""
    has_entries = curves.entries()[curves.ends - 1].max(axis=0) > 0
    return bool(has_entries[~plan.is_infected].any() and not has_entries[0])
