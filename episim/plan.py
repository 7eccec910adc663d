"""From a user's arguments to a checked plan of the run. Nothing is simulated until all is well."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Number
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from episim import checks, methods
from episim.changes import Changes, Model, stages_of
from episim.distributions import Exponential
from episim.engine import NO_LIMIT, Leg
from episim.models import Compartments, CooperativeSIS, RewiringSIS
from episim.networks import AnyNetwork, Commuting, ContactSequence, Network, NetworkLike, as_network
from episim.networks.labels import positions
from episim.state import State, aligned

Initial: TypeAlias = State | Mapping[Any, str] | Iterable[Hashable] | None


@dataclass(frozen=True)
class Plan:
    """The legs of a run. A leg's `until` is the next change, and its `state` is the run's first."""

    legs: list[Leg]
    new_network: list[bool]  # whether each leg's network replaces a rewired one

    @property
    def start(self) -> State:
        return self.legs[0].state

    @property
    def compartments(self) -> tuple[str, ...]:
        return tuple(self.legs[-1].model.compartments)

    @property
    def infected(self) -> tuple[str, ...]:
        infected = {name for leg in self.legs for name in leg.model.infected}
        return tuple(name for name in self.compartments if name in infected)

    @property
    def method(self) -> str:
        return ", ".join(dict.fromkeys(leg.method for leg in self.legs))

    @property
    def engine(self) -> str:
        return ", ".join(dict.fromkeys(leg.engine for leg in self.legs))


def make_plan(
    model: Model,
    network: NetworkLike,
    *,
    cases: int | None = None,
    prevalence: float | None = None,
    initial: Initial = None,
    until: float | None = None,
    max_events: int | None = None,
    method: str = "auto",
    engine: str = "auto",
    changes: Changes = None,
) -> Plan:
    if not isinstance(model, Model):
        raise TypeError(f"model must be a model such as SIR(0.3, 0.25), not {type(model).__name__}")
    network = as_network(network)
    state = _start(model, network, initial)
    if state.network:
        if not isinstance(network, Network):
            raise ValueError(
                "a rewired state carries its own network, so it cannot resume on this one"
            )
        network = state.network
    cases = _first_cases(state, cases, prevalence, default=int(initial is None))
    end = math.inf if until is None or until == math.inf else checks.finite("until", until)
    if end < state.time:
        raise ValueError(f"until={until} is before the start of the run, at time {state.time:g}")
    most = NO_LIMIT if max_events is None else min(checks.whole("max_events", max_events), NO_LIMIT)

    stages = stages_of(model, network, changes, state.time, end)
    legs = []
    for stage, until in zip(stages, [*(stage.time for stage in stages[1:]), end], strict=True):
        model, network, weights = stage.model, stage.network, weights_of(stage.model, stage.network)
        _check_pair(model, network, weights is not None)
        chosen = methods.choose(method, engine, model, network, weights is not None)
        legs.append(Leg(model, network, weights, *chosen, state, cases, until, most))
    if end == math.inf and isinstance(model, Compartments):
        _check_end(model, network, most)
    return Plan(legs, [stage.new_network for stage in stages])


def _start(model: Model, network: AnyNetwork, initial: Initial) -> State:
    compartments = tuple(model.compartments)
    if isinstance(initial, State):
        return aligned(initial, network.labels, compartments)
    if isinstance(initial, Number | str | bytes) or not isinstance(initial, Iterable | None):
        count = f", or cases={initial!r} for that many random nodes" * isinstance(initial, int)
        raise TypeError(
            f"initial={initial!r} is not a list. Use initial=[{initial!r}] for that node{count}."
        )
    codes = np.zeros(network.n_nodes, np.uint8)
    if initial is not None:
        given = dict(initial.items()) if hasattr(initial, "items") else None
        nodes = positions(network.labels, initial if given is None else given, "initial")
        names = [model.first_case] if given is None else given.values()
        what = "a compartment in initial"
        codes[nodes] = [
            compartments.index(checks.one_of(what, name, compartments)) for name in names
        ]
    return State(0.0, network.labels, compartments, codes, np.zeros(network.n_nodes))


def _first_cases(state: State, cases: int | None, prevalence: float | None, default: int) -> int:
    if cases is not None and prevalence is not None:
        raise ValueError("give cases or prevalence, not both")
    if prevalence is not None:
        checks.positive("prevalence", prevalence)
        cases = max(1, round(checks.fraction("prevalence", prevalence) * len(state.codes)))
    if isinstance(cases, Iterable):
        raise TypeError(f"cases is a number of random nodes; to name them, use initial={cases!r}")
    cases = default if cases is None else checks.whole("cases", cases)
    susceptible = len(state.codes) - np.count_nonzero(state.codes)
    if cases > susceptible:
        raise ValueError(
            f"cases={cases:,}, but the network has only {susceptible:,} susceptible nodes"
        )
    return cases


def weights_of(model: Model, network: AnyNetwork) -> NDArray[np.float64] | None:
    """The edges' weights, with the factors of their two ends multiplied in."""
    adjacency = network.adjacency
    weights = adjacency.weights
    for name, end in ("susceptibility", "targets"), ("infectiousness", "sources"):
        if isinstance(model, Compartments) and (given := getattr(model, name)):
            factors = np.ones(network.n_nodes)
            factors[positions(network.labels, given, name)] = list(given.values())
            weights = factors[getattr(adjacency, end)] * (1 if weights is None else weights)
    return weights


def _check_pair(model: Model, network: AnyNetwork, weighted: bool) -> None:
    if isinstance(model, RewiringSIS | CooperativeSIS) and not isinstance(network, Network):
        raise ValueError(
            f"{type(model).__name__} needs a static network, not a {type(network).__name__}"
        )
    if isinstance(model, RewiringSIS) and (weighted or network.adjacency.directed):
        raise ValueError("RewiringSIS needs an undirected network, without weights or factors")
    if weighted and isinstance(model, Compartments):
        for rule in model.infections.values():
            if not rule.wait.has_hazard:
                raise ValueError(
                    f"weights and factors multiply the infection's hazard, and {rule.wait} has none"
                )


def _check_end(model: Compartments, network: AnyNetwork, max_events: int) -> None:
    """Refuse a run without `until` that might not end."""
    name = type(model).__name__
    # Switches and failed rewirings are not events, so max_events would not stop these two.
    if isinstance(network, Commuting) and not model.all_recover:
        raise ValueError(
            f"{name} with commuting may never end, as some never recover. Give until=."
        )
    if (
        isinstance(model, RewiringSIS)
        and not model.all_recover
        and model.rewiring != Exponential(0)
    ):
        raise ValueError(f"{name} without recovery may never end. Give until=.")
    if model.may_never_end and max_events == NO_LIMIT:
        if isinstance(network, ContactSequence) and not model.cycles_alone:
            return
        raise ValueError(f"{name} may never end. Give until= (a time) or max_events=.")
