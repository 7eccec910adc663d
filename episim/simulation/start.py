"""How a run begins: from `initial`, `cases` and `prevalence`."""

import math
from collections.abc import Hashable, Iterable, Mapping
from itertools import compress
from numbers import Number
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from episim.basics import by_label, checks
from episim.models import Compartments
from episim.networks import AnyNetwork
from episim.networks.labels import directory_of
from episim.results import Run
from episim.results.state import State, aligned, checked, present
from episim.simulation.schedule import Model, check_no_second_chance

Initial: TypeAlias = State | Mapping[Any, str] | Iterable[Hashable] | None
Cases: TypeAlias = int | Mapping[str, int] | None


def first_state(model: Model, network: AnyNetwork, initial: Initial) -> State:
    compartments, n = tuple(model.compartments), network.n_nodes
    if isinstance(initial, State):
        state = aligned(checked(initial), network.labels, compartments)
        check_no_second_chance(model, state)
        if state._cut and isinstance(model, Compartments):
            _check_no_ties(model)
        return state
    codes = np.zeros(n, np.uint8)
    if initial is not None:
        _check_listed(initial)
        labels, names = _labels_and_compartments(initial, model.first_case)
        nodes = directory_of(network).positions(labels, "initial")
        known = [checks.one_of("a compartment in initial", name, compartments) for name in names]
        codes[nodes] = list(map(compartments.index, known))
    return State(0.0, network.labels, compartments, codes, np.zeros(n))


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


def _check_no_ties(model: Compartments) -> None:
    """A plain fixed wait that is due shows in the state. A toss or a try that is due does not."""
    for rule in model.rules:
        tries = model.clock == "renewal" and rule in model.contagions
        if rule.delay is not None and (tries or 0 < rule.hazard_in_all < math.inf):
            raise ValueError(
                "max_events may have stopped this state's run amid events of one instant, and it "
                f"does not say which {rule.wait} had had their turn. Stop the run with until=."
            )


def _check_listed(initial: object) -> None:
    if isinstance(initial, Run):
        raise TypeError("initial is a Run. To resume it, pass its final_state.")
    if isinstance(initial, Number | str | bytes) or not isinstance(initial, Iterable):
        count = f", or cases={initial!r} for that many random nodes" if type(initial) is int else ""
        raise TypeError(
            f"initial={initial!r} is not a list. Use initial=[{initial!r}] for that node{count}."
        )


def first_cases(
    model: Model,
    state: State,
    cases: Cases,
    prevalence: float | None,
    initial: Initial,
    acted_on: bool,
) -> NDArray[np.uint8]:
    """The compartment of each node that is to be drawn at random among those in "S"."""
    if cases is not None and prevalence is not None:
        raise ValueError("give cases or prevalence, not both")
    if prevalence is not None:
        checks.positive("prevalence", prevalence)
        cases = max(1, round(checks.fraction("prevalence", prevalence) * len(state.codes)))
    if cases is None:
        if hasattr(initial, "items") and not acted_on:
            _check_spark(model, state)
        cases = 1 if initial is None else 0
    if not isinstance(cases, Mapping):
        if isinstance(cases, Iterable):
            raise TypeError(f"cases is a number of random nodes; to name them, use initial={cases}")
        if isinstance(cases, float) and 0 < cases < 1:
            raise TypeError(f"cases is a number of nodes; for a fraction, use prevalence={cases}")
        cases = {model.first_case: cases}

    others = state.compartments[1:]
    codes = [1 + others.index(checks.one_of("a compartment in cases", c, others)) for c in cases]
    counts = [checks.whole("cases", count) for count in cases.values()]
    susceptible = len(state.codes) - (0 if initial is None else np.count_nonzero(state.codes))
    if sum(counts) > susceptible:
        raise ValueError(
            f"cases={sum(counts):,}, but the network has only {susceptible:,} susceptible nodes"
        )
    return np.array(codes, np.uint8).repeat(counts)


def _check_spark(model: Model, state: State) -> None:
    """Naming only the immune leaves no first case, which is seldom meant."""
    if isinstance(model, Compartments):
        sparks = {*model.infected, *(rule.compartment for rule in model.contagions)}
        sparks |= {"S"} & {rule.compartment for rule in model.transitions}  # imported cases
        if sparks.isdisjoint(compress(state.compartments, present(state))):
            checks.warn("initial has nobody infected; add cases= for random ones")
