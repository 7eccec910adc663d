"""Cuts a run into legs at its `changes`, and checks that each can follow the one before."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from episim import methods
from episim.basics import checks
from episim.distributions import Exponential
from episim.emitters import EmitterModel
from episim.engine import OVERFLOW, Leg
from episim.methods import CONTACTS, LAYERS, OWN, RENEWAL, REWIRING
from episim.models import Compartments, Rule
from episim.models.runnable import runnable
from episim.networks import AnyNetwork, as_network, in_order, layer_keys, layer_names
from episim.networks.labels import Directory, directory_of, same
from episim.results.log import ROW
from episim.results.state import State

Model: TypeAlias = Compartments | EmitterModel
Changes: TypeAlias = Mapping[float, Any] | None

_MOST_LOGGED_LAYERS = np.iinfo(ROW["layer"]).max  # the log counts them from 1
_KNOWN: WeakKeyDictionary[Compartments, dict[str, Any]] = WeakKeyDictionary()


class _Stage(NamedTuple):
    time: float
    model: Model
    network: AnyNetwork
    new_network: bool


def cut(
    model: Model, network: AnyNetwork, changes: Changes, start: float, method: str, engine: str
) -> list[Leg]:
    """A leg from the start, and one for each change."""
    if not isinstance(changes, Mapping | None):
        raise TypeError(f"changes must map times to models or networks, not {changes!r}")
    stages = [_Stage(start, model, network, False)]
    by_time = {checks.finite("a time in changes", t): c for t, c in (changes or {}).items()}
    for time, change in sorted(by_time.items()):
        if time < start:
            raise ValueError(f"changes[{time:g}] is before the start of the run, at time {start:g}")
        stages.append(_following(stages[-1], time, change))

    compartments = tuple(dict.fromkeys(c for stage in stages for c in stage.model.compartments))
    layers = tuple(dict.fromkeys(name for stage in stages for name in layer_names(stage.network)))
    if len(layers) > _MOST_LOGGED_LAYERS:
        raise ValueError(
            f"the networks in changes have {len(layers):,} names of layers between them, and the "
            f"log tells only {_MOST_LOGGED_LAYERS:,} apart. Give the layers of later networks the "
            "names of earlier ones."
        )
    directory, legs = directory_of(network), []
    for stage, ends in zip(stages, [*sorted(by_time), math.inf], strict=True):
        time, model, network, new_network = stage
        factors, among = _by_node(model, directory)
        needs = methods.needs_of(model, network, among)
        chosen = methods.choose(method, engine, model, needs)
        shared = compartments, layers, factors, among, needs
        legs.append(Leg(model, network, new_network, time, ends, *shared, *chosen))
        if OWN not in needs:
            _check_rules(legs[-1])
            _check_sum_of_rates(legs[-1])
    _check_ages_of_edges(legs)
    return legs


def _following(last: _Stage, time: float, change: Any) -> _Stage:
    where = f"changes[{time:g}]"
    parts = change if isinstance(change, tuple | list) else [change]
    models = [part for part in parts if isinstance(part, Model)]
    networks = [part for part in parts if not isinstance(part, Model)]
    if not parts or len(models) > 1 or len(networks) > 1:
        raise TypeError(f"{where} must be a model, a network, or a pair of the two")
    model = runnable(models[0]) if models else last.model
    if lost := [name for name in last.model.compartments if name not in model.compartments]:
        raise ValueError(f"{where}: the new model lacks the compartment {lost[0]!r}")
    if not networks:
        return _Stage(time, model, last.network, False)

    try:
        network = as_network(networks[0])
    except TypeError as error:
        raise TypeError(f"{where} must be a model, a network or both: {error}") from None
    network = in_order(network, last.network.labels, f"{where} and the first network")
    if (end := getattr(network, "end", math.inf)) <= time:
        raise ValueError(
            f"{where}: contacts are on the run's clock, and these end at {end:g}. "
            "Repeat them to cover the time from the change on."
        )
    return _Stage(time, model, network, True)


def _by_node(
    model: Model, directory: Directory
) -> tuple[NDArray[np.float64] | None, dict[Rule, NDArray[np.bool_]]]:
    """What a model says by label, as arrays: the nodes' factors, and whom each rule is among."""
    n, factors, among = len(directory.labels), None, {}
    if not isinstance(model, Compartments):
        return factors, {}
    for column, name in enumerate(["infectiousness", "susceptibility"]):
        if given := getattr(model, name):
            factors = np.ones((n, 2)) if factors is None else factors
            nodes, values = _looked_up(model, name, given, directory)
            factors[nodes, column] = values
    for rule in model.rules:
        if rule.among is not None:
            among[rule] = np.zeros(n, bool)
            among[rule][directory.positions(rule.among, "among")] = True
    return factors, among  # type: ignore[return-value]


def _looked_up(model: Compartments, name: str, given: Any, directory: Directory) -> Any:
    """For a factor on every node this takes as long as a run, so it is kept until an edit."""
    known = _KNOWN.setdefault(model, {})
    stamp, labels, found = known.get(name, (None, (), None))
    if stamp is not model._stamp or not same(labels, directory.labels):
        found = directory.positions(given, name), np.array(list(given.values()))
        known[name] = model._stamp, directory.labels, found
    return found


