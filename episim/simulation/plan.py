"""From a user's arguments to a checked plan of the run. Nothing is simulated until all is well."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from episim.basics import checks, seeds
from episim.distributions import Exponential
from episim.engine import NO_LIMIT, Leg, Start
from episim.methods import COMMUTING, CONTACTS, LASTING, OWN, RENEWAL, REWIRING
from episim.models.compartments import Compartments, has_cycle
from episim.models.runnable import runnable
from episim.networks import AnyNetwork, Network, NetworkLike, as_network, in_order
from episim.results.log import EXTINCT, NOTHING_LEFT, UNTIL
from episim.results.state import State
from episim.simulation.schedule import Changes, Model, cut, times_edges
from episim.simulation.start import Cases, Initial, first_cases, first_state


@dataclass(frozen=True)
class Plan:
    legs: list[Leg]
    later: list[Leg]  # those that begin after `until`
    start: Start
    until: float
    policy: Callable[[Any], Any] | None
    asked: tuple[str, str]  # the method and the engine, which may be "auto"
    # Mixed into each run's seed. A run that is resumed with the seed that made its state would
    # otherwise draw the same numbers again, and its future would depend on its past.
    salt: int

    @property
    def compartments(self) -> tuple[str, ...]:
        """As the engines number them: in the order in which the legs bring them up."""
        return self.legs[0].compartments

    @property
    def columns(self) -> tuple[str, ...]:
        """The compartments as the results list them."""
        return tuple(self.legs[-1].model.compartments)

    @cached_property
    def infected(self) -> NDArray[np.bool_]:
        names = {name for leg in self.legs for name in leg.model.infected}
        return np.array([name in names for name in self.compartments])

    @cached_property
    def first_counts(self) -> NDArray[np.int64]:
        """By compartment, before the first cases."""
        codes = self.start.state.codes
        counts = np.bincount(codes[codes > 0], minlength=len(self.compartments))
        counts[0] = len(codes) - counts.sum()
        return counts

    def salt_after(self, seed: int) -> int:
        """For the final state of the run with this seed. It is a new one after every resume."""
        return seeds.salt(f"{self.salt} {seed:x}".encode())

    def stirring(self, legs: list[Leg]) -> NDArray[np.bool_]:
        """The compartments in which a node can set something off, in any of these legs."""
        if any(OWN in leg.needs for leg in legs):
            return np.ones(len(self.compartments), bool)
        names = {rule.compartment for leg in legs for rule in leg.model.rules if rule.arrows}
        return np.array([name in names for name in self.compartments])

    def stopped(self, stop: Any, present: NDArray[np.bool_]) -> Any:
        """A place in `STOPPED`, for one run or many, given the compartments in use at the end."""
        if self.later:
            woken = (stop == NOTHING_LEFT) & (present @ self.stirring(self.later))
            stop = np.where(woken, UNTIL, stop)
        return stop + (EXTINCT - NOTHING_LEFT) * (
            (stop == NOTHING_LEFT) & ~(present @ self.infected)
        )


def make_plan(
    model: Model,
    network: NetworkLike,
    *,
    cases: Cases = None,
    prevalence: float | None = None,
    initial: Initial = None,
    until: float | None = None,
    max_events: int | None = None,
    method: str = "auto",
    engine: str = "auto",
    changes: Changes = None,
    policy: Callable[[Any], Any] | None = None,
) -> Plan:
    if isinstance(model, type):
        raise TypeError(f"model is the class {model.__name__}; call it to make a model")
    if not isinstance(model, Model):
        raise TypeError(f"model must be a model such as SIR(0.3, 0.25), not {type(model).__name__}")
    if not (policy is None or callable(policy)):
        raise TypeError(f"policy must be a function that takes the outbreak, not {policy!r}")
    model = runnable(model)
    given = as_network(network)
    state = first_state(model, given, initial)
    if state.network:
        _check_rewired(initial, given)
    acted_on = bool(policy or changes)
    codes = first_cases(model, state, cases, prevalence, initial, acted_on)
    if not acted_on and isinstance(model, Compartments):
        _check_somebody_is_receptive(model, state, codes)
    end = math.inf if until is None else checks.moment("until", until)
    if end < state.time:
        raise ValueError(f"until={until} is before the start of the run, at time {state.time:g}")
    most = NO_LIMIT if max_events is None else min(checks.whole("max_events", max_events), NO_LIMIT)

    every_leg = cut(model, state.network or given, changes, state.time, method, engine)
    legs = [leg for leg in every_leg if leg.begins <= end]
    if later := every_leg[len(legs) :]:
        legs[-1] = replace(legs[-1], ends=math.inf)
    if end == math.inf and OWN not in legs[-1].needs:
        _check_end(legs[-1], most)
    if RENEWAL in legs[0].needs and times_edges(legs[0]) and state._tries is None:
        _check_no_tries(legs[0], state)

    origins = state._origins
    if state.network or any(leg.needs & {REWIRING, OWN} for leg in legs):
        networks = given, *(leg.network for leg in legs if leg.new_network)
        origins = tuple(sorted({*origins, *(n.adjacency.fingerprint for n in networks)}))
    if (legs[0].compartments, origins) != (state.compartments, state._origins):
        state = replace(state, compartments=legs[0].compartments, _origins=origins)
    salt = _salt_of(state) if isinstance(initial, State) else 0
    return Plan(legs, later, Start(state, codes, most), end, policy, (method, engine), salt)


def _salt_of(state: State) -> int:
    """What sets a run that resumes from this state apart from others with the same seed."""
    # Where states that are made by hand follow each other without an event, only their times
    # differ. Nine digits tell those apart, and lie far above any error of rounding.
    past = f"{state.time:.9g}" if state._salt is None else str(state._salt)
    return seeds.salt(past.encode(), state.codes.tobytes())


def _check_somebody_is_receptive(model: Compartments, state: State, cases: Any) -> None:
    """If no node can ever be in any infection's `of`, that is most likely misspelt."""
    known = {"S", *(name for rule in model.rules for name in (rule.compartment, *rule.outcomes))}
    wanted = {name for rule in model.infections for name in rule.of}
    if known.isdisjoint(wanted):
        known |= {state.compartments[code] for code in {*state.codes.tolist(), *cases.tolist()}}
    if known.isdisjoint(wanted):
        raise ValueError(
            f"of names {min(wanted)!r}, but no rule, first case or policy puts a node there. "
            f"The other compartments are {', '.join(sorted(known))}."
        )


