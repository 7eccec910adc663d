"""Going on from a state, and what stands in the way of that.

A state holds compartments and ages. Where more than those bears on the future, a run notes such
*gaps* in its final state, and a run that resumes from it raises them as doubts.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from episim.basics.doubts import doubt
from episim.engines.features import Feature
from episim.engines.protocol import Regime
from episim.models import Compartments
from episim.networks import AnyNetwork, Network, in_order
from episim.results.state import State, aligned, checked
from episim.simulation import ending
from episim.simulation.planning import refusals

if TYPE_CHECKING:
    from episim.simulation.options import AnyModel
    from episim.simulation.simulation import Simulation

_MEASURES = (
    "the state's run had scales or isolations in force at its end. A state does not hold those, "
    "so the resumed run would be free of them. Keep the whole epidemic in one run, or let the "
    "policy lift them before it returns."
)
_SPENT = (
    "the state's run went on until nothing was left, and stands at its last event. Waits that "
    "were never to end would get a second chance. Give that run an until=, and resume from there."
)
_TIE = (
    "the state's policy acted at the very end of its run, when a fixed wait on an edge fell due, "
    "which would get a second turn. Stop that run a little later."
)


def gaps(simulation: Simulation, state: State, n_events: int) -> Iterator[str]:
    """What a run's final state fails to hold, each as the message of a doubt."""
    interventions = simulation.interventions
    if interventions.are_in_force(state.time):
        yield _MEASURES
    if interventions.acted_at == state.time and _falls_due(simulation.regime, state):
        yield _TIE
    # A run whose last event reached its limit would have stopped there, whatever was to come.
    is_within_limit = n_events < simulation.plan.start.max_events
    if is_within_limit and ending.has_seen_the_future(simulation, state):
        yield _SPENT
    if lost := simulation.engine.lost_in_state(state.time):
        yield refusals.lost_emitter(lost, "resuming")


def _falls_due(regime: Regime, state: State) -> bool:
    """Whether some source is just as old as a fixed wait on its edges."""
    rules = () if Feature.OWN_EMITTERS in regime.features else regime.model.contagions
    for rule in (rule for rule in rules if rule.delay):
        since = state.since[state.codes == regime.compartments.index(rule.compartment)]
        if (since + rule.delay == state.time).any():
            return True
    return False


def state_for(model: AnyModel, network: AnyNetwork, given: State) -> State:
    """The given state, numbered as this model and network do, if they can go on from it."""
    state = aligned(checked(given), network.labels, tuple(model.compartments))
    refusals.check_no_second_chance(model, state)
    if state._cut and isinstance(model, Compartments):
        _check_no_ties(model)
    if state.network:
        _check_rewired(given, network)
    for gap in state._gaps:
        doubt(gap)
    return state


def _check_no_ties(model: Compartments) -> None:
    """A plain fixed wait that is due shows in the state. A toss or a try that is due does not."""
    for rule in model.rules:
        makes_tries = model.clock == "renewal" and rule in model.contagions
        is_tossed = 0 < rule.hazard_in_all < math.inf
        ends_on_a_grid = rule.delay is None and not rule.wait.has_hazard
        if ends_on_a_grid or (rule.delay is not None and (makes_tries or is_tossed)):
            raise ValueError(
                "max_events may have stopped this state's run amid events of one instant, and it "
                f"does not say which {rule.wait} had had their turn. Stop the run with until=."
            )


def _check_rewired(state: Any, given: AnyNetwork) -> None:
    if not isinstance(given, Network):
        raise ValueError("a rewired state carries its own network, so it cannot resume on this one")
    rewired = in_order(state.network, state.labels, "the state and its network")
    given = in_order(given, state.labels, "the state and the network")
    if state._origins:
        is_known = given.adjacency.fingerprint in (*state._origins, rewired.adjacency.fingerprint)
    else:  # a file of format 1 does not say, but rewiring keeps the number of edges
        is_known = given.n_edges == rewired.n_edges
    if not is_known:
        doubt(
            "the state was rewired from another network, and its rewired network would be used, "
            "not the one given. To use that one, pass "
            "initial=dataclasses.replace(state, network=None)."
        )


def check_tries(regime: Regime, state: State) -> None:
    """Under the renewal clock, a source that is older than the state must have its last tries."""
    needs_tries = Feature.RENEWAL in regime.features and refusals.edges_have_ages(regime)
    if not needs_tries or state._tries is not None:
        return
    sources = [state.compartments.index(rule.compartment) for rule in regime.model.contagions]
    if (state.since[np.isin(state.codes, sources)] < state.time).any():
        raise ValueError(
            "the state does not say when each edge last tried, which clock='renewal' needs. "
            "Resume from a run that had that clock, and stopped while it was still going on."
        )
