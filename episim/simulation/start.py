"""How a run begins: from `initial`, `cases` and `prevalence`."""

import math
from collections.abc import Iterable, Mapping
from itertools import compress
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from episim.basics import by_label, checks
from episim.engine import Regime
from episim.features import Feature
from episim.models import Compartments
from episim.networks import AnyNetwork, Network, in_order
from episim.networks.labels import directory_of
from episim.results import Run
from episim.results.state import State, aligned, checked, occupied
from episim.simulation import refusals, slips
from episim.simulation.options import AnyModel, Initial, Options


def first_state(model: AnyModel, network: AnyNetwork, initial: Initial) -> State:
    """Before the random first cases."""
    compartments = tuple(model.compartments)
    if isinstance(initial, State):
        state = aligned(checked(initial), network.labels, compartments)
        refusals.check_no_second_chance(model, state)
        if state._cut and isinstance(model, Compartments):
            _check_no_ties(model)
        if state.network:
            _check_rewired(initial, network)
        return state

    codes = np.zeros(network.n_nodes, np.uint8)
    if initial is not None:
        _check_listed(initial)
        labels, names = _labels_and_compartments(initial, model.first_case)
        nodes = directory_of(network).positions(labels, "initial")
        known = [checks.one_of("a compartment in initial", name, compartments) for name in names]
        codes[nodes] = list(map(compartments.index, known))
    return State(0.0, network.labels, compartments, codes, since=np.zeros(network.n_nodes))


def first_cases(model: AnyModel, state: State, options: Options) -> NDArray[np.uint8]:
    """The compartment of each node that is to be drawn at random among those in "S"."""
    wanted = _cases_by_compartment(model, state, options)
    others = state.compartments[1:]
    names = [checks.one_of("a compartment in cases", name, others) for name in wanted]
    counts = [checks.whole("cases", count) for count in wanted.values()]
    n_susceptible = len(state.codes)
    if options.initial is not None:
        n_susceptible -= int(np.count_nonzero(state.codes))
    if sum(counts) > n_susceptible:
        raise ValueError(
            f"cases={sum(counts):,}, but the network has only {n_susceptible:,} susceptible nodes"
        )

    # A policy or a change may fill any compartment later. Without them, the start must make sense.
    if isinstance(model, Compartments) and not (options.policy or options.changes):
        filled = set(compress(state.compartments, occupied(state)))
        if hasattr(options.initial, "items") and options.cases is options.prevalence is None:
            _warn_if_nothing_can_happen(model, filled)
        _check_somebody_is_receptive(model, {*filled, *compress(names, counts)})
        if not isinstance(options.initial, State):  # its compartments may have been filled earlier
            slips.warn_of_misspelt_compartments(model, {*filled, *names})
    return np.array(list(map(state.compartments.index, names)), np.uint8).repeat(counts)


def _cases_by_compartment(model: AnyModel, state: State, options: Options) -> Mapping[str, Any]:
    cases = options.cases
    if options.prevalence is not None:
        checks.positive("prevalence", options.prevalence)
        share = checks.fraction("prevalence", options.prevalence)
        cases = max(1, round(share * len(state.codes)))
    elif cases is None:
        cases = 1 if options.initial is None else 0

    if isinstance(cases, Mapping):
        return cases
    if isinstance(cases, Iterable):
        raise TypeError(f"cases is a number of random nodes; to name them, use initial={cases}")
    if isinstance(cases, float) and 0 < cases < 1:
        raise TypeError(f"cases is a number of nodes; for a fraction, use prevalence={cases}")
    return {model.first_case: cases}


def _labels_and_compartments(initial: Any, first_case: str) -> tuple[Any, list[Any]]:
    """The nodes that `initial` names, and a compartment for each of them or one for all."""
    initial = by_label.column(initial)
    if by_label.is_mask(initial) or not hasattr(initial, "items"):
        return by_label.chosen("initial", initial), [first_case]
    given = by_label.values("initial", initial)
    names = list(given.values())
    if names and not any(isinstance(name, str) for name in names):
        raise ValueError(
            "initial is read by label, so it must hold a compartment's name for each, or True or "
            "False. If it is a mask of 0 and 1, pass a Series' astype(bool); if it holds the "
            "labels of the first cases, its tolist(); and of a frame, one column."
        )
    return given, names


def _check_listed(initial: object) -> None:
    if isinstance(initial, Run):
        raise TypeError("initial is a Run. To resume it, pass its final_state.")
    if isinstance(initial, Number | str | bytes) or not isinstance(initial, Iterable):
        count = f", or cases={initial!r} for that many random nodes" if type(initial) is int else ""
        raise TypeError(
            f"initial={initial!r} is not a list. Use initial=[{initial!r}] for that node{count}."
        )


def _warn_if_nothing_can_happen(model: Compartments, filled: set[str]) -> None:
    """Naming only the immune leaves no first case, which is seldom meant."""
    can_spread = {*model.infected, *(rule.compartment for rule in model.contagions)}
    if any(rule.compartment == "S" for rule in model.transitions):  # imported cases
        can_spread.add("S")
    if can_spread.isdisjoint(filled):
        checks.warn("initial has nobody infected; add cases= for random ones")


def _check_somebody_is_receptive(model: Compartments, filled: set[str]) -> None:
    """If no node can ever be in any infection's `of`, that is most likely misspelt."""
    in_rules = (name for rule in model.rules for name in (rule.compartment, *rule.outcomes))
    known = {"S", *filled, *in_rules}
    receptive = {name for rule in model.infections for name in rule.of}
    if known.isdisjoint(receptive):
        raise ValueError(
            f"of names {min(receptive)!r}, but no rule, first case or policy puts a node there. "
            f"The other compartments are {', '.join(sorted(known))}."
        )


# The rest is for a run that resumes from a state.


def _check_no_ties(model: Compartments) -> None:
    """A plain fixed wait that is due shows in the state. A toss or a try that is due does not."""
    for rule in model.rules:
        makes_tries = model.clock == "renewal" and rule in model.contagions
        is_tossed = 0 < rule.hazard_in_all < math.inf
        if rule.delay is not None and (makes_tries or is_tossed):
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
        checks.warn(
            "the state was rewired from another network, and its rewired network is used, not the "
            "one given. To use that one, pass initial=dataclasses.replace(state, network=None)."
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