def _check_rewired(state: Any, given: AnyNetwork) -> None:
    if not isinstance(given, Network):
        raise ValueError("a rewired state carries its own network, so it cannot resume on this one")
    own = in_order(state.network, state.labels, "the state and its network")
    given = in_order(given, state.labels, "the state and the network")
    if state._origins:
        known = given.adjacency.fingerprint in (*state._origins, own.adjacency.fingerprint)
    else:  # a file of format 1 does not say, but rewiring keeps the number of edges
        known = given.n_edges == own.n_edges
    if not known:
        checks.warn(
            "the state was rewired from another network, and its rewired network is used, not the "
            "one given. To use that one, pass initial=dataclasses.replace(state, network=None)."
        )


def _check_no_tries(leg: Leg, state: State) -> None:
    sources = [state.compartments.index(rule.compartment) for rule in leg.model.contagions]
    if (state.since[np.isin(state.codes, sources)] < state.time).any():
        raise ValueError(
            "the state does not say when each edge last tried, which clock='renewal' needs. "
            "Resume from a run that had that clock, and stopped while it was still going on."
        )


def _check_end(leg: Leg, max_events: int) -> None:
    """Refuse a run without `until` that might not end."""
    model, name = leg.model, type(leg.model).__name__
    # Switches and failed rewirings are not events, so max_events would not stop these two.
    if leg.needs >= {COMMUTING, LASTING}:
        raise ValueError(
            f"{name} with commuting may never end, as some never recover. Give until=."
        )
    if leg.needs >= {REWIRING, LASTING} and model.rewiring != Exponential(0):
        raise ValueError(f"{name} without recovery may never end. Give until=.")
    endless = has_cycle(model.transitions) if CONTACTS in leg.needs else model.cyclic
    if endless and max_events == NO_LIMIT:
        raise ValueError(f"{name} may never end. Give until= (a time) or max_events=.")