def find_layers(known: Sequence[str | None], layer: Any) -> list[int]:
    """The places of one or several names among the `known` layers."""
    names = [name for name in known if name]
    if not names:
        raise ValueError(f"layer={layer!r}, but the network has no layers; make it with Layers")
    return [
        known.index(checks.one_of("layer", name, names)) for name in checks.names("layer", layer)
    ]


def _check_rules(leg: Leg) -> None:
    adjacency = leg.network.adjacency
    for rule in leg.model.contagions:
        if rule.layers:
            find_layers(leg.layers, rule.layers)
            if LAYERS not in leg.needs:
                raise ValueError(f"a rule has layer={rule.layers}, but its network has no layers")
        if RENEWAL in leg.needs or not rule.wait.has_hazard:
            methods.check_factors(leg.model, rule, list(rule.of.values()))
            factors = 1 if leg.factors is None else leg.factors
            for name, layer in zip(layer_names(leg.network), adjacency.each_layer, strict=True):
                if rule.infects and rule.acts_in(name):
                    weights = 1 if layer.weights is None else layer.weights
                    methods.check_factors(leg.model, rule, factors, weights)


def _check_sum_of_rates(leg: Leg) -> None:
    """A Gillespie algorithm draws from the sum of all rates, which must not overflow."""
    if leg.method in methods.BY_TENTATIVE_TIMES:
        return
    adjacency = leg.network.adjacency
    # In Python's floats, which overflow without a warning.
    factor = 1.0 if leg.factors is None else math.prod(leg.factors.max(axis=0).tolist())
    weight = 1.0 if adjacency.heaviest is None else float(adjacency.heaviest.max(initial=0))
    rates = [rule.wait.rate for rule in leg.model.rules if isinstance(rule.wait, Exponential)]
    most = sum(rates) * max(factor * weight, 1) * (adjacency.n_nodes + len(adjacency.targets))
    if most == math.inf:
        raise ValueError(OVERFLOW)


def instant_chances(model: Model) -> list[Rule]:
    """The rules that toss a coin at the very instant when their wait begins."""
    rules = model.rules if isinstance(model, Compartments) else ()
    return [rule for rule in rules if rule.delay == 0 and 0 < rule.hazard_in_all < math.inf]


def check_no_second_chance(model: Model, state: State) -> None:
    """Before going on from a state, which does not record the coins tossed at its own time."""
    for rule in instant_chances(model):
        by_contact = getattr(model, "clock", None) == "since_contact"
        ends = {rule.compartment, *(rule.of if by_contact else ())}
        if ends & {state.compartments[k] for k in set(state.codes[state.since == state.time])}:
            raise ValueError(
                f"{rule.wait} began for some node at time {state.time:g}, just when the run "
                "changes or resumes, and might get a second chance. Give it a wait above 0."
            )


def times_edges(leg: Leg) -> bool:
    """Whether a wait in this leg depends on the past of its edge."""
    if OWN in leg.needs or leg.model.clock == "since_infection":
        return False
    return any(type(rule.wait) is not Exponential for rule in leg.model.contagions)


def _check_ages_of_edges(legs: list[Leg]) -> None:
    """Nothing records when a change opened an edge, nor its tries under another clock."""
    timed = [k for k, leg in enumerate(legs) if times_edges(leg)]
    for k, (old, new) in enumerate(pairwise(legs[: max(timed, default=0) + 1]), 1):
        where = f"changes[{new.begins:g}]"
        clock = legs[next(later for later in timed if later >= k)].model.clock
        if k in timed and RENEWAL in new.needs and RENEWAL not in old.needs:
            raise ValueError(
                f"{where} turns to clock='renewal', which cannot tell when each edge last tried. "
                "Use that clock from the start."
            )
        rewired = any(REWIRING in leg.needs for leg in legs[:k])
        if (rewired and new.new_network) or _opens_edges(old, new):
            raise ValueError(
                f"{where} may open new edges, and clock={clock!r} cannot tell how old those are. "
                "Only take edges away, leave weights and factors of 0 as they are, or use "
                "clock='since_infection'."
            )


def _opens_edges(old: Leg, new: Leg) -> bool:
    if old.network is not new.network and CONTACTS in old.needs | new.needs:
        return len(new.network.adjacency.targets) > 0
    if old.network is new.network and not _raises_a_factor_from_zero(old, new):
        return False  # without writing out every pair of every group
    before, after = _open_edges(old), _open_edges(new)
    return not all(np.isin(edges, before.get(key, [])).all() for key, edges in after.items())


def _raises_a_factor_from_zero(old: Leg, new: Leg) -> bool:
    if old.factors is None:
        return False
    was_zero = old.factors == 0
    return bool(was_zero.any() if new.factors is None else new.factors[was_zero].any())


def _open_edges(leg: Leg) -> dict[str, NDArray[np.int64]]:
    found = {}
    for key, layer in zip(layer_keys(leg.network), leg.network.adjacency.each_layer, strict=True):
        edges = layer.paired
        is_open = np.ones(len(edges.targets), bool) if edges.weights is None else edges.weights > 0
        if leg.factors is not None and RENEWAL not in leg.needs:  # there a failed try still counts
            is_open &= (leg.factors[edges.sources, 0] > 0) & (leg.factors[edges.targets, 1] > 0)
        found[key] = (edges.sources.astype(np.int64) * edges.n_nodes + edges.targets)[is_open]
    return found
