"""Whether a run may still have an event, as far as a policy is allowed to know.

What an engine has drawn would give the future away: a policy's loop would end early in just the
runs in which no further infection happened to be drawn, which its next action might have changed.
So where chance decides whether an event comes, the answer rests on compartments and ages alone.
"""

import math
from typing import Any

import numpy as np

from episim.methods import CONTACTS, OWN
from episim.models import Rule
from episim.networks import ContactSequence
from episim.simulation.simulation import LiveRun


def go_on(run: LiveRun, counts: Any) -> bool:
    """`counts` are the nodes in each compartment now."""
    plan = run.plan
    if run.stop is not None or run.time >= plan.until or run.n_events >= plan.start.max_events:
        return False
    if _is_spreading(run, counts):
        return True
    if run.legs_ahead and counts @ plan.stirring(run.legs_ahead):
        return True
    rules = () if OWN in run.leg.needs else run.leg.model.rules
    return run.has_pending() or any(_may_yet_come(run, rule, counts) for rule in rules)


def is_endless(run: LiveRun, counts: Any) -> bool:
    """Whether only infectious nodes that will never recover keep a run without an end going."""
    if not run.idle or run.plan.until < math.inf or run.legs_ahead or CONTACTS in run.leg.needs:
        return False
    return _is_spreading(run, counts) and not run.has_pending()


def _is_spreading(run: LiveRun, counts: Any) -> bool:
    model, network = run.leg.model, run.leg.network
    if OWN in run.leg.needs:
        names = {*model.infected} & {*model.compartments}
    elif isinstance(network, ContactSequence):
        names = {rule.compartment for rule in model.contagions if run.time < network.end}
    else:
        names = model.infectious
    return any(counts[run.plan.compartments.index(name)] for name in names)


def _may_yet_come(run: LiveRun, rule: Rule, counts: Any) -> bool:
    """Whether a wait that may never end still has a chance to, for some node."""
    names = run.plan.compartments
    present = counts[names.index(rule.compartment)] and any(counts[names.index(c)] for c in rule.of)
    if not present or math.exp(-rule.hazard_in_all) in (0, 1):
        return False
    state = run.state(run.engine.time)  # any later, and an engine might have to draw for it
    waiting = state.codes == names.index(rule.compartment)
    if rule in run.leg.among and rule.compartment in rule.of:
        waiting &= run.leg.among[rule]
    if not waiting.any():
        return False
    youngest = run.time - np.max(state.since[waiting])
    return bool(rule.hazard_in_all - rule.wait.cumulative(youngest) > 1e-12)
